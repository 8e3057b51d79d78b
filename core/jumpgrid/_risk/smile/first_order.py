"""Delta, theta, vega, the rhos and the buckets under a sticky smile, from the vanilla hedge on one grid."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._problem.problem import Target
from jumpgrid._risk.buckets import market_bumps
from jumpgrid._risk.smile.contracts import Contracts
from jumpgrid._risk.smile.hedge import Hedge
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.greeks import DELTA, PRICE, THETA
from jumpgrid._stepping.layout import BUMP


def _changes(hedge: Hedge, target: Target, by_moneyness: bool, names: Sequence[str]) -> dict[str, Floats]:
    """What holding the implied vols adds to each Greek with the surface fixed."""
    problem, changes = target.problem, {}
    if "delta" in names:
        changes["delta"] = hedge.delta_change + hedge.delta_of_moving_smile() if by_moneyness else hedge.delta_change
    if "theta" in names:
        changes["theta"] = hedge.theta_change()
    if "rho" in names:
        changes["rho"] = hedge.market_change(problem.with_rate_shift(BUMP)) / BUMP
    if "dividend_rho" in names:
        changes["dividend_rho"] = hedge.market_change(problem.with_yield_shift(BUMP)) / BUMP
    if "buckets" in names:
        by_bump = [hedge.market_change(bump(problem)) / step for bump, step in market_bumps(target)]
        changes["buckets"] = np.transpose(by_bump)
    return changes


def first_order(contracts: Contracts, level: int, names: Sequence[str]) -> dict[str, Floats]:
    """For each job: those of delta, theta and vega that are named, and what is to be added to its rhos and buckets."""
    assert contracts.plan is not None
    parts = defaultdict(list)
    for hedge in contracts.hedges(level):
        for name, values in _changes(hedge, contracts.targets[0], contracts.underlying.by_moneyness, names).items():
            parts[name].append(values)
    greeks = {name: np.concatenate(values) for name, values in parts.items()}
    if "vega" in names:
        greeks["vega"] = np.array([portfolio.vegas.sum() for portfolio in contracts.portfolios(level)])
    if "delta" in names or "theta" in names:
        # These two feel the surface's first rows. The contract's come from the hedge's grid, so that errors cancel.
        solver, wanted = (
            solver_for(contracts.targets, contracts.plan, contracts.count),
            1 << PRICE | 1 << DELTA | 1 << THETA,
        )
        table = solver.solve(contracts.sizes[level], np.full(len(contracts.jobs), wanted))
        own = {"delta": table[:, DELTA] + [job.paid.shares for job in contracts.jobs], "theta": table[:, THETA]}
        greeks |= {name: greeks[name] + values for name, values in own.items() if name in names}
    return greeks
