"""From a file's bytes to rows of cells."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import date, datetime
from itertools import islice
from typing import NamedTuple

from jumpgrid_service._tables.options import TableOptions, refusal
from jumpgrid_service._wire.limits import MAX_VALUES, MEGABYTE
from jumpgrid_service._wire.refusals import Refusal, printable, shown

# Only a workbook has typed cells. A date cell is given as its ISO text.
Cell = str | float
Row = tuple[int, Sequence[Cell]]
MOST_TITLE_ROWS = 100
_SEPARATORS = ",;\t| "
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp1250", "cp1252"]
# Where a smaller share of the characters beyond ASCII is invalid, the text is UTF-8 with a stray byte.
_MOST_DAMAGE = 0.25
_MOST_UNPACKED = 128 * MEGABYTE
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"%PDF", "a PDF"),
    (b"PAR1", "Parquet"),
)


class Sheet(NamedTuple):
    """The rows that are not empty, each with its line number. A workbook's sheet has a name, a text a separator."""

    rows: list[Row]
    name: str = ""
    separator: str = ""


def sheets(content: bytes, options: TableOptions, score: Callable[[Row], int], notes: list[str]) -> list[Sheet]:
    """`score` says how much a row looks like the header; the separator is the one that shows the best."""
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content)
    for mark, kind in _OTHER_FORMATS:
        if content.startswith(mark):
            raise refusal(f"the file is {kind}; save it as CSV or .xlsx")
    text = _text(content, options.encoding, notes).replace("\ufeff", "").rstrip("\x1a\0")
    if max(map(text.count, _SEPARATORS[:-1])) > MAX_VALUES:
        raise _too_large()

    def best_header(separator: str) -> int:
        best = 0
        with suppress(Refusal):
            for row in islice(_rows(text[:MEGABYTE], separator), MOST_TITLE_ROWS):
                best = max(best, score(row))
        return best

    # Spaces also part the words of a title or a heading, so they are the last resort.
    separator = max(_SEPARATORS[:-1], key=best_header)
    if best_header(separator) < 2 <= best_header(" "):
        separator = " "
    rows = list(islice(_rows(text, separator), MAX_VALUES // 2 + 1))
    if len(rows) > MAX_VALUES // 2:
        raise _too_large()
    return [Sheet(rows, separator=separator)]


def _too_large() -> Refusal:
    return refusal(f"a table may hold at most {MAX_VALUES} cells; remove the rows and columns that are not needed")


def _text(content: bytes, encoding: str | None, notes: list[str]) -> str:
    if encoding is not None:
        try:
            return content.decode(encoding)
        except (LookupError, ValueError) as error:
            raise refusal(f"--encoding {shown(encoding)} does not fit: {printable(str(error))}", "encoding") from None
    marked = json.detect_encoding(content)
    with suppress(UnicodeDecodeError):
        return content.decode(marked)
    mended = content.decode(marked, errors="replace")
    if marked != "utf-8" or mended.count("\ufffd") < _MOST_DAMAGE * len(re.findall(r"[^\0-\x7f]", mended)):
        line = mended[: mended.index("\ufffd")].count("\n") + 1
        raise refusal(
            f"line {line} has a byte that is not {marked.removesuffix('-sig').upper()}; retype that character"
        )
    if (page := _code_page(content)) is None:
        raise refusal("the file is not text in a known encoding; save it as UTF-8, or give --encoding", "encoding")
    notes.append(f"the text is not UTF-8, and was read as {page}; if names look wrong, give --encoding")
    return content.decode(page, errors="replace")


def _code_page(content: bytes) -> str | None:
    from charset_normalizer import from_bytes

    if b"\0" in content:
        return None
    # A Western word has few accents in a row, whereas another alphabet read as Western has nothing else.
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    words = re.findall(rb"[\x80-\xff][\x40-\xff]*", content[:MEGABYTE])
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return best.encoding if best else None


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quoted cell may span lines, but one that swallows whole rows has lost its closing quote.
            if reader.line_num > line and any(_holds_a_row(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise refusal(f'line {line}: a quotation mark (") is not closed; close it or remove it') from None


def _holds_a_row(cell: str, separator: str, width: int) -> bool:
    return separator != " " and any(part.count(separator) >= max(width - 1, 2) for part in cell.splitlines()[1:])


def _workbook(content: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
                raise _too_large()
            has_formulas = any(_FORMULA.search(archive.read(part)) for part in archive.namelist() if "sheet" in part)
        values = _cells(content, formulas=False)
        written = _cells(content, formulas=True) if has_formulas else values
    except Refusal:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, the XML or openpyxl, each in its own way.
        cause = printable(str(error))
        raise refusal(f"the file is not a sound .xlsx workbook ({cause}); save it again as CSV or .xlsx") from None
    found = []
    for name, rows in values.items():
        # A formula that no spreadsheet has calculated has no value, and must not pass for an empty cell.
        filled = (
            [formula or "" if value is None else value for value, formula in zip(*pair, strict=True)]
            for pair in zip(rows, written[name], strict=True)
        )
        found.append(
            Sheet([(line, row) for line, row in enumerate(filled, 1) if any(str(c).strip() for c in row)], name)
        )
    return found


def _cells(content: bytes, *, formulas: bool) -> dict[str, list[list[Cell | None]]]:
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
                if (count := count + len(row) + 1) > MAX_VALUES:
                    raise _too_large()
                rows.append([_cell(each.value, each.number_format or "", each.data_type) for each in row])
    return found


def _cell(value: object, number_format: str, kind: str) -> Cell | None:
    if value is None:
        return "" if kind == "str" else None
    if isinstance(value, int | float) and not isinstance(value, bool):
        # Shown as a percentage, 2.5 is surely 250 %.
        return f"{value * 100:.15e}%" if number_format.endswith("%") else float(value)
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return value.isoformat() if isinstance(value, date) else str(value)
