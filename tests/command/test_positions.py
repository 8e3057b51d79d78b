"""Tables of positions become the batch that they describe."""

import json
from datetime import date

import pytest

from command.layouts import text, workbook
from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.book import read_positions
from jumpgrid_service._wire.refusals import Refusal

MARKET = {"spot": 100, "rate": 0.04, "valuation_date": "2026-03-02"}
ROW = {"id": "007", "option_type": "P", "strike": 95, "maturity": "2026-06-19"}
PUT = {"type": "vanilla", "option_type": "put", "strike": 95, "maturity": "2026-06-19"}


def read(content, given=None, **options):
    return read_positions(content, BookOptions(**options), given or {"market": MARKET})


def table(*changes):
    rows = [{name: value for name, value in {**ROW, **each}.items() if value is not ...} for each in changes]
    return text([rows[0], *(row.values() for row in rows)], ";")


def item(**columns):
    (only,) = read(table(columns)).body["items"]
    return only


@pytest.mark.parametrize(
    "written",
    ["19/06/2026", "6/19/26", "19.6.2026", "19-Jun-26", "June 19th, 2026", "19 juin 2026", "20260619", "46192"],
)
def test_dates_as_people_write_them(written):
    assert item(maturity=written) == {"id": "007", "quantity": 1, "payoff": PUT}


@pytest.mark.parametrize(
    ("written", "value"),
    [("(200)", -200), ("−200", -200), ("1 200,5", 1200.5), ("1,200.50", 1200.5), ("1'200", 1200), ("1.2E+03", 1200)],
)
def test_numbers_as_people_write_them(written, value):
    assert item(quantity=written)["quantity"] == value


@pytest.mark.parametrize("written", ["0.255", "0,255", "25.5%", "25,5 %", "25.5"])
def test_a_vol_gives_the_row_its_own_model(written):
    assert item(implied_vol=written)["model"] == {"diffusion": {"type": "black_scholes", "sigma": 0.255}}


def test_a_brokers_export():
    rows = [
        ["Positions as of Monday"],
        ["Symbol", "Side", "Qty", "Multiplier", "Mark", "Account"],
        ["NA    260619P00095000", "Sell", 3, 100, "$2.50", "main"],
        ["Total", "", 3, "", "", ""],
    ]
    positions = read(text(rows), exercise="american")
    payoff = {**PUT, "exercise": {"type": "american"}}
    assert positions.body["items"] == [{"id": rows[2][0], "underlying": "NA", "quantity": -300, "payoff": payoff}]
    assert (positions.market_prices, positions.lines) == ({0: 2.5}, [3])
    assert ["line 4" in positions.notes[0], "'Account'" in positions.notes[1]] == [True, True]


NO_OPTION = {"option_type": ..., "strike": ...}
OBSERVATIONS = [{"time": 0.5, "call_level": 100, "coupon": 2}]


@pytest.mark.parametrize(
    ("columns", "payoff"),
    [
        ({"option_type": ..., "type": "Put"}, PUT),
        ({"type": "Digital", "cash": 5, "maturity": "3M"}, {**PUT, "type": "digital", "cash": 5, "maturity": 0.25}),
        ({"exercise_times": "0.1,0.2"}, {**PUT, "exercise": {"type": "bermudan", "times": [0.1, 0.2]}}),
        ({"exercise": "American"}, {**PUT, "exercise": {"type": "american"}}),
        (
            {"exercise": "bermudan", "exercise.times": "0.1 0.2"},
            {**PUT, "exercise": {"type": "bermudan", "times": [0.1, 0.2]}},
        ),
        ({"barrier.type": "knock_out", "barrier.lower": 80}, {**PUT, "barrier": {"type": "knock_out", "lower": 80}}),
        ({"barrier_type": "Up-and-In", "barrier": 120}, {**PUT, "barrier": {"type": "knock_in", "upper": 120}}),
        ({"barrier": '{"type": "knock_in", "upper": 120}'}, {**PUT, "barrier": {"type": "knock_in", "upper": 120}}),
        (
            {
                **NO_OPTION,
                "type": "touch",
                "kind": "One touch",
                "upper": 120,
                "monitoring_times": "2026-04-01; 2026-05-04",
            },
            {
                "type": "touch",
                "maturity": "2026-06-19",
                "kind": "one_touch",
                "upper": 120,
                "monitoring_times": ["2026-04-01", "2026-05-04"],
            },
        ),
        (
            {
                "option_type": ...,
                "maturity": ...,
                "type": "autocallable",
                "notional": 100,
                "lower": 60,
                "memory": "yes",
                "observations": json.dumps(OBSERVATIONS),
            },
            {
                "type": "autocallable",
                "strike": 95,
                "notional": 100,
                "knock_in": {"lower": 60},
                "memory": True,
                "observations": OBSERVATIONS,
            },
        ),
    ],
)
def test_the_payoffs_fields(columns, payoff):
    assert item(**columns)["payoff"] == payoff


def test_a_row_may_have_its_own_spot():
    body = read(table({"underlying": "A", "spot": 50}, {"underlying": "B", "spot": 60})).body
    assert [each["market"] for each in body["items"]] == [{**MARKET, "spot": 50}, {**MARKET, "spot": 60}]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Total", "ascii"), ("Société", "cp1252"), ("Сбербанк России", "cp1251")]
)
def test_names_survive(name, encoding):
    content = text([["underlying", "option_type", "strike", "maturity"], [name, "P", 95, 1]], encoding=encoding)
    assert read(content).body["items"][0]["underlying"] == name


def test_a_workbooks_typed_cells():
    content = workbook(book=[[*ROW, "quantity"], [101, "P", 95.0, date(2026, 6, 19), -2]])
    assert read(content).body["items"] == [{"id": "101", "quantity": -2, "payoff": PUT}]


def test_one_plain_date_settles_the_order_of_the_rest():
    body = read(table({"maturity": "05/06/2026"}, {"maturity": "19/06/2026"})).body
    assert body["items"][0]["payoff"]["maturity"] == "2026-06-05"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table({"maturity": "05/06/2026"}), "line 2, column 'maturity': '05/06/2026' could be 05 June 2026 or 06 May"),
        (table(*({"maturity": day} for day in ("19/06/2026", "06/19/2026", "06/07/2026"))), "mixes orders"),
        (table({"maturity": "27-06-28"}), "could begin with the year"),
        (table({"maturity": "June 2026"}), "not a whole date"),
        (table({"quantity": "1,200"}), "could be 1200 or 1.2"),
        (table({"quantity": 1}, {"quantity": ""}), "line 3, column 'quantity'.*empty"),
        (table({"strike": "1e300"}), "not a number"),
        (table({"barrier": "[120]"}), "not a kind of barrier"),
        (table({"quantiy": 5}), "looks like quantity"),
        (table({"quantity": -5, "side": "buy"}), "contradicts"),
        (table({"symbol": "XYZ260619C00095000"}), "contradicts the row's symbol"),
        (table({"underlying": "A"}, {"underlying": "B"}), "need a market each"),
        (workbook(book=[[*ROW, "implied_vol"], [*ROW.values(), "=B9/100"]]), "'=B9/100' is a formula that has never"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_be_misread_is_refused(content, cause):
    with pytest.raises(Refusal, match=cause):
        read(content)
