"""Vendors' chains are read with no --column flag."""

from datetime import datetime

import pytest

from command import vendors
from command.layouts import OPTIONS, RATE, SPOT, TODAY, long_rows, text
from jumpgrid_service._tables.options import ChainOptions
from jumpgrid_service._tables.quotes.chain import read_chain
from jumpgrid_service._wire.refusals import Refusal

TERMS = [(each.option_type, each.strike, str(each.expiry)) for each in OPTIONS]


def read(content, name="", **options):
    return read_chain(content, ChainOptions(**{"rate": RATE, **options}), name)


def check(body, **sides):
    quotes = body["quotes"]
    assert [(each["option_type"], each["strike"], each["maturity"][:10]) for each in quotes] == TERMS
    for field, side in (sides or {"bid": "bid", "ask": "ask"}).items():
        assert [each[field] for each in quotes] == pytest.approx([getattr(each, side) for each in OPTIONS])
    assert body["market"]["valuation_date"][:10] == str(TODAY)
    assert body["market"]["spot"] == pytest.approx(SPOT, rel=2e-3)


@pytest.mark.parametrize("layout", vendors.LAYOUTS)
def test_every_vendor_gives_the_same_chain(layout):
    check(read(vendors.LAYOUTS[layout]()).body)


@pytest.mark.parametrize(("underlying", "name"), [("225", ""), ("日経225", "rb20260302.csv")])
def test_jpx_settlement_prices(underlying, name):
    check(read(vendors.jpx(), name, underlying=underlying).body, price="ask")


@pytest.mark.parametrize(
    ("content", "chosen", "meant"),
    [
        (lambda: vendors.options_dx((15, 16)), "2026-03-02 16:00", "2026-03-02T21:00Z"),
        (lambda: vendors.options_dx((15, 16)), "2026-03-02T16:00-05:00", "2026-03-02T21:00Z"),
        (lambda: vendors.binance((6, 7, 23)), "2026-03-02 07:00", "2026-03-02T08:00Z"),
        (lambda: vendors.binance((6, 7, 23)), "2026-03-02T08:00Z", "2026-03-02T08:00Z"),
    ],
)
def test_one_snapshot_is_chosen_by_the_tables_own_clock_or_by_the_moment(content, chosen, meant):
    with pytest.raises(Refusal, match="several snapshots"):
        read(content())
    body = read(content(), date=chosen).body
    check(body)
    assert datetime.fromisoformat(body["market"]["valuation_date"]) == datetime.fromisoformat(meant)


def test_a_unix_time_gives_the_expiry_its_time_of_day():
    assert read(vendors.options_dx()).body["quotes"][0]["maturity"] == "2026-04-02T20:00:00+00:00"


@pytest.mark.parametrize(
    ("columns", "years"),
    [
        ({"Maturity (BDay)": 50, "Maturity (Day)": 73, "Maturity (Year)": 0.2}, 0.2),
        ({"Maturity (BDay)": 50, "dte": 73}, 0.2),
        ({"Maturity (business days)": 63}, 0.25),
        ({"expiry": 202612, "days_to_expiry": 73}, 0.2),
    ],
    ids=str,
)
def test_several_columns_of_maturities(columns, years):
    (quote,) = read(text([[*columns, "strike", "iv"], [*columns.values(), 100, 0.2]]), spot=100).body["quotes"]
    assert quote["maturity"] == pytest.approx(years)


def test_a_contract_month_alone_is_refused():
    with pytest.raises(Refusal, match="'202612' is a contract month"):
        read(text([["expiry", "strike", "iv"], [202612, 100, 0.2]]), spot=100, date="2026-09-18")


@pytest.mark.parametrize("row", [1, 5])
def test_an_error_in_the_spots_column_costs_only_its_cell(row):
    rows = long_rows()
    rows[row][-1] = "#DIV/0!"
    chain = read(text(rows))
    assert (chain.body["market"]["spot"], f"line {row + 1}" in chain.notes[0]) == (SPOT, True)


def test_an_ask_with_no_bid_is_kept():
    rows = long_rows()
    rows[2][4] = ""
    assert read(text(rows)).body["quotes"][1].items() >= {"bid": 0, "ask": OPTIONS[1].ask}.items()


def test_flags_reach_the_market():
    market = read(text(long_rows()), future=True, trading_days="nyse").body["market"]
    assert (market["future"], market["trading_days"]) == (True, {"calendar": "XNYS"})
    with pytest.raises(Refusal, match="--trading-days: 'London' is not a known calendar"):
        read(text(long_rows()), trading_days="London")
    with pytest.raises(Refusal, match="--future is for options on one future"):
        read(vendors.options_dx_crypto(), future=True)
