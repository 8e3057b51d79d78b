"""The LRU cache of jump propagators."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol, TypeVar, cast

from cachetools import LRUCache

DEFAULT_BYTES = 512 * 2**20
# The key and the bookkeeping, so that a stream of tiny entries is bounded too.
_ENTRY_OVERHEAD = 4_096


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
    """Bounded in bytes and thread-safe. Threads that want the same missing key wait for one of them to build it."""

    def __init__(self, max_bytes: int = DEFAULT_BYTES) -> None:
        self._lock = threading.Lock()
        self._entries: LRUCache[Hashable, Sized] = LRUCache(max_bytes, _size)
        self._building: dict[Hashable, Future[Sized]] = {}
        self._hits = self._misses = 0

    def fetch(self, key: Hashable, build: Callable[[], Entry]) -> tuple[Entry, bool]:
        """The entry, and whether it was found rather than built."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is not None:
                self._hits += 1
                return cast(Entry, entry), True
            pending = self._building.get(key)
            if pending is None:
                self._misses += 1
                self._building[key] = promise = Future[Sized]()
            else:
                self._hits += 1
        if pending is not None:
            return cast(Entry, pending.result()), True
        try:
            built = build()
        except BaseException as error:
            with self._lock:
                del self._building[key]
            promise.set_exception(error)
            raise
        with self._lock:
            del self._building[key]
            self._keep(key, built)
        promise.set_result(built)
        return built, False

    def _keep(self, key: Hashable, entry: Sized) -> None:
        if _size(entry) <= self._entries.maxsize:
            self._entries[key] = entry

    def resize(self, max_bytes: int) -> None:
        with self._lock:
            old, self._entries = self._entries, LRUCache(max_bytes, _size)
            while old:
                self._keep(*old.popitem())

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()

    def stats(self) -> CacheStats:
        with self._lock:
            return CacheStats(self._hits, self._misses, int(self._entries.currsize), len(self._entries))


PROPAGATORS = PropagatorCache()
