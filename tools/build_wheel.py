"""Builds a wheel that holds the kernels already compiled, for this Python and any x86-64-v3 processor.

Compiling runs the kernels, so it needs such a processor. On any other this builds the plain wheel, and says so.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

from jumpgrid._kernels.compilation.processors import PORTABLE_SETTINGS, runs_portable_code

ROOT = Path(__file__).resolve().parent.parent
SHIPPED = Path("jumpgrid/_kernels/compilation/shipped")
# The machine code calls into these libraries, so only the same versions may load it.
PINNED = ("numba", "llvmlite")


def _python(*arguments: str | Path, **settings: str) -> None:
    """Runs Python without the user's own settings for Numba, which would make the kernels unlike anyone else's."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    subprocess.run([sys.executable, "-P", *arguments], env=environment | settings, check=True)


def _warm_up(tree: Path, cache: Path, **settings: str) -> None:
    """With the wheel's own copy of the source, so that the kernels are sure to match it."""
    settings |= {"PYTHONPATH": str(tree), "JUMPGRID_KERNEL_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    _python("-c", "from jumpgrid import _engine; _engine.warm_up()", **settings)


def add_kernels(tree: Path, work: Path) -> None:
    """Compiles the kernels of an unpacked wheel into it, and checks that it then needs no others."""
    compiled, empty = work / "compiled", work / "empty"
    _warm_up(tree, compiled, **PORTABLE_SETTINGS)
    # LLVM code serves only to compile other kernels.
    shutil.copytree(compiled, tree / SHIPPED, ignore=shutil.ignore_patterns("*.llvm"))
    _warm_up(tree, empty)
    if missing := sorted(path.name for path in empty.glob("*")):
        sys.exit(f"the wheel still had to compile {', '.join(missing)}")


def tie_to_platform(tree: Path) -> None:
    """Tags an unpacked wheel for this Python and platform, and pins the libraries that its machine code needs."""
    (info,) = tree.glob("*.dist-info")
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    platform = re.sub(r"[-.]", "_", sysconfig.get_platform())
    wheel = (info / "WHEEL").read_text(encoding="utf-8").replace("Root-Is-Purelib: true", "Root-Is-Purelib: false")
    (info / "WHEEL").write_text(re.sub(r"(?m)^Tag: .*", f"Tag: {python}-{python}-{platform}", wheel), encoding="utf-8")

    pins = "".join(f"Requires-Dist: {name}=={version(name)}\n" for name in PINNED)
    metadata, count = re.subn(r"(?m)^Requires-Dist: numba\b.*\n", pins, (info / "METADATA").read_text(encoding="utf-8"))
    if count != 1:
        sys.exit("the wheel's metadata must require numba once, so that the pins can take that line's place")
    (info / "METADATA").write_text(metadata, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the folder for the wheel")
    out = parser.parse_args().out
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        # By way of a source archive, so that nothing left over in the checkout gets in.
        _python("-m", "build", "--quiet", "--outdir", work, ROOT)
        (wheel,) = work.glob("*.whl")
        if runs_portable_code():
            _python("-m", "wheel", "unpack", "--dest", work / "unpacked", wheel)
            (tree,) = (work / "unpacked").iterdir()
            add_kernels(tree, work)
            tie_to_platform(tree)
            wheel.unlink()
            _python("-m", "wheel", "pack", "--dest-dir", work, tree)
            (wheel,) = work.glob("*.whl")
        else:
            print("This processor is not x86-64-v3, so the wheel has no compiled kernels.", file=sys.stderr)
        out.mkdir(parents=True, exist_ok=True)
        for earlier in out.glob("jumpgrid-*.whl"):
            earlier.unlink()
        print(shutil.move(wheel, out))


if __name__ == "__main__":
    main()
