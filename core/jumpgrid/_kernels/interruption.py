"""How long work, compiled or not, asks whether its caller still wants the answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba
from numba.extending import lower_builtin, type_callable

from jumpgrid._kernels.compilation.python_calls import emit_python_call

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


def is_interrupted() -> bool:
    """A checkpoint for kernels. If it is true the kernel must return, and its caller must call `checkpoint`."""
    try:
        checkpoint()
    except BaseException as error:
        _pending.set(error)
    return _pending.get() is not None


def _emit_is_interrupted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    answer = emit_python_call(context, builder, is_interrupted)
    return builder.icmp_signed("!=", answer, answer.type(0))


# Compiled code calls the Python function itself.
type_callable(is_interrupted)(lambda context: lambda: numba.boolean)
lower_builtin(is_interrupted)(_emit_is_interrupted)
