"""Where the grid in ln S must reach, where it must be dense, and what its ends cost."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from jumpgrid._errors import InputError
from jumpgrid._grids.space import Centre, Shape
from jumpgrid._jumps.law import DOWN, UP
from jumpgrid._planning.regime import Regime
from jumpgrid._planning.scales import excursion, outward
from jumpgrid._planning.tails import TailModel, reach, truncation_error
from jumpgrid._problem.bounds import MOST_EXPOSURE
from jumpgrid._problem.problem import Problem

_SIDES = (DOWN, UP)
# Beyond this the grid's spots leave the floating-point range.
_MOST_DRIFT = 200.0
# The share of the nodes that the far tails of a surface do without.
_THINNING = 0.65


class DomainEnd(NamedTuple):
    """One side of the domain, in log distances outwards from the reference."""

    spot: float
    feature: float
    # Where dividends could take the whole spot, and where the grid must then reach.
    ruin: tuple[float, float] | None


class Domain(NamedTuple):
    """All that a grid's shape depends on. Continuous `barriers` `close` the grid if they knock out."""

    tail_model: TailModel
    ends: tuple[DomainEnd, DomainEnd]
    centres: tuple[Centre, ...]
    barriers: tuple[float, float]
    close: bool
    pin_strike: bool
    allowed_truncation: float
    # A factor on the number of nodes.
    density: float
    thin_tails: bool


def _exercise_levels(problem: Problem) -> list[float]:
    """Near the maturity, early exercise starts to pay at strike · r / q."""
    right = problem.features.rights[0]
    if right.is_limited:
        return []
    ratios = [
        rate / (rate - carry)
        for start in {*problem.rate.starts, *problem.carry.starts}
        if start < problem.maturity and (rate := problem.rate.at(start)) != (carry := problem.carry.at(start))
    ]
    return [-right.cash / right.shares * ratio for ratio in ratios if ratio > 0 and right.shares * (ratio - 1) > 0]


def barrier_places(problem: Problem, reference: float) -> tuple[float, float]:
    if problem.contract.barrier is None:
        return -math.inf, math.inf
    lower, upper = problem.contract.barrier[:2]
    return math.log(lower / reference) if lower else -math.inf, math.log(upper / reference)


def _drifts(problems: Sequence[Problem], regime: Regime) -> tuple[float, float]:
    """How far the grid has moved when the spot is read, and the most that drifts can add to any distance.

    On a moving grid the spot drifts by the handed drift, and barriers and exercise levels by the frame's.
    """
    problem, carries, head_start, pad = problems[0], {each.carry for each in problems}, 0.0, 0.0
    if regime.moving:
        starts = [carry.integral(problem.maturity) - regime.handed_drift * problem.maturity for carry in carries]
        head_start = (min(starts) + max(starts)) / 2
        pad = abs(regime.handed_drift) * problem.maturity + max(starts) - head_start
    if not (regime.moving and problem.is_undated):
        pad = 2 * pad + max([excursion(carry, problem.maturity) for carry in carries])
    if problem.dividends:
        pad -= min([sum([math.log1p(-fraction) for _, fraction in each.dividends if fraction]) for each in problems])
    if not max(pad, regime.travel, regime.spread.core) < _MOST_DRIFT:
        raise InputError(
            "model", "drifts by over 200 in ln S by the maturity; use fewer or smaller jumps, or less time"
        )
    return head_start, pad


def domain_ends(
    problems: Sequence[Problem], spots: Sequence[float], reference: float, regime: Regime
) -> tuple[DomainEnd, DomainEnd]:
    (head_start, pad), unit = _drifts(problems, regime), regime.spread.whole
    levels = [level for problem in problems for level in problem.features.strikes]
    levels += problems[0].features.barriers
    if problems[0].features.rights:
        alike = {(each.rate, each.carry, each.features.rights[0]): each for each in problems}
        levels += [level for problem in alike.values() for level in _exercise_levels(problem)]
    levels = levels or [reference]
    amounts = [amount for problem in problems for amount, _ in problem.dividends if amount]
    paid = max([problem.cash_dividends for problem in problems]) if amounts else 0.0
    if problems[0].escrowed:
        # The grid holds the spot less the escrow, which dividends do not move. Levels may lie anywhere under theirs.
        escrow = max(problem.escrow() for problem in problems) if problems[0].features.dates else 0.0
        levels, paid = [*levels, max(min(levels) - max(escrow, paid), min(levels) / 100)], 0.0
    lowest, ruin = max(min(spots) - paid, min(spots) / 2), None
    if paid:
        smallest = max(min(amounts), 1e-9 * min(spots))
        room = math.log(min(spots) / (2 * paid)) - pad
        ruin = outward(room, unit) / 1.6 if room > unit else 0.0, outward(math.log(reference / smallest) + pad, unit)
    # Errors are scaled by no more than this, so a strike that is further above the spot must count as nearer.
    lowest_level = min(*levels, MOST_EXPOSURE * lowest)
    below = math.log(reference / lowest) - head_start, math.log(reference / lowest_level)
    above = math.log(max(spots) / reference) + head_start, math.log((max(levels) + paid) / reference)
    return (
        DomainEnd(outward(below[0] + pad, unit), outward(below[1] + pad, unit), ruin),
        DomainEnd(outward(above[0] + pad, unit), outward(above[1] + pad, unit), None),
    )


def _nearest_features(domain: Domain, side: int) -> tuple[float, float]:
    """The spot and the feature that the end on `side` must keep clear of."""
    spot, feature, ruin = domain.ends[side == UP]
    if ruin and truncation_error(domain.tail_model, DOWN, 0.0, math.inf, ruin[0]) > domain.allowed_truncation:
        return max(spot, ruin[1]), max(feature, ruin[1])
    return spot, feature


@lru_cache(maxsize=1024)
def shape_of(domain: Domain) -> Shape:
    ends, closed = [], []
    for side, barrier in zip(_SIDES, domain.barriers, strict=True):
        spot, feature = _nearest_features(domain, side)
        end = max(
            reach(domain.tail_model, side, spot, feature, domain.allowed_truncation / 2), spot + domain.centres[0].width
        )
        closed.append(domain.close and side * barrier <= end)
        ends.append(barrier if closed[-1] else side * end)
    low, high = ends
    # A strike beyond a knock-out, or a barrier out of reach, needs no nodes.
    centres = [centre for centre in domain.centres if low <= centre.at <= high]
    net = sum(centre.weight for centre in centres)
    total = max(net**0.5, 1.0) / domain.density
    if domain.thin_tails and net > 0:
        # High vols in a surface's wings make the domain long, but the value is all but straight out there.
        reach_of_centres = max(max(8 * centre.width, 2 * abs(centre.at)) for centre in centres)
        centres.append(Centre(0.0, max(reach_of_centres, 1.0), -_THINNING * net))
    pins = [barrier for barrier in domain.barriers if low <= barrier <= high]
    # The spacing changes a little at a pin between two others, and a payoff's jump needs it smooth.
    if domain.pin_strike or not pins:
        pins.append(0.0)
    weighed = tuple(centre._replace(weight=centre.weight / total) for centre in centres)
    return Shape.covering(weighed, low, high, tuple(pins), (closed[0], closed[1]))


@lru_cache(maxsize=1024)
def truncation_error_of(domain: Domain, shape: Shape) -> float:
    """A bound on the relative error that the ends of `shape` cause, and any barrier that is not on it."""
    total = 0.0
    for side, end, closed, barrier in zip(
        _SIDES, (shape.pins[0], shape.pins[-1]), shape.closed, domain.barriers, strict=True
    ):
        spot, feature = _nearest_features(domain, side)
        if not closed:
            total += truncation_error(domain.tail_model, side, spot, feature, side * end)
        if math.isfinite(barrier) and barrier not in shape.pins:
            total += truncation_error(domain.tail_model, side, spot, math.inf, side * barrier)
    return total
