"""How far the grid in ln S must reach, and a bound on the error from ending it there."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from jumpgrid._contracts.fixings import LEAST_SHARE
from jumpgrid._errors import InputError
from jumpgrid._grids.space import Centre, Shape
from jumpgrid._jumps.law import DOWN, UP
from jumpgrid._planning.regime import Regime
from jumpgrid._planning.scales import excursion, rounded_length
from jumpgrid._planning.tails import TailModel, reach, truncation_error
from jumpgrid._problem.bounds import MOST_EXPOSURE
from jumpgrid._problem.problem import Problem

_SIDES = (DOWN, UP)
# With more drift than this in ln S, the grid's spots would leave the floating-point range.
_MOST_DRIFT = 200.0
# On a surface, the far tails get this share fewer nodes.
_THINNING = 0.65


class Ruin(NamedTuple):
    """Cash dividends take the whole spot once it has fallen by `fall` in ln S. If it may, the grid needs `depth`."""

    fall: float
    depth: float


class DomainEnd(NamedTuple):
    """What one end of the grid must keep clear of, in log distances outwards from the reference."""

    spot: float
    # The outermost strike, barrier or exercise boundary.
    feature: float
    ruin: Ruin | None = None


class Domain(NamedTuple):
    """All that a grid's shape depends on."""

    tail_model: TailModel
    # The lower end, then the upper; and likewise the continuous barriers, in x.
    ends: tuple[DomainEnd, DomainEnd]
    centres: tuple[Centre, ...]
    barriers: tuple[float, float]
    # The barriers knock out, so the grid can end at them.
    close: bool
    pin_strike: bool
    allowed_truncation: float
    # A factor on the number of nodes.
    density: float
    thin_tails: bool


def _exercise_levels(problem: Problem) -> list[float]:
    """Where the exercise boundary starts at the maturity, if that is not the strike: strike · r / q for each r, q."""
    right = problem.features.rights[0]
    if right.is_limited or not right.cash:
        return []
    strike, levels = -right.cash / right.shares, []
    for start in {*problem.rate.starts, *problem.carry.starts}:
        rate = problem.rate.at(start)
        payout = rate - problem.carry.at(start)
        if start < problem.maturity and payout:
            ratio = rate / payout
            if ratio > 0 and right.shares * (ratio - 1) > 0:
                levels.append(strike * ratio)
    return levels


def barrier_places(problem: Problem, reference: float) -> tuple[float, float]:
    """The lower and upper continuous barriers in x; infinite where there is none."""
    barrier = problem.contract.barrier
    if barrier is None:
        return -math.inf, math.inf
    return math.log(barrier.lower / reference) if barrier.lower else -math.inf, math.log(barrier.upper / reference)


def _drifts(problems: Sequence[Problem], regime: Regime) -> tuple[float, float]:
    """How far a moving grid has shifted by today, and a margin for all other drift, both in ln S.

    Relative to a moving grid the spot drifts by the handed drift, and barriers and exercise levels by the grid's own.
    """
    problem, maturity = problems[0], problems[0].maturity
    carries = {each.carry for each in problems}
    shift = margin = 0.0
    if regime.moving:
        shifts = [carry.integral(maturity) - regime.handed_drift * maturity for carry in carries]
        shift = (min(shifts) + max(shifts)) / 2
        margin = abs(regime.handed_drift) * maturity + max(shifts) - shift
    if not (regime.moving and problem.is_undated):
        margin = 2 * margin + max([excursion(carry, maturity) for carry in carries])
    if problem.dividends:
        margin -= min([sum([math.log1p(-part) for _, part in each.dividends if part]) for each in problems])
    if not max(margin, regime.travel, regime.spread.core) < _MOST_DRIFT:
        raise InputError(
            "model", "drifts by over 200 in ln S by the maturity; use fewer or smaller jumps, or less time"
        )
    return shift, margin


def _feature_levels(problems: Sequence[Problem]) -> list[float]:
    """The spot levels at which the value is curved: strikes, barriers and the starts of exercise boundaries."""
    levels = [level for problem in problems for level in problem.features.strikes]
    levels += problems[0].features.barriers
    if problems[0].features.rights:
        distinct = {(each.rate, each.carry, each.features.rights[0]): each for each in problems}
        levels += [level for problem in distinct.values() for level in _exercise_levels(problem)]
    return levels


def domain_ends(
    problems: Sequence[Problem], spots: Sequence[float], reference: float, regime: Regime
) -> tuple[DomainEnd, DomainEnd]:
    shift, margin = _drifts(problems, regime)
    unit = regime.spread.whole
    levels = _feature_levels(problems) or [reference]
    amounts = [amount for problem in problems for amount, _ in problem.dividends if amount]
    paid = max([problem.cash_dividends for problem in problems]) if amounts else 0.0
    if problems[0].escrowed:
        # The grid holds the spot less the escrow. Dividends do not move that, but the levels lie lower by the escrow.
        escrow = max(problem.escrow() for problem in problems) if problems[0].features.dates else 0.0
        levels.append(max(min(levels) - max(escrow, paid), min(levels) / 100))
        paid = 0.0
    ruin = None
    if paid:
        fall = math.log(min(spots) / (2 * paid)) - margin
        smallest = max(min(amounts), 1e-9 * min(spots))
        if (memory := problems[0].contract.memory) and memory.least_spot:
            smallest = min(smallest, memory.least_spot / 2)
        ruin = Ruin(
            fall=rounded_length(fall, unit) / 1.6 if fall > unit else 0.0,
            depth=rounded_length(math.log(reference / smallest) + margin, unit),
        )
    lowest_spot = max(min(spots) - paid, min(spots) / 2)
    # Relative errors are scaled by at most MOST_EXPOSURE spots, so a strike beyond that must count as no further.
    lowest_level = min(*levels, MOST_EXPOSURE * lowest_spot)
    below = DomainEnd(
        spot=rounded_length(math.log(reference / lowest_spot) - shift + margin, unit),
        feature=rounded_length(math.log(reference / lowest_level) + margin, unit),
        ruin=ruin,
    )
    above = DomainEnd(
        spot=rounded_length(math.log(max(spots) / reference) + shift + margin, unit),
        feature=rounded_length(math.log((max(levels) + paid) / reference) + margin, unit),
    )
    if problems[0].contract.memory:
        # The state follows the spot, so the value is curved wherever the spot may go, until it counts as zero.
        return below._replace(feature=below.spot - math.log(LEAST_SHARE)), above._replace(feature=math.inf)
    return below, above


def _to_clear(domain: Domain, side: int) -> tuple[float, float]:
    """The spot and the feature that the end on `side` must keep clear of."""
    spot, feature, ruin = domain.ends[side == UP]
    if ruin and truncation_error(domain.tail_model, DOWN, 0.0, math.inf, ruin.fall) > domain.allowed_truncation:
        return max(spot, ruin.depth), max(feature, ruin.depth)
    return spot, feature


def _weighted_centres(domain: Domain, low: float, high: float) -> tuple[Centre, ...]:
    """The centres between the grid's ends, weighted so that n of them take about √n times the nodes of one."""
    centres = [centre for centre in domain.centres if low <= centre.at <= high]
    net_weight = sum(centre.weight for centre in centres)
    if domain.thin_tails and net_weight > 0:
        # High vols in a surface's wings make the domain long, but the value is nearly straight out there.
        covered = max(max(8 * centre.width, 2 * abs(centre.at)) for centre in centres)
        centres.append(Centre(at=0.0, width=max(covered, 1.0), weight=-_THINNING * net_weight))
    divisor = max(net_weight**0.5, 1.0) / domain.density
    return tuple(centre._replace(weight=centre.weight / divisor) for centre in centres)


@lru_cache(maxsize=1024)
def shape_of(domain: Domain) -> Shape:
    ends, closed = [], []
    for side, barrier in zip(_SIDES, domain.barriers, strict=True):
        spot, feature = _to_clear(domain, side)
        safe_end = reach(domain.tail_model, side, spot, feature, domain.allowed_truncation / 2)
        end = max(safe_end, spot + domain.centres[0].width)
        ends_at_barrier = domain.close and side * barrier <= end
        closed.append(ends_at_barrier)
        ends.append(barrier if ends_at_barrier else side * end)
    low, high = ends
    pins = [barrier for barrier in domain.barriers if low <= barrier <= high]
    # The spacing changes slightly at a pin between two others, which spoils the correction of a step in the payoff.
    # So beside a barrier the strike is pinned only where it must be.
    if domain.pin_strike or not pins:
        pins.append(0.0)
    return Shape.covering(_weighted_centres(domain, low, high), low, high, tuple(pins), (closed[0], closed[1]))


@lru_cache(maxsize=1024)
def truncation_error_of(domain: Domain, shape: Shape) -> float:
    """A bound on the relative error from the ends of `shape`, and from any barrier that lies beyond them."""
    total, ends = 0.0, (shape.pins[0], shape.pins[-1])
    for side, end, closed, barrier in zip(_SIDES, ends, shape.closed, domain.barriers, strict=True):
        spot, feature = _to_clear(domain, side)
        if not closed:
            total += truncation_error(domain.tail_model, side, spot, feature, side * end)
        if math.isfinite(barrier) and barrier not in shape.pins:
            total += truncation_error(domain.tail_model, side, spot, math.inf, side * barrier)
    return total
