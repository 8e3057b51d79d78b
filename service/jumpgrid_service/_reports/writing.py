"""Rows written as CSV or as a workbook, in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from jumpgrid_service._tables.options import refusal

Rows = Sequence[Mapping[str, Any]]
# What a spreadsheet holds. It keeps 15 digits of a number.
_MOST_COLUMNS, _MOST_ROWS, _MOST_CHARACTERS, _LARGEST_WHOLE = 16_384, 1_048_576, 32_767, 10**15
# Every character that XML 1.0 has no place for. One is enough to make a workbook that will not open.
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# Excel reads _x0041_ as the letter A, unless the underscore ends one run of text and the rest starts another.
_WITHIN_ESCAPE = re.compile("(?<=_)(?=x[0-9A-Fa-f]{4}_)")
_SURFACE_NODES = ("buckets.vols[", "buckets.leverage[")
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


def _cell(sheet: Any, value: Any) -> Any:
    """A number that a spreadsheet would change, such as a long id, is written as text."""
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.cell.rich_text import CellRichText

    is_long = isinstance(value, int) and abs(value) >= _LARGEST_WHOLE
    if not (isinstance(value, str) or is_long or (isinstance(value, float) and not math.isfinite(value))):
        return value
    text = _NOT_XML.sub("\ufffd", str(value))
    # A spreadsheet counts in UTF-16, where a character may take two places.
    if len(text.encode("utf-16-le")) > 2 * _MOST_CHARACTERS:
        text = f"{text[: _MOST_CHARACTERS // 2 - 50]}... (cut short: too long for a cell)"
    runs = _WITHIN_ESCAPE.split(text)
    cell = WriteOnlyCell(sheet, CellRichText(runs) if len(runs) > 1 else text)  # type: ignore[arg-type]
    cell.data_type = "s"  # openpyxl takes a text that starts with = for a formula.
    cell.quotePrefix = text.startswith(_FORMULA_STARTS)  # And so would Excel, once the cell is edited.
    return cell


def workbook_bytes(sheets: Mapping[str, Rows]) -> tuple[bytes, list[str]]:
    """The workbook, and notes on what did not fit in it."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    grids, notes = {name: _grid(rows) for name, rows in sheets.items() if rows}, []
    for name, grid in grids.items():
        if len(grid[0]) > _MOST_COLUMNS:
            kept = [place for place, heading in enumerate(grid[0]) if not heading.startswith(_SURFACE_NODES)]
            grid[:] = [[row[place] for place in kept] for row in grid]
            notes.append(f"the sheet {name} has no room for a surface's buckets; to have them, write CSV or JSON")
        if len(grid[0]) > _MOST_COLUMNS or len(grid) > _MOST_ROWS:
            raise refusal(f"a sheet holds at most {_MOST_COLUMNS} columns and {_MOST_ROWS} rows; write CSV or JSON")
    book, content = Workbook(write_only=True), io.BytesIO()
    for name, grid in grids.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for place, heading in enumerate(grid[0], 1):
            sheet.column_dimensions[get_column_letter(place)].width = min(max(len(heading) + 2, 13), 40)
        for row in grid:
            sheet.append([_cell(sheet, value) for value in row])
    book.save(content)
    return content.getvalue(), notes
