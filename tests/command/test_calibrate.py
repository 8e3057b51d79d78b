"""`jumpgrid calibrate`."""

import json
from pathlib import Path

import openpyxl
import pytest

from command import layouts
from command.layouts import OPTIONS, RATE, text

FLAT_SMILE = {
    "market": {"spot": 100, "rate": 0.04},
    "model": {"diffusion": {"type": "black_scholes"}},
    "quotes": [{"strike": strike, "maturity": 1, "implied_vol": 0.25} for strike in (90, 100, 110)],
}


def test_a_request_needs_no_flags(run, where):
    Path("body.json").write_text(json.dumps(FLAT_SMILE))
    status, out, err = run("calibrate body.json", *where)
    assert (status, json.loads(out)["model"]["diffusion"]["sigma"]) == (0, pytest.approx(0.25, abs=1e-4))
    assert err.startswith("jumpgrid: fitted 3 of 3 quotes")


def test_a_download_is_fitted_drawn_and_priced_with(run, terminal):
    Path("chain.csv").write_bytes(layouts.yfinance())
    screen = terminal()
    assert run(f"calibrate chain.csv --model local_vol --rate {RATE} --output fit.json --plot fit.svg")[:2] == (0, "")
    assert "%|" in screen.getvalue()
    picture = Path("fit.svg").read_text()
    assert all(
        title in picture
        for title in ("2026-04-02", "2026-12-18", "bid to ask", "Local vol in %", "extrapolated", "half spreads")
    )
    Path("book.csv").write_bytes(text([["symbol", "quantity"], *([each.occ(), 1] for each in OPTIONS)]))
    status, out, _ = run("price book.csv --with fit.json")
    assert status == 0
    for option, entry in zip(OPTIONS, json.loads(out)["results"], strict=True):
        assert option.bid - 0.05 <= entry["result"]["price"] <= option.ask + 0.05


def test_a_fit_as_a_workbook_with_its_held_parameters_from_a_file(run):
    Path("vols.csv").write_bytes(text([["id", "strike", "maturity", "iv"], ["=A1", 100, 1, 0.25], ["b", 90, 1, 0]]))
    Path("with.json").write_text(json.dumps({name: FLAT_SMILE[name] for name in ("market", "model")}))
    assert run("calibrate vols.csv --with with.json --output fit.xlsx --plot fit.png")[0] == 0
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    book = openpyxl.load_workbook("fit.xlsx")
    header, *rows = book["quotes"].values
    assert [(row[0], row[header.index("used")]) for row in rows] == [("=A1", True), ("b", False)]
    assert dict(book["fit"].values)["model.diffusion.sigma"] == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--rate 0.04", "jumpgrid: a table of quotes needs a model"),
        ("--model heston --exercise american", "jumpgrid: a table gives no interest rate"),
        ("--model hestn --rate 0.04", "heston"),
        ("--model heston --rate 0.04 --date 01/02/2026", "YYYY-MM-DD"),
        ("--model heston --rate 0.04 --plot fit.bmp", "must end in one of .png"),
    ],
)
def test_bad_usage_exits_2(run, flags, cause):
    Path("chain.csv").write_bytes(layouts.yfinance())
    status, out, err = run(f"calibrate chain.csv {flags}")
    assert (status, out) == (2, "")
    assert cause in err
