"""The cache of compiled kernels, tried in fresh processes on one small kernel."""

import os
import runpy
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from jumpgrid._kernels.compilation.processors import PORTABLE_SETTINGS, runs_portable_code

PROGRAM = """
from callee import scaled
from jumpgrid._kernels.compiler import kernel

@kernel
def outer(x):
    return scaled(x) + 2

print(outer(20))
"""
CALLEE = """
from jumpgrid._kernels.compiler import leaf
from sizes import FACTOR

@leaf
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in (("program.py", PROGRAM), ("callee.py", CALLEE), ("sizes.py", "FACTOR = 2\n")):
        (tmp_path / name).write_text(text)
    return tmp_path


def compiles(folder, prints=b"42", **settings):
    settings = {"JUMPGRID_KERNEL_CACHE": "cache", "PYTHONDONTWRITEBYTECODE": "1", **settings}
    command = [sys.executable, "program.py"]
    done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, check=False)
    assert done.stdout.strip() == prints, done.stderr
    return done.stderr.decode().count("is compiling")


def test_compiling_is_announced_and_a_damaged_cache_is_rebuilt(folder):
    assert compiles(folder) == 1
    for file in (folder / "cache").iterdir():
        data = file.read_bytes()
        file.write_bytes(data[: len(data) // 2] + bytes(64) + data[len(data) // 2 + 64 :])
    assert compiles(folder) == 1
    assert not compiles(folder)


def test_the_cache_follows_the_code_and_the_settings_but_not_comments_or_folders(folder):
    assert compiles(folder)
    (folder / "callee.py").write_text("# A comment moves every line.\n" + CALLEE)
    folder = folder.rename(folder.with_name(folder.name + "-moved"))
    assert not compiles(folder)
    assert compiles(folder, NUMBA_OPT="1")
    (folder / "sizes.py").write_text("FACTOR = 3\n")
    assert compiles(folder, prints=b"62")


def test_the_package_imports_with_the_compiler_switched_off(folder):
    (folder / "program.py").write_text("import jumpgrid._engine\n" + PROGRAM)
    assert not compiles(folder, NUMBA_DISABLE_JIT="1")


BRANCHING = """
from jumpgrid._kernels.compiler import deferred, kernel

@deferred
def rare(x: int) -> int:
    return 2 * x

@kernel
def outer(x):
    return rare(x) if x > 20 else 42

TASKS = [lambda: outer(0)]
"""


def cached(folder):
    return sorted(file.name.split("-")[0] for file in (folder / "cache").iterdir())


def test_a_deferred_kernel_is_compiled_only_when_reached_and_apart_from_its_caller(folder):
    (folder / "branching.py").write_text(BRANCHING)
    (folder / "program.py").write_text("import os, branching\nprint(branching.outer(int(os.environ['X'])))")
    assert compiles(folder, X="0")
    assert cached(folder) == ["outer"]
    (folder / "branching.py").write_text(BRANCHING.replace("2 * x", "3 * x"))
    assert compiles(folder, prints=b"63", X="21")
    assert cached(folder) == ["outer", "rare"]


def test_workers_compile_even_the_branches_that_no_task_takes(folder):
    (folder / "branching.py").write_text(BRANCHING)
    (folder / "program.py").write_text(
        "from jumpgrid._kernels.compilation import forms, workers\n"
        "workers.cpu_count = lambda: 2\n"
        "forms.Kernel._compiled_by = None  # Only a worker can still compile.\n"
        "workers.ready_kernels('branching', 'TASKS')\n"
        "print(42)"
    )
    assert compiles(folder)
    assert cached(folder) == ["outer", "rare"]


@pytest.mark.skipif(not runs_portable_code(), reason="needs an x86-64-v3 processor")
def test_shipped_kernels_serve_only_a_processor_that_can_run_them(folder):
    assert compiles(folder, JUMPGRID_KERNEL_CACHE="shipped", **PORTABLE_SETTINGS)
    shipping = (
        "import pathlib\nfrom jumpgrid._kernels.compilation import store\nstore.SHIPPED = pathlib.Path('shipped')\n"
    )
    (folder / "program.py").write_text(shipping + PROGRAM)
    assert not compiles(folder)
    without_avx2 = (
        "from llvmlite import binding\n"
        "features = binding.get_host_cpu_features()\n"
        "features['avx2'] = False\n"
        "binding.get_host_cpu_features = lambda: features\n"
    )
    (folder / "program.py").write_text(without_avx2 + shipping + PROGRAM)
    assert compiles(folder)


def test_the_wheel_is_tagged_for_its_platform_and_pins_the_compiler(tmp_path):
    info = tmp_path / "jumpgrid-1.dist-info"
    info.mkdir()
    (info / "WHEEL").write_text("Root-Is-Purelib: true\nTag: py3-none-any\n")
    (info / "METADATA").write_text("Requires-Dist: numba<1,>=0.1\nRequires-Dist: numpy>=2\n")
    runpy.run_path(Path(__file__).parents[2] / "tools" / "build_wheel.py")["tie_to_platform"](tmp_path)
    python = f"cp3{sys.version_info.minor}"
    assert (info / "WHEEL").read_text().startswith(f"Root-Is-Purelib: false\nTag: {python}-{python}-")
    required = (info / "METADATA").read_text().replace("Requires-Dist: ", "").split()
    assert required == [f"numba=={version('numba')}", f"llvmlite=={version('llvmlite')}", "numpy>=2"]


UNREACHED = """
import importlib, pkgutil
import jumpgrid
from jumpgrid import _engine
from jumpgrid._kernels.compilation.fingerprint import _described
from jumpgrid._kernels.compilation.forms import Kernel

_engine.warm_up()
modules = [importlib.import_module(each.name) for each in pkgutil.walk_packages(jumpgrid.__path__, "jumpgrid.")]
kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}
kernels |= set(importlib.import_module("jumpgrid._stepping.loop")._COMPILED.values())
waiting, reached = [kernel for kernel in kernels if kernel.overloads], set()
while waiting:
    if (value := waiting.pop()) not in reached:
        reached.add(value)
        waiting += _described(value)[1]
print(sorted(kernel.py_func.__qualname__ for kernel in kernels - reached))
"""


def test_the_examples_of_the_warm_up_lead_to_every_kernel():
    assert subprocess.check_output([sys.executable, "-c", UNREACHED], text=True).strip() == "[]"
