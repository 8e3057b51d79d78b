"""When a listed option settles, and when its market was last open. Quotes and positions both ask here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

from jumpgrid import InputError
from jumpgrid._engine import exchange
from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.reading.cells import Cell, key, plain
from jumpgrid_service._tables.reading.date_forms import day_of, is_midnight
from jumpgrid_service._tables.reading.dates import zoned
from jumpgrid_service._tables.reading.table import Table
from jumpgrid_service._tables.terms.symbols import AM_SETTLED, OSAKA_INDICES, Symbol, Venue, is_us_series

_NEW_YORK, _OSAKA = exchange("XNYS"), exchange("XJPX")
_US_OPEN, _OSAKA_OPEN, _OSAKA_CLOSE, _CRYPTO_SETTLEMENT = time(9, 30), time(9), time(15, 30), time(8)
# These roots also trade overnight, from this time in New York on the eve of each trading day.
_OVERNIGHT_ROOTS, _OVERNIGHT_OPEN = frozenset({"SPX", "SPXW", "XSP", "VIX", "VIXW"}), time(20, 15)
_FRIDAY = 4
_AT_OPEN = {"am": True, "1": True, "pm": False, "0": False}


class Listing(NamedTuple):
    """Where an option is listed, and whether it settles on the opening prices of its last day."""

    venue: Venue
    root: str
    settles_at_open: bool

    @property
    def zone(self) -> tzinfo:
        return UTC if self.venue == "crypto" else (_NEW_YORK if self.venue == "us" else _OSAKA).zone


Listings = Sequence[Listing | None]


def listings(table: Table, symbols: Sequence[Symbol | None]) -> list[Listing | None]:
    """Each row's listing: from its symbol, or from a column that gives its root or says AM or PM."""
    roots, names, currencies = (_names(table, name) for name in ("root", "underlying", "currency"))
    column = table.find("settles_at")
    at_open = column.read(_is_at_open) if column else [None] * len(symbols)

    if not (any(symbols) or any(roots) or column or any(map(is_us_series, set(names)))):
        return [None] * len(symbols)

    def listing(symbol: Symbol | None, root: str, name: str, currency: str, is_am: bool | None) -> Listing | None:
        if symbol and symbol.venue != "us":
            return Listing(symbol.venue, symbol.root, symbol.root in OSAKA_INDICES)
        is_listed = symbol or root or is_am is not None or is_us_series(name)
        # Brokers write other countries' options in the same forms.
        if not is_listed or (len(currency) == len("USD") and currency != "USD"):
            return None
        root = root or (symbol.root if symbol else name)
        return Listing("us", root, root in AM_SETTLED if is_am is None else is_am)

    return list(map(listing, symbols, roots, names, currencies, at_open))


def _names(table: Table, name: str) -> list[str]:
    columns = table.all(name)
    if not columns:
        return [""] * len(table.lines)
    column = table.use(columns[0]) if name == "root" else columns[0]
    return [each or "" for each in column.read(lambda cell: plain(cell).lstrip("^$."))]


def _is_at_open(cell: Cell) -> bool:
    if key(cell) not in _AT_OPEN:
        raise ValueError("is neither AM nor PM")
    return _AT_OPEN[key(cell)]


@lru_cache(maxsize=4096)
def settlement(day: date, listing: Listing) -> datetime:
    """When an option dated `day` settles.

    Until 2015 monthly US options were dated on the Saturday after their last trading day. A weekday is left as it is,
    since exchanges date a series around the holidays that they know of.
    """
    if listing.venue == "crypto":
        return datetime.combine(day, _CRYPTO_SETTLEMENT, UTC)
    if listing.venue == "osaka":
        return datetime.combine(day, _OSAKA_OPEN if listing.settles_at_open else _OSAKA_CLOSE, listing.zone)
    with _known_year(day):
        close = _NEW_YORK.close(_NEW_YORK.preceding(day) if day.weekday() > _FRIDAY else day)
    return datetime.combine(close, _US_OPEN, listing.zone) if listing.settles_at_open else close


def last_close(day: date) -> datetime:
    """New York's close on the day, or on the last trading day before it."""
    with _known_year(day):
        return _NEW_YORK.close(_NEW_YORK.preceding(day))


@contextmanager
def _known_year(day: date) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise refusal(f"the trading days of US options are not known for {day}; correct that date") from None


def maturity(expiry: date, listing: Listing | None, now: date | None) -> date:
    """The expiry as the wire should have it beside the valuation date `now`: with a time only if that has one."""
    if listing is not None and not isinstance(expiry, datetime):
        expiry = settlement(expiry, listing)
    if not isinstance(expiry, datetime) or expiry.tzinfo is None:
        return expiry
    if not isinstance(now, datetime):
        return expiry.date()
    if now.tzinfo is None and listing is not None:
        # A valuation with no zone is in the venue's. Its offset is kept, so that summer time adds no hour.
        return expiry.astimezone(timezone(listing.zone.utcoffset(now) or timedelta())).replace(tzinfo=None)
    return expiry


def as_meant(stamp: date, listed: Listings) -> date:
    """A midnight is how data frames write a date, unless the market trades then and the stamp could mean that."""
    if not isinstance(stamp, datetime) or not is_midnight(stamp):
        return stamp
    is_crypto = any(each and each.venue == "crypto" for each in listed)
    return stamp if is_crypto or (stamp.utcoffset() and _trade_overnight(listed)) else stamp.date()


def last_traded(stamp: date, listed: Listings, notes: list[str]) -> date:
    """When prices with this stamp were made. For US options on a closed day, that is the last close."""
    if not any(each and each.venue == "us" for each in listed):
        return stamp
    local = zoned(stamp, _NEW_YORK.zone)
    local = local.astimezone(_NEW_YORK.zone) if isinstance(local, datetime) else local
    day, close = day_of(local), last_close(day_of(local))
    if close.date() == day:
        return stamp
    is_late = isinstance(local, datetime) and local.time() >= _OVERNIGHT_OPEN
    if is_late and _trade_overnight(listed) and last_close(day + timedelta(days=1)) > close:
        return stamp
    notes.append(f"the table is stamped on a weekend or a holiday, so it was taken as the close of {close.date()}")
    return close


def _trade_overnight(listed: Listings) -> bool:
    return any(each and each.root in _OVERNIGHT_ROOTS for each in listed)
