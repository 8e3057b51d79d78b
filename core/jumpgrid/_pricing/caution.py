"""Which problems converge slowly or erratically. The figures keep the estimate a bound over a wide sample of them."""

import math

from jumpgrid._operators.measure import measure_of
from jumpgrid._pricing.brink import Brink
from jumpgrid._pricing.comb import Comb
from jumpgrid._pricing.estimate import FEWEST_LEVELS, Caution
from jumpgrid._pricing.problem import Claim, Problem
from jumpgrid._pricing.scales import Spread, wildness
from jumpgrid._pricing.spikes import spike_times


def _settling(problem: Problem, spread: Spread) -> float:
    """The option's life, in units of the time in which an exercise boundary comes to rest.

    A boundary at rest keeps one place between two nodes, so its error no longer averages out.
    """
    if problem.american_from is None:
        return 0.0
    variance = spread.whole**2
    drift = problem.carry.integral(problem.maturity) - variance / 2
    return max(problem.rate.integral(problem.maturity), 0.0) + drift**2 / (2 * variance)


def _may_be_ruined(problem: Problem, claims: set[Claim], spread: Spread) -> bool:
    """Whether dividends may well take the whole spot, which leaves a kink between two nodes."""
    paid = sum(amount for _, amount in problem.dividends)
    return paid > 0 and paid > math.exp(-2 * spread.whole) * min(claim.strike for claim in claims)


def caution_for(
    problem: Problem, claims: set[Claim], spread: Spread, rough: bool, comb: Comb | None, brinks: tuple[Brink, ...]
) -> Caution:
    """`rough`: the value has singular points."""
    variance, rests = problem.vol.variance, _settling(problem, spread) > 0.6
    wild, rho = wildness(variance, problem.maturity), abs(variance.rho) if variance else 0.0
    rough = rough or bool(brinks) or (comb is not None and comb.height > 0.01)
    # With rho near ±1 nothing smooths the value along one diagonal of the grid.
    sheared = rho > 0.92 and wild > 0.01
    steepest = max((brink.side.tail.alpha for brink in brinks), default=0.0)
    # Stiff jumps blur a step in the exercise value at every time step, which fades at about order 1/2.
    blurred = problem.has_cliff(claims) and any(side.tail.alpha > 1.7 for side in measure_of(problem.law).sides)
    reasons = (
        (3.0, steepest > 1.7 or (blurred and rough)),
        (1.0, steepest >= 1),
        (0.5, blurred or (rho > 0.995 and wild > 2)),
        (0.25, rough or (problem.has_walls and bool(spike_times(problem)))),
        (0.1, sheared or rests or _may_be_ruined(problem, claims, spread)),
        (0.05, problem.is_constrained),
        (0.03, problem.vol.table is not None or wild > 0.5 or comb is not None),
    )
    distrust = next((share for share, applies in reasons if applies), 0.0)
    levels = FEWEST_LEVELS + (rough or sheared) + (steepest >= 1)
    return Caution(levels, distrust, stalls=sheared, rests=rests and variance is None)
