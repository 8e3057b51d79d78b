"""The three compiled forms of a kernel. Each is made on first use and kept on disk.

- Called from Python, a kernel is machine code behind a wrapper that unpacks its arguments.
- Called from another kernel, it is only LLVM code, which that caller links in and may inline. Most kernels need no
  other form, which spares them the wrapper and machine code of their own.
- A deferred kernel is instead machine code without a wrapper, which its callers reach through a pointer. It is compiled
  when a call first runs, so a branch that the work never takes costs nothing.
"""

# Numba's type stubs leave out its private API.
# mypy: allow-untyped-calls, allow-subclassing-any, disable-error-code="attr-defined,override"

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import make_concrete_template
from numba.extending import lower_builtin

from jumpgrid._kernels.compilation import cached
from jumpgrid._kernels.compilation.python_calls import emit_python_call

ArgumentTypes = tuple[Any, ...]


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only tidies up. Numba would optimise each function fully here, and then again once it is linked."""
        module.data_layout = self._codegen._data_layout
        builder, passes = self._codegen._pass_builder(), llvm.create_new_function_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, builder)


class _LinkOnlyLibrary(_Library):
    """Optimised LLVM code that never becomes machine code by itself."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _WrappedCompiler(compiler.Compiler):
    library_class = _Library
    has_wrapper = True

    def __init__(self, typing_context: Any, target_context: Any, *rest: Any) -> None:
        super().__init__(typing_context, target_context, *rest)
        self.state.library = self.library_class(target_context.codegen(), "kernel")
        self.state.library.enable_object_caching()
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = not self.has_wrapper


class _DeferredCompiler(_WrappedCompiler):
    has_wrapper = False


class _LinkOnlyCompiler(_DeferredCompiler):
    library_class = _LinkOnlyLibrary


class _WrappedCache:
    """Takes the place of Numba's cache in a dispatcher."""

    def __init__(self, kernel: "Kernel") -> None:
        self._kernel = kernel

    def load_overload(self, argument_types: ArgumentTypes, target_context: Any) -> Any:
        target_context.refresh()
        if saved := cached.load_machine_code(self._kernel, argument_types, "wrapped"):
            return compiler.CompileResult._rebuild(target_context, *saved)
        return None

    def save_overload(self, argument_types: ArgumentTypes, result: Any) -> None:
        # An environment holds the Python objects that compiled code refers to. Those of callees have no address yet.
        for environment in result._find_referenced_environments():
            result.codegen.set_env(environment.env_name, environment)
        cached.save(self._kernel, argument_types, "wrapped", result.library, result._reduce)


class _Linkable(NamedTuple):
    signature: Any
    descriptor: Any
    bitcode: bytes
    environments: list[Any]
    deferred_calls: set["DeferredCall"]


class Kernel(CPUDispatcher):
    """A function that is compiled on first call. Kernels that call it link its code into their own."""

    def __init__(self, function: Callable[..., object], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_WrappedCompiler)
        self._cache = _WrappedCache(self)
        # For each list of argument types: the call's signature, and the key under which its code is registered.
        self._calls: dict[ArgumentTypes, tuple[Any, object]] = {}

    def compile(self, signature: Any) -> Any:
        with cached.compiling():
            return super().compile(signature)

    def get_call_template(self, positional: ArgumentTypes, named: dict[str, Any]) -> tuple[Any, ...]:
        """Numba asks this for the types of a call from another kernel."""
        parameters, folded = self._compiler.fold_argument_types(positional, named)
        # Otherwise a kernel is compiled anew for every constant that another passes to it.
        argument_types = tuple(map(numba.types.unliteral, folded))
        if argument_types not in self._calls:
            self._calls[argument_types] = self._registered(argument_types)
        name, (signature, _) = self.py_func.__name__, self._calls[argument_types]
        return make_concrete_template(name, key=name, signatures=[signature]), parameters, argument_types, {}

    def get_overload(self, argument_types: ArgumentTypes) -> object:
        """Numba asks this for the code of that call."""
        _, key = self._calls[tuple(argument_types)]
        return key

    def _compiled_by(self, pipeline: type, argument_types: ArgumentTypes, return_type: Any = None) -> Any:
        dispatcher = CPUDispatcher(self.py_func, targetoptions=self.targetoptions, pipeline_class=pipeline)
        return dispatcher._compiler.compile(argument_types, return_type)

    def _linkable(self, argument_types: ArgumentTypes) -> _Linkable:
        if saved := cached.load(self, argument_types, "llvm"):
            return _Linkable(*saved)
        result = self._compiled_by(_LinkOnlyCompiler, argument_types)
        result.fndesc.typemap = result.fndesc.calltypes = None
        linkable = _Linkable(
            result.signature,
            result.fndesc,
            bitcode=result.library._get_module_for_linking().as_bitcode(),
            environments=result._find_referenced_environments(),
            deferred_calls=result.library._reload_init,
        )
        cached.save(self, argument_types, "llvm", result.library, lambda: tuple(linkable))
        return linkable

    def _registered(self, argument_types: ArgumentTypes) -> tuple[Any, object]:
        linkable = self._linkable(argument_types)
        library = _LinkOnlyLibrary(self.targetctx.codegen(), "kernel")
        library._shared_module, library._finalized = llvm.parse_bitcode(linkable.bitcode), True
        library._reload_init = linkable.deferred_calls
        for call in linkable.deferred_calls:
            call()
        self.targetctx.insert_user_function(linkable.descriptor, linkable.descriptor, [library])
        return linkable.signature, linkable.descriptor


class DeferredKernel(Kernel):
    """Its callers are compiled before it is, so they take its return type from its annotation."""

    _RETURN_TYPES = ((None, numba.none), (bool, numba.boolean), (int, numba.int64), (float, numba.float64))

    def __init__(self, function: Callable[..., object], options: dict[str, Any]) -> None:
        super().__init__(function, options)
        self.deferred_return_type: Any = dict(self._RETURN_TYPES).get(function.__annotations__.get("return", ...))
        if self.deferred_return_type is None:
            raise TypeError(f"the deferred kernel {function.__name__} must be declared to return None or a number")

    def _registered(self, argument_types: ArgumentTypes) -> tuple[Any, object]:
        call = DeferredCall(self.py_func.__module__, self.py_func.__name__, argument_types)
        lower_builtin(call, *argument_types)(lambda *lowering: _emit_deferred_call(call, *lowering))
        return self.deferred_return_type(*argument_types), call

    def machine_code(self, argument_types: ArgumentTypes) -> tuple[Any, str]:
        """The library that holds it, and its symbol there."""
        self.targetctx.refresh()
        if saved := cached.load_machine_code(self, argument_types, "deferred"):
            code, symbol, deferred_calls = saved
            for call in deferred_calls:
                call()
            return self.targetctx.codegen().unserialize_library(code), symbol
        result = self._compiled_by(_DeferredCompiler, argument_types, self.deferred_return_type)
        library, symbol = result.library, result.fndesc.llvm_func_name
        library._ensure_finalized()
        cached.save(
            self,
            argument_types,
            "deferred",
            library,
            lambda: (library.serialize_using_object_code(), symbol, library._reload_init),
        )
        return library, symbol


class DeferredCall(NamedTuple):
    """A deferred kernel, with the types with which some compiled code calls it."""

    module: str
    name: str
    argument_types: ArgumentTypes

    def __call__(self) -> None:
        """Notes that code with this call is in use. Numba runs a library's `_reload_init` whenever it is loaded."""
        DEFERRED_CALLS.setdefault(self)

    def address(self) -> int:
        """Where its machine code starts. The first time, that code is loaded or compiled."""
        with global_compiler_lock:
            library, symbol = _machine_code(self)
            return int(library.get_pointer_to_function(symbol))


# Every deferred call in the code that this process has loaded or compiled, in the order of discovery.
DEFERRED_CALLS: dict[DeferredCall, None] = {}


@cache
def _machine_code(call: DeferredCall) -> tuple[Any, str]:
    kernel: DeferredKernel = getattr(importlib.import_module(call.module), call.name)
    with cached.compiling():
        return kernel.machine_code(call.argument_types)


def _emit_deferred_call(call: DeferredCall, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emits: `if not address: address = call.address()`, and then a call to that address."""
    call()
    context.active_code_library._reload_init.add(call)
    address = cgutils.add_global_variable(builder.module, ir.IntType(64), f"address_of_{call.name}")
    address.linkage, address.initializer = "internal", ir.IntType(64)(0)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(address))):
        builder.store(emit_python_call(context, builder, call.address), address)
    function_type = context.call_conv.get_function_type(signature.return_type, signature.args)
    function = builder.inttoptr(builder.load(address), function_type.as_pointer())
    status, result = context.call_conv.call_function(
        builder, function, signature.return_type, signature.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result
