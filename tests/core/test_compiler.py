"""The cache of compiled kernels, tried in fresh processes on one small kernel."""

import os
import subprocess
import sys

import pytest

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
