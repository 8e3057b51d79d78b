"""When a chain was quoted, and when each of its options expires."""

from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from jumpgrid_service._tables.options import ChainOptions, refusal
from jumpgrid_service._tables.reading.dates import NEW_YORK, dates, day_of, latest, option_date, seconds, zoned
from jumpgrid_service._tables.reading.numbers import optional_numbers
from jumpgrid_service._tables.reading.table import Table
from jumpgrid_service._tables.reading.title import title_date, title_expiry
from jumpgrid_service._tables.terms.contracts import DAYS_A_YEAR, Symbols, expiries, lengths, years_left
from jumpgrid_service._tables.terms.symbols import AM_SETTLED, Symbol
from jumpgrid_service._wire.refusals import shown

_US_OPEN, _US_CLOSE = time(9, 30, tzinfo=NEW_YORK), time(16, tzinfo=NEW_YORK)
_CRYPTO_SETTLEMENT = time(8, tzinfo=UTC)
_FRIDAY = 4


class Timing(NamedTuple):
    """A maturity is a date, a timestamp or years; None where the row has none."""

    now: date | None
    maturities: list[date | float | None]

    def years(self, maturity: date | float) -> float:
        """On the default day count."""
        if not isinstance(maturity, date):
            return maturity
        assert self.now is not None
        if isinstance(maturity, datetime) and isinstance(self.now, datetime):
            span = timedelta(seconds=seconds(maturity) - seconds(self.now))
        else:
            span = day_of(maturity) - day_of(self.now)
        return span / timedelta(days=DAYS_A_YEAR)


def timing(
    table: Table,
    symbols: Symbols,
    options: ChainOptions,
    file_name: str,
    given: date | None,
    stamped: date | None,
    *,
    are_vols: bool,
) -> Timing:
    """`given` is the user's valuation date, and `stamped` the one in the table's column."""
    ends, years, days = expiries(table, symbols), years_left(table), optional_numbers(table, "days")
    expiry = option_date("expiry", options.expiry, options.date_order)
    if not any((*ends, *years, *days)):
        if expiry is None and (expiry := title_expiry(table, file_name)):
            table.notes.append(f"the expiry, {expiry}, was taken from the title or the file's name")
        if expiry is None:
            raise refusal("the table has no expiry; give --expiry YYYY-MM-DD or --column maturity=HEADING", "expiry")
        ends = [expiry] * len(ends)
    elif expiry is not None:
        raise refusal("--expiry is for a table that has no expiries, and this one has; leave it out", "expiry")
    now = _now(table, symbols, given, stamped or title_date(table)) or _inferred_now(table, ends, days)
    # A quoted vol goes with the time to expiry that it was found for.
    if now is None or are_vols:
        ends = [end if length is None else None for end, length in zip(ends, years, strict=True)]
    if now is None and any(ends):
        raise refusal("the table does not say when it was quoted; give --date YYYY-MM-DD", "date")
    if now is not None:
        now, ends = _with_settlement_times(now, ends, symbols)
    return Timing(now, [end or length for end, length in zip(ends, lengths(years, days), strict=True)])


def _now(table: Table, symbols: Symbols, given: date | None, stamped: date | None) -> date | None:
    if stamped is None or isinstance(given, datetime):
        return given
    if given is not None and given != day_of(stamped):
        table.notes.append(f"the table is dated {day_of(stamped)}, but the date given, {given}, was used")
        return given
    if given is None and stamped.weekday() > _FRIDAY and any(each and each.venue == "us" for each in symbols):
        friday = day_of(stamped) - timedelta(days=stamped.weekday() - _FRIDAY)
        table.notes.append(f"the table is stamped on a weekend, so its quotes were taken as the close of {friday}")
        return datetime.combine(friday, _US_CLOSE)
    return stamped


def _inferred_now(table: Table, ends: list[date | None], days: list[float | None]) -> date | None:
    starts = Counter(
        day_of(end).toordinal() - round(count) for end, count in zip(ends, days, strict=True) if end and count
    )
    if starts and 0 < (start := starts.most_common(1)[0][0]) <= date.max.toordinal():
        now, source = date.fromordinal(start), "the expiry less the days to expiry"
    elif (column := table.find("last_trade")) and (last := latest(dates(table, column, strict=False))):
        now, source = day_of(last), f"the latest in the column {shown(column.heading)}"
    else:
        return None
    table.notes.append(f"the quote date was taken as {now}, {source}; if that is wrong, give --date")
    return now


def _settlement(symbol: Symbol) -> time:
    return _CRYPTO_SETTLEMENT if symbol.venue == "crypto" else _US_OPEN if symbol.root in AM_SETTLED else _US_CLOSE


def _with_settlement_times(now: date, ends: list[date | None], symbols: Symbols) -> tuple[date, list[date | None]]:
    """Expiries get their time of day if the quotes have one, or if series of one date settle at different times."""
    series = {(end, _settlement(symbol)) for end, symbol in zip(ends, symbols, strict=True) if end and symbol}
    if not isinstance(now, datetime):
        if len(series) == len({end for end, _ in series}):
            return now, [end and day_of(end) for end in ends]
        now = datetime.combine(now, _US_CLOSE)
    stated = [each.tzinfo for each in (now, *set(ends)) if isinstance(each, datetime) and each.tzinfo]
    zone = next(iter([*(clock.tzinfo for _, clock in series), *stated]), None)

    def settled(end: date | None, symbol: Symbol | None) -> date | None:
        if end and symbol and not isinstance(end, datetime):
            return datetime.combine(end, _settlement(symbol))
        return end and zoned(end, zone)

    return zoned(now, zone), list(map(settled, ends, symbols))
