"""One BLAS thread a solve: its own threads would fight the workers, and their number changes the last bits."""

import threading
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (compiled products use SciPy's BLAS, which must be loaded to be found)
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> Any:
    return ThreadpoolController()


class _Limit:
    """Re-entrant across threads: the last to leave restores the caller's own setting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limiter = _controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limiter.restore_original_limits()


_LIMIT = _Limit()


def single_threaded_blas() -> _Limit:
    return _LIMIT
