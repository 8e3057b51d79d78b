"""Which problems converge slowly or erratically, and so need a wider estimate. The factors come from random samples."""

import math
from itertools import pairwise
from typing import NamedTuple

from jumpgrid._accuracy.lattice_jumps import LatticeJumps
from jumpgrid._operators.measure import measure_of
from jumpgrid._planning.plan import Plan
from jumpgrid._planning.scales import Spread, variance_dispersion
from jumpgrid._planning.spikes import spike_times
from jumpgrid._problem.clock import CLOSED_DAY
from jumpgrid._problem.problem import Problem

# An estimate compares three limits, which take four grids.
FEWEST_LEVELS = 4


class SafetyFactors(NamedTuple):
    """How far a problem's convergence can be taken at face value."""

    # The fewest grids on which a verdict may rest.
    levels: int
    # The share of Richardson's correction added for terms of lower order, which may be too faint to show yet.
    low_order_share: float
    # Prices can stay on a wrong value for several grids. Until they show their order, their whole history counts.
    may_stall: bool
    # The exercise boundary comes to rest. Under a random variance it never does.
    boundary_rests: bool
    # As an exercise boundary passes the nodes, each Greek scatters by up to this share of it over the scale squared.
    greek_scatter: float
    # On all but about one in 500 sampled, a Greek's estimate is at least this many times its error.
    greek_margin: float


def _settling_times(problem: Problem, spread: Spread) -> float:
    """The option's life, in units of the time in which an exercise boundary comes to rest.

    A boundary at rest keeps one place between two nodes, so its error no longer averages out.
    """
    if problem.american_from is None:
        return 0.0
    variance = spread.whole**2
    drift = problem.carry.integral(problem.maturity) - variance / 2
    return max(problem.rate.integral(problem.maturity), 0.0) + drift**2 / (2 * variance)


def _may_be_ruined(problem: Problem, spread: Spread) -> bool:
    """Whether dividends may well take the whole spot, which leaves a kink between two nodes."""
    paid, levels = problem.cash_dividends, (*problem.features.strikes, *problem.features.barriers)
    return paid > 0 and not problem.escrowed and paid > math.exp(-2 * spread.whole) * min(levels, default=math.inf)


def _is_checked_twice_while_closed(problem: Problem) -> bool:
    """On a trading clock nothing smooths the step that one check leaves before the next, and the order drops to one."""
    if len(problem.accrual.starts) == 1:
        return False
    return any(later - earlier < 100 * CLOSED_DAY for earlier, later in pairwise(problem.features.checks))


def _greek_margin(problem: Problem, low_order_share: float, scatter: float) -> float:
    if scatter:
        return 2.0
    if low_order_share > 0.05 or problem.features.barriers:
        return 1.5
    return 3.0 if low_order_share else 4.0


def safety_factors(problem: Problem, plan: Plan, lattice: LatticeJumps | None) -> SafetyFactors:
    spread, strips, variance = plan.regime.spread, plan.regime.strips, problem.vol.variance
    dispersion = variance_dispersion(variance, problem.maturity)
    correlation = abs(variance.rho) if variance else 0.0
    boundary_rests = _settling_times(problem, spread) > 0.6
    is_rough = plan.regime.rough or bool(strips) or (lattice is not None and lattice.height > 0.01)
    # Just before a jump that could knock it out, an American is exercised in a strip that may be thinner than a step.
    has_event_strip = bool(problem.events and problem.features.barriers) and problem.american_from is not None
    # With rho near ±1 nothing smooths the value along one diagonal of the grid.
    is_degenerate = correlation > 0.92 and dispersion > 0.01
    strip_alpha = max((strip.side.tail.alpha for strip in strips), default=0.0)
    # Jumps with alpha near 2 blur a step in the exercise value at every time step, which fades at about order 1/2.
    is_blurred = problem.has_exercise_step and any(side.tail.alpha > 1.7 for side in measure_of(problem.law).sides)

    # The first line that applies gives the share.
    shares = (
        (3.0, strip_alpha > 1.7 or (is_blurred and is_rough) or _is_checked_twice_while_closed(problem)),
        (1.0, strip_alpha >= 1 or has_event_strip),
        (0.5, is_blurred or (correlation > 0.995 and dispersion > 2)),
        (0.25, is_rough or (problem.contract.barrier is not None and bool(spike_times(problem)))),
        (0.1, is_degenerate or boundary_rests or _may_be_ruined(problem, spread)),
        (0.05, problem.is_constrained),
        (0.03, problem.vol.table is not None or dispersion > 0.5 or lattice is not None),
    )
    low_order_share = next((share for share, applies in shares if applies), 0.0)

    levels = FEWEST_LEVELS + int(is_rough or is_degenerate) + int(strip_alpha >= 1)
    if plan.scheme and plan.scheme.order == 1:
        # Its first- and second-order errors mix, and over four grids they can pass for one clean order.
        levels = max(levels, FEWEST_LEVELS + 1)
    scatter = 0.04 if problem.american_from is not None and variance is None and plan.order == 2 else 0.0
    return SafetyFactors(
        levels=levels,
        low_order_share=low_order_share,
        may_stall=is_degenerate,
        boundary_rests=boundary_rests and variance is None,
        greek_scatter=scatter,
        greek_margin=_greek_margin(problem, low_order_share, scatter),
    )
