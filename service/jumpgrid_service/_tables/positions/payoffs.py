"""The payoffs in a table of positions, as on the wire. A nested field has a column of its own, or is JSON in a cell."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

from jumpgrid_service._tables.positions.holdings import Holdings
from jumpgrid_service._tables.positions.levels import amounts, is_relative, levels, ratios
from jumpgrid_service._tables.positions.lists import is_json, json_in, number_lists, time_lists, times
from jumpgrid_service._tables.reading.cells import Cell, key, plain, text_of
from jumpgrid_service._tables.reading.numbers import is_number, numbers
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.terms import contracts, words
from jumpgrid_service._tables.terms.settlement import Listings

_Reader = Callable[[Table, Column], Sequence[Any]]
_BARRIER = re.compile(r"(?:(up|down|double)(?:and)?|knock|k)(?:knock)?(in|out|i|o)")
_TRUTHS = {**dict.fromkeys(("true", "yes", "y", "1"), True), **dict.fromkeys(("false", "no", "n", "0"), False)}
_BARRIER_FIELDS = ("lower", "upper", "rebate", "monitoring_times")
_WITH_EXERCISE = ("vanilla", "digital")
# For any other payoff, a notional is the position's size.
WITH_NOTIONAL = ("autocallable", "cliquet", "variance_swap")
# These end on the last of their dates, and have no maturity of their own.
_LAST_DATES = {"cliquet": "reset_times", **dict.fromkeys(("variance_swap", "accumulator", "tarf"), "fixing_times")}
# Books use these words for other things too, so they are fields only beside a payoff that has them.
_OWNERS = {
    "average": {"asian"},
    "extreme": {"lookback"},
    "moneyness": {"forward_start"},
    "accrued": {"cliquet"},
    "bonus": {"autocallable"},
    "gearing": {"accumulator", "tarf"},
    **{name: {"tarf"} for name in ("target", "last_gain", "gained")},
}


def _word(cell: Cell) -> str:
    return re.sub(r"[- ]+", "_", plain(cell).lower())


def _truth(cell: Cell) -> bool:
    if key(cell) not in _TRUTHS:
        raise ValueError("is neither true nor false")
    return _TRUTHS[key(cell)]


def _is_object(cell: Cell) -> bool:
    return text_of(cell).startswith("{")


def is_barrier_kind(cell: Cell) -> bool:
    return bool(_BARRIER.fullmatch(key(cell)))


def _barrier(cell: Cell) -> tuple[dict[str, Any], str | None] | None:
    """The barrier's fields, and the one that a barrier_level fills."""
    if _is_object(cell):
        return json_in(cell), None
    if key(cell) in ("no", "false", "vanilla"):
        return None
    if not (match := _BARRIER.fullmatch(key(cell))):
        raise ValueError("is not a kind of barrier; write knock_out, knock_in, up-and-out or the like")
    side = {"up": "upper", "down": "lower"}.get(match[1] or "")
    return {"type": "knock_in" if match[2][0] == "i" else "knock_out"}, side


def _knock_ins(table: Table, column: Column) -> list[Any]:
    """An autocallable's knock-in: JSON, or its level alone."""
    pairs = zip(
        column.only(is_json).read(json_in), levels(table, column.only(lambda cell: not is_json(cell))), strict=True
    )
    return [whole if level is None else {"lower": level} for whole, level in pairs]


def _cells(reader: Callable[[Cell], Any]) -> _Reader:
    return lambda _, column: column.read(reader)


_READERS: dict[str, _Reader] = {
    **dict.fromkeys(("lower", "upper", "barrier_level", "knock_out", "extreme", "last_fixing"), levels),
    **dict.fromkeys(("cash", "rebate", "coupons_owed", "bonus", "target", "gained"), amounts),
    **dict.fromkeys(("local_floor", "local_cap", "global_floor", "global_cap", "accrued"), ratios),
    **dict.fromkeys(("floor", "moneyness", "gearing"), ratios),
    **dict.fromkeys(("pays", "kind", "paid", "average", "last_gain"), _cells(_word)),
    **dict.fromkeys(("spots", "values", "past_fixings"), number_lists),
    **dict.fromkeys(("monitoring_times", "exercise_times", "fixing_times", "reset_times"), time_lists),
    **dict.fromkeys(("exercise_from", "strike_time"), times),
    **dict.fromkeys(("memory", "knocked_in"), _cells(_truth)),
    "periods_per_year": numbers,
    "observations": _cells(json_in),
    "knock_in": _knock_ins,
    "barrier_type": _cells(_barrier),
}


def fields_for(types: Collection[str]) -> list[str]:
    """The fields that have columns of their own in a book of these payoffs."""
    return [name for name in _READERS if name not in _OWNERS or _OWNERS[name].intersection(types)]


def read_payoffs(options: Holdings, maturities: Sequence[str | float | None]) -> list[dict[str, Any]]:
    """A field that a row lacks is left out, for the batch to report."""
    table, symbols = options.table, options.symbols
    calls_and_puts = contracts.type_column(table)

    def column_of(name: str) -> Column | None:
        return table.find(name, lambda each: each is not calls_and_puts and _suits(name, each))

    column = column_of("type")
    types = [each or "vanilla" for each in (column.read(_word) if column else [None] * len(symbols))]
    fields: dict[str, Sequence[Any]] = {
        "type": types,
        "option_type": contracts.option_types(calls_and_puts, symbols),
        "strike": _strikes(table, symbols, types),
        "maturity": maturities,
        "exercise": _exercises(table, options.listings, types),
    }
    if set(types).intersection(WITH_NOTIONAL) and (column := table.find("notional")):
        pairs = zip(numbers(table, column), types, strict=True)
        fields["notional"] = [notional if kind in WITH_NOTIONAL else None for notional, kind in pairs]
    for name in fields_for(set(types)):
        if column := column_of(name):
            fields[name] = _READERS[name](table, column)
    rows = zip(*fields.values(), strict=True)
    return [
        _nested({name: value for name, value in zip(fields, row, strict=True) if value is not None}) for row in rows
    ]


def _suits(name: str, column: Column) -> bool:
    """A column headed barrier holds its kind or its level. One headed type may hold the side or the exercise."""
    if name == "knock_out":
        return not all(_TRUTHS.get(key(cell)) is False for cell in column.values)
    if name == "type":
        return not all(words.is_side(cell) or words.is_exercise_name(cell) for cell in column.values)
    return column.key != "barrier" or (name == "barrier_level") == all(map(is_number, column.values))


def _strikes(table: Table, symbols: contracts.Symbols, types: Sequence[str]) -> list[float | None]:
    column = table.find("strike")
    if column and is_relative(column):
        struck = levels(table, column, [each == "variance_swap" for each in types])
        column = Column(column.heading, ["" if each is None else each for each in struck], column.lines)
    return contracts.strikes(table, column, symbols)


def _exercises(table: Table, listings: Listings, types: Sequence[str]) -> list[Any]:
    """A payoff that cannot be exercised early takes no exercise from the flag, and needs no `european`."""
    column = contracts.exercise_column(table)
    if column and any(map(_is_object, column.values)):
        found = column.read(lambda cell: json_in(cell) if _is_object(cell) else {"type": words.exercise(cell)})
    else:
        found = [{"type": each} if each else None for each in contracts.exercises(table, listings)]
    is_written = [bool(each) for each in column.read(bool)] if column else [False] * len(types)
    return [
        each if kind in _WITH_EXERCISE or (written and each != {"type": "european"}) else None
        for each, kind, written in zip(found, types, is_written, strict=True)
    ]


def _nested(payoff: dict[str, Any]) -> dict[str, Any]:
    kind = payoff["type"]
    if dates := payoff.pop("exercise_times", None):
        payoff["exercise"] = {**payoff.get("exercise", {"type": "bermudan"}), "times": dates}
    if (start := payoff.pop("exercise_from", None)) is not None:
        payoff["exercise"] = {**payoff.get("exercise", {"type": "american"}), "from": start}
    if (dates := payoff.get(_LAST_DATES.get(kind, ""))) and isinstance(dates, dict | list):
        # A maturity that only repeats the last date says nothing more. Any other is left for the batch to refuse.
        last = dates.get("end") if isinstance(dates, dict) else dates[-1]
        payoff = {name: value for name, value in payoff.items() if (name, value) != ("maturity", last)}
    barrier, side = payoff.pop("barrier_type", ({}, None))
    if "barrier_level" in payoff:
        # With no side to put it on, the level stays as a field that the batch refuses by name.
        payoff[side or "barrier_level"] = payoff.pop("barrier_level")
    if kind not in ("touch", "lookback"):
        barrier = barrier | {name: payoff.pop(name) for name in _BARRIER_FIELDS if name in payoff}
    if barrier and kind == "autocallable" and isinstance(knock_in := payoff.get("knock_in", {}), dict):
        payoff["knock_in"] = {**barrier, **knock_in}
    elif barrier:
        payoff["barrier"] = barrier
    return payoff
