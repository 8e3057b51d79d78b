"""Problems as the arrays that the time loop reads. These are the same on every grid of a plan."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._contracts.layers import Contract, Event, Piece, Right
from jumpgrid._operators.volatility import VolTable
from jumpgrid._planning.plan import Plan
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem
from jumpgrid._problem.terminal import terminal_pieces
from jumpgrid._stepping.layout import CONTRACT, FIRST_EVENT, SURFACE, Cases, Terms

_NO_RIGHT = Right(0.0, 0.0)
_NO_SURFACE = np.zeros(1), np.zeros((1, 1, 1))
# A contract and the dividend on its maturity date, which its terminal values include.
Ending = tuple[Contract, float, float]


def ending_of(problem: Problem) -> Ending:
    is_due = bool(problem.dividends) and problem.dividend_times[-1] == problem.maturity
    return problem.contract, *(problem.dividends[-1] if is_due else (0.0, 0.0))


def pieces_table(rows: Sequence[Sequence[Piece]], layers: int) -> Floats:
    """[row, piece, field], as in `Terms.pieces`."""
    most, zeros = max([len(pieces) for pieces in rows]), (0.0,) * layers
    flat: list[float] = []
    for pieces in rows:
        for start, cash, shares, kept in pieces:
            flat += (cash, shares, start, *kept, *zeros[len(kept) :])
        flat += (0.0, 0.0, math.inf, *zeros) * (most - len(pieces))
    return np.array(flat).reshape(len(rows), most, -1)


def _earlier_events(contract: Contract, dividend_times: tuple[float, ...]) -> list[Event]:
    """The events that the time loop applies before the maturity, in their order on a date.

    A dividend can carry the spot past a lower continuous barrier, so each dividend date also checks that.
    """
    events = [event for event in contract.events if event.times[0] < contract.maturity and not event.fixing]
    if contract.barrier and contract.barrier.lower and dividend_times:
        lower = contract.barrier._replace(upper=math.inf)
        return [lower.checked_at(dividend_times, len(contract.position) - 1), *events]
    return events


def _exercise_side(problem: Problem) -> int:
    """The end of the grid where exercise is best: -1 for a put and 1 for a call.

    It is 0 where the region may lie anywhere, as with a barrier or a negative rate.
    """
    right, features = problem.contract.right, problem.features
    if right is None or right.is_limited or (features.barriers and len(problem.contract.position) == 1):
        return 0
    earned = problem.rate.minus(problem.carry) if right.shares > 0 else problem.rate
    return 0 if min(earned.rates) < 0 else 1 if right.shares > 0 else -1


def terms_of(problem: Problem, endings: Sequence[Ending], plan: Plan) -> Terms:
    """The contracts' tables, one for each of the `endings`. They all have the layers and dates of `problem`."""
    layers, barrier, pieces, rights = len(problem.contract.position), problem.contract.barrier, [], []
    for ending in endings:
        events = _earlier_events(ending[0], problem.dividend_times)
        pieces += [*terminal_pieces(*ending), *[event.pieces for event in events]]
        rights += [*[_NO_RIGHT] * layers, *[event.right or _NO_RIGHT for event in events]]
    contracts, table = [ending[0] for ending in endings], pieces_table(pieces, layers)
    smoothing = plan.regime.smoothing
    return Terms(
        table.reshape(len(endings), -1, *table.shape[1:]),
        np.array(rights).reshape(len(endings), -1, 4),
        np.array([*range(layers), *[event.layer for event in events]]),
        np.array([contract.right or _NO_RIGHT for contract in contracts]),
        np.array([contract.barrier.rebate if contract.barrier else 0.0 for contract in contracts]),
        np.array([contract.position for contract in contracts]),
        barrier.knocks_into if barrier else -1,
        _exercise_side(problem),
        not (problem.has_exercise_step or plan.regime.rough or plan.regime.strips or smoothing.jump_dominated),
    )


def agenda_of(problem: Problem, plan: Plan) -> Ints:
    """`Timeline.agenda`: what happens on each date of the timetable but today."""
    contract, on_date = problem.contract, defaultdict(list)
    events = _earlier_events(contract, problem.dividend_times)
    for number, event in reversed([*enumerate(events, len(contract.position))]):
        for time in event.times:
            on_date[time].append(number)
    dividends = {time: place for place, time in enumerate(problem.dividend_times)}
    width = FIRST_EVENT + 1 + max(map(len, on_date.values()), default=0)
    jumps = {event.time: problem.event_laws.index(event.law) for event in problem.events}
    first_exercise = contract.right_from if contract.right else math.inf
    rows = [
        [dividends.get(date, -1), jumps.get(date, -1), date > first_exercise, *on_date.get(date, ())]
        for date in plan.schedule.timetable.dates[:-1]
    ]
    return np.array([row + [-1] * (width - len(row)) for row in rows], dtype=np.int64)


@lru_cache(maxsize=256)
def _rates_at(pillars: tuple[float, ...], curve: Forwards) -> list[float]:
    return [curve.at(time) for time in pillars]


def _forwards_at(pillars: tuple[float, ...], problem: Problem) -> list[Sequence[float]]:
    """One case of `Cases.forwards`."""
    rate, carry, accrual = [
        curve.rates if curve.starts == pillars else _rates_at(pillars, curve)
        for curve in (problem.rate, problem.carry, problem.accrual)
    ]
    return [rate, carry, accrual, [0.0] * len(pillars) if problem.is_future else accrual]


def cases_of(problems: Sequence[Problem], contracts: Sequence[int], plan: Plan) -> tuple[Cases, Floats]:
    """The cases, each with its place in `Terms`; and the times of the surface's rows."""
    lead, shift = problems[0], math.log(plan.reference)
    pillars, vol, (knots, surfaces) = lead.carry.starts, lead.vol, _NO_SURFACE
    times, surface_places = knots, dict[VolTable | None, int]()
    surface_of = [surface_places.setdefault(each.vol.table, len(surface_places)) for each in problems]
    if vol.table:
        live = vol.live_rows(lead.maturity)
        # The cases' tables may differ in their values, but not in their spots and times.
        rows = [table.values[live] for table in surface_places if table]
        times, knots, surfaces = (
            vol.table.times[live] - vol.elapsed,
            vol.table.log_spots - shift,
            np.array(rows),
        )
    forwards = [_forwards_at(pillars, each) for each in problems]
    vols = [
        (vol.scale, vol.level, vol.elasticity, math.log(vol.anchor) - shift, vol.variance.v0 if vol.variance else 1.0)
        for vol in [problem.vol for problem in problems]
    ]
    numbers = [number for problem in problems for dividend in problem.dividends for number in dividend]
    dividends, tables = (
        np.array(numbers, dtype=float).reshape(len(problems), -1, 2),
        np.zeros((len(problems), 2), np.int64),
    )
    tables[:, CONTRACT], tables[:, SURFACE] = contracts, surface_of
    return Cases(
        np.array(pillars), np.array(forwards), dividends, lead.escrowed, np.array(vols), knots, surfaces, tables
    ), times
