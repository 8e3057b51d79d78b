"""Contracts with a memory as rows of positions, and schedules in a cell."""

import json
from pathlib import Path

import pytest

from command.layouts import text
from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.book import read_positions
from jumpgrid_service._wire.refusals import Refusal

QUARTERLY = {"start": "2027-04-05", "end": "2028-01-04", "every": "3M", "calendar": "XNYS"}
CELL = "2027-04-05 to 2028-01-04 every 3M on XNYS"
CALL = {"option_type": "call", "strike": 100}
OBSERVATIONS = [{"time": 0.5, "call_level": 100, "coupon": 2}]
# Each row's cells, and what differs in the payoff that it means.
ROWS = [
    (
        {
            "type": "asian",
            **CALL,
            "maturity": "2028-01-04",
            "fixing_times": CELL,
            "past_fixings": "98 101.5",
            "average": "Geometric",
        },
        {"fixing_times": QUARTERLY, "past_fixings": [98, 101.5], "average": "geometric"},
    ),
    (
        {"type": "lookback", **CALL, "maturity": 1, "monitoring_times": "0.5 1", "extreme": 104},
        {"monitoring_times": [0.5, 1]},
    ),
    (
        {"type": "Forward start", "option_type": "put", "strike_time": "6M", "moneyness": "95%", "maturity": 1},
        {"type": "forward_start", "strike_time": 0.5, "moneyness": 0.95},
    ),
    (
        {
            "type": "cliquet",
            "notional": 100,
            "reset_times": "0.5; 1",
            "local_cap": "5%",
            "global_floor": 0,
            "accrued": 0.01,
        },
        {"reset_times": [0.5, 1], "local_cap": 0.05},
    ),
    (
        {"type": "variance_swap", "notional": 100, "strike": "20%", "fixing_times": CELL},
        {"strike": 0.2, "fixing_times": QUARTERLY},
    ),
    (
        {"type": "accumulator", **CALL, "fixing_times": CELL, "gearing": 2, "knock_out": 110},
        {"fixing_times": QUARTERLY},
    ),
    (
        {
            "type": "TARF",
            **CALL,
            "maturity": "2028-01-04",
            "fixing_times": CELL,
            "target": 12,
            "last_gain": "exact",
            "notional": 1000,
        },
        {"type": "tarf", "fixing_times": QUARTERLY, "maturity": None, "notional": None},
    ),
    (
        {
            "type": "autocallable",
            "notional": 100,
            "strike": 100,
            "observations": json.dumps(OBSERVATIONS),
            "knock_in": 75,
            "monitoring_times": "0.25 0.5",
            "bonus": 2,
            "floor": "80%",
        },
        {
            "observations": OBSERVATIONS,
            "knock_in": {"lower": 75, "monitoring_times": [0.25, 0.5]},
            "monitoring_times": None,
            "floor": 0.8,
        },
    ),
]


def book(rows):
    header = list(dict.fromkeys(name for row in rows for name in row))
    return text([header, *([row.get(name, "") for name in header] for row in rows)])


def items(*rows, **options):
    return read_positions(book(rows), BookOptions(spot=100, rate=0, date="2027-01-04", **options), {}).body["items"]


def test_one_book_holds_every_contract():
    found = items(*({**cells, "quantity": 1} for cells, _ in ROWS), exercise="american")
    for item, (cells, meant) in zip(found, ROWS, strict=True):
        assert item["payoff"] == {name: value for name, value in (cells | meant).items() if value is not None}
    assert [item["quantity"] for item in found] == [1, 1, 1, 1, 1, 1, 1000, 1]


def test_the_batch_takes_every_such_row(run):
    Path("book.csv").write_bytes(book([{**cells, "quantity": 1, "implied_vol": 0.2} for cells, _ in ROWS]))
    Path("coarse.json").write_text('{"grid": {"tolerance": 0.5}}')
    status, out, err = run("price book.csv --with coarse.json --spot 100 --rate 0 --date 2027-01-04 --greeks")
    assert (status, json.loads(out)["totals"]["failed"]) == (0, 0), err


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        (json.dumps(QUARTERLY), QUARTERLY),
        ("from 5 Apr 2027 to 4 Jan 2028, quarterly, XNYS", QUARTERLY),
        ("2027-04-05..2028-01-04 3m", {"start": "2027-04-05", "end": "2028-01-04", "every": "3M"}),
        ("0.25 to 1 every 1W", {"start": 0.25, "end": 1, "every": "1W"}),
        ("1M to 1Y monthly", {"start": 1 / 12, "end": 1, "every": "1M"}),
    ],
)
def test_a_schedule_in_a_cell(cell, meant):
    (item,) = items({**CALL, "maturity": 1, "exercise_times": cell})
    assert item["payoff"]["exercise"] == {"type": "bermudan", "times": meant}


def test_half_a_schedule_is_refused_with_a_whole_one():
    with pytest.raises(Refusal, match=r"line 2, column 'fixing_times'.*every 1M on XNYS"):
        items({"type": "asian", **CALL, "maturity": 1, "fixing_times": "2027-04-05 to 2028-01-04"})
