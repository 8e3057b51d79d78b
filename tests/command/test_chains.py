"""Tables of quotes are read rightly, or refused with the cause."""

import math
from datetime import date, datetime, timedelta

import pytest

from command import layouts
from command.layouts import EXPIRIES, OPTIONS, RATE, SPOT, STRIKES, TODAY, YIELD, long_rows, text, workbook
from jumpgrid_service._tables.options import ChainOptions
from jumpgrid_service._tables.quotes.chain import read_chain
from jumpgrid_service._wire.refusals import Refusal

TRUTH = [(each.option_type, each.strike, str(each.expiry), each.bid, each.ask) for each in OPTIONS]

OTM = [each for each in OPTIONS if (each.strike >= each.forward) == (each.option_type == "call")]


def read(content, name="", **options):
    return read_chain(content, ChainOptions(**{"rate": RATE, **options}), name)


def terms(chain):
    quotes = chain.body["quotes"]
    return [(q["option_type"], q["strike"], q["maturity"][:10], round(q["bid"], 8), round(q["ask"], 8)) for q in quotes]


def german(number):
    return f"{number:,.2f} €".translate(str.maketrans(",.", ".,"))


def spelled(pattern):
    return lambda day: day.strftime(pattern)


LAYOUTS = {
    "cboe oldest": layouts.cboe_oldest,
    "cboe middle": layouts.cboe_middle,
    "cboe newest": layouts.cboe_newest,
    "cboe russian": lambda: layouts.cboe_newest("2 марта 2026 г. в 13:49 GMT-5"),
    "cboe french": lambda: layouts.cboe_newest("2 mars 2026 à 13:49 UTC−5"),
    "cboe chinese": lambda: layouts.cboe_newest("2026年3月2日 GMT-5 下午1:49"),
    "yfinance": layouts.yfinance,
    "yfinance a day early": lambda: layouts.yfinance(lambda day: day - timedelta(1)),
    "barchart": layouts.barchart,
    "prefixed": layouts.prefixed,
    "in coin": layouts.in_coin,
    "with totals": lambda: text(
        [*long_rows(), ["Total", "", 216_000, "", 9000.5, 9100.5, ""], ["", "", 1, "", 2, 3, ""]]
    ),
    "spaces that do not break": lambda: layouts.cboe_oldest().replace(b" ", "\xa0".encode()),
    "long": lambda: text(long_rows()),
    "tabs in utf-16": lambda: text(long_rows(spelled("%d-%b-%y")), "\t", "utf-16"),
    "german": lambda: text([["Kurse für März"], [], *long_rows(spelled("%d.%m.%Y"), german)], ";", "cp1252"),
    "day first": lambda: text(long_rows(spelled("%d/%m/%Y"))),
    "month first": lambda: text(long_rows(spelled("%m/%d/%y"))),
    "day numbers": lambda: text(long_rows(lambda day: (day - date(1899, 12, 30)).days)),
    "workbook with commas": lambda: workbook(
        a=long_rows(number=lambda x: x if x % 1 == 0 else str(x).replace(".", ","))
    ),
    "workbook": lambda: workbook(notes=[["Read me"]], chain=[["Chain"], [], *long_rows(lambda day: day)]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_chain(layout):
    chain = read(LAYOUTS[layout]())
    assert terms(chain) == TRUTH
    assert chain.body["market"]["valuation_date"][:10] == str(TODAY)
    assert chain.body["market"]["spot"] == pytest.approx(SPOT, rel=2e-3)
    assert chain.body["forwards"] == ("market" if layout == "in coin" else "parity")


@pytest.mark.parametrize("sides", [("CALLS", "PUTS"), ("PUTS", "CALLS")])
def test_mirrored_sides_with_the_expiry_in_the_files_name(sides):
    chain = read(layouts.mirrored(*sides), "option-chain-ED-NIFTY-02-Apr-2026.csv", date="2026-03-02")
    assert terms(chain) == TRUTH[: 2 * len(STRIKES)]


def test_two_roots_on_one_date_settle_at_their_own_times():
    body = read(layouts.cboe_middle(roots=("SPX", "SPXW"))).body
    assert body["market"]["valuation_date"] == "2026-03-02T04:47:00-05:00"
    first = {quote["id"][:-15]: quote["maturity"] for quote in body["quotes"] if "260402" in quote["id"]}
    assert first == {"SPX": "2026-04-02T09:30:00-04:00", "SPXW": "2026-04-02T16:00:00-04:00"}


@pytest.mark.parametrize(
    "stamp",
    [
        "March 2, 2026 at 1:49 PM EST",
        "2. März 2026 um 13:49 GMT-5",
        "2026年3月2日 GMT-5 下午1:49",
        "2026년 3월 2일 오후 1:49 GMT-5",
        "2026-03-02T13:49-05:00",
    ],
)
def test_the_time_of_day_keeps_its_zone(stamp):
    assert read(layouts.cboe_newest(stamp)).body["market"]["valuation_date"] == "2026-03-02T13:49:00-05:00"


def test_a_weekends_download_holds_fridays_close():
    chain = read(layouts.cboe_newest("March 1, 2026 at 1:00 PM EST"))
    assert chain.body["market"]["valuation_date"] == "2026-02-27T16:00:00-05:00"
    assert "weekend" in chain.notes[0]


def test_vols_in_the_bid_column_become_prices_under_the_tables_forwards():
    chain = read(layouts.vols_as_bids(), spot=SPOT)
    assert "read as implied vols" in chain.notes[0]
    assert chain.body["market"]["dividend_yield"]["zero_rates"] == pytest.approx([YIELD] * len(EXPIRIES))
    assert chain.body["quotes"][0]["bid"] == 0
    for quote, option in zip(chain.body["quotes"], OTM, strict=True):
        assert (quote["option_type"], quote["maturity"]) == (option.option_type, option.years)
        assert quote["ask"] == pytest.approx(option.price(option.vol + 0.003))


@pytest.mark.parametrize(
    ("heading", "maturity", "vol", "years"),
    [("maturity", 0.5, 0.2, 0.5), ("Tenor", "6M", "20%", 0.5), ("DTE", 73, 20, 0.2), ("Maturity (days)", 73, 0.2, 0.2)],
)
def test_a_table_of_vols(heading, maturity, vol, years):
    (quote,) = read(text([[heading, "K", "IV"], [maturity, 100, vol]]), spot=100).body["quotes"]
    assert quote == {"id": "line 2", "strike": 100, "maturity": years, "implied_vol": 0.2}


def test_last_prices_stand_in_when_the_market_is_closed():
    rows = [[each.occ(), TODAY, 0, 0, each.ask] for each in OPTIONS]
    chain = read(text([["symbol", "date", "bid", "ask", "lastPrice"], *rows]))
    assert [quote["price"] for quote in chain.body["quotes"]] == [each.ask for each in OPTIONS]
    assert "'lastPrice' was used" in chain.notes[0]


def test_a_stocks_options_are_american_only_on_the_users_word():
    assert any("--exercise american" in note for note in read(layouts.yfinance(root="XYZ")).notes)
    assert read(layouts.yfinance(root="XYZ"), exercise="american").body["quotes"][0]["exercise"] == "american"


def edited(column, change, rows=None):
    header, *rows = rows or long_rows()
    index = header.index(column)
    return [header, *([*row[:index], change(row[index]), *row[index + 1 :]] for row in rows)]


def two_snapshots(later):
    rows = edited("Date", lambda _: datetime(2026, 3, 2, 10))
    return text(rows + edited("Bid", lambda _: 0, edited("Date", lambda _: later))[1:])


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (lambda: two_snapshots(date(2026, 3, 3)), "several quote dates", {"date": "2026-03-02"}),
        (lambda: two_snapshots(datetime(2026, 3, 2, 11)), "several snapshots", {"date": "2026-03-02T10:00"}),
        (
            lambda: two_snapshots(date(2026, 3, 3)).replace(b"Date", b"Scraped"),
            "listed more than once",
            {"column": ["date=Scraped"]},
        ),
        (lambda: layouts.in_coin(("BTC", "ETH")), "'BTC', 'ETH'", {"underlying": "eth"}),
        (lambda: layouts.yfinance(lambda day: day + timedelta(7)), "line 2.*contradicts", {"expiry_from": "symbol"}),
        (lambda: text(row[1:] for row in long_rows()), "when it was quoted", {"date": "2 March 2026"}),
        (lambda: workbook(a=long_rows(), b=long_rows()), "several sheets", {"sheet": "b"}),
        (lambda: text(long_rows()).replace(b"Strike", b"Level"), "strikes", {"column": ["strike=Level"]}),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(content, cause, remedy):
    known = {"date": "2026-03-02"} if remedy.get("column") else {}
    with pytest.raises(Refusal, match=cause) as refusal:
        read(content(), **known)
    (option,) = remedy
    assert refusal.value.detail[0]["loc"] == ["query", option]
    assert terms(read(content(), **known, **remedy)) == TRUTH


def commas_lost():
    def lost(number):
        return round(number * 100) if number < 500 else german(1000 + number)

    return workbook(chain=long_rows(number=lost))


def vols_for_prices(scale):
    rows = [[TODAY, each.occ(), scale * (each.vol - 0.003), scale * (each.vol + 0.003)] for each in OPTIONS]
    return text([["date", "symbol", "bid", "ask"], *rows])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (commas_lost, "decimal commas seem lost"),
        (lambda: vols_for_prices(1), "--quoted-in vol"),
        (lambda: vols_for_prices(100), "--quoted-in vol"),
        (lambda: text(edited("Strike", lambda strike: strike * 100)), "does not go with the strikes"),
        (lambda: text(long_rows(number=lambda x: x if x >= min(STRIKES) else x / SPOT)), "--quoted-in coin"),
        (
            lambda: text(edited("Ask", lambda x: x / SPOT, edited("Bid", lambda x: x / SPOT, long_rows(options=OTM)))),
            "coin",
        ),
        (lambda: text(edited("Type", {"call": "P", "put": "C"}.get)), "calls must fall with the strike"),
        (lambda: text(row[:3] + row[4:] for row in long_rows()), "of calls or of puts"),
        (lambda: text(long_rows(spelled("%d/%m/%Y"), options=OPTIONS[:8])), "line 2.*03 February 2026.*--date-order"),
        (lambda: text(edited("Ask", lambda ask: ask if ask > 100 else "about 5")), "line 3, column 'Ask'"),
        (lambda: text(edited("Ask", lambda _: math.inf)), "not a number"),
        (lambda: text([["maturity", "strike", "iv"], [30, 100, 0.2], [90, 100, 0.2]]), "days or years"),
        (lambda: text([["maturity", "strike", "iv"], [1, 100, 3], [2, 100, 4]]), "--vols"),
        (lambda: text([["maturity", "strike", "iv"], [1, 100, 0.2]]), "--spot"),
        (layouts.mirrored, "no expiry"),
        (lambda: text(long_rows()).replace(b"call", b'"call', 1), "line 2.*quotation mark"),
        (lambda: workbook(a=long_rows())[:-40], "not a sound .xlsx"),
        (lambda: b"\xd0\xcf\x11\xe0", "old .xls"),
        (lambda: b"<html><body>Access denied</body></html>", "no row looks like a header"),
        (lambda: "Börse Zürich, März, Köln\n".encode() + b"\xff" + text(long_rows()), "line 2 has a byte"),
        (lambda: b"", "empty"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(content, cause):
    with pytest.raises(Refusal, match=cause):
        read(content())


def test_with_no_rate_european_calls_and_puts_give_it():
    body = read(text(long_rows()), rate=None).body
    assert (body["rates"], "rate" in body["market"]) == ("parity", False)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lambda: text(long_rows()), {"exercise": "american"}),
        (lambda: text(long_rows(options=OTM)), {}),
        (layouts.in_coin, {}),
    ],
)
def test_no_rate_is_assumed_where_parity_gives_none(content, options):
    with pytest.raises(Refusal, match="give --rate"):
        read(content(), rate=None, **options)
