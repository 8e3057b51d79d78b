"""A table: its columns, found by their headings, and the notes on how it was read."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from jumpgrid_service._tables.options import TableOptions, refusal
from jumpgrid_service._tables.reading.cells import Cell, Uncalculated, is_blank, key, text_of
from jumpgrid_service._wire.refusals import Refusal, shown

_T = TypeVar("_T")
_HEADING_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[Cell]
    lines: Sequence[int]

    @cached_property
    def key(self) -> str:
        return key(self.heading)

    @cached_property
    def words(self) -> frozenset[str]:
        """The heading's words in lower case, however they are joined: KOLevel has `ko` and `level`."""
        return frozenset(word.casefold() for word in _HEADING_WORD.findall(self.heading[:80]))

    @cached_property
    def values(self) -> list[Cell]:
        """The distinct cells that are not blank."""
        return [cell for cell in dict.fromkeys(self.cells) if not is_blank(cell)]

    @property
    def texts(self) -> list[str]:
        """For names, among which NA or None is no blank."""
        return [unicodedata.normalize("NFC", text_of(cell)) for cell in self.cells]

    def only(self, is_kept: Callable[[Cell], object]) -> "Column":
        """The column with its other cells emptied."""
        kept = set(filter(is_kept, self.values))
        return replace(self, cells=[cell if cell in kept else "" for cell in self.cells])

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
        """What is wrong with a cell, on the first row that has it."""
        return self.fault_on(self.cells.index(cell), msg, option)

    def fault_on(self, row: int, msg: str, option: str | None = None) -> Refusal:
        if isinstance(cell := self.cells[row], Uncalculated):
            msg = "is a formula that has never been calculated; open the workbook in a spreadsheet, and save it again"
        return refusal(f"line {self.lines[row]}, column {shown(self.heading)}: {shown(text_of(cell))} {msg}", option)


class Headings:
    """The usual headings of each field, best first, and those that the user has named with --column."""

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
            or [each for each in dict.fromkeys(map(key, (name, *headings.split()))) if each not in self.named]
            for name, headings in usual.items()
        }
        self.known = {each for keys in self.keys.values() for each in keys}

    def name_of(self, field: str) -> str:
        """A heading under which the field is found."""
        return field if key(field) in self.keys[field] else self.keys[field][0]

    def count_in(self, cells: Sequence[Cell]) -> int:
        return len(self.known.intersection(map(key, cells[:200])))


@dataclass
class Table:
    """`title` is the lines above the header, and the remarks among and below the rows.

    `notes` tell the user what was inferred or left out. `used` gathers the headings of the columns that were read.
    """

    title: list[list[str]]
    columns: list[Column]
    headings: Headings
    options: TableOptions
    above_header: list[str] = field(default_factory=list)
    separator: str = ""
    counts_days_from_1904: bool = False
    notes: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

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

    def find(self, name: str, suits: Callable[[Column], object] = bool) -> Column | None:
        """The field's best-named column among those that suit it, which then counts as used."""
        if not (found := list(filter(suits, self.all(name)))):
            return None
        if any(other.key == found[0].key and other.cells != found[0].cells for other in found[1:]):
            raise refusal(f"two columns are headed {shown(found[0].heading)}, and they differ; rename or remove one")
        return self.use(found[0])

    def use(self, column: Column) -> Column:
        self.used.add(column.heading)
        return column

    def where(self, kept: Iterable[object]) -> "Table":
        """The table of some rows. It shares this one's notes."""
        rows = [row for row, keep in enumerate(kept) if keep]
        if len(rows) == len(self.lines):
            return self
        lines = [self.lines[row] for row in rows]
        columns = [Column(each.heading, [each.cells[row] for row in rows], lines) for each in self.columns]
        return replace(self, columns=columns)

    def without(self, dropped: Sequence[object], reason: str) -> "Table":
        """The table less some rows, with a note that says why."""
        if lines := [line for line, drop in zip(self.lines, dropped, strict=True) if drop]:
            self.notes.append(f"left out {reason}: {on_lines(lines)}")
        return self.where(not drop for drop in dropped)


def word_set(text: str) -> frozenset[str]:
    """Words to compare with `Column.words`."""
    return frozenset(text.split())


def on_lines(lines: Sequence[int]) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")
