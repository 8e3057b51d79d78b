"""The examples and figures of docs/calibration.md."""

import re
import runpy
from pathlib import Path

import pytest

import jumpgrid as jg

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/calibration.md").read_text()
CHAIN = runpy.run_path(str(ROOT / "examples/make_quotes.py"))
COMPARISON = runpy.run_path(str(ROOT / "examples/four_models.py"))


def test_the_example_goes_from_quotes_to_a_barriers_price(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    share, price = map(float, capsys.readouterr().out.split())
    assert share == 1
    # The vanillas leave a barrier's price open, so it is only near that of the model which made them.
    assert price == pytest.approx(jg.price(CHAIN["MARKET"], CHAIN["MODEL"], names["barrier"]).price, rel=0.2)


@pytest.mark.parametrize("name", COMPARISON["MODELS"])
def test_the_prices_under_four_models(name):
    cells = COMPARISON["row"](name).split("|")
    prices, stated = cells[3:6], re.search(re.escape("|".join(cells[:3])) + r"\|(.*)\|", PAGE)[1].split("|")
    assert list(map(float, prices)) == pytest.approx(list(map(float, stated)), abs=0.025)
    if name == "lsv+merton":
        contracts = (COMPARISON[each] for each in ("NOTE", "CLIQUET", "TARF"))
        truth = [jg.price(CHAIN["MARKET"], CHAIN["MODEL"], each, greeks=()).price for each in contracts]
        assert list(map(float, prices)) == pytest.approx(truth, abs=0.03)
