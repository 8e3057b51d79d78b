"""One BLAS thread a solve: its own threads would fight the workers, and their number changes the last bits."""

import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (compiled products use SciPy's BLAS, which must be loaded to be found)
from threadpoolctl import OpenBLASController, ThreadpoolController


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _thread_counts() -> list[int]:
    return [library.num_threads for library in _libraries()]


def _set_thread_counts(counts: Sequence[int]) -> None:
    # Once a thread has set OpenBLAS's count, threadpoolctl ignores all others until that claim is cleared.
    OpenBLASController.clear_controlling_thread(force=True)
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
    OpenBLASController.clear_controlling_thread()


class _Limit:
    """Re-entrant across threads: the last to leave restores the caller's own setting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._callers_counts: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            # Some builds keep a count for each thread, so every user checks its own.
            counts = _thread_counts()
            if self._users == 0:
                self._callers_counts = counts
            if any(count != 1 for count in counts):
                _set_thread_counts([1] * len(counts))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                _set_thread_counts(self._callers_counts)


_LIMIT = _Limit()


def single_threaded_blas() -> _Limit:
    return _LIMIT
