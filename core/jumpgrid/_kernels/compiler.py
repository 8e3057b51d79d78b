"""The decorators that turn a function into a compiled kernel.

A kernel has two compiled forms, each made on first use and kept on disk. Called from Python, it is machine code behind
a wrapper that unpacks its arguments. Called from another kernel, it is only LLVM code, which that caller links in.
Most kernels are never called from Python, so this spares them the wrapper and machine code of their own.

Numba has no public way to do that, or to omit reference counts, so pyproject.toml caps its version.
"""

# mypy: allow-untyped-calls, allow-subclassing-any

import logging
import os
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from jumpgrid._kernels import store
from jumpgrid._kernels.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., object])
ArgumentTypes = tuple[Any, ...]

# No reassociation and no assumption that values are finite: results repeat, and a blow-up stays visible.
_FLOAT_FLAGS = {"contract", "nsz"}


@cache
def _announce_compilation() -> None:
    # Logging prints a warning on standard error, unless the program has sent its logs elsewhere.
    logging.getLogger("jumpgrid").warning(
        "jumpgrid is compiling its solver, which can take a minute; later runs load it from %s", store.cache_folder()
    )


def _file_name(dispatcher: Any, argument_types: ArgumentTypes, suffix: str) -> str:
    return f"{dispatcher.py_func.__name__}-{fingerprint(dispatcher, argument_types)}.{suffix}"


class _MachineCodeCache:
    """Takes the place of Numba's cache in a dispatcher, for calls from Python."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, argument_types: ArgumentTypes, target_context: Any) -> Any:
        target_context.refresh()
        if saved := store.load(_file_name(self._dispatcher, argument_types, "machine")):
            return compiler.CompileResult._rebuild(target_context, *saved)
        _announce_compilation()
        return None

    def save_overload(self, argument_types: ArgumentTypes, result: Any) -> None:
        # An environment holds the Python objects that compiled code refers to. Those of callees have no address yet.
        for environment in result._find_referenced_environments():
            result.codegen.set_env(environment.env_name, environment)
        # Code that holds an address is good for this process only.
        if not result.library.has_dynamic_globals:
            store.save(_file_name(self._dispatcher, argument_types, "machine"), result._reduce())


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Optimised LLVM code that never becomes machine code by itself."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LinkOnlyCompiler(compiler.Compiler):
    def __init__(self, typing_context: Any, target_context: Any, *rest: Any) -> None:
        super().__init__(typing_context, target_context, *rest)
        self.state.library = _LinkOnlyLibrary(target_context.codegen(), "callee")
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True


class _Callee(NamedTuple):
    """A kernel as other kernels link it in."""

    signature: Any
    descriptor: Any
    bitcode: bytes
    environments: list[Any]


class _Callees:
    """Answers the two questions that Numba asks a dispatcher when another kernel calls it."""

    def __init__(self, dispatcher: Any, options: dict[str, Any]) -> None:
        self._dispatcher = dispatcher
        self._compiler = numba.njit(pipeline_class=_LinkOnlyCompiler, **options)(dispatcher.py_func)._compiler
        self._known: dict[ArgumentTypes, _Callee] = {}

    def get_call_template(self, positional: ArgumentTypes, named: dict[str, Any]) -> tuple[Any, ...]:
        """The types of a call."""
        parameters, folded = self._compiler.fold_argument_types(positional, named)
        # Otherwise a kernel is compiled anew for every constant that another passes to it.
        argument_types = tuple(map(numba.types.unliteral, folded))
        if argument_types not in self._known:
            self._register(self._loaded_or_compiled(argument_types))
        name, signature = self._dispatcher.py_func.__name__, self._known[argument_types].signature
        return typing.make_concrete_template(name, key=name, signatures=[signature]), parameters, argument_types, {}

    def get_overload(self, argument_types: ArgumentTypes) -> Any:
        """The key under which the code for a call is registered."""
        return self._known[tuple(argument_types)].descriptor

    def _loaded_or_compiled(self, argument_types: ArgumentTypes) -> _Callee:
        name = _file_name(self._dispatcher, argument_types, "llvm")
        if saved := store.load(name):
            return _Callee(*saved)
        result = self._compiler.compile(argument_types, None)
        bitcode = result.library._get_module_for_linking().as_bitcode()
        result.fndesc.typemap = result.fndesc.calltypes = None
        callee = _Callee(result.signature, result.fndesc, bitcode, result._find_referenced_environments())
        if not result.library.has_dynamic_globals:
            store.save(name, tuple(callee))
        return callee

    def _register(self, callee: _Callee) -> None:
        target_context = self._dispatcher.targetctx
        library = _LinkOnlyLibrary(target_context.codegen(), "callee")
        library._shared_module, library._finalized = llvm.parse_bitcode(callee.bitcode), True
        target_context.insert_user_function(callee.descriptor, callee.descriptor, [library])
        self._known[callee.signature.args] = callee


def _compiled(function: Function, allocates: bool, inlined: bool = False, releases_gil: bool = True) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": _FLOAT_FLAGS, "no_cfunc_wrapper": True}
    options |= {"_nrt": allocates, "forceinline": inlined, "nogil": releases_gil}
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _MachineCodeCache(dispatcher)
    callees = _Callees(dispatcher, options)
    dispatcher.get_call_template, dispatcher.get_overload = callees.get_call_template, callees.get_overload
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk, and release the GIL."""
    return _compiled(function, allocates=True)


def brief(function: Function) -> Function:
    """A kernel that keeps the GIL. It ends in microseconds, sooner than another thread could take over."""
    return _compiled(function, allocates=True, releases_gil=False)


def leaf(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array, and so is spared reference counting."""
    return _compiled(function, allocates=False)


def inlined(function: Function) -> Function:
    """A leaf that becomes part of its callers. On a coarse grid, passing its many arrays would rival its work."""
    return _compiled(function, allocates=False, inlined=True)


class _InterpretedFromPython(CPUDispatcher):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)


def interpretable(function: Function) -> Function:
    """A leaf when a kernel calls it, and plain Python when Python does. It can then take any object."""
    dispatcher = leaf(function)
    if isinstance(dispatcher, CPUDispatcher):
        dispatcher.__class__ = _InterpretedFromPython
    return dispatcher


def embedded(function: Function) -> Function:
    """As `interpretable`, but a kernel takes in its source. So giving some lines a name costs no time to compile."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, _InterpretedFromPython(function, targetoptions={"nopython": True, "inline": "always"}))


if hasattr(os, "register_at_fork"):
    # A child forked while another thread loads or compiles a kernel would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
