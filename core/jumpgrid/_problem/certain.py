"""Options with nothing random left: expired, or on a spot that follows its forward."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._operators.measure import has_jumps
from jumpgrid._problem.problem import ExerciseValue, Problem, Target
from jumpgrid._stepping.readout import DELTA, GAMMA, HELD, VALUE

_SPOT_STEP = 1e-4


def is_certain(problem: Problem) -> bool:
    return problem.maturity == 0 or (not has_jumps(problem.law) and problem.vol.vanishes(problem.maturity))


def _path(problem: Problem, claim: ExerciseValue, spot: float) -> Iterator[tuple[float, float, bool, bool]]:
    """Each moment that can matter: its time, the spot, whether the barrier is checked, and whether one may exercise."""
    knock, start, maturity = problem.knock, problem.american_from, problem.maturity
    dividends, exercises = dict(problem.dividends), {*problem.exercise_dates, maturity}
    checks = set(knock.dates or ()) if knock else set()
    pillars = (time for time in (*problem.rate.starts, *problem.carry.starts) if time < maturity)
    yield 0.0, spot, False, problem.exercise_now or start == 0 or maturity == 0
    for begin, end in pairwise(sorted({0.0, start or 0.0, *dividends, *exercises, *checks, *pillars})):
        rate, carry, free = problem.rate.at(begin), problem.carry.at(begin), start is not None and begin >= start
        # Between dates the best time to exercise is where the spot passes one of these levels.
        levels = [claim.strike * (1 + claim.sign * 1e-15), *(knock[:2] if knock else ())]
        levels += [claim.strike * rate / (rate - carry)] if rate != carry else []
        final = spot * math.exp(carry * (end - begin))
        for level in sorted((each for each in levels if min(spot, final) < each < max(spot, final)), reverse=carry < 0):
            time = begin + math.log(level / spot) / carry
            yield time, level, False, free
            yield time, level, problem.has_continuous_barrier, free
        yield end, final, False, free
        yield end, final, problem.has_continuous_barrier, free
        spot = max(final - dividends.get(end, 0.0), 0.0)
        yield (
            end,
            spot,
            problem.has_continuous_barrier or end in checks,
            end in exercises or (start is not None and end >= start),
        )


def _best(problem: Problem, claim: ExerciseValue, spot: float) -> tuple[float, float]:
    """The value, and the time at which it is paid."""
    knock, best = problem.knock, (0.0, problem.maturity)
    exists = not (knock and knock.starts_option)
    for time, level, is_checked, may_exercise in _path(problem, claim, spot):
        discount = math.exp(-problem.rate.integral(time))
        if knock and is_checked and knock.is_hit(level):
            if not knock.starts_option:
                return max(best, (discount * knock.rebate, time))
            exists = True
        if exists and may_exercise:
            best = max(best, (discount * claim.pays(level), time))
    if knock and not exists:
        return math.exp(-problem.rate.integral(problem.maturity)) * knock.rebate, problem.maturity
    return best


def certain_value(problem: Problem, target: Target) -> float:
    return _best(problem, target.claim, target.spot)[0]


def certain_reading(problem: Problem, target: Target) -> Floats:
    """At a kink or a step, delta and gamma are those of the smoother side."""
    value, time = _best(problem, target.claim, target.spot)
    sides = []
    for step in (_SPOT_STEP * target.spot, -_SPOT_STEP * target.spot):
        near, far = (_best(problem, target.claim, target.spot + count * step)[0] for count in (1, 2))
        bend = far - 2 * near + value
        bend *= abs(bend) > 1e-14 * (target.spot + value)
        sides.append((abs(bend), float(f"{(near - value - bend / 2) / step:.9e}"), bend / step**2))
    reading = np.zeros(HELD + 1)
    _, reading[DELTA], reading[GAMMA] = min(sides)
    reading[VALUE], reading[HELD] = value, time > 0
    return reading
