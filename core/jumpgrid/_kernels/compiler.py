"""How kernels are compiled and where they are kept."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# No reassociation and no assumption that values are finite: results repeat, and a blow-up stays visible.
_FLOAT_FLAGS = {"contract", "nsz"}


def _source_digest() -> str:
    """Numba notices an edit to a kernel's own file, but not to a kernel it calls; so the folder is named for all."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(path for folder in ("_kernels", "_stepping") for path in (package / folder).glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_folder() -> str:
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    folder = Path(os.environ.get("JUMPGRID_KERNEL_CACHE") or home / "jumpgrid") / _source_digest()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for part in (folder, *folder.iterdir()):
            tempfile.TemporaryFile(dir=part).close()
    except OSError:
        # Numba will not read a cache it cannot write to, so a read-only one is copied.
        private = tempfile.mkdtemp(prefix="jumpgrid-")
        atexit.register(shutil.rmtree, private, ignore_errors=True)
        if os.access(folder, os.R_OK | os.X_OK):
            shutil.copytree(folder, private, dirs_exist_ok=True, copy_function=shutil.copyfile)
            for part in (Path(private), *Path(private).iterdir()):
                part.chmod(0o700)
        return private
    return str(folder)


_CACHE_FOLDER = _cache_folder()


def _compiled(function: Function, allocates: bool) -> Function:
    settings = vars(numba.config)
    callers_folder, settings["CACHE_DIR"] = settings["CACHE_DIR"], _CACHE_FOLDER
    try:
        options: dict[str, Any] = {"error_model": "numpy", "fastmath": _FLOAT_FLAGS, "no_cfunc_wrapper": True}
        options["_nrt"] = allocates
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    finally:
        settings["CACHE_DIR"] = callers_folder


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk, and release the GIL."""
    return _compiled(function, allocates=True)


def leaf(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array, and so is spared reference counting."""
    return _compiled(function, allocates=False)
