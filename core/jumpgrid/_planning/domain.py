"""Where the grid in ln S must reach, where it must be dense, and what its ends cost."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from jumpgrid._grids.space import Centre, Shape
from jumpgrid._jumps.law import DOWN, UP
from jumpgrid._planning.scales import outward
from jumpgrid._planning.tails import TailModel, reach, truncation_error
from jumpgrid._problem.problem import Problem, Target

_SIDES = (DOWN, UP)


class DomainEnd(NamedTuple):
    """One side of the domain, in log distances outwards from the reference."""

    spot: float
    feature: float
    # Where dividends could take the whole spot, and where the grid must then reach.
    ruin: tuple[float, float] | None


class Domain(NamedTuple):
    """All that a grid's shape depends on. `walls` are continuous barriers, which `close` the grid if they knock out."""

    tail_model: TailModel
    ends: tuple[DomainEnd, DomainEnd]
    centres: tuple[Centre, ...]
    walls: tuple[float, float]
    close: bool
    pin_strike: bool
    allowed_truncation: float


def _exercise_levels(problem: Problem, strike: float) -> list[float]:
    """Near the maturity, early exercise starts to pay at strike · r / q."""
    ratios = [
        rate / (rate - carry)
        for start in {*problem.rate.starts, *problem.carry.starts}
        if start < problem.maturity and (rate := problem.rate.at(start)) != (carry := problem.carry.at(start))
    ]
    return [strike * ratio for ratio in ratios if ratio > 0]


def domain_ends(
    problem: Problem, targets: Sequence[Target], reference: float, head_start: float, pad: float, unit: float
) -> tuple[DomainEnd, DomainEnd]:
    """The grid has moved by `head_start` when the spot is read; drifts add up to `pad` to any distance."""
    spots = [target.spot for target in targets]
    claims = {target.claim for target in targets}
    levels = [claim.strike for claim in claims]
    if not problem.is_european:
        for claim in claims:
            starts = _exercise_levels(problem, claim.strike) if not claim.cash else ()
            levels += [level for level in starts if claim.sign * (level - claim.strike) > 0]
    if problem.knock:
        levels += [level for level in problem.knock[:2] if 0 < level < math.inf]
    paid = sum(amount for _, amount in problem.dividends)
    lowest, ruin = max(min(spots) - paid, min(spots) / 2), None
    if paid:
        smallest = max(min(amount for _, amount in problem.dividends), 1e-9 * min(spots))
        room = math.log(min(spots) / (2 * paid)) - pad
        ruin = outward(room, unit) / 1.6 if room > unit else 0.0, outward(math.log(reference / smallest) + pad, unit)
    below = math.log(reference / lowest) - head_start, math.log(reference / min(levels))
    above = math.log(max(spots) / reference) + head_start, math.log((max(levels) + paid) / reference)
    return (
        DomainEnd(outward(below[0] + pad, unit), outward(below[1] + pad, unit), ruin),
        DomainEnd(outward(above[0] + pad, unit), outward(above[1] + pad, unit), None),
    )


def _exposed(domain: Domain, side: int) -> tuple[float, float]:
    """The spot and the feature that the end on `side` must keep clear of."""
    spot, feature, ruin = domain.ends[side == UP]
    if ruin and truncation_error(domain.tail_model, DOWN, 0.0, math.inf, ruin[0]) > domain.allowed_truncation:
        return max(spot, ruin[1]), max(feature, ruin[1])
    return spot, feature


@lru_cache(maxsize=1024)
def shape_of(domain: Domain) -> Shape:
    ends, closed = [], []
    for side, wall in zip(_SIDES, domain.walls, strict=True):
        spot, feature = _exposed(domain, side)
        end = max(
            reach(domain.tail_model, side, spot, feature, domain.allowed_truncation / 2), spot + domain.centres[0].width
        )
        closed.append(domain.close and side * wall <= end)
        ends.append(wall if closed[-1] else side * end)
    low, high = ends
    # A strike beyond a knock-out, or a barrier out of reach, needs no nodes.
    centres = [centre for centre in domain.centres if low <= centre.at <= high]
    total = max(sum(centre.weight for centre in centres) ** 0.5, 1.0)
    pins = [wall for wall in domain.walls if low <= wall <= high]
    # The spacing changes a little at a pin between two others, and a payoff's jump needs it smooth.
    if domain.pin_strike or not pins:
        pins.append(0.0)
    weighed = tuple(centre._replace(weight=centre.weight / total) for centre in centres)
    return Shape.covering(weighed, low, high, tuple(pins), (closed[0], closed[1]))


@lru_cache(maxsize=1024)
def truncation_error_of(domain: Domain, shape: Shape) -> float:
    """A bound on the relative error that the ends of `shape` cause, and any wall that is not on it."""
    total = 0.0
    for side, end, closed, wall in zip(
        _SIDES, (shape.pins[0], shape.pins[-1]), shape.closed, domain.walls, strict=True
    ):
        spot, feature = _exposed(domain, side)
        if not closed:
            total += truncation_error(domain.tail_model, side, spot, feature, side * end)
        if math.isfinite(wall) and wall not in shape.pins:
            total += truncation_error(domain.tail_model, side, spot, math.inf, side * wall)
    return total
