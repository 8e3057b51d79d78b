"""How kernels are compiled and where they are kept.

Numba has no public way to check its cache or to omit reference counts, so pyproject.toml caps its version.
"""

# mypy: allow-untyped-calls

import atexit
import hashlib
import logging
import os
import pickle
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize
from numba.core.compiler_lock import global_compiler_lock
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., object])

# No reassociation and no assumption that values are finite: results repeat, and a blow-up stays visible.
_FLOAT_FLAGS = {"contract", "nsz"}
_COMPILED_CODE = re.compile(rb"^(from|import) (numba|jumpgrid\._kernels\.compiler)\b", re.MULTILINE)
_OWN_IMPORT = re.compile(rb"^from jumpgrid\.([\w.]+) import", re.MULTILINE)


def source_digest(package: Path) -> str:
    """Names the cache, because Numba notices an edit to a kernel's own file but not to a callee or a constant.

    It covers every file with compiled code, and the modules that those import.
    """
    sources = {".".join(path.relative_to(package).with_suffix("").parts): path for path in package.rglob("*.py")}
    covered = set()
    for name, path in sources.items():
        if _COMPILED_CODE.search(text := path.read_bytes()):
            covered |= {name, *map(bytes.decode, _OWN_IMPORT.findall(text))}
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted(covered & sources.keys()):
        digest.update(sources[name].read_bytes())
    return digest.hexdigest()[:16]


def _cache_folder() -> str:
    folder = None
    try:
        root = os.environ.get("JUMPGRID_KERNEL_CACHE") or user_cache_path("jumpgrid", appauthor=False)
        folder = Path(root, source_digest(Path(__file__).parent.parent))
        folder.mkdir(parents=True, exist_ok=True)
        for part in (folder, *folder.iterdir()):
            tempfile.TemporaryFile(dir=part).close()
    except (OSError, RuntimeError):  # The second is for a user who has no home.
        # Numba will not read a cache it cannot write to, so a read-only one is copied.
        private = tempfile.mkdtemp(prefix="jumpgrid-")
        atexit.register(shutil.rmtree, private, ignore_errors=True)
        if folder and os.access(folder, os.R_OK | os.X_OK):
            shutil.copytree(folder, private, dirs_exist_ok=True, copy_function=shutil.copyfile)
            for part in (Path(private), *Path(private).iterdir()):
                part.chmod(0o700)
        return private
    return str(folder)


_CACHE_FOLDER = _cache_folder()


@cache
def _announce_compilation() -> None:
    # Logging prints a warning on standard error, unless the program has sent its logs elsewhere.
    logging.getLogger("jumpgrid").warning(
        "jumpgrid is compiling its solver, which can take a few minutes; later runs load it from %s", _CACHE_FOLDER
    )


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code can still unpickle, and would then crash the process or give wrong numbers."""

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.crc"

    def reduce(self, cres: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(cres))
        return zlib.crc32(data), data

    def rebuild(self, target_context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("the cached kernel does not match its checksum")
        return super().rebuild(target_context, pickle.loads(data))


class _KernelCache(caching.FunctionCache):
    """A kernel that cannot be loaded is compiled again, and one that cannot be saved is still used."""

    _impl_class = _Checksummed

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise almost anything.
            found = None
            with suppress(OSError):
                self.flush()
        if found is None:
            _announce_compilation()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(sig, data)


def _compiled(function: Function, allocates: bool, inlined: bool = False, releases_gil: bool = True) -> Function:
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": _FLOAT_FLAGS, "no_cfunc_wrapper": True}
    options["_nrt"], options["forceinline"] = allocates, inlined
    dispatcher: Any = numba.njit(nogil=releases_gil, **options)(function)
    # Otherwise a kernel is compiled anew for every constant that another passes to it.
    typed_call = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, names: typed_call(tuple(map(numba.types.unliteral, args)), names)
    settings = vars(numba.config)
    callers_folder, settings["CACHE_DIR"] = settings["CACHE_DIR"], _CACHE_FOLDER
    try:
        dispatcher._cache = _KernelCache(function)
    finally:
        settings["CACHE_DIR"] = callers_folder
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk, and release the GIL."""
    return _compiled(function, allocates=True)


def brief(function: Function) -> Function:
    """A kernel that keeps the GIL. It ends in microseconds, sooner than another thread could take over."""
    return _compiled(function, allocates=True, releases_gil=False)


def leaf(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array, and so is spared reference counting."""
    return _compiled(function, allocates=False)


def inlined(function: Function) -> Function:
    """A leaf that becomes part of its callers. On a coarse grid, passing its many arrays would rival its work."""
    return _compiled(function, allocates=False, inlined=True)


if hasattr(os, "register_at_fork"):
    # A child forked while another thread loads or compiles a kernel would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
