"""docs/guides.md, run as it is written."""

import json
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "guides.md").read_text(encoding="utf-8")
NUMBER = r"-?\d+\.\d+"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def assert_as_documented(found, documented):
    """The last digit shown may round either way."""
    for number, text in zip(found, documented, strict=True):
        assert float(number) == pytest.approx(float(text), abs=1.01 * 10 ** -len(text.split(".")[1]))


@pytest.mark.parametrize("sample", range(2))
def test_a_python_sample_prints_what_the_page_shows(sample, capsys):
    exec(blocks("python")[sample], {})
    printed, documented = capsys.readouterr().out, blocks("text")[sample]
    assert re.sub(NUMBER, "", printed) == re.sub(NUMBER, "", documented)
    assert_as_documented(re.findall(NUMBER, printed), re.findall(NUMBER, documented))


def test_the_commands_give_the_tarfs_price(run):
    Path("eurusd.csv").write_text(*blocks("csv"))
    Path("tarf.json").write_text(*blocks("json"))
    for command in blocks("sh")[0].replace("\\\n", "").splitlines():
        assert run(command.removeprefix("jumpgrid"))[0] == 0
    fit, reply = (json.loads(Path(name).read_text()) for name in ("fit.json", "price.json"))
    assert fit["diagnostics"]["max_vol_error"] < 3e-4
    assert reply["diagnostics"]["converged"]
    assert_as_documented([reply["price"]], re.findall(rf"is worth ({NUMBER}) dollars", PAGE))
