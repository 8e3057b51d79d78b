"""When a table was quoted, and when its contracts settle: the same in a chain and in a book."""

import pytest

from command.layouts import text
from jumpgrid_service._tables.options import BookOptions, ChainOptions
from jumpgrid_service._tables.positions.book import read_positions
from jumpgrid_service._tables.quotes.chain import read_chain
from jumpgrid_service._wire.refusals import Refusal

SPXW = "SPXW261218C05000000"


def chain(*rows, title=(), **options):
    rows = [{**each, "iv": 0.2} for each in rows]
    content = text([*title, rows[0], *(row.values() for row in rows)])
    return read_chain(content, ChainOptions(rate=0, spot=5000, **options)).body


def quoted_at(*rows, **more):
    return chain(*rows, **more)["market"]["valuation_date"]


@pytest.mark.parametrize(
    ("columns", "settles"),
    [
        ({"symbol": "SPXW261119C05000000"}, "2026-11-19T16:00:00-05:00"),
        ({"symbol": "SPX261120C05000000"}, "2026-11-20T09:30:00-05:00"),
        ({"symbol": "SPXW261127C05000000"}, "2026-11-27T13:00:00-05:00"),
        ({"symbol": "SPX140621C05000000", "expiry": "2014-06-20"}, "2014-06-20T09:30:00-04:00"),
        # The Saturday after Good Friday.
        ({"symbol": "IBM140419C05000000", "expiry": "2014-04-17"}, "2014-04-17T16:00:00-04:00"),
        ({"symbol": "SPX1421F5000-E"}, "2014-06-20T09:30:00-04:00"),
        ({"symbol": "BTC-20NOV26-5000-C"}, "2026-11-20T08:00:00+00:00"),
        ({"symbol": "CAL_225_261210_5000"}, "2026-12-11T09:00:00+09:00"),
        ({"root": "SPX", "expiry": "2026-11-20", "strike": 5000}, "2026-11-20T09:30:00-05:00"),
        ({"underlying": "SPXW", "expiry": "2026-11-20", "strike": 5000}, "2026-11-20T16:00:00-05:00"),
        ({"ticker": "SPX", "expiryTod": "pm", "expiry": "2026-11-20", "strike": 5000}, "2026-11-20T16:00:00-05:00"),
        ({"symbol": "ODAX 20NOV26 5000 C", "currency": "EUR"}, "2026-11-20"),
    ],
    ids=str,
)
def test_a_contract_settles_at_one_time_in_a_chain_and_in_a_book(columns, settles):
    now, columns = "2014-01-02T10:00:00-05:00", {**columns, "type": "call"}
    book = read_positions(text([columns, columns.values()]), BookOptions(spot=5000, rate=0, date=now), {})
    assert chain(columns, date=now)["quotes"][0]["maturity"] == settles
    assert book.body["items"][0]["payoff"]["maturity"] == settles


@pytest.mark.parametrize(
    ("now", "maturity"),
    [
        ("2026-12-01", "2026-12-18"),
        ("2026-12-01T10:00", "2026-12-18T16:00:00"),
        ("2026-07-01T10:00", "2026-12-18T17:00:00"),
    ],
)
def test_a_book_keeps_to_its_valuations_own_clock(now, maturity):
    book = read_positions(text([["symbol", "qty"], [SPXW, 1]]), BookOptions(spot=5000, rate=0, date=now), {})
    assert book.body["items"][0]["payoff"]["maturity"] == maturity


def test_a_book_valued_on_a_bare_date_says_that_todays_options_have_no_time_left():
    book = read_positions(text([["symbol", "qty"], [SPXW, 1]]), BookOptions(spot=5000, rate=0, date="2026-12-18"), {})
    assert any("--date with a time" in note for note in book.notes)


@pytest.mark.parametrize(
    ("symbol", "stamp", "meant"),
    [
        (SPXW, "2026-11-22 20:14", "2026-11-20T16:00:00-05:00"),
        (SPXW, "2026-11-22 20:15", "2026-11-22T20:15:00-05:00"),
        (SPXW, "2026-11-21 22:00", "2026-11-20T16:00:00-05:00"),
        ("SPY261218C05000000", "2026-11-22 22:00", "2026-11-20T16:00:00-05:00"),
        # Thanksgiving, the weekend after its half day, and the eve of Memorial Day.
        (SPXW, "2026-11-26 12:00", "2026-11-25T16:00:00-05:00"),
        (SPXW, "2026-11-26 21:00", "2026-11-26T21:00:00-05:00"),
        (SPXW, "2026-11-28", "2026-11-27T13:00:00-05:00"),
        (SPXW, "2026-05-24 22:00", "2026-05-22T16:00:00-04:00"),
        # Saturday in Greenwich is still Friday in New York.
        (SPXW, "2026-11-21T01:00:00Z", "2026-11-21T01:00:00+00:00"),
        (SPXW, "2026-11-19 00:00:00", "2026-11-19"),
        (SPXW, "2026-11-19T00:00:00Z", "2026-11-19"),
        (SPXW, "2026-11-19T00:00:00-05:00", "2026-11-19T00:00:00-05:00"),
        ("BTC-18DEC26-5000-C", "2026-11-21T00:00:00Z", "2026-11-21T00:00:00+00:00"),
        ("BTC-18DEC26-5000-C", 1795219200000, "2026-11-21T00:00:00+00:00"),
    ],
)
def test_a_stamp_means_when_the_market_last_traded(symbol, stamp, meant):
    assert quoted_at({"symbol": symbol, "quote_datetime": stamp}) == meant


def test_a_midnight_that_the_user_gives_is_a_time_on_a_crypto_venue():
    body = chain({"symbol": "BTC-20NOV26-5000-C"}, date="2026-11-20T00:00:00Z")
    assert body["quotes"][0]["maturity"] == "2026-11-20T08:00:00+00:00"


@pytest.mark.parametrize(
    ("columns", "offset"),
    [
        ({"date": "2026-07-01 12:00 Eastern"}, "-04:00"),
        ({"date": "1 July 2026 12:00 pm Central Time"}, "-05:00"),
        ({"date": "1 July 2026 12:00 (Central European Time)"}, "+02:00"),
        ({"date": "July 1, 2026 12:00 London"}, "+01:00"),
        ({"date": "2026-07-01 12:00 Asia/Tokyo"}, "+09:00"),
        ({"date": "2026-07-01 12:00:00 utc"}, "+00:00"),
        ({"date": "Wed Jul 01 2026 12:00:00 GMT-0700 (Pacific Daylight Time)"}, "-07:00"),
        ({"date": "1 July 2026 BST 12:00"}, "+01:00"),
        ({"Timestamp (UTC)": "2026-07-01 12:00"}, "+00:00"),
        ({"date": "2026-07-01", "time": "12:00 CT"}, "-05:00"),
        ({"date": "2026-07-01 12:00", "timezone": "Europe/London"}, "+01:00"),
        ({"quote_readtime": "2026-07-01 08:00", "quote_unixtime": 1782907200}, "+00:00"),
    ],
    ids=str,
)
def test_a_time_zone_is_never_dropped(columns, offset):
    assert quoted_at({"symbol": SPXW, **columns}) == f"2026-07-01T12:00:00{offset}"


@pytest.mark.parametrize(
    "title",
    [
        ["Date: 19 November 2026", " 12:00 PM EST", "Bid: 4999"],
        ["Date: November 19", " 2026", " 12:00 PM EST", "Bid: 4999"],
        ["Date: Thursday", " November 19", " 2026 at 12:00 PM Eastern Time"],
        ["Date", "2026-11-19", "12:00 ET"],
    ],
)
def test_commas_may_split_a_titles_date(title):
    assert quoted_at({"symbol": SPXW}, title=[title]) == "2026-11-19T12:00:00-05:00"


@pytest.mark.parametrize(
    ("columns", "day"),
    [
        ({"last_trade_date": "2026-11-18", "Effective Date": "2026-11-17"}, "2026-11-17"),
        ({"last_trade_date": "2026-11-16", "Scraped": "2026-11-17", "Next Earnings": "2026-12-01"}, "2026-11-17"),
        ({"last_trade_date": "2026-11-17 20:59:55+00:00", "dte": 30}, "2026-11-17"),
        ({"last_trade_date": "2026-11-10", "dte": 31}, "2026-11-17"),
        ({"last_trade_date": "2026-11-17", "volume": 46000}, "2026-11-17"),
    ],
    ids=str,
)
def test_the_quote_date_comes_from_the_best_evidence(columns, day):
    assert quoted_at({"symbol": SPXW, **columns}) == day


@pytest.mark.parametrize(
    ("columns", "title", "cause"),
    [
        ({"date": "19 November 2026 12:00 Atlantis"}, [], "a known zone"),
        ({"last_trade_date": "2026-11-17"}, [["Date: 19 November 2026", "12:00 Atlantis"]], "a known zone"),
        ({"last_trade_date": "2026-11-17"}, [["Date: 19 November 2026 12:00 Atlantis"]], "a known zone"),
        ({"date": "2026-11-17", "quote_time": "lunch"}, [], "not a time of day"),
        ({"date": "2026-11-17", "Snap Time": "lunch"}, [], "not a time of day"),
        ({"last_trade_date": "2026-11-17"}, [["Date: 11/12/2026"]], "--date-order"),
        ({"last_trade_date": "2026-11-17", "Run": "2026-11-18", "Batch": "2026-11-19"}, [], "no one date is clear"),
        ({"last_trade_date": "2026-11-17", "Observation Time": "day 3"}, [], "no one date is clear"),
    ],
    ids=str,
)
def test_a_time_of_quoting_that_cannot_be_placed_is_refused(columns, title, cause):
    with pytest.raises(Refusal, match=cause):
        chain({"symbol": SPXW, **columns}, title=title)
