import io
import sys

import pytest

from jumpgrid_service._cli import main
from service.conftest import _default_settings, api  # noqa: F401


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives the exit status, the standard output and the standard error."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        return main([*line.split(), *more]), *capsys.readouterr()

    return command


@pytest.fixture(params=["local", "remote"])
def where(request):
    return ["--url", str(request.getfixturevalue("api").base_url)] if request.param == "remote" else []


@pytest.fixture
def terminal(monkeypatch):
    """Call it to make standard error a terminal, whose text it gives."""

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def attach():
        monkeypatch.setattr(sys, "stderr", Terminal())
        return sys.stderr

    return attach
