"""A warning where a price rests on the convention that a fixing counts as at least some share of today's spot."""

import math
from dataclasses import replace

import numpy as np

from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._accuracy.valuation import OnGrid, Valuation
from jumpgrid._arrays import Floats
from jumpgrid._problem.problem import Problem
from jumpgrid._results import Notice
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.greeks import PRICE

_RAISED_BY = 10.0


def _raised(problem: Problem) -> Problem:
    memory = problem.contract.memory
    assert memory is not None
    raised = memory._replace(least_spot=_RAISED_BY * memory.least_spot)
    return replace(problem, contract=problem.contract._replace(memory=raised))


def _changes(valuation: Valuation, least_spot: float) -> Floats:
    """How much each price moves if the floor is raised. The coarsest grid shows that well enough."""
    if not isinstance(valuation, OnGrid):
        return valuation.changes([_raised])[:, 0]
    plan, coarsest, count = valuation.solver.plan, valuation.levels[0], len(valuation.targets)
    if plan.reference * math.exp(plan.shape.pins[0]) > _RAISED_BY * least_spot:
        return np.zeros(count)
    targets = [target._replace(problem=_raised(target.problem)) for target in valuation.targets]
    table = solver_for(targets, plan, valuation.solver.count).solve(coarsest.size, np.full(count, PRICE_ONLY))
    return np.asarray(table[:, PRICE] - coarsest.table[:, PRICE])


def least_fixing_warnings(valuation: Valuation) -> dict[int, Notice]:
    """By the target's place."""
    memory = valuation.targets[0].problem.contract.memory
    if memory is None or not memory.least_spot:
        return {}
    changes = np.abs(_changes(valuation, memory.least_spot)).tolist()
    return {
        place: Notice(
            "fixing_floored",
            f"the spot may fall so far that a fixing counts as {memory.least_share:g} of today's; a floor "
            f"{_RAISED_BY:g} times higher moves the price by {change:.2g}, so check the dividends and the lower wing",
        )
        for place, (change, target) in enumerate(zip(changes, valuation.targets, strict=True))
        if change > target.tolerance
    }
