"""A calibration is of one underlying: the rows of a chain that belong to it."""

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.reading.cells import plain
from jumpgrid_service._tables.reading.numbers import is_number
from jumpgrid_service._tables.reading.table import Table
from jumpgrid_service._tables.terms.symbols import is_us_series, symbol, symbols, underlying_of
from jumpgrid_service._wire.refusals import shown

# A column of names in which more than this share is distinct names contracts, not underlyings.
_MOST_DISTINCT = 0.5


def _namings(table: Table) -> list[list[str]]:
    """Each way in which the table names every row's underlying, best first."""
    found = []
    if any(contracts := symbols(table)):
        found.append([underlying_of(each.root) if each else "" for each in contracts])
    for column in table.all("underlying"):
        is_few = len(column.values) <= _MOST_DISTINCT * len(column.cells)
        if is_few and not any((is_number(cell) and "." in str(cell)) or symbol(cell) for cell in column.values):
            names = list(map(plain, column.cells))
            found.append([underlying_of(name) if is_us_series(name) else name for name in names])
    return found or [[""] * len(table.lines)]


def of_one_underlying(table: Table, wanted: str | None) -> Table:
    namings = _namings(table)
    distinct = sorted(set(namings[0]) - {""})
    if wanted is not None and distinct:
        for names in namings:
            if plain(wanted) in names:
                return table.where(name == plain(wanted) for name in names)
        raise refusal(f"--underlying {shown(wanted)} is not in the table, only {listed(distinct)}", "underlying")
    # After a split or a merger, the old contracts trade on as AAPL1, and deliver something else.
    adjusted = {name for name in distinct if name[-1].isdigit() and name[:-1] in distinct}
    if len(distinct) - len(adjusted) > 1:
        msg = f"the table holds several underlyings: {listed(distinct)}; choose one with --underlying"
        raise refusal(msg, "underlying")
    reason = f"the adjusted contracts {listed(sorted(adjusted))}"
    return table.without([name in adjusted for name in namings[0]], reason)
