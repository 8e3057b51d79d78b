"""What a person who waits for the compiler is told."""

import logging
import time

from jumpgrid._kernels.compilation.store import cache_folder

_SECONDS_BETWEEN_REPORTS = 5.0
# Logging prints a warning on standard error, unless the program has sent its logs elsewhere.
_log = logging.getLogger("jumpgrid")


class _Progress:
    def __init__(self) -> None:
        self._reported_at: float | None = None
        self._kernels = 0

    def begin(self) -> None:
        """Says, once in a process, why there is a wait."""
        if self._reported_at is None:
            self._reported_at = time.monotonic()
            _log.warning(
                "jumpgrid is compiling its solver, which can take a minute; later runs load it from %s", cache_folder()
            )

    def add(self, kernels: int) -> None:
        """Counts kernels that are done, and reports the count every few seconds."""
        self._kernels += kernels
        if self._reported_at is not None and time.monotonic() - self._reported_at >= _SECONDS_BETWEEN_REPORTS:
            self._reported_at = time.monotonic()
            _log.warning("jumpgrid has compiled %d kernels so far", self._kernels)


PROGRESS = _Progress()
