"""Brokers' exports of positions are read with no --column flag, and a row may be the stock itself."""

import json
from pathlib import Path

import pytest

from command import brokers
from command.brokers import CALL, PUT, SPOT
from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.book import read_positions
from jumpgrid_service._tables.terms.symbols import _FORMS, symbol
from jumpgrid_service._wire.refusals import Refusal
from reference.closed_forms import black_scholes

MODEL = {"model": {"diffusion": {"type": "black_scholes", "sigma": 0.25}}}


def read(content, given=None, **options):
    return read_positions(content.encode(), BookOptions(**{"rate": 0, **options}), given or {})


@pytest.mark.parametrize("layout", brokers.LAYOUTS)
def test_every_broker_gives_the_same_book(layout):
    book = read(brokers.LAYOUTS[layout], multiplier=100)
    call, put, stock = book.body["items"]
    assert [(each["underlying"], each["quantity"]) for each in (call, put, stock)] == [
        ("ACME", -200),
        ("ACME", 100),
        ("ACME", 50),
    ]
    for item, terms in ((call, ("call", 105, "2026-12-18")), (put, ("put", 95, "2026-12-18"))):
        assert (item["payoff"]["option_type"], item["payoff"]["strike"], item["payoff"]["maturity"][:10]) == terms
    for item in (call, put, stock):
        assert (item["market"]["spot"], item["market"]["valuation_date"][:10]) == (SPOT, "2026-09-18")
    assert book.market_prices == pytest.approx({0: CALL, 1: PUT})
    assert (book.terms[2]["type"], book.faults) == ("stock", {})


def test_a_model_and_flags_outrank_a_brokers_last_prices_spot_and_date():
    book = read(brokers.SCHWAB, MODEL, spot=90, date="2026-09-21")
    assert book.body["market"] == {"spot": 90, "rate": 0, "valuation_date": "2026-09-21"}
    assert (book.market_prices, any("market" in item for item in book.body["items"])) == ({}, False)


@pytest.mark.parametrize(("multiplier", "quantity"), [(None, -2), (100, -200)])
def test_listed_contracts_with_no_multiplier_count_once_with_a_warning(multiplier, quantity):
    book = read(brokers.FIDELITY, multiplier=multiplier)
    assert [item["quantity"] for item in book.body["items"]][::2] == [quantity, 50]
    assert any("--multiplier" in note for note in book.notes) == (multiplier is None)


@pytest.mark.parametrize("form", _FORMS, ids=lambda form: form.example)
def test_every_form_of_symbol_names_the_same_contract(form):
    found = symbol(form.example)
    root = {"us": "SPXW", "crypto": "BTC", "osaka": "225"}[form.venue]
    assert (found.root, str(found.expiry), found.option_type, found.strike) == (root, "2026-12-18", "call", 5000)


def test_an_id_is_not_taken_for_an_old_symbol():
    (item,) = read("id,option_type,strike,maturity\nTRD2612C1,put,95,1\n", spot=100).body["items"]
    assert item["payoff"] == {"type": "vanilla", "option_type": "put", "strike": 95, "maturity": 1}


def test_old_symbols_are_found_under_any_other_heading():
    (item,) = read("Held,qty,iv\n(SPX1421R1900-E),1,0.2\n", spot=1950, date="2014-06-02").body["items"]
    assert item["payoff"] == {"type": "vanilla", "option_type": "put", "strike": 1900, "maturity": "2014-06-20"}


def test_lots_count_where_they_have_no_summary():
    only_lots = brokers.FLEX.replace("Long,SUMMARY", "Long,LOT")
    assert [item["quantity"] for item in read(only_lots).body["items"]] == [-200, 100, 50]


def test_a_lot_is_its_summarys_however_the_symbol_is_spaced():
    spaced = brokers.FLEX.replace("ACME  261218C", "ACME\xa0261218C", 1)
    assert [item["quantity"] for item in read(spaced).body["items"]] == [-200, 100, 50]


def test_of_a_report_that_repeats_the_book_daily_one_date_counts():
    header, *rows = brokers.FLEX.splitlines()[2:-2]
    daily = "\n".join([header, *(row.replace("20260918", "20260917") for row in rows), *rows])
    assert read(daily, date="2026-09-18").lines == [6, 8, 9]


def test_another_stock_is_priced_at_its_own_price():
    other = brokers.WORKSTATION.replace("Total,", "ZETA,10,40.00,+1%,300,400,30,4\nTotal,")
    items = read(other, MODEL, spot=101).body["items"]
    assert [item["market"]["spot"] for item in items] == [101, 101, 101, 40]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (brokers.SCHWAB.replace("ACME 12/18/2026 95", "ZETA 12/18/2026 95"), {"spot": 100}, "need a market each"),
        (brokers.SCHWAB.replace("ACME 12/18/2026 95", "ZETA 12/18/2026 95"), {}, "'ZETA' need a market"),
        (brokers.FLEX.replace("20260918,50", "20260917,50"), {}, "several quote dates.*--date"),
        (brokers.FLEX + "ClientAccountID,AssetClass,Symbol,Quantity,TradePrice\n", {}, "each begin a table"),
        (brokers.ACTIVITY_STATEMENT.replace("Open Positions", "Transfers"), {}, "no open positions"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_an_export_that_could_be_misread_is_refused(content, options, cause):
    with pytest.raises(Refusal, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("name", "mark", "options", "price"),
    [
        ("BTC-31JUL26-56000-C", 0.0278, {}, 1390),
        ("BTC-31JUL26-156000-P", 2.12, {}, 106_000),
        ("BTC-31JUL26-56000-C", 1390, {}, 1390),
        ("BTC-260731-156000-C", 0.5, {}, 0.5),
        ("BTC_USDC-31JUL26-156000-C", 0.5, {}, 0.5),
        ("BTC-31JUL26-156000-C", 0.5, {"quoted_in": "currency"}, 0.5),
    ],
)
def test_marks_in_coin_become_currency(name, mark, options, price):
    book = read(f"Instrument,Amount,Mark Price\n{name},-3,{mark}\n", spot=50_000, date="2026-07-01", **options)
    assert (book.market_prices[0], book.body["items"][0]["quantity"]) == (pytest.approx(price), -3)


def test_a_future_that_cannot_be_priced_fails_alone(run):
    Path("book.csv").write_text(brokers.DERIBIT)
    status, out, err = run("price book.csv --rate 0 --date 2026-07-01T08:00:00Z")
    totals = json.loads(out)["totals"]
    assert (status, totals["failed"], totals["value"]) == (1, 1, pytest.approx(-1480.65, abs=0.05))
    assert "line 4, payoff.type: 'future' is not an option or a stock" in err


def test_a_hedge_carries_its_delta_and_its_scenario_pnl(run):
    Path("book.csv").write_text("type,strike,maturity,implied_vol,quantity\ncall,5000,1,0.2,10\nstock,,,,-5\n")
    scenario = {"id": "crash", "spot_factor": 0.9, "vol_shift": 0.1, "time_shift": 0.1}
    Path("with.json").write_text(json.dumps({"scenarios": [scenario]}))
    status, out, err = run("price book.csv --spot 5000 --rate 0 --with with.json")
    totals, now = json.loads(out)["totals"], black_scholes(1, 5000, 5000, 1, 0, 0, 0.2)
    assert (status, "expired" in err) == (0, False)
    assert totals["value"] == pytest.approx(10 * now - 25_000, abs=0.5)
    assert totals["greeks"][""]["delta"] == pytest.approx(10 * 0.539828 - 5, abs=1e-3)
    crashed = black_scholes(1, 4500, 5000, 0.9, 0, 0, 0.3)
    assert totals["scenario_pnl"]["crash"] == pytest.approx(10 * (crashed - now) + 2500, abs=1)


def test_the_results_are_a_table_of_the_same_positions(run):
    Path("book.csv").write_text(brokers.FIDELITY)
    assert run("price book.csv --rate 0 --multiplier 100 --greeks --output results.csv")[0] == 0
    again = read(Path("results.csv").read_text(), spot=SPOT, date="2026-09-18")
    assert [item["quantity"] for item in again.body["items"]] == [-200, 100, 50]
    assert again.market_prices == pytest.approx({0: CALL, 1: PUT})


def test_beside_options_on_a_future_the_future_costs_nothing_and_has_a_delta_of_one(run):
    Path("book.csv").write_text("type,strike,maturity,implied_vol,quantity\ncall,80,1,0.3,1\nfuture,,,,-2\n")
    call, future = json.loads(run("price book.csv --spot 80 --rate 0.05 --future")[1])["results"]
    assert call["result"]["price"] == pytest.approx(black_scholes(1, 80, 80, 1, 0.05, 0.05, 0.3), abs=1e-3)
    assert (future["result"]["price"], future["result"]["greeks"]["delta"]) == (0, pytest.approx(1))


def test_a_row_that_says_it_is_on_a_future_is_priced_so():
    content = "AssetClass,Symbol,Strike,Expiry,Put/Call,Quantity\nFOP,ESZ6 C6000,6000,20261218,C,1\n"
    assert read(content, spot=6000, date="2026-09-18").body["items"][0]["market"]["future"] is True
