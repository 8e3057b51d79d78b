"""Times at which a curve or a surface changes abruptly, as for a dividend written as a yield, or an earnings day.

A time step that straddles one averages it away, and finer steps go on doing so for too long to notice.
"""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._market import Forwards
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.problem import Problem

# Beyond this many, the sharpest are kept.
_MOST_TIMES = 200
# A spike counts from this move in ln S, or from this share of the whole variance.
_LEAST_MOVE, _LEAST_VARIANCE = 5e-4, 0.005


def _in_curve(rate: Forwards, maturity: float) -> list[tuple[float, float]]:
    """Each pillar's sharpness, where 1 counts, and its time."""
    if len(rate.rates) == 1:
        return []
    spans = np.minimum(np.diff(rate.starts, append=np.inf), maturity / 8)
    moves = np.abs(np.diff(rate.rates)) * np.minimum(spans[1:], spans[:-1])
    return list(zip((moves / _LEAST_MOVE).tolist(), rate.starts[1:], strict=True))


def _in_surface(vol: Volatility, maturity: float) -> list[tuple[float, float]]:
    times, rows = vol.rows(maturity)
    if times.size < 3:
        return []
    variances: Floats = np.square(rows).mean(axis=1)
    before, after = np.diff(times)[:-1], np.diff(times)[1:]
    chords = (variances[:-2] * after + variances[2:] * before) / (before + after)
    excess = np.abs(variances[1:-1] - chords) * np.minimum(before, after) * (np.minimum(before, after) < maturity / 16)
    sharpness = excess / (_LEAST_VARIANCE * maturity * float(np.median(variances)) + 1e-300)
    return list(zip(sharpness.tolist(), times[1:-1].tolist(), strict=True))


def spike_times(problem: Problem) -> set[float]:
    maturity = problem.maturity
    found = _in_curve(problem.rate, maturity) + _in_curve(problem.carry, maturity)
    found += _in_surface(problem.vol, maturity) if problem.vol.table else []
    sharp = sorted((each for each in found if each[0] >= 1 and 1e-6 < each[1] < maturity - 1e-6), reverse=True)
    return {time for _, time in sharp[:_MOST_TIMES]}
