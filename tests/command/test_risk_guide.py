"""docs/risk.md, run as it is written."""

import csv
import json
import math
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from reference.closed_forms import black_scholes

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs" / "risk.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def figures(text):
    return [float(each.replace(",", "").replace("−", "-")) for each in re.findall(r"[-−]?\d[\d,]*(?:\.\d+)?", text)]


def table_under(heading):
    """The figures of each row, after its label."""
    rows = [line for line in GUIDE.split(f"### {heading}\n")[1].split("###")[0].splitlines() if line.startswith("|")]
    return [figures(row.split("|", 2)[2]) for row in rows[2:]]


def test_the_guide_runs_and_its_figures_are_right(run):
    shutil.copytree(ROOT / "examples" / "risk", ".", dirs_exist_ok=True)
    for excerpt, file in zip(
        blocks("csv") + blocks("json"), ("positions.csv", "history.csv", "markets.json"), strict=True
    ):
        assert Path(file).read_text().startswith(excerpt)
    for command in "".join(blocks("sh")).replace("\\\n", "").splitlines():
        status, _, err = run(command.removeprefix("jumpgrid"))
        assert status == 0, err
    (headline,) = blocks("text")
    shown = "\n".join(err.splitlines()[: headline.count("\n")])
    assert figures(shown) == pytest.approx(figures(headline), rel=0.01)
    sheets = pd.read_excel("risk.xlsx", sheet_name=None)
    greeks = sheets["greeks"].set_index("underlying")[["delta", "gamma", "theta", "vega"]]
    for found, documented in zip(greeks.to_numpy(), table_under("Greeks"), strict=True):
        assert list(found) == pytest.approx(documented, rel=0.03)
    vegas = sheets["implied_vega"].set_index(["underlying", "position", "years"]).sort_index()
    for years, documented in zip((0.5, 1), table_under("Vega by strike and expiry"), strict=True):
        assert list(vegas.loc["ACME", "(all)", years].filter(like="strike ") / 100) == pytest.approx(documented, abs=30)
    for name, vega in greeks["vega"].items():
        assert vegas.loc[name, "(all)"]["all strikes"].sum() == pytest.approx(vega, rel=5e-3)
    assert_the_european_has_blacks_risk(sheets)


def assert_the_european_has_blacks_risk(sheets):
    """T2, on the day of the value at risk, from the files alone."""
    row, day = sheets["results"].set_index("id").loc["T2"], sheets["value_at_risk"]["day"][2]
    fit, history = (
        json.loads(Path("acme.json").read_text()),
        list(csv.DictReader(Path("history.csv").read_text().splitlines())),
    )
    quote = next(each for each in fit["quotes"] if each["maturity"] == row["maturity"])
    spot, years = fit["market"]["spot"], quote["years"]
    carry_yield = 0.04 - math.log(quote["forward"] / spot) / years

    def price(spot_factor=1, vol_factor=1, days=0):
        vol = row["implied_vol"] * vol_factor
        return black_scholes(-1, spot * spot_factor, row["strike"], years - days / 365, 0.04, carry_yield, vol)

    assert row["delta"] == pytest.approx((price(1.0001) - price(0.9999)) / (2e-4 * spot), abs=1e-3)
    index = [each["date"] for each in history].index(day)
    moves = [float(history[index][name]) / float(history[index - 1][name]) for name in ("ACME", "ACME_vol")]
    pnl = sheets["position_pnl"].set_index("position").loc["T2", f"pnl.{day}"]
    assert pnl == pytest.approx(row["quantity"] * (price(*moves, days=1) - price()), abs=5)
