"""Long work asks `stop()` as it goes. That is where it is paused, or abandoned once nobody waits for it."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from jumpgrid import _engine

Stop = Callable[[], bool]
_Entry = TypeVar("_Entry")


def until_stopped(entries: Iterable[_Entry], stop: Stop) -> Iterator[_Entry]:
    for entry in entries:
        if stop():
            raise _engine.Cancelled
        yield entry
