"""A table of daily closes, made into a scenario for each day's moves."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from jumpgrid import _engine
from jumpgrid_service._tables.options import TableOptions, listed, refusal
from jumpgrid_service._tables.reading.cells import key
from jumpgrid_service._tables.reading.dates import dates
from jumpgrid_service._tables.reading.header import read_table
from jumpgrid_service._tables.reading.numbers import numbers
from jumpgrid_service._tables.reading.table import Headings, Table
from jumpgrid_service._wire.refusals import shown

# The headings of each series, best first. In a table with columns for each underlying, they follow its name.
_SERIES = {
    "spot": "adj_close adjusted_close close closing_price spot price last px_last",
    "vol": "vol implied_vol iv atm_vol",
    "rate": "rate",
}
_HEADINGS = {"date": "day trade_date valuation_date timestamp time", "underlying": "symbol ticker", **_SERIES}
# A day's move past this factor, up or down, is more often a split or a slip than the market's.
_SUSPECT_FACTOR = 1.45
# Holidays and a weekend close a market for at most this many days.
_LONGEST_CLOSURE = 6
# A rate above this is a percentage, and a "vol" above this is the day's volume.
_HIGHEST = {"rate": 0.3, "vol": 500}


class _Series(NamedTuple):
    """One underlying's spot, vol or rate, by day."""

    underlying: str
    kind: str
    levels: dict[date, float]


def read_history(
    content: bytes, options: TableOptions, underlyings: Sequence[str]
) -> tuple[list[dict[str, Any]], list[str]]:
    """The scenarios, oldest first, and notes on the reading. Raises `Refusal`."""
    if len({key(name) for name in underlyings}) < len(underlyings):
        raise refusal(f"headings cannot tell the underlyings {listed(underlyings)} apart; rename one in the book")
    own = {_field(name, kind): _own_headings(name, kind) for name in underlyings for kind in _SERIES}
    wanted = "a date and the close of each underlying, headed with its name"
    table = read_table(content, options, Headings(own | _HEADINGS, options.column), wanted)
    series = [each for name in underlyings for each in _series_of(table, name, len(underlyings) == 1)]
    days = _common_days(table, series)
    if unused := [each.heading for each in table.columns if each.values and each.key not in table.headings.known]:
        table.notes.append(f"these columns were not used: {listed(unused)}")
    if without := [name for name in underlyings if (name, "vol") not in {each[:2] for each in series}]:
        table.notes.append(f"vols are held for {listed(without)}; to move them, add a column such as NAME_vol")
    scenarios = [_scenario(series, before, day) for before, day in pairwise(days)]
    return scenarios, [*table.notes, *_doubts(days, scenarios)]


def _field(underlying: str, kind: str) -> str:
    return f"{key(underlying)}_{kind}"


def _own_headings(underlying: str, kind: str) -> str:
    """Such as ACME_close and ACME_vol. The name alone heads the closes."""
    name = key(underlying)
    return " ".join([name] * (kind == "spot") + [f"{name}_{heading}" for heading in _SERIES[kind].split()])


def _series_of(table: Table, underlying: str, is_alone: bool) -> list[_Series]:
    """From the underlying's own columns; or from its own rows, if a column names them."""
    if names := table.find("underlying"):
        is_only_name = not underlying and len(names.values) == 1
        table, is_alone = table.where(is_only_name or key(each) == key(underlying) for each in names.texts), True
    found = []
    for kind in _SERIES:
        # One column of rates may serve every underlying.
        column = table.find(_field(underlying, kind)) or (table.find(kind) if is_alone or kind == "rate" else None)
        if column is None:
            continue
        values = numbers(table, column)
        for cell, value in zip(column.cells, values, strict=True):
            if value is not None and value <= 0 and kind != "rate":
                raise column.fault(cell, "must be above 0; give each day's level, not its change")
            if value is not None and kind in _HIGHEST and abs(value) > _HIGHEST[kind]:
                raise column.fault(cell, f"is too large for a {kind}; write 0.04 or 4%, or remove the column")
        levels = {day: value for day, value in zip(_days(table), values, strict=True) if value is not None}
        found.append(_Series(underlying, kind, levels))
    if not found or found[0].kind != "spot":
        if not underlying:
            raise refusal("the positions that name no underlying need a column headed close; add one, or name theirs")
        raise refusal(f"there are no closes for the underlying {shown(underlying)}; add a column headed with its name")
    return found


def _days(table: Table) -> list[date]:
    if (column := table.find("date")) is None:
        raise refusal("no column is headed date; add one")
    days: dict[date, None] = {}
    for line, moment in zip(table.lines, dates(table, column), strict=True):
        if moment is None:
            raise refusal(f"line {line} has no date; fill it in, or remove the row")
        if (day := date(moment.year, moment.month, moment.day)) in days:
            raise refusal(f"line {line} repeats the day {day}; keep one close a day")
        days[day] = None
    return list(days)


def _common_days(table: Table, series: Sequence[_Series]) -> list[date]:
    """The days on which every series has a level, so that a scenario's moves all span the same days."""
    every = {day for each in series for day in each.levels}
    common = sorted(every.intersection(*(each.levels for each in series)))
    if len(common) < 2:
        raise refusal("a move needs two days on which every underlying has its figures; add more days")
    if partial := sorted(every.difference(common)):
        table.notes.append(f"days that lack a figure were left out, and the next move spans them: {listed(partial)}")
    return common


def _scenario(series: Sequence[_Series], before: date, day: date) -> dict[str, Any]:
    """The moves between two closes, made to today's market, which also grows a day older."""
    moves: dict[str, dict[str, float]] = {}
    for underlying, kind, levels in series:
        move = moves.setdefault(underlying, {})
        if kind == "rate":
            move["rate_shift"] = levels[day] - levels[before]
        else:
            move[f"{kind}_factor"] = levels[day] / levels[before]
    return {"id": day.isoformat(), "time_shift": _engine.days_in_years(1), "underlyings": moves}


def _doubts(days: Sequence[date], scenarios: Sequence[dict[str, Any]]) -> list[str]:
    doubts = []
    leaps = [
        f"{name} {move['spot_factor'] - 1:+.0%} on {scenario['id']}".strip()
        for scenario in scenarios
        for name, move in scenario["underlyings"].items()
        if not 1 / _SUSPECT_FACTOR < move["spot_factor"] < _SUSPECT_FACTOR
    ]
    if leaps:
        doubts.append(f"warning: these moves are used, but may be splits; if so, adjust the closes: {listed(leaps)}")
    if gaps := [day for before, day in pairwise(days) if (day - before).days > _LONGEST_CLOSURE]:
        doubts.append(
            f"warning: these days follow a gap of a week or more, yet count as one day's move: {listed(gaps)}"
        )
    return doubts
