"""The symbols of listed options. To read another source's form, add its pattern to `_FORMS`."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from jumpgrid._engine import exchange
from jumpgrid_service._tables.reading.cells import Cell, plain
from jumpgrid_service._tables.reading.table import Column, Table, word_set

Venue = Literal["us", "crypto", "osaka"]


class _Form(NamedTuple):
    """A pattern's groups are `root`, `expiry` (or `year`, `day` and `month_code`), `right` and `strike`.

    A form that is `like_an_id` could be matched by a trade's id by chance.
    """

    example: str
    pattern: str
    expiry_format: str = "%y%m%d"
    venue: Venue = "us"
    strike_divisor: int = 1
    may_be_in_coin: bool = False
    like_an_id: bool = False


_ROOT, _COIN = r"[$^]?(?P<root>[A-Z][A-Z0-9./]{0,5})", r"(?P<root>[A-Z]+(?:_[A-Z]+)?)"
_STRIKE, _RIGHT = r"(?P<strike>\d[\d,]*(?:[.D]\d+)?)", r"(?P<right>[CP])"
_YYMMDD, _DDMMMYY = r"(?P<expiry>\d{6})", r"(?P<expiry>\d\d?[A-Z]{3}\d\d)"
# The month's code is A to L for calls, and M to X for puts. The suffix names an exchange.
_OLD_CBOE = r"(?P<root>[A-Z]+\d?)(?P<year>\d\d)(?P<day>\d\d)(?P<month_code>[A-X])"
_SERIES = r"(?: \((?P<series>[A-Z]+)\))?"
_FORMS = (
    _Form("SPXW261218C05000000", rf"(?:O:|[.-])?{_ROOT} ?{_YYMMDD}{_RIGHT}(?P<strike>\d{{8}})", strike_divisor=1000),
    _Form("26 Dec 5000.00 (SPXW2618L5000-E)", rf"\d\d \w{{3}} {_STRIKE} \({_OLD_CBOE}\d[\d.]*(?:-\w+)?\)"),
    _Form("SPXW2618L5000-E", rf"\(?{_OLD_CBOE}{_STRIKE}(?:-\w+)?\)?", like_an_id=True),
    _Form("$SPX|20261218|5,000.00WC", rf"{_ROOT}\|(?P<expiry>\d{{8}})\|{_STRIKE}(?P<weekly>W?){_RIGHT}", "%Y%m%d"),
    _Form("-SPXW261218C5000", rf"[.-]{_ROOT}{_YYMMDD}{_RIGHT}{_STRIKE}"),
    _Form("SPXW261218C5000", rf"{_ROOT}{_YYMMDD}{_RIGHT}(?P<strike>\d{{1,5}}(?:\.\d+)?)", like_an_id=True),
    _Form("SPXW 12/18/2026 5000.00 C", rf"{_ROOT} (?P<expiry>\d\d?/\d\d?/\d{{4}}) {_STRIKE} {_RIGHT}", "%m/%d/%Y"),
    _Form("SPXW 18DEC26 5000 C", rf"{_ROOT} {_DDMMMYY} {_STRIKE} {_RIGHT}", "%d%b%y"),
    _Form(
        "SPX (SPXW) Dec18'26 5000 CALL @CBOE",
        rf"{_ROOT}{_SERIES} (?P<expiry>[A-Z]{{3}} ?\d\d ?'\d\d) {_STRIKE} {_RIGHT}(?:ALL|UT)(?: @\w+)?",
        "%b%d'%y",
    ),
    _Form("BTC-18DEC26-5000-C", rf"{_COIN}-{_DDMMMYY}-{_STRIKE}-{_RIGHT}", "%d%b%y", "crypto", may_be_in_coin=True),
    _Form("BTC-18DEC26-5000-C-USDT", rf"{_COIN}-{_DDMMMYY}-{_STRIKE}-{_RIGHT}-USD[CT]", "%d%b%y", "crypto"),
    _Form("BTC-261218-5000-C", rf"{_COIN}-{_YYMMDD}-{_STRIKE}-{_RIGHT}", venue="crypto"),
    _Form("BTC-USD-261218-5000-C", rf"{_COIN}-USD-{_YYMMDD}-{_STRIKE}-{_RIGHT}", venue="crypto", may_be_in_coin=True),
    _Form("CAL_225_261217_5000", rf"{_RIGHT}(?:AL|UT)_(?P<root>\w+)_{_YYMMDD}_{_STRIKE}", venue="osaka"),
)
_PATTERNS = [(form, re.compile(form.pattern)) for form in _FORMS]
# Most cells are numbers or dates, and this rules them out at little cost.
_MAY_BE_SYMBOL = re.compile(r"\s*(?:\d\d\s|\W{0,2})[^\W\d][^\d]{0,20}\d.{5,40}")

_ID_WORDS = word_set("id ref reference account trade deal ticket order no number")

# US index options. The first are settled on the opening prices, and their series below at the close.
AM_SETTLED = frozenset({"SPX", "NDX", "RUT", "DJX", "VIX", "VIXW"})
_PM_SERIES = {"SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT", "RUTQ": "RUT", "DJXW": "DJX"}
_UNDERLYINGS = {**_PM_SERIES, "VIXW": "VIX", "225M": "225", "225W": "225"}
EUROPEAN_INDICES = AM_SETTLED | {"XSP", "XEO", "XND", "NQX", "MRUT", "MXEA", "MXEF", "NANOS"}
# Osaka's symbols give the last trading day. These index options settle on the next day's opening prices.
OSAKA_INDICES = frozenset({"225", "225M", "225W", "TPX", "400"})


class Symbol(NamedTuple):
    text: str
    root: str
    expiry: date
    option_type: str
    strike: float
    venue: Venue
    may_be_in_coin: bool
    like_an_id: bool


def underlying_of(root: str) -> str:
    return _UNDERLYINGS.get(root, root)


def is_us_series(name: str) -> bool:
    """Whether the name can only be a root of US options, as SPXW can, and not an underlying's too."""
    return name in _PM_SERIES or name == "VIXW"


def symbol(cell: Cell) -> Symbol | None:
    return _parsed(cell.strip()) if isinstance(cell, str) and _MAY_BE_SYMBOL.fullmatch(cell) else None


@lru_cache(maxsize=1 << 15)
def _parsed(written: str) -> Symbol | None:
    text = plain(written).lstrip("'")
    for form, pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            with suppress(ValueError):  # It only looked like a symbol.
                return _symbol(written, form, match.groupdict())
    return None


def _symbol(written: str, form: _Form, parts: dict[str, str]) -> Symbol:
    root = parts.get("series") or parts["root"]
    if parts.get("weekly"):
        root = next((series for series, index in _PM_SERIES.items() if index == root), root)
    if "month_code" in parts:
        is_put, month = divmod(ord(parts["month_code"]) - ord("A"), 12)
        expiry = date(2000 + int(parts["year"]), month + 1, int(parts["day"]))
    else:
        is_put, expiry = parts["right"] == "P", _day(parts["expiry"], form.expiry_format)
    if form.venue == "osaka" and root in OSAKA_INDICES:
        expiry = exchange("XJPX").following(expiry + timedelta(days=1))
    strike = float(parts["strike"].replace(",", "").replace("D", ".")) / form.strike_divisor
    option_type = "put" if is_put else "call"
    return Symbol(written, root, expiry, option_type, strike, form.venue, form.may_be_in_coin, form.like_an_id)


@lru_cache(maxsize=1024)
def _day(text: str, written_as: str) -> date:
    return datetime.strptime(text.replace(" ", ""), written_as).date()


def holds_symbols(column: Column, *, is_headed_so: bool = False) -> bool:
    """Under another heading, symbols that are like ids count only if every cell is one, and the heading names no id."""
    if is_headed_so:
        return any(map(symbol, column.values))
    if any(each and not each.like_an_id for each in map(symbol, column.values)):
        return True
    return bool(column.values) and not column.words & _ID_WORDS and all(map(symbol, column.values))


def symbol_column(table: Table) -> Column | None:
    """The column of symbols: the one so headed, or else the first under whatever heading."""
    if column := table.find("symbol", lambda each: holds_symbols(each, is_headed_so=True)):
        return column
    ignored = {heading for heading, name in table.headings.named.items() if name == "ignore"}
    column = next((each for each in table.columns if each.key not in ignored and holds_symbols(each)), None)
    return column and table.use(column)


def symbols(table: Table) -> list[Symbol | None]:
    column = symbol_column(table)
    return list(map(symbol, column.cells)) if column else [None] * len(table.lines)
