"""The examples of docs/api.md work, and the page names every request field."""

import json
import re
from pathlib import Path

import pytest

from service.harness import edited, priced

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
COMMANDS = dict(re.findall(r"curl http://127.0.0.1:8000(\S+) -d '(.*?)'", PAGE, re.DOTALL))


@pytest.mark.parametrize("path", ["/price", "/price/batch", "/implied-vol", "/calibrate"])
def test_each_command_is_answered(api, path):
    assert '"error"' not in json.dumps(priced(api, json.loads(COMMANDS[path]), path))


def test_the_autocallable_prices(api):
    payoff = json.loads(re.search(r"#### autocallable\n\n```json(.*?)```", PAGE, re.DOTALL)[1])
    assert priced(api, edited({"payoff": payoff, "grid": ...}))["diagnostics"]["converged"]


def test_the_python_runs(api, capsys):
    program = "".join(re.findall(r"```python(.*?)```", PAGE, re.DOTALL))
    exec(program.replace("http://127.0.0.1:8000", str(api.base_url)), {})
    assert "put-90" in capsys.readouterr().out


def test_every_field_is_named(api):
    schemas = api.get("/openapi.json").json()["components"]["schemas"].values()
    fields = {name for schema in schemas for name in schema.get("properties", ())}
    assert fields - set(re.findall(r"\w+", PAGE)) - {"version"} == set()
