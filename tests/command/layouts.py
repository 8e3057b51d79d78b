"""One made-up chain, written in the layouts in which vendors publish theirs."""

import csv
import io
import math
from datetime import date
from typing import NamedTuple

import openpyxl

from reference.closed_forms import black_scholes

TODAY, SPOT, RATE, YIELD = date(2026, 3, 2), 4500.0, 0.04, 0.015
EXPIRIES = (date(2026, 4, 2), date(2026, 6, 19), date(2026, 12, 18))
STRIKES = tuple(range(3800, 5201, 200))


class Option(NamedTuple):
    expiry: date
    strike: float
    option_type: str

    @property
    def years(self):
        return (self.expiry - TODAY).days / 365

    @property
    def forward(self):
        return SPOT * math.exp((RATE - YIELD) * self.years)

    @property
    def discount(self):
        return math.exp(-RATE * self.years)

    @property
    def vol(self):
        return round(0.22 - 0.1 * math.log(self.strike / SPOT), 4)

    def price(self, vol):
        return black_scholes(1 if self.option_type == "call" else -1, SPOT, self.strike, self.years, RATE, YIELD, vol)

    @property
    def bid(self):
        return round(float(self.price(self.vol - 0.003)), 2)

    @property
    def ask(self):
        return round(float(self.price(self.vol + 0.003)) + 0.01, 2)

    def occ(self, root="SPXW"):
        return f"{root}{self.expiry:%y%m%d}{self.option_type[0].upper()}{round(self.strike * 1000):08d}"


PAIRS = [(Option(end, strike, "call"), Option(end, strike, "put")) for end in EXPIRIES for strike in STRIKES]
OPTIONS = [option for pair in PAIRS for option in pair]


def text(rows, separator=",", encoding="utf-8"):
    written = io.StringIO()
    csv.writer(written, delimiter=separator).writerows(rows)
    return written.getvalue().encode(encoding)


def workbook(**sheets):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def long_rows(day=str, number=float, options=OPTIONS):
    header = ["Date", "Expiry", "Strike", "Type", "Bid", "Ask", "Spot"]
    rows = [
        [day(TODAY), day(each.expiry), number(each.strike), each.option_type, *map(number, (each.bid, each.ask, SPOT))]
        for each in options
    ]
    return [header, *rows]


def cboe_oldest():
    def side(each):
        month = chr(ord("A") + each.expiry.month - 1 + 12 * (each.option_type == "put"))
        name = f"{each.expiry:%y %b} {each.strike:.2f} (SPXW{each.expiry:%y%d}{month}{each.strike}-E)"
        return [name, 1.0, 0.0, each.bid, each.ask, 0, 0]

    figures = ["Last Sale", "Net", "Bid", "Ask", "Vol", "Open Int"]
    title = [["SPX (S&P 500 INDEX)", SPOT, "+7.24", ""], ["Mar 02 2026 @ 14:03 ET", ""]]
    return text([*title, ["Calls", *figures, "Puts", *figures, ""], *([*side(c), *side(p), ""] for c, p in PAIRS)])


def _cboe(title, day, roots=("SPXW",)):
    def side(each, root):
        return [each.occ(root), 1.0, 0.0, each.bid, each.ask, 0, 35.4, 0.5, 0, 0]

    figures = ["Last Sale", "Net", "Bid", "Ask", "Vol", "IV", "Delta", "Gamma", "Open Int"]
    rows = [[f"{c.expiry:{day}}", *side(c, root), c.strike, *side(p, root)] for root in roots for c, p in PAIRS]
    return text([*title, ["Expiration Date", "Calls", *figures, "Strike", "Puts", *figures], *rows])


def cboe_middle(**more):
    title = [["^SPX (S&P 500 Index)", SPOT, 0.0001], ["Mar 2 2026 @ 04:47 ET", "Bid", 4490, "Ask", 4510, "Vol", ""]]
    return _cboe(title, "%m/%d/%Y", **more)


def cboe_newest(stamp="March 2, 2026 at 4:31 PM EST"):
    title = [[], ["S&P 500 INDEX", f"Last: {SPOT}", "Change:  37.66"], [f"Date: {stamp}", "Bid: 4483.2", "Ask: 4526.2"]]
    return _cboe(title, "%a %b %d %Y")


def yfinance(expiry=str, root="SPXW"):
    header = ["", "contractSymbol", "lastTradeDate", "strike", "lastPrice", "bid", "ask", "impliedVolatility", "expiry"]
    rows = [
        [
            row,
            each.occ(root),
            f"2026-{'03-02' if row % 3 else '02-20'} 15:42:10+00:00",
            each.strike,
            9.0,
            each.bid,
            each.ask,
            1e-5,
            expiry(each.expiry),
        ]
        for row, each in enumerate(OPTIONS)
    ]
    return text([header, *rows])


def barchart():
    rows = [
        [
            f"XSP|{each.expiry:%Y%m%d}|{each.strike:,.2f}{each.option_type[0].upper()}",
            each.strike,
            each.bid,
            each.ask,
            f"{each.vol:.2%}",
            each.option_type.title(),
            (each.expiry - TODAY).days,
            f"{each.expiry:%m/%d/%y}",
        ]
        for each in OPTIONS
    ]
    return text([["Symbol", "Strike", "Bid", "Ask", "IV", "Type", "DTE", "Exp Date"], *rows, ["Downloaded at 5pm"]])


def mirrored(first="CALLS", second="PUTS"):
    """The first expiry, as India's NSE publishes it."""
    pairs = [pair if first == "CALLS" else pair[::-1] for pair in PAIRS[: len(STRIKES)]]
    rows = [["", "-", a.bid, a.ask, f"{a.strike:,.2f}", b.bid, b.ask, "1,07,458", ""] for a, b in pairs]
    return text([[first, "", second], ["", "OI", "BID", "ASK", "STRIKE", "BID", "ASK", "OI", ""], *rows])


def prefixed():
    header = [
        "[QUOTE_DATE]",
        "[UNDERLYING_LAST]",
        "[EXPIRE_DATE]",
        "[C_BID]",
        "[C_ASK]",
        "[STRIKE]",
        "[P_BID]",
        "[P_ASK]",
    ]
    return text([header, *([TODAY, SPOT, c.expiry, c.bid, c.ask, c.strike, p.bid, p.ask] for c, p in PAIRS)])


def in_coin(coins=("BTC",)):
    def row(each, coin):
        name = f"{coin}-{each.expiry.day}{each.expiry:%b%y}-{each.strike}-{each.option_type[0]}".upper()
        worth = each.forward * each.discount
        return ["2026-03-02T08:00:00Z", name, each.bid / worth, each.ask / worth, each.forward, SPOT]

    header = ["timestamp", "instrument_name", "bid_price", "ask_price", "futures_price", "index_price"]
    return text([header, *(row(each, coin) for coin in coins for each in OPTIONS)])


def vols_as_bids():
    rows = [[f"{c.expiry:%Y%m%d}", c.years, c.strike, c.vol - 0.003, c.vol + 0.003, c.forward] for c, _ in PAIRS]
    rows[0][3] = "NA"
    return text([["Expiry", "Texp", "Strike", "Bid", "Ask", "Fwd"], *rows])
