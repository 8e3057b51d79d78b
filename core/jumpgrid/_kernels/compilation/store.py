"""Compiled kernels on disk, a file for each.

One that cannot be read is compiled again, and one that cannot be written is still used.
"""

import os
import pickle
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import serialize
from platformdirs import user_cache_path

# Where a wheel holds its kernels. A source tree has no such folder.
SHIPPED = Path(__file__).parent / "shipped"
_CHECKSUM_BYTES = 4


@cache
def cache_folder() -> Path | None:
    """None for a user who has no home."""
    try:
        return Path(os.environ.get("JUMPGRID_KERNEL_CACHE") or user_cache_path("jumpgrid", appauthor=False))
    except RuntimeError:
        return None


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


def load(folder: Path | None, name: str) -> Any:
    """What was saved under `name`, or None."""
    if folder is None:
        return None
    try:
        contents = (folder / name).read_bytes()
    except OSError:
        return None
    checksum, data = contents[:_CHECKSUM_BYTES], contents[_CHECKSUM_BYTES:]
    # Damaged machine code can still unpickle, and would then crash the process or give wrong numbers.
    return pickle.loads(data) if data and checksum == _checksum(data) else None


def save(name: str, compiled: object) -> None:
    if (folder := cache_folder()) is None:
        return
    data = serialize.dumps(compiled)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        # The file takes its name only when whole, since other processes may be reading the folder.
        with tempfile.TemporaryDirectory(dir=folder) as private:
            Path(private, name).write_bytes(_checksum(data) + data)
            Path(private, name).replace(folder / name)


def writable_cache_folder() -> Path | None:
    if (folder := cache_folder()) is None:
        return None
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.absolute() if os.access(folder, os.W_OK | os.X_OK) and folder.is_dir() else None


def count_files(folder: Path) -> int:
    return sum(entry.is_file() for entry in os.scandir(folder))
