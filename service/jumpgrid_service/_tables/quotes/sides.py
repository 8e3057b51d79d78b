"""Chains with calls on one side and puts on the other, made into tables with a row for each option."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

from jumpgrid_service._tables.reading.cells import key
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.terms.symbols import holds_symbols
from jumpgrid_service._tables.terms.words import option_type

_WORDS = {"call": ("calls", "call", "ce", "c"), "put": ("puts", "put", "pe", "p")}
_ALONE = ("calls", "call", "puts", "put")
QUOTED_FIELDS = ("bid", "ask", "price", "implied_vol", "bid_vol", "ask_vol")


def sided_keys(table_keys: dict[str, list[str]]) -> dict[str, tuple[str, str]]:
    """Headings such as call_bid or Bid (put), each with its side and the plain heading."""
    plain = [heading for name in (*QUOTED_FIELDS, "symbol") for heading in table_keys[name]]
    found = {
        joined: (side, heading)
        for side, words in _WORDS.items()
        for word in words
        for heading in plain
        for joined in (word + heading, heading + word)
    }
    return found | {word: (option_type(word), "price") for word in _ALONE}


def stacked(table: Table) -> Table:
    """`table` itself, unless it has two sides."""
    marks = sided_keys(table.headings.keys)
    counts = Counter(column.key for column in table.columns)
    is_mirrored = any(counts[each] == 2 for name in QUOTED_FIELDS for each in table.headings.keys[name])
    order = list(_sides_in_order(table))
    sides: dict[str, dict[str, Column]] = {"call": {}, "put": {}}
    shared, symbol_heading = [], table.headings.name_of("symbol")
    for column in table.columns:
        if mark := marks.get(key(column.heading.replace("(", " "))) or marks.get(column.key):
            side, heading = mark
            sides[side].setdefault(symbol_heading if holds_symbols(column, is_headed_so=True) else heading, column)
        elif is_mirrored and counts[column.key] == 2:
            sides[order[column.key in sides[order[0]]]][column.key] = column
        else:
            shared.append(column)
    if not (both := [heading for heading in sides["call"] if heading in sides["put"]]):
        return table

    def interleaved(heading: str, call: Column, put: Column) -> Column:
        return Column(heading, list(chain.from_iterable(zip(call.cells, put.cells, strict=True))), lines)

    lines = [line for line in table.lines for _ in sides]
    columns = [Column("option_type", list(sides) * len(table.lines), lines)]
    columns += [interleaved(each, sides["call"][each], sides["put"][each]) for each in both]
    columns += [interleaved(each.heading, each, each) for each in shared]
    return replace(table, columns=columns)


def _sides_in_order(table: Table) -> Iterable[str]:
    """Calls are on the left, unless the header or the row above it names puts first."""
    texts = (*table.above_header, *(column.heading for column in table.columns))
    named = [key(text) for text in texts if key(text) in _ALONE]
    return dict.fromkeys([*map(option_type, named), *_WORDS])
