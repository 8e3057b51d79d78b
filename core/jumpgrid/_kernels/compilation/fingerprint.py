"""A digest of everything that a kernel's machine code depends on, which names it in the cache.

Numba's own cache notices an edit to a kernel's file, but not one to a callee or a constant. It also depends on where
the files lie and when they were written, so it cannot be shipped.
"""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from types import CodeType, ModuleType
from typing import Any, cast

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm

from jumpgrid._kernels.compilation.processors import Processor

# The settings of `numba.config`, each from a NUMBA_ variable, that change the code it generates.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_NRT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "NRT_STATS",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)
# Every kernel depends on these without naming them. They give the arithmetic operators a meaning, and generate code.
_IMPLICIT_MODULES = (
    "jumpgrid._kernels.lanes",
    "jumpgrid._kernels.compilation.forms",
    "jumpgrid._kernels.compilation.python_calls",
)


def fingerprint(dispatcher: Any, argument_types: tuple[Any, ...], processor: Processor) -> str:
    """Covers the kernel, all that it links and reads, its argument types, the compiler and the processor."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    code = _kernel_digest(dispatcher), [_source_digest(name) for name in _IMPLICIT_MODULES]
    types = [_type_description(kind) for kind in argument_types]
    return _digest(versions, settings, llvm.get_process_triple(), processor, code, types)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _type_description(kind: Any) -> object:
    """Numba's name for a named tuple leaves out its fields, whose order the machine code depends on."""
    if isinstance(kind, numba.types.BaseTuple):
        members = [_type_description(member) for member in cast(Any, kind).types]
        return _class_description(getattr(kind, "instance_class", tuple)), members
    return str(kind)


@cache
def _kernel_digest(dispatcher: Any) -> str:
    """Of the kernel and all that can be reached from it without a deferred call."""
    descriptions, waiting, seen = [], [dispatcher], set()
    while waiting:
        if id(value := waiting.pop()) not in seen:
            seen.add(id(value))
            description, used = _described(value) if value is dispatcher else _described_for_callers(value)
            descriptions.append(description)
            waiting += used
    return _digest(descriptions)


def _described_for_callers(value: Any) -> tuple[object, list[Any]]:
    """A caller holds only the name and the return type of a deferred kernel, and none of its code."""
    if (return_type := getattr(value, "deferred_return_type", None)) is not None:
        function = value.py_func
        parameters = list(inspect.signature(function).parameters)
        return (function.__module__, function.__qualname__, parameters, str(return_type)), []
    return _described(value)


def _described(value: Any) -> tuple[object, list[Any]]:
    """What a value in compiled code is, and the other kernels, functions and classes that it uses."""
    if isinstance(value, type):
        return _class_description(value), []
    if numba.extending.is_jitted(value):
        function = value.py_func
        named = {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}
        options = [
            (name, sorted(each) if isinstance(each, set) else each) for name, each in value.targetoptions.items()
        ]
        code = _instructions(function.__code__, function.__doc__)
        constants, used = _constants_and_rest({**named, **inspect.getclosurevars(function).nonlocals})
        return (function.__module__, function.__qualname__, options, code, function.__defaults__, constants), used
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    if module.partition(".")[0] != "jumpgrid":
        return (module, getattr(value, "__name__", None)), []
    # The compiled form of an intrinsic or an overload may be anywhere in its module, and use anything there.
    members = {
        name: member
        for name, member in vars(sys.modules[module]).items()
        if numba.extending.is_jitted(member) or isinstance(member, int | float)
    }
    constants, used = _constants_and_rest(members)
    return (_source_digest(module), constants), used


def _constants_and_rest(named: Mapping[str, Any]) -> tuple[dict[str, object], list[Any]]:
    rest = {name: value for name, value in named.items() if callable(value) or isinstance(value, ModuleType)}
    constants = {name: value for name, value in named.items() if name not in rest}
    exact = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in constants.items()}
    return exact, list(rest.values())


def _class_description(kind: Any) -> object:
    return kind.__module__, kind.__qualname__, getattr(kind, "_fields", None)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _instructions(code: CodeType, docstring: str | None = None) -> object:
    """What the code does. Comments, the docstring and line numbers are left out, since they change no result."""
    constants = [
        _instructions(each) if isinstance(each, CodeType) else None if each is docstring else each
        for each in code.co_consts
    ]
    return code.co_code, code.co_names, code.co_varnames[: code.co_argcount], constants


@cache
def _source_digest(name: str) -> str:
    source = inspect.getsource(importlib.import_module(name))
    return _digest(_instructions(compile(source, name, "exec", optimize=2)))
