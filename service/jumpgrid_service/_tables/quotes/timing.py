"""When a chain was quoted, and when each of its options expires."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from jumpgrid._engine import DAYS_A_YEAR, Calendar
from jumpgrid_service._tables.options import ChainOptions, listed, refusal
from jumpgrid_service._tables.quotes.premiums import QuoteRow
from jumpgrid_service._tables.reading.date_forms import day_of, is_midnight, readings, time_of_day
from jumpgrid_service._tables.reading.dates import latest, option_date, zoned
from jumpgrid_service._tables.reading.numbers import is_number
from jumpgrid_service._tables.reading.table import Column, Table, word_set
from jumpgrid_service._tables.terms.contracts import Symbols
from jumpgrid_service._tables.terms.expiries import Expiries, read_expiries
from jumpgrid_service._tables.terms.settlement import Listings, last_close, last_traded, maturity, settlement
from jumpgrid_service._tables.terms.title import title_date, title_expiry
from jumpgrid_service._tables.terms.valuation import Snapshot, inferred_date
from jumpgrid_service._wire.refusals import shown

# The words of a heading that say that it holds times, that those are the quotes' own, and that they are not.
_TIME_WORDS = word_set("date time datetime timestamp stamp ts dt unix epoch day")
_QUOTE_WORDS = word_set("quote quoted snapshot snap asof valuation observation observed")
_OTHER_WORDS = word_set(
    "last trade traded expiry expiration expire exp maturity settle settlement delivery dividend div ex earnings next "
    "prev previous listing listed first issue start end"
)


class Timing(NamedTuple):
    """By row: the maturity as a date, a timestamp or years, and then in years. None where the row has none."""

    now: date | None
    maturities: list[str | float | None]
    years: list[float | None]


def date_column(table: Table, file_name: str, *, is_needed: bool) -> Column | None:
    """The column of quote dates: under a usual heading, or else the only one of dates that nothing else explains."""
    known = {*table.headings.known, *table.headings.named} - {"time"}
    others = [each for each in table.columns if each.values and each.key not in known and not each.words & _OTHER_WORDS]
    # A heading such as Snap Time is not a usual one, but its words say what it holds.
    for each in (each for each in others if each.words & _QUOTE_WORDS and each.words & _TIME_WORDS):
        table.headings.keys["date" if _holds_dates(each) else "time_of_day"].append(each.key)
    column = table.find("date", lambda each: not all(map(time_of_day, each.values)))
    if column or not is_needed or title_date(table, file_name):
        return column
    dated = [each for each in others if _holds_dates(each)]
    single = [each for each in dated if len({_first_day(cell) for cell in each.values}) == 1]
    if len({_first_day(each.values[0]) for each in single}) == 1:
        table.notes.append(f"the column {shown(single[0].heading)} was taken as the quote date")
        return table.use(single[0])
    # A column headed just Time, with several dates, holds the last trades.
    unplaced = [each for each in dated if each.key != "time"]
    unplaced += [each for each in others if each.words & _QUOTE_WORDS and each.words & _TIME_WORDS]
    if unplaced:
        names = listed(dict.fromkeys(each.heading for each in unplaced))
        remedy = "give --date, --column date=HEADING or --column ignore=HEADING"
        raise refusal(f"{names} may say when the table was quoted, but no one date is clear; {remedy}", "date")
    return None


def _holds_dates(column: Column) -> bool:
    """A volume may pass for a spreadsheet's day number, so numbers need a heading that speaks of time."""
    if is_number(column.values[0]) and not column.words & _TIME_WORDS:
        return False
    return all(map(readings, column.values))


def _first_day(cell: str | float) -> date:
    return day_of(next(iter(readings(cell).values())))


def timing(
    snapshot: Snapshot,
    symbols: Symbols,
    listings: Listings,
    options: ChainOptions,
    file_name: str,
    given: date | None,
    *,
    market: Mapping[str, Any],
    are_vols: bool,
) -> Timing:
    """`given` is the user's valuation date."""
    table = snapshot.table
    expiries = _expiries(table, symbols, listings, options, file_name)
    now = _quote_time(snapshot, listings, file_name, given)
    now = now or inferred_date(table, expiries, table.find("last_trade"), listings)
    ends = expiries.dates
    # A quoted vol goes with the time to expiry that it was found for.
    if now is None or are_vols:
        ends = [end if years is None else None for end, years in zip(ends, expiries.years, strict=True)]
    if now is None and any(ends):
        raise refusal("the table does not say when it was quoted; give --date YYYY-MM-DD", "date")
    if now is not None:
        now, ends = _on_one_clock(now, ends, listings)
    # A day count that is not known is left for the request's schema to refuse.
    day_count = str(market.get("day_count")).upper()
    calendar = Calendar.of(now, day_count if day_count in DAYS_A_YEAR else "ACT/365F")
    written = {end: (end.isoformat(), calendar.years(end)) for end in set(ends) if end}
    rows = [written[end] if end else (length, length) for end, length in zip(ends, expiries.lengths, strict=True)]
    return Timing(now, [each[0] for each in rows], [each[1] for each in rows])


def _expiries(table: Table, symbols: Symbols, listings: Listings, options: ChainOptions, file_name: str) -> Expiries:
    expiries, expiry = (
        read_expiries(table, symbols, listings),
        option_date("expiry", options.expiry, options.date_order),
    )
    if any(expiries.dates) or any(expiries.years) or any(expiries.days):
        if expiry is not None:
            raise refusal("--expiry is for a table that has no expiries, and this one has; leave it out", "expiry")
        return expiries
    if expiry is None and (expiry := title_expiry(table, file_name)):
        table.notes.append(f"the expiry, {expiry}, was taken from the title or the file's name")
    if expiry is None:
        raise refusal("the table has no expiry; give --expiry YYYY-MM-DD or --column maturity=HEADING", "expiry")
    return expiries._replace(dates=[day_of(expiry) if is_midnight(expiry) else expiry] * len(table.lines))


def _quote_time(snapshot: Snapshot, listings: Listings, file_name: str, given: date | None) -> date | None:
    """The user's timestamp outranks the table's, which outranks the user's bare date on the same day."""
    table = snapshot.table
    if isinstance(given, datetime):
        return latest(snapshot.stamps) if snapshot.is_chosen else given
    if (stamp := latest(snapshot.stamps) or title_date(table, file_name, is_needed=given is None)) is None:
        return given
    if given is not None and given != (snapshot.day or day_of(stamp)):
        table.notes.append(f"the table is dated {day_of(stamp)}, but the date given, {given}, was used")
        return given
    return last_traded(stamp, listings, table.notes)


def _on_one_clock(now: date, ends: list[date | None], listings: Listings) -> tuple[date, list[date | None]]:
    """Expiries get their time of day if the quotes have one, or if series of one date settle at different times."""
    series = dict.fromkeys(zip(ends, listings, strict=True))
    if not isinstance(now, datetime):
        moments = {settlement(day_of(end), each) for end, each in series if end and each and each.venue == "us"}
        if len(moments) == len({moment.date() for moment in moments}):
            return now, [end and day_of(maturity(end, each, now)) for end, each in zip(ends, listings, strict=True)]
        now = datetime.combine(now, last_close(now).timetz())
    stated = [each.tzinfo for each in (now, *(end for end, _ in series)) if isinstance(each, datetime) and each.tzinfo]
    zone = next(iter([*(each.zone for _, each in series if each), *stated]), None)
    now = zoned(now, zone)
    settled = {(end, each): end and zoned(maturity(end, each, now), zone) for end, each in series}
    return now, [settled[pair] for pair in zip(ends, listings, strict=True)]


def check_one_snapshot(rows: Sequence[QuoteRow], stamps: list[date | None]) -> None:
    """Rows may be stamped one by one, but if most contracts have several quotes, the table has several snapshots."""
    quotes = {
        (row.symbol, row.root, row.option_type, row.strike, row.maturity, row.bid, row.ask)
        for row in rows
        if row.option_type
    }
    counts = Counter(quote[:-2] for quote in quotes)
    if 2 * sum(count > 1 for count in counts.values()) <= len(counts):
        return
    if len(distinct := sorted({each.isoformat() for each in stamps if each})) > 1:
        raise refusal(f"the table holds several snapshots: {listed(distinct)}; choose one with --date", "date")
    raise refusal(
        "most options are listed more than once at different prices, so the table holds several dates or underlyings; "
        "name the column that tells them apart with --column date=HEADING or --column underlying=HEADING",
        "column",
    )
