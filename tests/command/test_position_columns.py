"""A column that bears on a position's value is read or refused. Only the others get a note."""

import pytest

from command.layouts import text
from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.book import read_positions
from jumpgrid_service._wire.refusals import Refusal

ROW = {"option_type": "call", "strike": 100, "maturity": 1}


def read(*rows, **options):
    rows = [ROW | each for each in rows]
    content = text([rows[0], *(row.values() for row in rows)])
    return read_positions(content, BookOptions(spot=100, rate=0, **options), {})


@pytest.mark.parametrize(
    ("columns", "quantity"),
    [
        ({"quantity": 5, "B/S": "S"}, -5),
        ({"quantity": 5, "L/S": "L"}, 5),
        ({"quantity": 5, "Position": "Short"}, -5),
        ({"quantity": 5, "Type": "Short"}, -5),
        ({"quantity": 5, "Action": "Sell to Open"}, -5),
        ({"quantity": 5, "side": "-1"}, -5),
        ({"Long": "", "Short": 7}, -7),
        ({"Long": 3, "Short": -7}, -4),
        ({"Long/Short": "Short", "Notional": 2e6}, -2e6),
        ({"quantity": -1, "Nominal": 2e6}, -2e6),
        ({"Pair": "EUR/USD", "Notional": 2e6, "Notional Ccy": "EUR"}, 2e6),
        ({"Pair": "USDJPY", "Notional (JPY)": 2e6}, 2e4),
        ({"quantity": 5, "Asset Class": "Equity"}, 5),
        ({"As Of": "01/02/2027", "Instrument": "1y call", "Knock Out": "No"}, 1),
        ({"Trade No": 17, "r": 0}, 1),
        ({"quantity": 5, "multiplier": 100, "Total Units": 500}, 500),
    ],
)
def test_sides_and_sizes(columns, quantity):
    (item,) = read(columns).body["items"]
    assert (item["quantity"], item["payoff"]) == (quantity, {"type": "vanilla", **ROW})


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"KO level": 120}, "looks like a barrier"),
        ({"KnockInLevel": 80}, "looks like a barrier"),
        ({"Trigger": "80%"}, "looks like a barrier"),
        ({"Product": "Up-and-Out"}, "looks like a barrier"),
        ({"Product": "Digital"}, "the payoff's type"),
        ({"Cap": 120}, "a term of the payoff"),
        ({"Ausübung": "American"}, "the exercise right"),
        ({"quantity": 5, "Client": "Sells"}, "looks like a side"),
        ({"quantity": 5, "Way": "S"}, "looks like a side"),
        ({"quantity": 5, "Is Short": "yes"}, "looks like a side"),
        ({"quantity": 5, "Short": 1}, "looks like a side"),
        ({"quantity": 5, "side": "buy", "Our Side": "sell"}, "looks like a side"),
        ({"No. of Contracts": 5}, "looks like a size"),
        ({"Amount": 5}, "looks like a size"),
        ({"quantity": 5, "size": 100}, "looks like a size"),
        ({"quantity": 5, "Price Mult": 100}, "looks like a size"),
        ({"quantity": 5, "Notional": 2e6}, "a second size"),
        ({"type": "digital", "cash": 5, "Notional": 2e6}, "a second size"),
        ({"Traded Quantity": 5}, "looks like a size"),
        ({"r": 0.05}, "the market's rate"),
        ({"Notional (USD)": 2e6}, "does not say how many units"),
        ({"barrier_type": "down-and-in", "barrier": "70%"}, "percentage, but of what"),
        ({"barrier_type": "down-and-in", "Barrier (%)": 70, "spot": 100}, "percentage, but of what"),
        ({"strike": "105%"}, "percentage, but of what"),
        ({"barrier_type": "knock_out", "upper": 120, "rebate": "3%", "reference": 100}, "percentage, but of what"),
        ({"market_price": "3%"}, "percentage, but of what"),
    ],
    ids=str,
)
def test_what_bears_on_the_value_and_cannot_be_placed_is_refused(columns, cause):
    with pytest.raises(Refusal, match=cause):
        read(columns)


def test_a_hedge_may_have_a_notional_and_needs_a_size():
    rows = [
        {"id": 1, "type": "vanilla", "Notional": 2e6},
        {**dict.fromkeys(ROW, ""), "id": 2, "type": "Spot", "Notional": -1e6},
    ]
    assert [item["quantity"] for item in read(*rows).body["items"]] == [2e6, -1e6]
    with pytest.raises(Refusal, match=r"line 3, column 'Notional'.*is empty"):
        read(rows[0], {**rows[1], "Notional": ""})


def test_the_user_may_place_or_dismiss_such_a_column():
    columns = {"barrier_type": "up-and-out", "KO level": 120, "Amount": 3.5}
    (item,) = read(columns, column=["barrier_level=KO level", "ignore=Amount"]).body["items"]
    assert (item["quantity"], item["payoff"]["barrier"]) == (1, {"type": "knock_out", "upper": 120})


@pytest.mark.parametrize("barrier", [{"barrier": "70%"}, {"Barrier %": 70}, {"Barrier %": 0.7}])
def test_a_percentage_is_of_the_reference(barrier):
    (item,) = read({"strike": "105%", "barrier_type": "down-and-in", **barrier, "Initial Level": 80}).body["items"]
    assert (item["payoff"]["strike"], item["payoff"]["barrier"]["lower"]) == (84, 56)


def test_a_column_headed_type_may_hold_the_exercise():
    assert read({"Type": "American"}).body["items"][0]["payoff"]["exercise"] == {"type": "american"}


def test_a_rate_under_a_percent_heading_is_a_percentage():
    assert read({"Dividend Yield (%)": 0.8}).body["items"][0]["market"]["dividend_yield"] == 0.008


def test_the_note_names_every_column_that_cannot_change_the_value():
    others = {
        "Trade Date": "2026-01-05",
        "Trade Price": 4.1,
        "Buy Price": 4.1,
        "Amount": 2050,
        "Value": 2100,
        "Term": "Long",
        "Target": 120,
        "Moneyness": "ITM",
        "Gearing": 12.5,
        "Issuer": "KO",
        "Confirmed As": "Sell",
        "Bid Size": 40,
    }
    book = read({"quantity": -5, **others})
    assert (book.body["items"][0]["quantity"], book.body["items"][0]["payoff"]) == (-5, {"type": "vanilla", **ROW})
    assert all(repr(heading) in book.notes[-1] for heading in others)
