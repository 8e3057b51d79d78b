"""Rows written as CSV or as a workbook, in which text stays text."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from jumpgrid_service._tables.options import refusal

Rows = Sequence[Mapping[str, Any]]
_MOST_COLUMNS = 16_384
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def _grid(rows: Rows) -> list[list[Any]]:
    """The header, then the rows. A column that is empty throughout is left out."""
    filled = {name for row in rows for name, value in row.items() if value is not None}
    header = [name for name in dict.fromkeys(name for row in rows for name in row) if name in filled]
    return [header, *([row.get(name) for name in header] for row in rows)]


def csv_bytes(rows: Rows) -> bytes:
    def inert(value: Any) -> Any:
        """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
        is_live = isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r"))
        return f"'{value}" if is_live else value

    text = io.StringIO()
    # Unquoted, a semicolon in a text would start a new cell where that is the separator.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([inert(value) for value in row] for row in _grid(rows))
    # Without a byte-order mark, Excel reads accents in a legacy code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", errors="backslashreplace")


def workbook_bytes(sheets: Mapping[str, Rows]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # openpyxl takes a text that starts with = for a formula.
        text.quotePrefix = value.startswith(_FORMULA_STARTS)  # And so would Excel, once the cell is edited.
        return text

    grids = {name: _grid(rows) for name, rows in sheets.items() if rows}
    if any(len(grid[0]) > _MOST_COLUMNS for grid in grids.values()):
        raise refusal(f"a sheet holds at most {_MOST_COLUMNS} columns; write CSV or JSON")
    book, content = Workbook(write_only=True), io.BytesIO()
    for name, grid in grids.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in grid:
            sheet.append([cell(sheet, value) for value in row])
    book.save(content)
    return content.getvalue()
