"""From an .xlsx workbook to sheets of cells."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from datetime import date, datetime
from typing import NamedTuple

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.reading.cells import Cell, Line, Sheet, Uncalculated, too_large
from jumpgrid_service._wire.limits import MAX_VALUES, MEGABYTE
from jumpgrid_service._wire.refusals import Refusal, printable

_MOST_UNPACKED = 128 * MEGABYTE
_FORMULA = re.compile(rb"[<:]f[ >]")
# Programs that write formulas without calculating them store a zero, and ask the spreadsheet to calculate on loading.
_CALCULATE_ON_LOADING = re.compile(rb'fullCalcOnLoad="(1|true)"')
# In a number format, these show text or leave room for it, and do not scale the number.
_QUOTED, _PADDING = re.compile(r'"[^"]*"|\\.'), re.compile(r"[_*].|\[[^]]*]")


class _Contents(NamedTuple):
    cells_by_sheet: dict[str, list[list[Cell | None]]]
    counts_days_from_1904: bool


def workbook_sheets(content: bytes) -> list[Sheet]:
    try:
        has_formulas, zeros_are_placeholders = _survey(content)
        values = _contents(content, formulas=False)
        written = _contents(content, formulas=True) if has_formulas else values
    except Refusal:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, the XML or openpyxl, each in its own way.
        cause = printable(str(error))
        raise refusal(f"the file is not a sound .xlsx workbook ({cause}); save it again as CSV or .xlsx") from None

    def shown_cell(value: Cell | None, formula: Cell | None) -> Cell:
        is_missing = value is None or (zeros_are_placeholders and value in (0, "0%"))
        if is_missing and isinstance(formula, Uncalculated):
            return formula
        return "" if value is None else value

    found = []
    for name, rows in values.cells_by_sheet.items():
        pairs = zip(rows, written.cells_by_sheet[name], strict=True)
        lines = (Line(number, list(map(shown_cell, *pair))) for number, pair in enumerate(pairs, 1))
        filled = [line for line in lines if any(str(cell).strip() for cell in line.cells)]
        found.append(Sheet(filled, name, counts_days_from_1904=values.counts_days_from_1904))
    return found


def _survey(content: bytes) -> tuple[bool, bool]:
    """Whether there are formulas, and whether a zero may stand in for a formula's value.

    The cells are counted in the raw XML, since parsing a workbook that is too large takes many seconds.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
            raise too_large()
        count, has_formulas = 0, False
        for name in (name for name in archive.namelist() if "sheet" in name):
            xml = archive.read(name)
            root = re.search(rb"<(\w+:)?worksheet", xml[:1000])
            prefix = b"<" + (root[1] or b"" if root else b"")
            count += sum(xml.count(prefix + tag) for tag in (b"c ", b"c>", b"row "))
            if count > MAX_VALUES:
                raise too_large()
            has_formulas = has_formulas or bool(_FORMULA.search(xml))
        settings = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        return has_formulas, any(map(_CALCULATE_ON_LOADING.search, settings))


def _contents(content: bytes, *, formulas: bool) -> _Contents:
    import openpyxl

    found: dict[str, list[list[Cell | None]]] = {}
    count = 0
    # openpyxl warns of the styles and extensions that it skips, none of which is a value.
    with (
        warnings.catch_warnings(action="ignore", category=UserWarning),
        closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some writers state a wrong size.
            rows = found[sheet.title] = []
            for row in sheet.iter_rows():
                # The gaps between cells count too, and the XML leaves them out.
                if (count := count + len(row) + 1) > MAX_VALUES:
                    raise too_large()
                rows.append([_cell(each.value, each.number_format or "", each.data_type) for each in row])
        return _Contents(found, counts_days_from_1904=book.epoch.year == 1904)


def _cell(value: object, number_format: str, kind: str) -> Cell | None:
    if value is None:
        return "" if kind == "str" else None
    if kind == "f":
        return Uncalculated(getattr(value, "text", value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _percentage(value, number_format) if "%" in number_format else float(value)
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return value.isoformat() if isinstance(value, date) else str(value)


def _percentage(value: float, number_format: str) -> Cell:
    """The number as the spreadsheet shows it: 0.8 is 80% under the format 0%, but 0.8% if the sign is quoted text."""
    if "%" in _PADDING.sub("", _QUOTED.sub("", number_format)):
        value *= 100
    elif not any("%" in text for text in _QUOTED.findall(number_format)):
        return float(value)
    digits = f"{value:.15g}"
    # Three decimals could be taken for a group of thousands.
    return f"{digits}0%" if re.search(r"\.\d{3}$", digits) else f"{digits}%"
