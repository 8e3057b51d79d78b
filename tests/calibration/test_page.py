"""The examples and figures of docs/calibration.md."""

import re
import runpy
from pathlib import Path

import pytest

import jumpgrid as jg

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/calibration.md").read_text()
CHAIN = runpy.run_path(str(ROOT / "examples/make_quotes.py"))
AUTOCALLABLE = runpy.run_path(str(ROOT / "examples/autocallable.py"))


def test_the_example_goes_from_quotes_to_a_barriers_price(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    share, price = map(float, capsys.readouterr().out.split())
    assert share == 1
    # The vanillas leave a barrier's price open, so it is only near that of the model which made them.
    assert price == pytest.approx(jg.price(CHAIN["MARKET"], CHAIN["MODEL"], names["barrier"]).price, rel=0.2)


@pytest.mark.parametrize("name", AUTOCALLABLE["MODELS"])
def test_the_autocallables_prices(name):
    *words, price, _ = AUTOCALLABLE["row"](name).split("|")
    stated = re.search(re.escape("|".join(words)) + r"\| ([\d.]+) ", PAGE)
    assert float(price) == pytest.approx(float(stated[1]), abs=0.025)
    if name == "lsv+merton":
        truth = jg.price(CHAIN["MARKET"], CHAIN["MODEL"], AUTOCALLABLE["NOTE"], greeks=()).price
        assert float(price) == pytest.approx(truth, abs=0.03)
