"""From a file's bytes to sheets of cells: its format, its encoding and its separator."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from jumpgrid_service._tables.options import TableOptions, refusal
from jumpgrid_service._tables.reading.cells import MOST_TITLE_LINES, Cell, Line, Sheet, too_large
from jumpgrid_service._tables.reading.workbooks import workbook_sheets
from jumpgrid_service._wire.limits import MAX_VALUES, MEGABYTE
from jumpgrid_service._wire.refusals import Refusal, printable, shown

# How much a line's cells look like the header: the number of headings among them.
HeaderScore = Callable[[Sequence[Cell]], int]
_SEPARATORS = ",;\t|"
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp1250", "cp1252"]
# Where a smaller share of the characters beyond ASCII is invalid, the text is UTF-8 with a stray byte.
_MOST_DAMAGE = 0.25
_HEADER_BYTES = 4096
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"%PDF", "a PDF"),
    (b"PAR1", "Parquet"),
)


def read_sheets(content: bytes, options: TableOptions, score: HeaderScore, notes: list[str]) -> list[Sheet]:
    """A text file is one sheet. Its separator is the one that shows the best header."""
    if content.startswith(b"PK\x03\x04"):
        return workbook_sheets(content)
    for mark, kind in _OTHER_FORMATS:
        if content.startswith(mark):
            raise refusal(f"the file is {kind}; save it as CSV or .xlsx")
    text = _text(content, options.encoding, score, notes).replace("\ufeff", "").rstrip("\x1a\0")
    if max(map(text.count, _SEPARATORS)) > MAX_VALUES:
        raise too_large()
    scores = {separator: _best_header(text, separator, score) for separator in _SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    # Spaces also part the words of a title or a heading, so they are the last resort.
    if scores[separator] < 2 <= _best_header(text, " ", score):
        separator = " "
    lines = list(islice(_lines(text, separator), MAX_VALUES // 2 + 1))
    if len(lines) > MAX_VALUES // 2:
        raise too_large()
    return [Sheet(lines, separator=separator)]


def _best_header(text: str, separator: str, score: HeaderScore) -> int:
    best = 0
    with suppress(Refusal):
        for line in islice(_lines(text[:MEGABYTE], separator), MOST_TITLE_LINES):
            best = max(best, score(line.cells))
    return best


def _text(content: bytes, encoding: str | None, score: HeaderScore, notes: list[str]) -> str:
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
    if (likeliest := _code_page(content)) is None:
        raise refusal("the file is not text in a known encoding; save it as UTF-8, or give --encoding", "encoding")
    # Headings that are known, such as JPX's in Japanese, say more than the letters' frequencies do.
    starts = {page: content[:_HEADER_BYTES].decode(page, errors="replace") for page in (likeliest, *_CODE_PAGES)}
    page = max(starts, key=lambda page: _best_header(starts[page], ",", score))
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


def _lines(text: str, separator: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quoted cell may span lines, but one that swallows whole rows has lost its closing quote.
            if reader.line_num > line and any(_holds_a_row(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            if any(map(str.strip, cells)):
                yield Line(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise refusal(f'line {line}: a quotation mark (") is not closed; close it or remove it') from None


def _holds_a_row(cell: str, separator: str, width: int) -> bool:
    return separator != " " and any(part.count(separator) >= max(width - 1, 2) for part in cell.splitlines()[1:])
