"""Times at which a curve or a surface changes abruptly, as for a dividend written as a yield, or an earnings day.

A time step that straddles one averages it away. Finer steps do the same, so the prices converge, but to a wrong limit.
Each such time therefore becomes the end of a step.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem

# Of more times than this, only the sharpest are kept.
_MOST_TIMES = 200
# A change in a curve counts if it moves ln S by this much.
_LEAST_MOVE = 5e-4
# A peak in one row of a surface, and a step between two rows, count from these shares of the total variance.
_LEAST_PEAK, _LEAST_STEP = 0.005, 0.001
# Two rows closer than this share of the option's life make a step that no affordable grid resolves.
_SUDDEN = 0.002
# A shorter span than this, in years, cannot be divided into time steps.
SHORTEST_SPAN = 1e-12
_FLAT = Forwards((0.0,), (0.0,))


class _Change(NamedTuple):
    # The change's size over the least that counts.
    sharpness: float
    time: float


def _changes(sharpness: Floats, times: Floats | tuple[float, ...]) -> list[_Change]:
    return [_Change(float(size), float(time)) for size, time in zip(sharpness, times, strict=True)]


def _in_curve(rate: Forwards, maturity: float) -> list[_Change]:
    if len(rate.rates) == 1:
        return []
    spans = np.minimum(np.diff(rate.starts, append=np.inf), maturity / 8)
    matters = (np.abs(rate.rates) * spans > 1e-8) & (np.array(rate.starts) < maturity)
    if (matters & (spans < 10 * SHORTEST_SPAN)).any():
        raise InputError("market", "a curve has a spike under 1e-11 years wide; widen it, or write it as a dividend")
    moves = np.abs(np.diff(rate.rates)) * np.minimum(spans[1:], spans[:-1])
    return _changes(moves / _LEAST_MOVE, rate.starts[1:])


def _total_variance(variances: Floats, maturity: float) -> float:
    return maturity * float(np.median(variances)) + 1e-300


def _in_stepped_rows(times: Floats, variances: Floats, maturity: float) -> list[_Change]:
    """`variances` has a row for each span before, between and after the `times`."""
    spans = np.minimum(np.diff(np.clip(times, 0, maturity), prepend=0.0, append=maturity), maturity / 8)
    moves = np.abs(np.diff(variances, axis=0)).mean(axis=1) * np.minimum(spans[1:], spans[:-1])
    return _changes(moves / (_LEAST_STEP * _total_variance(variances, maturity)), times)


def _between_close_rows(times: Floats, variances: Floats, maturity: float) -> list[_Change]:
    """Interpolation between two rows that are very close in time amounts to a step."""
    gaps = np.diff(times)
    close_rows = np.flatnonzero(gaps < _SUDDEN * maturity).tolist()
    if len(close_rows) > _MOST_TIMES:
        return []
    changes = []
    for row in close_rows:
        before = gaps[row - 1] if row else maturity
        after = gaps[row + 1] if row + 1 < gaps.size else maturity
        move = np.abs(variances[row + 1] - variances[row]).mean() * min(before, after, maturity / 8)
        changes.append(_Change(move / (_LEAST_STEP * _total_variance(variances[row], maturity)), float(times[row])))
    return changes


def _in_peaked_rows(times: Floats, variances: Floats, maturity: float) -> list[_Change]:
    """A row that stands out for a short time from the line between its two neighbours."""
    if times.size < 3:
        return []
    means, gaps = variances.mean(axis=1), np.diff(times)
    before, after = gaps[:-1], gaps[1:]
    on_line, duration = (means[:-2] * after + means[2:] * before) / (before + after), np.minimum(before, after)
    excess = np.where(duration < maturity / 16, np.abs(means[1:-1] - on_line) * duration, 0.0)
    return _changes(excess / (_LEAST_PEAK * _total_variance(means, maturity)), times[1:-1])


def _in_surface(vol: Volatility, maturity: float) -> list[_Change]:
    times, rows = vol.rows(maturity)
    variances = np.square(rows)
    if vol.table and vol.table.stepped:
        return _in_stepped_rows(times[:-1], variances, maturity)
    return _between_close_rows(times, variances, maturity) + _in_peaked_rows(times, variances, maturity)


@lru_cache(maxsize=256)
def _spike_times(rate: Forwards, carry: Forwards, vol: Volatility | None, maturity: float) -> frozenset[float]:
    changes = _in_curve(rate, maturity) + _in_curve(carry, maturity) + (_in_surface(vol, maturity) if vol else [])
    sharp = sorted((each for each in changes if each.sharpness >= 1 and 0 < each.time < maturity), reverse=True)
    return frozenset(change.time for change in sharp[:_MOST_TIMES])


def closure_times(problem: Problem) -> list[float]:
    """On a trading clock, when the market closes for a day or more and when it opens again, during the contract."""
    return [time for time in problem.accrual.starts if 0 < time < problem.maturity - SHORTEST_SPAN]


def spike_times(problem: Problem) -> frozenset[float]:
    surface, maturity = problem.vol if problem.vol.table else None, problem.maturity
    if len(problem.accrual.starts) == 1:
        return _spike_times(problem.rate, problem.carry, surface, maturity)
    # In trading time each weekend's interest is a spike. When it falls matters only if the spot's level always does.
    is_felt = problem.is_constrained or problem.vol.depends_on_spot
    return _spike_times(_FLAT, _FLAT, surface, maturity).union(closure_times(problem) if is_felt else ())
