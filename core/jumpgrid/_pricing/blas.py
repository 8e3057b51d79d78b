"""Holds BLAS to one thread during a solve. More would compete with the workers, and change a result's last bits.

threadpoolctl's own context manager cannot be entered by one thread and left by another. Working without it needs
`OpenBLASController`, which it does not export, so pyproject.toml caps its version.
"""

import os
import threading
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (compiled products use SciPy's BLAS, which must be loaded to be found)
from threadpoolctl import OpenBLASController, ThreadpoolController


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _counts_by_thread(library: Any) -> bool:
    """Whether each thread has a count of its own, rather than the process one for all."""
    return library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp"


def _set_count(library: Any, count: int) -> None:
    # Once a thread has set OpenBLAS's count, threadpoolctl ignores all others until that claim is cleared.
    OpenBLASController.clear_controlling_thread(force=True)
    library.set_num_threads(count)
    OpenBLASController.clear_controlling_thread()


class _Limit:
    """Re-entrant, on any number of threads. The last to leave gives the host program its own count back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # The thread of each solve under way.
        self._solving: list[int] = []
        # By library, and by thread (or None) for which the count holds.
        self._hosts_counts: dict[tuple[Any, int | None], int] = {}

    def __enter__(self) -> None:
        thread = threading.get_ident()
        with self._lock:
            for library in _libraries():
                # Any count but 1 is the host's, even if the host set it while another thread was solving.
                if (count := library.num_threads) != 1:
                    self._hosts_counts[library, thread if _counts_by_thread(library) else None] = count
                    _set_count(library, 1)
            self._solving.append(thread)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solving.remove(threading.get_ident())
            self._restore()

    def _restore(self) -> None:
        thread = threading.get_ident()
        for library, owner in list(self._hosts_counts):
            is_idle = not self._solving if owner is None else owner == thread and thread not in self._solving
            if is_idle:
                count = self._hosts_counts.pop((library, owner))
                if library.num_threads == 1:  # Otherwise the host has chosen anew since.
                    _set_count(library, count)

    def _forget_other_threads(self) -> None:
        """A forked child has none of the threads that were solving."""
        thread = threading.get_ident()
        self._solving = [each for each in self._solving if each == thread]
        self._restore()
        self._lock.release()


_LIMIT = _Limit()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LIMIT._lock.acquire, after_in_parent=_LIMIT._lock.release, after_in_child=_LIMIT._forget_other_threads
    )


def single_threaded_blas() -> _Limit:
    return _LIMIT
