"""A table's title, header and columns."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import TypeVar

from jumpgrid_service._tables.options import TableOptions, listed, refusal
from jumpgrid_service._tables.reading.files import MOST_TITLE_ROWS, Cell, Row, Sheet, sheets
from jumpgrid_service._wire.refusals import Refusal, shown

_T = TypeVar("_T")
_BLANKS = frozenset({"", "-", "--", "—", "–", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"})
_WORD = re.compile(r"(?<![\d.])[^\W\d]")
_TOTALS = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt)\b.{0,30}")


def key(heading: Cell) -> str:
    """A heading less its case, accents, punctuation, bracketed unit, and the .1 that pandas gives a repeat."""
    name = re.sub(r"(?<=\w)\W*[(\[].*[)\]]\W*$|\.\d$", "", str(heading)[:80].strip())
    return "".join(char for char in unicodedata.normalize("NFKD", name).casefold() if char.isalnum())


def text_of(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.0f}" if cell.is_integer() else repr(cell)


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _BLANKS


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[Cell]
    lines: Sequence[int]

    @cached_property
    def key(self) -> str:
        return key(self.heading)

    @cached_property
    def values(self) -> list[Cell]:
        """The distinct cells that are not blank."""
        return [cell for cell in dict.fromkeys(self.cells) if not is_blank(cell)]

    @property
    def texts(self) -> list[str]:
        """For names, among which NA or None is no blank."""
        return [unicodedata.normalize("NFC", text_of(cell)) for cell in self.cells]

    def read(self, reader: Callable[[Cell], _T]) -> list[_T | None]:
        """Each cell's meaning, or None for a blank. `reader` raises ValueError with what is wrong with a cell."""
        meanings = {}
        for cell in self.values:
            try:
                meanings[cell] = reader(cell)
            except ValueError as error:
                raise self.fault(cell, str(error)) from None
        return list(map(meanings.get, self.cells))

    def fault(self, cell: Cell, msg: str, option: str | None = None) -> Refusal:
        line = self.lines[self.cells.index(cell)]
        return refusal(f"line {line}, column {shown(self.heading)}: {shown(text_of(cell))} {msg}", option)


@dataclass
class Table:
    """`title` is the rows above the header. `notes` tell the user what was inferred or left out."""

    title: list[list[str]]
    columns: list[Column]
    headings: "Headings"
    options: TableOptions
    separator: str
    notes: list[str] = field(default_factory=list)

    @property
    def lines(self) -> Sequence[int]:
        return self.columns[0].lines

    def all(self, name: str) -> list[Column]:
        """The columns that hold anything under one of the field's headings, best-named first."""
        return [
            column
            for each in self.headings.keys[name]
            for column in self.columns
            if column.key == each and column.values
        ]

    def find(self, name: str) -> Column | None:
        """The field's best-named column. Two of one name must agree."""
        found = self.all(name)
        if any(other.key == found[0].key and other.cells != found[0].cells for other in found[1:]):
            raise refusal(f"two columns are headed {shown(found[0].heading)}, and they differ; rename or remove one")
        return found[0] if found else None

    def where(self, kept: Iterable[bool]) -> "Table":
        """The table of some rows. It shares these notes."""
        rows = [row for row, keep in enumerate(kept) if keep]
        lines = [self.lines[row] for row in rows]
        columns = [Column(each.heading, [each.cells[row] for row in rows], lines) for each in self.columns]
        return replace(self, columns=columns)


class Headings:
    """The usual headings of each field, best first, and those that the user has named."""

    def __init__(self, usual: Mapping[str, str], named: Sequence[str]) -> None:
        self.named: dict[str, str] = {}
        for pair in named:
            name, _, heading = pair.partition("=")
            if name not in (*usual, "ignore") or not key(heading):
                msg = f"--column {shown(pair)} must be FIELD=HEADING, with one of these fields: ignore, "
                raise refusal(msg + ", ".join(usual), "column")
            self.named[key(heading)] = name
        self.keys = {
            name: [each for each, meant in self.named.items() if meant == name]
            or [each for each in map(key, (name, *headings.split())) if each not in self.named]
            for name, headings in usual.items()
        }
        self.known = {each for keys in self.keys.values() for each in keys}


def read_table(content: bytes, options: TableOptions, headings: Headings, wanted: str) -> Table:
    """The table under the row that has most of `headings`. `wanted` names the columns needed, for a refusal."""

    def score(row: Row) -> int:
        return len(headings.known.intersection(map(key, row[1][:200])))

    notes: list[str] = []
    every = sheets(content, options, score, notes)
    chosen = [sheet for sheet in every if options.sheet is None or sheet.name.casefold() == options.sheet.casefold()]
    if not chosen:
        raise refusal(f"there is no sheet {shown(options.sheet)}, only {listed(each.name for each in every)}", "sheet")
    scores = [[score(row) for row in sheet.rows[:MOST_TITLE_ROWS]] for sheet in chosen]
    best = max((each for sheet in scores for each in sheet), default=None)
    if best is None:
        raise refusal(f"the file is empty; it should hold a table with {wanted}")
    if best < 2:
        first = next(sheet.rows[0][1] for sheet in chosen if sheet.rows)
        msg = f"no row looks like a header: the first has {listed(first)}; the table needs {wanted}"
        raise refusal(f"{msg}. Name other headings with --column FIELD=HEADING", "column")
    rivals = [(sheet, each) for sheet, each in zip(chosen, scores, strict=True) if max(each, default=0) >= min(best, 3)]
    if len(rivals) > 1:
        names = listed(sheet.name for sheet, _ in rivals)
        raise refusal(f"several sheets hold a table: {names}; choose one with --sheet", "sheet")
    sheet, ranks = rivals[0]
    table = _under(sheet, ranks.index(max(ranks)), headings, options, notes)
    if absent := headings.named.keys() - {column.key for column in table.columns}:
        there = listed(column.heading for column in table.columns)
        raise refusal(f"--column: no column is headed {listed(absent)}; there are {there}", "column")
    return table


def _under(sheet: Sheet, start: int, headings: Headings, options: TableOptions, notes: list[str]) -> Table:
    header = sheet.rows[start][1]
    width, rows, lines, remarks, short = len(header), [], [], [], []
    for line, cells in sheet.rows[start + 1 :]:
        if cells == header:
            continue
        if _is_remark(cells):
            remarks.append(line)
            continue
        if sheet.separator and len(cells) > width and any(map(text_of, cells[width:])):
            cause = f"put quotation marks around a cell that holds a {shown(sheet.separator)}, or add the heading"
            raise refusal(f"line {line} has {len(cells)} cells, but the header has {width}; {cause}")
        if sheet.separator and len(cells) < width and any(map(text_of, header[len(cells) :])):
            short.append(line)
        rows.append(cells)
        lines.append(line)
    if not rows:
        raise refusal(f"there are no rows under the header on line {sheet.rows[start][0]}")
    if short and sheet.separator == " ":
        raise refusal(f"line {short[0]} lacks a cell, and spaces cannot show which; save the table as CSV")
    if remarks:
        notes.append(f"left out as remarks or totals: {on_lines(remarks)}")
    if short:
        notes.append(f"fewer cells than headings, so the last were taken as empty: {on_lines(short)}")
    filled = zip_longest(header, *rows, fillvalue="")
    columns = [Column(text_of(cells[0]), cells[1:], lines) for cells in filled]
    title = [[text_of(cell) for cell in cells] for _, cells in sheet.rows[:start]]
    return Table(title, columns, headings, options, sheet.separator, notes)


def _is_remark(cells: Sequence[Cell]) -> bool:
    """A footer, a comment, a subheading or a row of totals."""
    first = next(text for text in map(text_of, cells) if text)
    count = len(cells) - cells.count("")
    # A company may be named Total, but its row has other words too.
    is_total = _TOTALS.fullmatch(first) and sum(bool(_WORD.search(text_of(cell))) for cell in cells) == 1
    is_rule = first.startswith(("--", ":-")) and not "".join(map(text_of, cells)).strip("-:")
    return bool(count == 1 or is_total or is_rule or (first.startswith("# ") and count <= 3))


def on_lines(lines: Sequence[int]) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")
