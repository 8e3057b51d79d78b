"""docs/risk.md, run as it is written."""

import csv
import json
import re
import shutil
from pathlib import Path

import pytest

import jumpgrid as jg

ROOT = Path(__file__).parents[2]
DAY = 1 / 365
NUMBER = r"-?\d[\d,]*(?:\.\d+)?"


def figures(text):
    return [float(each.replace(",", "")) for each in re.findall(NUMBER, text)]


def test_the_guide_runs_and_its_figures_are_right(run, capsys):
    shutil.copytree(ROOT / "examples" / "risk", ".", dirs_exist_ok=True)
    guide = (ROOT / "docs" / "risk.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```(\w+)\n(.*?)```", guide, re.DOTALL)
    assert [language for language, _ in blocks] == ["csv", "python", "sh", "python", "text"]
    excerpt, scenarios, command, report, output = (code for _, code in blocks)
    assert Path("positions.csv").read_text().startswith(excerpt)
    exec(scenarios, {})
    assert run(command.removeprefix("jumpgrid")) == (0, "", "")
    exec(report, {})
    # The last digit shown may round either way.
    for shown, documented in zip(figures(capsys.readouterr().out), figures(output), strict=True):
        assert shown == pytest.approx(documented, abs=1.01 if documented.is_integer() else 0.11)

    reply = json.loads(Path("risk.json").read_text())
    totals, rows = reply["totals"], list(csv.DictReader(Path("positions.csv").read_text().splitlines()))
    at_market = sum(float(row["quantity"]) * float(row["market_price"]) for row in rows)
    assert totals["value"] == pytest.approx(at_market, abs=totals["error_estimate"])
    for greeks in totals["greeks"].values():
        assert sum(greeks["buckets"]["rate"]) == pytest.approx(greeks["rho"], rel=2e-3)
    assert len(totals["scenario_pnl"]) == 250
    date, pnl = sorted(totals["scenario_pnl"].items(), key=lambda pair: pair[1])[2]
    vols = [entry["result"]["implied_vol"] for entry in reply["results"]]
    assert pnl == pytest.approx(value_tomorrow(rows, vols, date) - at_market, abs=2 * totals["error_estimate"])


def value_tomorrow(rows, vols, date):
    """With the moves of `date` made to each position's inputs, and no scenario."""
    underlyings = json.loads(Path("markets.json").read_text())["underlyings"]
    days = list(csv.DictReader(Path("history.csv").read_text().splitlines()))
    index = [day["date"] for day in days].index(date)
    factors = {name: float(days[index][name]) / float(days[index - 1][name]) for name in days[0].keys() - {"date"}}
    total = 0
    for row, vol in zip(rows, vols, strict=True):
        name = row["underlying"]
        today = underlyings[name]["market"]
        times, rates = today["rate"]["times"], today["rate"]["zero_rates"]
        growth = [(rate * time - rates[0] * DAY) / (time - DAY) for time, rate in zip(times, rates, strict=True)]
        market = jg.Market(
            today["spot"] * factors[name],
            jg.Curve([time - DAY for time in times], growth),
            dividends=[jg.Dividend(**each) for each in today.get("dividends", ())],
            valuation_date="2027-01-05",
        )
        option = jg.Vanilla(row["option_type"], float(row["strike"]), row["maturity"], exercise=jg.American())
        model = jg.Model(jg.BlackScholes(vol * factors[f"{name}_vol"]))
        total += float(row["quantity"]) * jg.price(market, model, option, jg.Grid(tolerance=1e-4), ()).price
    return total
