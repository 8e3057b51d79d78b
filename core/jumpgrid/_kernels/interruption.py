"""How long work, compiled or not, asks whether its caller still wants the answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba

Stop = Callable[[], bool]


class Cancelled(Exception):
    """The caller no longer wants the answer."""


def never() -> bool:
    return False


_stop: ContextVar[Stop] = ContextVar("stop", default=never)
# An exception that passed through a kernel would leak its arrays, so it waits here until the kernel has returned.
_pending: ContextVar[BaseException | None] = ContextVar("pending", default=None)


@contextmanager
def stopped_by(stop: Stop) -> Iterator[None]:
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def checkpoint() -> None:
    """Raises `Cancelled` if the work is to stop. It may also wait, while other work has its turn."""
    if pending := _pending.get():
        _pending.set(None)
        raise pending
    if _stop.get()():
        raise Cancelled


def _is_interrupted() -> bool:
    try:
        checkpoint()
    except BaseException as error:
        _pending.set(error)
    return _pending.get() is not None


def _ask_from_a_kernel() -> bool:
    with numba.objmode(interrupted="boolean"):
        interrupted = _is_interrupted()
    return bool(interrupted)


# A checkpoint for kernels. If it is true the kernel must return, and its caller must call `checkpoint`.
is_interrupted: Any = numba.njit(_ask_from_a_kernel)
