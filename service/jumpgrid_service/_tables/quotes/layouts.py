"""A file of quotes in any layout, made into a table with a row for each option."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from jumpgrid_service._tables.options import ChainOptions, listed
from jumpgrid_service._tables.quotes import matrix
from jumpgrid_service._tables.quotes.rows import WANTED
from jumpgrid_service._tables.quotes.sides import QUOTED_FIELDS, sided_keys, stacked
from jumpgrid_service._tables.reading.cells import ERRORS
from jumpgrid_service._tables.reading.files import read_sheets
from jumpgrid_service._tables.reading.header import find_table
from jumpgrid_service._tables.reading.numbers import check_decimal_marks
from jumpgrid_service._tables.reading.table import Headings, Table, on_lines
from jumpgrid_service._tables.terms import headings
from jumpgrid_service._wire.refusals import Refusal


def quotes_table(content: bytes, options: ChainOptions, spot: float | None) -> Table:
    """A file is tried as a matrix of vols only if it has no header for quotes. `spot` is the user's."""
    known, notes = Headings(headings.QUOTES, options.column), list[str]()
    known.known.update(sided_keys(known.keys))
    matrix_score = partial(matrix.header_score, known)
    sheets = read_sheets(content, options, lambda cells: max(known.count_in(cells), matrix_score(cells)), notes)

    def as_matrix() -> Table | None:
        with suppress(Refusal):
            return find_table(sheets, options, known, WANTED, matrix_score)
        return None

    try:
        table = _without_errors(find_table(sheets, options, known, WANTED))
    except Refusal:
        if (wide := as_matrix()) is None or (unrolled := matrix.unrolled(_without_errors(wide), options, spot)) is None:
            raise
        table = unrolled
    else:
        check_decimal_marks(table)
        table = stacked(table)
        if not any(map(table.all, QUOTED_FIELDS)) and (wide := as_matrix()):
            table = matrix.unrolled(_without_errors(wide), options, spot) or table
    table.notes[:0] = notes
    return table


def _without_errors(table: Table) -> Table:
    """A formula that failed costs its own cell, and not the rest of its column."""
    columns = []
    for column in table.columns:
        if column.key in table.headings.known and not ERRORS.isdisjoint(column.cells):
            lines = [line for line, cell in zip(column.lines, column.cells, strict=True) if cell in ERRORS]
            table.notes.append(f"errors under {listed([column.heading])} were taken as empty: {on_lines(lines)}")
            column = column.only(lambda cell: cell not in ERRORS)
        columns.append(column)
    return replace(table, columns=columns)
