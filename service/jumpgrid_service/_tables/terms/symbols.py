"""Exchanges' option symbols, and the words for calls, puts and exercise."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, NamedTuple

from jumpgrid_service._tables.reading.files import Cell
from jumpgrid_service._tables.reading.table import Column, Table, key, text_of

# SPXW230914C01200000, also with the root padded or after Polygon's O:
_OCC = re.compile(r"(?:O:|\.)?([A-Z][A-Z0-9.]{0,5}) *(\d{6})([CP])(\d{8})")
# 11 Jan 1075.00 (SPXW1128A1075-E): the year, the day, and the month as A to L for calls and M to X for puts.
_OLD_CBOE = re.compile(r"\d\d \w{3} ([\d.]+) \(([A-Z]+\d?)(\d\d)(\d\d)([A-X])\d[\d.]*(?:-\w+)?\)")
# SPY|20210115|25.00C
_BARCHART = re.compile(r"\$?([A-Z][A-Z0-9.]*)\|(\d{8})\|(\d[\d,]*(?:\.\d+)?)(W?)([CP])")
# BTC-16JAN26-82000-C
_CRYPTO = re.compile(r"([A-Z]+(?:_[A-Z]+)?)-(\d\d?[A-Z]{3}\d\d|\d{6})-(\d+(?:[.d]\d+)?)-([CP])")
_TYPES = {
    **dict.fromkeys(("c", "call", "calls", "ce", "calloption", "compra", "kauf", "achat"), "call"),
    **dict.fromkeys(("p", "put", "puts", "pe", "putoption", "venda", "verkauf", "vente"), "put"),
}
_EXERCISES = {
    **dict.fromkeys(("e", "eu", "eur", "euro", "european", "europaisch", "europeenne", "europeia"), "european"),
    **dict.fromkeys(("a", "am", "amer", "american", "amerikanisch", "americaine", "americana"), "american"),
    **dict.fromkeys(("b", "bermudan", "bermuda"), "bermudan"),
}
# US index options. The first are settled on the opening prices, the second at the close; all but OEX are European.
AM_SETTLED = frozenset({"SPX", "NDX", "RUT", "DJX", "VIX", "VIXW"})
_PM_ROOTS = {"SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT", "RUTQ": "RUT", "DJXW": "DJX"}
EUROPEAN_INDICES = AM_SETTLED | {"XSP", "XEO", "XND", "NQX", "MRUT", "MXEA", "MXEF", "NANOS"}


class Symbol(NamedTuple):
    text: str
    root: str
    expiry: date
    option_type: str
    strike: float
    venue: Literal["us", "crypto"] = "us"

    @property
    def underlying(self) -> str:
        return "VIX" if self.root == "VIXW" else _PM_ROOTS.get(self.root, self.root)


@lru_cache(maxsize=1024)
def _day(text: str) -> date:
    return datetime.strptime(
        text, "%d%b%y" if not text.isdecimal() else "%y%m%d" if len(text) == 6 else "%Y%m%d"
    ).date()


def symbol(cell: Cell) -> Symbol | None:
    text = " ".join((written := text_of(cell)).split())
    try:
        if match := _OCC.fullmatch(text.upper()):
            return Symbol(written, match[1], _day(match[2]), _TYPES[match[3].lower()], int(match[4]) / 1000)
        if match := _OLD_CBOE.fullmatch(text):
            is_put, month = divmod(ord(match[5]) - ord("A"), 12)
            expiry = date(2000 + int(match[3]), month + 1, int(match[4]))
            return Symbol(written, match[2], expiry, "put" if is_put else "call", float(match[1]))
        if match := _BARCHART.fullmatch(text):
            root = next((pm for pm, am in _PM_ROOTS.items() if match[4] and am == match[1]), match[1])
            return Symbol(written, root, _day(match[2]), _TYPES[match[5].lower()], float(match[3].replace(",", "")))
        if match := _CRYPTO.fullmatch(text):
            strike = float(match[3].replace("d", "."))
            return Symbol(written, match[1], _day(match[2]), _TYPES[match[4].lower()], strike, "crypto")
    except ValueError:  # It only looked like a symbol.
        pass
    return None


def holds_symbols(column: Column) -> bool:
    return any(map(symbol, column.values[:20]))


def symbols(table: Table) -> list[Symbol | None]:
    """Each row's contract, from the first column of symbols under whatever heading."""
    column = next(filter(holds_symbols, table.columns), None)
    return column.read(symbol) if column else [None] * len(table.lines)


def is_option_type(cell: Cell) -> bool:
    return key(cell) in _TYPES


def option_type(cell: Cell) -> str:
    if not is_option_type(cell):
        raise ValueError("is not an option's type; write call or put")
    return _TYPES[key(cell)]


def exercise(cell: Cell) -> str:
    if key(cell) not in _EXERCISES:
        raise ValueError("is not an exercise right; write european or american")
    return _EXERCISES[key(cell)]
