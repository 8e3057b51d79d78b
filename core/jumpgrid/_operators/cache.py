"""The LRU caches of jump propagators, and of the implied vols and refits that sticky smiles need."""

import os
import threading
from collections.abc import Callable, Hashable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Protocol, TypeVar, cast

from cachetools import LRUCache, cached
from cachetools.keys import hashkey

DEFAULT_BYTES = 512 * 2**20
# Each entry counts this many bytes more, for its key and bookkeeping, so that a stream of tiny ones is bounded too.
_ENTRY_OVERHEAD = 4_096

_building = ContextVar("building", default=False)


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Entry = TypeVar("Entry", bound=Sized)


@dataclass(frozen=True)
class CacheStats:
    hits: int
    misses: int
    bytes: int
    entries: int


def _size(entry: Sized) -> int:
    return entry.nbytes + _ENTRY_OVERHEAD


class PropagatorCache:
    """Bounded in bytes and thread-safe.

    Threads that want the same missing key wait for one of them to build it. If that one fails, the next tries.
    """

    def __init__(self, max_bytes: int = DEFAULT_BYTES) -> None:
        self._hits = self._misses = 0
        self._condition = threading.Condition()
        self._adopt(LRUCache(max_bytes, _size))

    def _adopt(self, entries: LRUCache[Hashable, Sized]) -> None:
        @cached(entries, key=lambda key, _: hashkey(key), condition=self._condition)
        def find_or_build(_: Hashable, build: Callable[[], Sized]) -> Sized:
            return build()

        self._entries, self._find_or_build = entries, find_or_build

    def fetch(self, key: Hashable, build: Callable[[], Entry]) -> tuple[Entry, bool]:
        """The entry, and whether it was found rather than built."""
        found = True

        def build_here() -> Entry:
            nonlocal found
            found, mark = False, _building.set(True)
            try:
                return build()
            finally:
                _building.reset(mark)

        entry = self._find_or_build(key, build_here)
        with self._condition:
            self._hits += found
            self._misses += not found
        return cast(Entry, entry), found

    @staticmethod
    def is_building() -> bool:
        """Whether this thread is inside a build, for which other threads may be waiting."""
        return _building.get()

    def resize(self, max_bytes: int) -> None:
        with self._condition:
            entries: LRUCache[Hashable, Sized] = LRUCache(max_bytes, _size)
            while self._entries:
                key, entry = self._entries.popitem()
                if _size(entry) <= max_bytes:
                    entries[key] = entry
            self._adopt(entries)

    def clear(self) -> None:
        with self._condition:
            self._entries.clear()

    def stats(self) -> CacheStats:
        with self._condition:
            return CacheStats(self._hits, self._misses, int(self._entries.currsize), len(self._entries))

    def _forget_other_threads(self) -> None:
        """A forked child has none of the threads whose builds were under way."""
        self._adopt(self._entries)
        self._condition.release()


PROPAGATORS = PropagatorCache()
# A refit takes about 0.25 MB, and every group of items on its underlying needs it in turn.
REFITS = PropagatorCache(128 * 2**20)

for _cache in (PROPAGATORS, REFITS) if hasattr(os, "register_at_fork") else ():
    os.register_at_fork(
        before=_cache._condition.acquire,
        after_in_parent=_cache._condition.release,
        after_in_child=_cache._forget_other_threads,
    )
