"""Times at which a curve or a surface changes abruptly, as for a dividend written as a yield, or an earnings day.

A time step that straddles one averages it away, and finer steps go on doing so for too long to notice.
"""

from functools import lru_cache

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem

# Beyond this many, the sharpest are kept.
_MOST_TIMES = 200
# A spike counts from this move in ln S, or from this share of the whole variance.
_LEAST_MOVE, _LEAST_VARIANCE = 5e-4, 0.005
# A step from one row to the next counts from this share of the whole variance.
_LEAST_STEP = 0.001
# Rows this close, as a share of the option's life, make a step that no affordable grid resolves.
_SUDDEN = 0.002
# Time steps cannot divide a shorter span.
SHORTEST_SPAN = 1e-12


def _in_curve(rate: Forwards, maturity: float) -> list[tuple[float, float]]:
    """Each pillar's sharpness, where 1 counts, and its time."""
    if len(rate.rates) == 1:
        return []
    spans = np.minimum(np.diff(rate.starts, append=np.inf), maturity / 8)
    moves = np.abs(np.diff(rate.rates)) * np.minimum(spans[1:], spans[:-1])
    if ((spans < 10 * SHORTEST_SPAN) & (np.abs(rate.rates) * spans > 1e-8) & (np.array(rate.starts) < maturity)).any():
        raise InputError("market", "a curve has a spike under 1e-11 years wide; widen it, or write it as a dividend")
    return list(zip((moves / _LEAST_MOVE).tolist(), rate.starts[1:], strict=True))


def _steps_between(times: Floats, variances: Floats, maturity: float) -> list[tuple[float, float]]:
    """`variances` has a row for each span before, between and after the `times`."""
    spans = np.minimum(np.diff(np.clip(times, 0, maturity), prepend=0.0, append=maturity), maturity / 8)
    moves = np.abs(np.diff(variances, axis=0)).mean(axis=1) * np.minimum(spans[1:], spans[:-1])
    sharpness = moves / (_LEAST_STEP * maturity * float(np.median(variances)) + 1e-300)
    return list(zip(sharpness.tolist(), times.tolist(), strict=True))


def _in_surface(vol: Volatility, maturity: float) -> list[tuple[float, float]]:
    times, rows = vol.rows(maturity)
    squares, gaps = np.square(rows), np.diff(times)
    if vol.table and vol.table.stepped:
        return _steps_between(times[:-1], squares, maturity)
    sudden, found = np.flatnonzero(gaps < _SUDDEN * maturity), []
    for row in sudden.tolist() if sudden.size <= _MOST_TIMES else ():
        room = min(gaps[row - 1] if row else maturity, gaps[row + 1] if row + 1 < gaps.size else maturity, maturity / 8)
        move = np.abs(squares[row + 1] - squares[row]).mean() * room
        found.append((move / (_LEAST_STEP * maturity * float(np.median(squares[row])) + 1e-300), float(times[row])))
    if times.size < 3:
        return found
    variances, before, after = squares.mean(axis=1), gaps[:-1], gaps[1:]
    chords = (variances[:-2] * after + variances[2:] * before) / (before + after)
    excess = np.abs(variances[1:-1] - chords) * np.minimum(before, after) * (np.minimum(before, after) < maturity / 16)
    sharpness = excess / (_LEAST_VARIANCE * maturity * float(np.median(variances)) + 1e-300)
    return found + list(zip(sharpness.tolist(), times[1:-1].tolist(), strict=True))


@lru_cache(maxsize=256)
def _spike_times(rate: Forwards, carry: Forwards, vol: Volatility | None, maturity: float) -> frozenset[float]:
    found = _in_curve(rate, maturity) + _in_curve(carry, maturity) + (_in_surface(vol, maturity) if vol else [])
    sharp = sorted((each for each in found if each[0] >= 1 and 0 < each[1] < maturity), reverse=True)
    return frozenset(time for _, time in sharp[:_MOST_TIMES])


def spike_times(problem: Problem) -> frozenset[float]:
    return _spike_times(problem.rate, problem.carry, problem.vol if problem.vol.table else None, problem.maturity)
