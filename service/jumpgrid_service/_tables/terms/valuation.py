"""When a table's prices were made, and the market that the user's flags give."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple

from jumpgrid import InputError
from jumpgrid._engine import exchange, parse_date
from jumpgrid_service._tables.options import TableOptions, listed, refusal
from jumpgrid_service._tables.reading.cells import Cell
from jumpgrid_service._tables.reading.date_forms import day_of, is_midnight, readings, time_of_day
from jumpgrid_service._tables.reading.dates import dates, latest, option_date, timestamps, zoned
from jumpgrid_service._tables.reading.numbers import possible_values
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.reading.zones import split_zone
from jumpgrid_service._tables.terms.expiries import Expiries
from jumpgrid_service._tables.terms.settlement import Listings, as_meant
from jumpgrid_service._wire.refusals import shown

# No two clocks are further apart than this.
_MOST_OFFSET = timedelta(hours=14)
_ONE_DAY = timedelta(days=1)


class Snapshot(NamedTuple):
    """The rows of one time, when each was stamped, and their date as the table writes it.

    `is_chosen` if the user's timestamp picked them out.
    """

    table: Table
    stamps: list[date | None]
    day: date | None = None
    is_chosen: bool = False


def given_market(options: TableOptions, listings: Listings) -> dict[str, Any]:
    """The market's fields that the flags give, as on the wire."""
    market = options.model_dump(include={"spot", "rate", "dividend_yield", "future"}, exclude_none=True)
    if now := option_date("date", options.date, options.date_order):
        market["valuation_date"] = as_meant(now, listings).isoformat()
    if options.trading_days is not None:
        try:
            market["trading_days"] = {"calendar": exchange(options.trading_days).code}
        except InputError as error:
            raise refusal(f"--trading-days: {error.message}", "trading_days") from None
    return market


def valuation_date(market: Mapping[str, Any], listings: Listings) -> date | None:
    """The market's own. What is no date is left for the request's schema to refuse."""
    written = market.get("valuation_date")
    now = parse_date(written) if isinstance(written, str) else None
    return now and as_meant(now, listings)


def snapshot(table: Table, column: Column | None, listings: Listings, wanted: date | None) -> Snapshot:
    """The rows of the one date in `column`, or of the date or the time `wanted` if it has several."""
    if column is None:
        return Snapshot(table, [None] * len(table.lines))
    written = _stamps(table, column, listings)
    clocks = None if _precision(written) else _clock_column(table, is_needed=not isinstance(wanted, datetime))
    if clocks:
        written = _joined(written, clocks)
    if zones := table.find("time_zone"):
        written = [each and zoned(each, zone) for each, zone in zip(written, zones.read(_zone), strict=True)]
    if clocks and clocks.key == "hour" and any(each and each.venue == "crypto" for each in listings):
        table.notes.append("each row was taken at the end of its hour in UTC, as in Binance's hourly summaries")
        exact = [each and zoned(each, UTC) + timedelta(hours=1) for each in written]
    else:
        exact = _most_exact(table, column, written, listings)
    days = sorted({day_of(each) for each in set(written) if each})
    chosen = next((stamps for stamps in (exact, written) if isinstance(wanted, datetime) and wanted in stamps), None)
    if chosen:
        kept = [each == wanted for each in chosen]
    elif len(days) == 1:
        return Snapshot(table, exact, days[0])
    elif wanted is not None and day_of(wanted) in days:
        kept = [each is not None and day_of(each) == day_of(wanted) for each in written]
    else:
        msg = f"the column {shown(column.heading)} holds several quote dates: {listed(days)}; choose one with --date"
        raise refusal(msg, "date")
    stamps = [each for each, keep in zip(exact, kept, strict=True) if keep]
    return Snapshot(table.where(kept), stamps, wanted and day_of(wanted), is_chosen=bool(chosen))


def _stamps(table: Table, column: Column, listings: Listings) -> list[date | None]:
    written = timestamps(table, column)
    # Among other times of day, a midnight is one more.
    if any(isinstance(each, datetime) and not is_midnight(each) for each in written):
        return written
    distinct = list(set(listings))
    meant = {each: as_meant(each, distinct) for each in set(written) if each}
    return [each and meant[each] for each in written]


def _clock(column: Column, cell: Cell) -> time | None:
    hours = possible_values(cell)[:1] if "hour" in column.words else []
    if hours and 0 <= hours[0] < 24:
        return (datetime.min + timedelta(hours=hours[0])).time()
    return time_of_day(cell)


def _zone(cell: Cell) -> tzinfo:
    clock = time_of_day(f"12:00 {cell}")
    if clock is None or clock.tzinfo is None:
        raise ValueError("is not a known time zone; write it as UTC, -05:00 or America/New_York")
    return clock.tzinfo


def _clock_column(table: Table, *, is_needed: bool) -> Column | None:
    """The column that gives each row's time of day, beside one that gives its date."""
    for column in table.all("time_of_day"):
        unread = next((cell for cell in dict.fromkeys(column.cells) if _clock(column, cell) is None), None)
        if unread is None:
            return table.use(column)
        # A column headed just Time often holds the last trades, with dates for the older ones.
        if is_needed and column.key != "time" and not all(map(readings, column.values)):
            raise column.fault(unread, "is not a time of day; write it as 15:45 ET, or give --date with one")
    return None


def _joined(days: list[date | None], column: Column) -> list[date | None]:
    zone, clocks = split_zone(column.heading.replace("_", " "))[0], column.read(lambda cell: _clock(column, cell))
    pairs = zip(days, clocks, strict=True)
    return [day and zoned(datetime.combine(day, clock or time()), zone) for day, clock in pairs]


def _most_exact(table: Table, column: Column, written: list[date | None], listings: Listings) -> list[date | None]:
    """The same moments from the column that fixes them best: a Unix time outranks a clock with no zone."""
    best = written
    for other in table.all("date"):
        if other is column or _precision(best) == 2 or not all("" in readings(cell) for cell in other.values):
            continue
        stamps = _stamps(table, other, listings)
        if _precision(stamps) > _precision(best) and all(map(_could_be_one, written, stamps)):
            table.use(other)
            best = stamps
    return best


def _precision(stamps: Sequence[date | None]) -> int:
    """0 for dates, 1 for times with no zone, and 2 for times with one."""
    first = next(filter(None, stamps), None)
    return 1 + (first.tzinfo is not None) if isinstance(first, datetime) else 0


def _could_be_one(written: date | None, stamp: date | None) -> bool:
    """Whether the two could name one moment, given that `written` does not say its zone."""
    if written is None or not isinstance(stamp, datetime):
        return written is None
    if isinstance(written, datetime):
        return abs(stamp.replace(tzinfo=None) - written.replace(tzinfo=None)) <= _MOST_OFFSET
    return stamp.date() == written


def inferred_date(table: Table, expiries: Expiries, last_trades: Column | None, listings: Listings) -> date | None:
    """The date of a table that states none: the expiry less the days to it, or else the day of the latest trade."""
    pairs = zip(expiries.dates, expiries.days, strict=True)
    starts = Counter(day_of(end).toordinal() - round(days) for end, days in pairs if end and days)
    start = starts.most_common(1)[0][0] if starts else 0
    now, source = None, "the expiry less the days to expiry"
    if 0 < start <= date.max.toordinal():
        now = date.fromordinal(start)
    if last_trades and (last := latest(dates(table, last_trades, strict=False))):
        listing = next(filter(None, listings), None)
        if listing and isinstance(last, datetime) and last.tzinfo:
            last = last.astimezone(listing.zone)
        # Programs that round the days down count one too few, and no quote is older than a trade beside it.
        if now is None or now - day_of(last) <= _ONE_DAY:
            now, source = day_of(last), f"the latest in the column {shown(last_trades.heading)}"
    if now is not None:
        table.notes.append(f"the quote date was taken as {now}, {source}; if that is wrong, give --date")
    return now
