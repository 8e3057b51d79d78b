"""`jumpgrid price` with tables in and out."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest

from command.layouts import text
from reference.closed_forms import black_scholes

MARKET = {"spot": 100, "rate": 0.04, "valuation_date": "2026-03-02"}
MODEL = {"diffusion": {"type": "black_scholes", "sigma": 0.2}}
HEADER = ["id", "option_type", "strike", "maturity", "quantity", "implied_vol", "market_price"]
FORMULAS = ['=HYPERLINK("a","b")', "+1+1", "-2+3", "@SUM(A1)", "x;=1+1", "Müller"]


def put(sigma, strike=95):
    return black_scholes(-1, 100, strike, 1, 0.04, 0, sigma)


def save(*rows, **others):
    Path("book.csv").write_bytes(text([HEADER, *rows]))
    Path("with.json").write_text(json.dumps({"market": MARKET, "model": MODEL, **others}))


def test_each_row_gets_its_model_and_a_bad_one_fails_alone(run, where, terminal):
    save(
        ["shared", "P", 95, "2 Mar 2027", 10, "", ""],
        ["too dear", "P", 95, "2 Mar 2027", 1, "", 200],
        ["own vol", "P", 95, "2 Mar 2027", -20, "30%", ""],
        ["no strike", "P", "", "2 Mar 2027", 1, "", ""],
        ["own price", "P", 95, "2 Mar 2027", 30, "", put(0.4)],
    )
    screen = terminal()
    status, out, _ = run("price book.csv --with with.json", *where)
    reply = json.loads(out)
    assert [entry["id"] for entry in reply["results"]] == ["shared", "too dear", "own vol", "no strike", "own price"]
    vols = [entry["result"]["implied_vol"] for entry in reply["results"][::2]]
    assert vols == pytest.approx([0.2, 0.3, 0.4], abs=5e-5)
    totals = reply["totals"]
    assert totals["value"] == pytest.approx(10 * put(0.2) - 20 * put(0.3) + 30 * put(0.4), abs=totals["error_estimate"])
    assert (status, totals["failed"]) == (1, 2)
    assert reply["results"][3]["error"]["detail"][0]["loc"] == ["body", "items", 3, "payoff", "strike"]
    for shown in ("4/4" if where else "3/3", "line 3, market_price", "line 5, payoff.strike", "2 of 5 items"):
        assert shown in screen.getvalue()


def test_a_book_in_which_every_row_fails_names_each_cause(run, where):
    save(["a", "P", -95, 1, 1, "", 2], ["b", "P", 200, 1, 1, "", 2])
    status, _, err = run("price book.csv --with with.json --output out.xlsx", *where)
    assert (status, "line 2, payoff.strike" in err, "line 3, market_price" in err) == (1, True, True)


def test_text_stays_text_in_a_workbook(run):
    save(*([name, "P", 95, 1, -2, "", ""] for name in FORMULAS), scenarios=[{"id": "=1+1", "spot_factor": 0.9}])
    assert run("price book.csv --with with.json --output out.xlsx") == (0, "", "")
    book = openpyxl.load_workbook("out.xlsx")
    assert "f" not in {cell.data_type for sheet in book for row in sheet.rows for cell in row}
    columns = {header: list(cells) for header, *cells in zip(*book["results"].values, strict=True)}
    assert columns["id"] == FORMULAS
    assert columns["value"] == pytest.approx([-2 * put(0.2)] * len(FORMULAS), abs=2e-3)
    loss = -2 * len(FORMULAS) * (black_scholes(-1, 90, 95, 1, 0.04, 0, 0.2) - put(0.2))
    assert list(book["scenarios"].values)[1] == ("=1+1", pytest.approx(loss, abs=0.02))


def test_text_stays_text_in_a_csv_file(run):
    save(*([name, "P", 95, 1, -2, "", ""] for name in FORMULAS))
    assert run("price book.csv --with with.json --output out.csv")[0] == 0
    written = Path("out.csv").read_text(encoding="utf-8-sig")
    rows = list(csv.DictReader(written.splitlines()))
    assert [row["id"] for row in rows] == [*(f"'{name}" for name in FORMULAS[:4]), *FORMULAS[4:]]
    assert '"x;=1+1"' in written
    assert (float(rows[0]["quantity"]), float(rows[0]["price"])) == (-2, pytest.approx(put(0.2), abs=1e-3))


def test_a_request_takes_what_it_lacks_from_other_files_and_may_become_a_table(run):
    save()
    Path("one.json").write_text(
        json.dumps({"payoff": {"type": "vanilla", "option_type": "put", "strike": 95, "maturity": 1}})
    )
    Path("market.json").write_text(json.dumps({**MARKET, "spot": 90}))
    assert run("price one.json --with with.json --with market.json --output out.csv")[0] == 0
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert float(row["price"]) == pytest.approx(black_scholes(-1, 90, 95, 1, 0.04, 0, 0.2), abs=1e-3)


def test_a_saved_fit_gives_its_market_and_model(run):
    save(["a", "P", 95, "2027-03-02", 1, "", ""])
    surface = {
        "type": "local_vol",
        "spots": [80, 120],
        "times": [1],
        "vols": [[0.3, 0.3]],
        "time_interpolation": "step",
    }
    quote = {"id": None, "strike": 95, "maturity": 1, "implied_vol": 0.3, "used": True, "vol_error": 0}
    saved = {"market": MARKET, "model": {"diffusion": surface}, "quotes": [quote], "diagnostics": {"converged": True}}
    Path("fit.json").write_text(json.dumps(saved))
    Path("named.json").write_text(json.dumps({"underlyings": {"A": saved}}))
    Path("named.csv").write_text("underlying,option_type,strike,maturity\nA,P,95,1\n")
    for line in ("price book.csv --with fit.json", "price named.csv --with named.json"):
        assert json.loads(run(line)[1])["totals"]["value"] == pytest.approx(put(0.3), abs=1e-3)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("price book.csv", "positions need a market"),
        ("price book.csv --spot 100 --rate 4", "--rate: Input should be less than or equal to 1. The risk-free rate"),
        ("price book.csv --with book.csv", "book.csv: not valid JSON"),
        ("price book.csv --with twice.json", "gives 'spot' twice"),
        ("price book.csv --with with.json --output book.csv", "would be overwritten"),
        ("price book.csv --with with.json --output absent/out.csv", "a folder that exists"),
        ("price with.json --spot 90", "for tables only: --spot"),
    ],
)
def test_bad_usage_exits_2(run, line, cause):
    save(["a", "P", 95, 1, 1, 0.2, ""])
    Path("twice.json").write_text('{"market": {"spot": 1, "spot": 2}}')
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert cause in err
