"""Which problems converge slowly or erratically. The factors were set on a wide sample of them."""

import math
from typing import NamedTuple

from jumpgrid._accuracy.lattice_jumps import LatticeJumps
from jumpgrid._operators.measure import measure_of
from jumpgrid._planning.plan import Plan
from jumpgrid._planning.scales import Spread, variance_dispersion
from jumpgrid._planning.spikes import spike_times
from jumpgrid._problem.problem import Problem

FEWEST_LEVELS = 4


class SafetyFactors(NamedTuple):
    """How far a problem's convergence can be taken at face value."""

    levels: int = FEWEST_LEVELS
    # The share of Richardson's correction added for terms of lower order, which may be too faint to show yet.
    low_order_share: float = 0.0
    # Prices can rest for several grids on a wrong value. Until they show their order, their whole history counts.
    stalls: bool = False
    # The exercise boundary comes to rest. Under a random variance it never does.
    rests: bool = False
    # As an exercise boundary passes the nodes, each Greek scatters by up to this share of it over the scale squared.
    greek_scatter: float = 0.0
    # A Greek's estimate is at least this many times its error, on all but about one in 500 sampled.
    greek_margin: float = 1.0


def _settling(problem: Problem, spread: Spread) -> float:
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


def safety_factors(problem: Problem, plan: Plan, lattice: LatticeJumps | None) -> SafetyFactors:
    spread, rough, strips = plan.regime.spread, plan.regime.rough, plan.regime.strips
    variance, rests = problem.vol.variance, _settling(problem, spread) > 0.6
    dispersion, rho = variance_dispersion(variance, problem.maturity), abs(variance.rho) if variance else 0.0
    rough = rough or bool(strips) or (lattice is not None and lattice.height > 0.01)
    # With rho near ±1 nothing smooths the value along one diagonal of the grid.
    sheared = rho > 0.92 and dispersion > 0.01
    steepest = max((strip.side.tail.alpha for strip in strips), default=0.0)
    # Stiff jumps blur a step in the exercise value at every time step, which fades at about order 1/2.
    blurred = problem.has_exercise_step and any(side.tail.alpha > 1.7 for side in measure_of(problem.law).sides)
    reasons = (
        (3.0, steepest > 1.7 or (blurred and rough)),
        (1.0, steepest >= 1),
        (0.5, blurred or (rho > 0.995 and dispersion > 2)),
        (0.25, rough or (problem.contract.barrier is not None and bool(spike_times(problem)))),
        (0.1, sheared or rests or _may_be_ruined(problem, spread)),
        (0.05, problem.is_constrained),
        (0.03, problem.vol.table is not None or dispersion > 0.5 or lattice is not None),
    )
    low_order_share = next((share for share, applies in reasons if applies), 0.0)
    levels = FEWEST_LEVELS + (rough or sheared) + (steepest >= 1)
    if plan.scheme and plan.scheme.order == 1:
        # Its first- and second-order errors mix, and over four grids they can pass for one clean order.
        levels = max(levels, FEWEST_LEVELS + 1)
    scatter = 0.04 if problem.american_from is not None and variance is None and plan.order == 2 else 0.0
    is_smooth = low_order_share <= 0.05 and not problem.features.barriers
    margin = 2.0 if scatter else 1.5 if not is_smooth else 3.0 if low_order_share else 4.0
    return SafetyFactors(levels, low_order_share, sheared, rests and variance is None, scatter, margin)
