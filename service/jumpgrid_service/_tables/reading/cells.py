"""Cells, and the lines and sheets that hold them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._wire.limits import MAX_VALUES
from jumpgrid_service._wire.refusals import Refusal

# Only a workbook has typed cells. A date cell is given as its ISO text.
Cell = str | float
MOST_TITLE_LINES = 100
_BLANKS = frozenset({"", "-", "--", "—", "–", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"})
# What a spreadsheet shows for a formula that failed.
ERRORS = frozenset({"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"})


class Uncalculated(str):
    """The text of a formula that no spreadsheet has calculated, so that it has no value."""

    __slots__ = ()


class Line(NamedTuple):
    number: int
    cells: Sequence[Cell]


class Sheet(NamedTuple):
    """The lines that are not empty. A workbook's sheet has a name, and a text file has a separator."""

    lines: list[Line]
    name: str = ""
    separator: str = ""
    counts_days_from_1904: bool = False


def key(cell: Cell) -> str:
    """A name less its case, accents, punctuation, bracketed unit, and the .1 that pandas gives a repeat."""
    return _key(str(cell)[:80])


@lru_cache(maxsize=4096)
def _key(text: str) -> str:
    name = re.sub(r"(?<=\w)\W*[(\[].*[)\]]\W*$|\.\d$", "", unicodedata.normalize("NFKD", text).strip())
    return "".join(char for char in name.casefold() if char.isalnum())


def plain(cell: Cell) -> str:
    """The text in capitals, with one kind of letter, space and apostrophe."""
    text = text_of(cell)
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text).replace("’", "'")).upper().split())


def text_of(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.0f}" if cell.is_integer() else repr(cell)


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _BLANKS


def too_large() -> Refusal:
    return refusal(f"a table may hold at most {MAX_VALUES} cells; remove the rows and columns that are not needed")
