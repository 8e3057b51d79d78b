"""Finding a compiled form of a kernel: first among those that a wheel ships, then in this user's cache."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from jumpgrid._kernels.compilation import store
from jumpgrid._kernels.compilation.fingerprint import fingerprint
from jumpgrid._kernels.compilation.processors import PORTABLE, Processor, compiler_target, may_use_shipped_code
from jumpgrid._kernels.compilation.progress import PROGRESS

# The compiler makes millions of objects that live on. With Python's default of 700, it spends a fifth of its time
# searching them for garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

# It is given the file's name before any machine code is compiled, and may raise to prevent that.
before_compiling: ContextVar[Callable[[str], None]] = ContextVar("before_compiling", default=lambda name: None)


def _file_name(kernel: Any, argument_types: tuple[Any, ...], form: str, processor: Processor) -> str:
    return f"{kernel.py_func.__name__}-{fingerprint(kernel, argument_types, processor)}.{form}"


def load(kernel: Any, argument_types: tuple[Any, ...], form: str) -> Any:
    """What `save` kept, or None."""
    return store.load(store.cache_folder(), _file_name(kernel, argument_types, form, compiler_target()))


def load_machine_code(kernel: Any, argument_types: tuple[Any, ...], form: str) -> Any:
    """The shipped or cached code; or None, after which the caller compiles it."""
    if store.SHIPPED.is_dir() and may_use_shipped_code():
        shipped = store.load(store.SHIPPED, _file_name(kernel, argument_types, form, PORTABLE))
        if shipped:
            return shipped
    if saved := load(kernel, argument_types, form):
        return saved
    before_compiling.get()(_file_name(kernel, argument_types, form, compiler_target()))
    PROGRESS.begin()
    return None


def save(kernel: Any, argument_types: tuple[Any, ...], form: str, library: Any, contents: Callable[[], object]) -> None:
    """Keeps the `contents` of a newly compiled `library`."""
    PROGRESS.add(1)
    # Code that holds an address is good for this process only.
    if not library.has_dynamic_globals:
        store.save(_file_name(kernel, argument_types, form, compiler_target()), contents())


@contextmanager
def compiling() -> Iterator[None]:
    """Holds Numba's lock, and makes garbage collections rarer meanwhile."""
    with global_compiler_lock:
        youngest, *older = gc.get_threshold()
        # A threshold of 0 means that the program has switched collection off.
        gc.set_threshold(max(youngest, _OBJECTS_BETWEEN_COLLECTIONS) if youngest else 0, *older)
        try:
            yield
        finally:
            gc.set_threshold(youngest, *older)
