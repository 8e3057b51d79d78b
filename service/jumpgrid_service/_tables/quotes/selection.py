"""A calibration is of one underlying at one time: the rows of a chain that belong to it."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.quotes.premiums import Row
from jumpgrid_service._tables.reading.dates import dates, day_of
from jumpgrid_service._tables.reading.numbers import is_number
from jumpgrid_service._tables.reading.table import Table, on_lines
from jumpgrid_service._tables.terms.symbols import symbol, symbols
from jumpgrid_service._wire.refusals import shown

# A column of names in which more than this share is distinct names contracts, not underlyings.
_MOST_DISTINCT = 0.5


def _underlyings(table: Table) -> list[str]:
    if any(contracts := symbols(table)):
        return [each.underlying if each else "" for each in contracts]
    for column in table.all("underlying"):
        is_few = len(column.values) <= _MOST_DISTINCT * len(column.cells)
        if is_few and not any((is_number(cell) and "." in str(cell)) or symbol(cell) for cell in column.values):
            return [text.upper() for text in column.texts]
    return [""] * len(table.lines)


def of_one_underlying(table: Table, wanted: str | None) -> Table:
    names = _underlyings(table)
    distinct = sorted(set(names) - {""})
    if wanted is not None and distinct:
        if wanted.upper() not in distinct:
            raise refusal(f"--underlying {shown(wanted)} is not in the table, only {listed(distinct)}", "underlying")
        return table.where(name == wanted.upper() for name in names)
    # After a split or a merger, the old contracts trade on as AAPL1, and deliver something else.
    adjusted = {name for name in distinct if name[-1].isdigit() and name[:-1] in distinct}
    if len(distinct) - len(adjusted) > 1:
        msg = f"the table holds several underlyings: {listed(distinct)}; choose one with --underlying"
        raise refusal(msg, "underlying")
    if not adjusted:
        return table
    lines = [line for line, name in zip(table.lines, names, strict=True) if name in adjusted]
    table.notes.append(f"left out the adjusted contracts {listed(sorted(adjusted))}: {on_lines(lines)}")
    return table.where(name not in adjusted for name in names)


def of_one_date(table: Table, wanted: date | None) -> tuple[Table, list[date | None]]:
    """The rows, and when each was quoted."""
    if (column := table.find("date")) is None:
        return table, [None] * len(table.lines)
    moments = dates(table, column)
    days = sorted({day_of(each) for each in moments if each})
    if wanted is not None and wanted in moments:
        kept = [each == wanted for each in moments]
    elif len(days) == 1:
        return table, moments
    elif wanted is not None and day_of(wanted) in days:
        kept = [each is not None and day_of(each) == day_of(wanted) for each in moments]
    else:
        msg = f"the column {shown(column.heading)} holds several quote dates: {listed(days)}; choose one with --date"
        raise refusal(msg, "date")
    return table.where(kept), [each for each, keep in zip(moments, kept, strict=True) if keep]


def check_one_snapshot(rows: Sequence[Row], moments: list[date | None]) -> None:
    """Rows may be stamped one by one, but if most contracts have several quotes, the table has several snapshots."""
    quotes = {
        (row.symbol, row.option_type, row.strike, row.maturity, row.bid, row.ask) for row in rows if row.option_type
    }
    counts = Counter(quote[:-2] for quote in quotes)
    if 2 * sum(count > 1 for count in counts.values()) <= len(counts):
        return
    if len(stamps := sorted({each.isoformat() for each in moments if each})) > 1:
        raise refusal(f"the table holds several snapshots: {listed(stamps)}; choose one with --date", "date")
    raise refusal(
        "most options are listed more than once at different prices, so the table holds several dates or underlyings; "
        "name the column that tells them apart with --column date=HEADING or --column underlying=HEADING",
        "column",
    )
