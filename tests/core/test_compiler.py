"""The cache of compiled kernels, tried in fresh processes on one small kernel."""

import os
import subprocess
import sys

import pytest

from jumpgrid._kernels.compiler import source_digest

PROGRAM = """
from jumpgrid._kernels.compiler import kernel

@kernel
def double(x):
    return 2 * x

print(double(21))
"""


def run(folder):
    environment = {**os.environ, "JUMPGRID_KERNEL_CACHE": str(folder / "cache")}
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, env=environment, capture_output=True, check=False)
    assert done.stdout.strip() == b"42", done.stderr
    return done.stderr.decode()


def blank_machine_code(data):
    start = data.index(b"ELF" if b"ELF" in data else b"double") + 64
    return data[:start] + bytes(256) + data[start + 256 :]


def test_compiling_is_announced_and_a_damaged_cache_is_rebuilt(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    assert run(tmp_path).count("is compiling") == 1
    for suffix, damage in ((".nbi", lambda _: b""), (".nbc", blank_machine_code)):
        (file,) = (tmp_path / "cache").rglob(f"*{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert "is compiling" in run(tmp_path)
    assert run(tmp_path) == ""


@pytest.mark.parametrize(("edited", "matters"), [("any/kernels.py", True), ("sizes.py", True), ("other.py", False)])
def test_the_cache_is_named_for_all_compiled_code_and_its_constants(tmp_path, edited, matters):
    (tmp_path / "any").mkdir()
    imports = "from jumpgrid._kernels.compiler import leaf\nfrom jumpgrid.sizes import WIDTH\n"
    for name, text in (("any/kernels.py", imports), ("sizes.py", "WIDTH = 4\n"), ("other.py", "")):
        (tmp_path / name).write_text(text)
    before = source_digest(tmp_path)
    with (tmp_path / edited).open("a") as file:
        file.write("WIDTH = 8\n")
    assert (source_digest(tmp_path) != before) == matters
