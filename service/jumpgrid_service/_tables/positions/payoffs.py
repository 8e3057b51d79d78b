"""The payoffs in a table of positions, as on the wire. A nested field has a column of its own, or is JSON in a cell."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from jumpgrid_service._tables.reading.dates import dates
from jumpgrid_service._tables.reading.files import Cell
from jumpgrid_service._tables.reading.numbers import is_number, numbers, optional_numbers
from jumpgrid_service._tables.reading.table import Column, Table, key, text_of
from jumpgrid_service._tables.terms import contracts
from jumpgrid_service._tables.terms import symbols as words
from jumpgrid_service._wire.decoding import decode
from jumpgrid_service._wire.refusals import Refusal

HEADINGS = {
    **contracts.HEADINGS,
    "type": "payoff payoff_type",
    "exercise_times": "exercise_dates",
    "exercise_from": "",
    "barrier_type": "barrier",
    "barrier_level": "barrier",
    "lower": "barrier_lower lower_barrier knock_in_lower",
    "upper": "barrier_upper upper_barrier",
    "rebate": "barrier_rebate",
    "monitoring_times": "barrier_monitoring_times knock_in_monitoring_times monitoring_dates",
    **dict.fromkeys(("cash", "pays", "kind", "paid", "spots", "values"), ""),
    **dict.fromkeys(("notional", "observations", "memory", "knock_in", "knocked_in", "coupons_owed"), ""),
}
_BARRIER = re.compile(r"(?:(up|down|double)(?:and)?|knock|k)(?:knock)?(in|out|i|o)")
_TRUTHS = {**dict.fromkeys(("true", "yes", "y", "1"), True), **dict.fromkeys(("false", "no", "n", "0"), False)}
_BARRIER_FIELDS = ("lower", "upper", "rebate", "monitoring_times")
# In a column headed type, these mean the payoff that is the default.
_PLAIN = ("option", "opt", "options")


def _is_object(cell: Cell) -> bool:
    return text_of(cell).startswith("{")


def _json(cell: Cell) -> Any:
    try:
        return decode(text_of(cell).encode())
    except Refusal as refusal:
        raise ValueError(f"is {refusal}") from None


def _word(cell: Cell) -> str:
    return re.sub(r"[- ]+", "_", text_of(cell).lower())


def _truth(cell: Cell) -> bool:
    if key(cell) not in _TRUTHS:
        raise ValueError("is neither true nor false")
    return _TRUTHS[key(cell)]


def _exercise(cell: Cell) -> Any:
    return _json(cell) if _is_object(cell) else {"type": words.exercise(cell)}


def _barrier(cell: Cell) -> tuple[dict[str, Any], str | None] | None:
    """The barrier's fields, and the one that a barrier_level fills."""
    if _is_object(cell):
        return _json(cell), None
    if key(cell) in ("no", "false", "vanilla"):
        return None
    if not (match := _BARRIER.fullmatch(key(cell))):
        raise ValueError("is not a kind of barrier; write knock_out, knock_in, up-and-out or the like")
    side = {"up": "upper", "down": "lower"}.get(match[1] or "")
    return {"type": "knock_in" if match[2][0] == "i" else "knock_out"}, side


def _lists(table: Table, column: Column) -> list[Any]:
    """Lists of numbers or of dates: JSON, or parted by spaces, semicolons, bars or commas."""

    def entries(cell: Cell) -> Any:
        if (text := text_of(cell)).startswith("["):
            return _json(cell)
        parts = [part for part in re.split(r",?\s+|[;|]", text) if part]
        if len(parts) == 1 and not re.fullmatch(r"\d+,\d+", text):
            parts = text.split(",")
        inner = Column(column.heading, parts, [column.lines[column.cells.index(cell)]] * len(parts))
        if all(map(is_number, parts)):
            return numbers(table, inner)
        return [_wire_time(each) for each in dates(table, inner)]

    return column.read(entries)


def _wire_time(time: date | float | None) -> str | float | None:
    return time.isoformat() if isinstance(time, date) else time


def _maturities(table: Table, symbols: contracts.Symbols) -> list[str | float | None]:
    lengths = contracts.lengths(contracts.years_left(table), optional_numbers(table, "days"))
    return [_wire_time(end or length) for end, length in zip(contracts.expiries(table, symbols), lengths, strict=True)]


def _cells(reader: Callable[[Cell], Any]) -> Callable[[Table, Column], list[Any]]:
    return lambda _, column: column.read(reader)


_READERS: dict[str, Callable[[Table, Column], Sequence[Any]]] = {
    **dict.fromkeys(("cash", "lower", "upper", "rebate", "notional", "coupons_owed", "barrier_level"), numbers),
    **dict.fromkeys(("type", "pays", "kind", "paid"), _cells(_word)),
    **dict.fromkeys(("spots", "values", "monitoring_times", "exercise_times", "exercise_from"), _lists),
    **dict.fromkeys(("memory", "knocked_in"), _cells(_truth)),
    **dict.fromkeys(("observations", "knock_in"), _cells(_json)),
    "barrier_type": _cells(_barrier),
}


def payoffs(table: Table, symbols: contracts.Symbols) -> list[dict[str, Any]]:
    """A field that a row lacks is left out, for the batch to report."""
    calls_and_puts = contracts.type_column(table)
    fields: dict[str, Sequence[Any]] = {
        "option_type": contracts.option_types(calls_and_puts, symbols),
        "strike": contracts.strikes(table, symbols),
        "maturity": _maturities(table, symbols),
    }
    if (column := table.find("exercise")) and any(map(_is_object, column.values)):
        fields["exercise"] = column.read(_exercise)
    else:
        fields["exercise"] = [each and {"type": each} for each in contracts.exercises(table, symbols)]
    for name, reader in _READERS.items():
        rest = [each for each in table.columns if each is not calls_and_puts and _suits(name, each)]
        if column := replace(table, columns=rest).find(name):
            fields[name] = reader(table, column)
    rows = zip(*fields.values(), strict=True)
    return [
        _nested({name: value for name, value in zip(fields, row, strict=True) if value is not None}) for row in rows
    ]


def _suits(name: str, column: Column) -> bool:
    """A column headed barrier holds either its kind or its level."""
    return column.key != "barrier" or (name == "barrier_level") == all(map(is_number, column.values))


def _nested(payoff: dict[str, Any]) -> dict[str, Any]:
    if payoff.setdefault("type", "vanilla") in _PLAIN:
        payoff["type"] = "vanilla"
    if payoff["type"] not in ("vanilla", "digital") and payoff.get("exercise") == {"type": "european"}:
        del payoff["exercise"]
    if times := payoff.pop("exercise_times", None):
        payoff["exercise"] = {**payoff.get("exercise", {"type": "bermudan"}), "times": times}
    if start := payoff.pop("exercise_from", None):
        payoff["exercise"] = {
            **payoff.get("exercise", {"type": "american"}),
            "from": start[0] if len(start) == 1 else start,
        }
    barrier, side = payoff.pop("barrier_type", ({}, None))
    if "barrier_level" in payoff:
        # With no side to put it on, the level stays as a field that the batch refuses by name.
        payoff[side or "barrier_level"] = payoff.pop("barrier_level")
    if payoff["type"] != "touch":
        barrier = barrier | {name: payoff.pop(name) for name in _BARRIER_FIELDS if name in payoff}
    if barrier:
        payoff["knock_in" if payoff["type"] == "autocallable" and "knock_in" not in payoff else "barrier"] = barrier
    return payoff
