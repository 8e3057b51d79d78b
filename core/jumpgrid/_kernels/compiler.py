"""The decorators that turn a function into a compiled kernel.

Every kernel is compiled on first use and kept on disk. Choose by what the function does:

| decorator | may allocate | a calling kernel | Python |
|---|---|---|---|
| `kernel`, `brief` | yes | links its code | calls its machine code |
| `leaf`, `inlined` | no | links its code | calls its machine code |
| `deferred` | no | compiles it when the call first runs | calls its machine code |
| `interpretable` | no | compiles it when the call first runs | interprets it |
| `embedded` | as its caller | takes in its source | interprets it |
"""

# mypy: allow-untyped-calls, allow-subclassing-any

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from jumpgrid._kernels.compilation.forms import DeferredKernel, Kernel

Function = TypeVar("Function", bound=Callable[..., object])

# No reassociation and no assumption that values are finite: results repeat, and a blow-up stays visible.
_FLOAT_FLAGS = {"contract", "nsz"}
_IS_SWITCHED_OFF = vars(config)["DISABLE_JIT"]


class _InterpretedFromPython(CPUDispatcher):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)


class _InterpretableKernel(_InterpretedFromPython, DeferredKernel):
    pass


def _compiled(
    function: Function, kind: type = Kernel, *, allocates: bool, inlined: bool = False, releases_gil: bool = True
) -> Function:
    if _IS_SWITCHED_OFF:
        return function
    options = {"nopython": True, "error_model": "numpy", "fastmath": _FLOAT_FLAGS, "no_cfunc_wrapper": True}
    return cast(Function, kind(function, options | {"_nrt": allocates, "forceinline": inlined, "nogil": releases_gil}))


def kernel(function: Function) -> Function:
    """The general kind. It releases the GIL."""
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


def deferred(function: Function) -> Function:
    """A leaf that only some work needs, or a large one with several callers. It is compiled once, when first reached.

    It must stand at the top level of its module, and be annotated to return None, bool, int or float. Written above
    `@kernel`, it defers one that allocates.
    """
    if isinstance(function, Kernel):
        return _compiled(cast(Function, function.py_func), DeferredKernel, allocates=True)
    return _compiled(function, DeferredKernel, allocates=False)


def interpretable(function: Function) -> Function:
    """`deferred` when a kernel calls it, and plain Python when Python does. It can then take any object."""
    return _compiled(function, _InterpretableKernel, allocates=False)


def embedded(function: Function) -> Function:
    """A kernel that calls it takes in its source, so giving a few lines a name adds little time to compile."""
    if _IS_SWITCHED_OFF:
        return function
    return cast(Function, _InterpretedFromPython(function, targetoptions={"nopython": True, "inline": "always"}))


if hasattr(os, "register_at_fork"):
    # A child forked while another thread loads or compiles a kernel would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
