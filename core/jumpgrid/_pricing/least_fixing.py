"""A warning where a price rests on the convention that a fixing counts as at least some share of today's spot."""

import math
from dataclasses import replace

import numpy as np

from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._accuracy.valuation import Bump, OnGrid, Valuation
from jumpgrid._arrays import Floats
from jumpgrid._contracts.layers import Contract, Line, Piece
from jumpgrid._problem.problem import Problem
from jumpgrid._results import Notice
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.greeks import PRICE

_RAISED_BY = 10.0
_LEAST_CHANCE = 1e-6


def _raised(problem: Problem) -> Problem:
    memory = problem.contract.memory
    assert memory is not None
    raised = memory._replace(least_spot=_RAISED_BY * memory.least_spot)
    return replace(problem, contract=problem.contract._replace(memory=raised))


def _prices(valuation: OnGrid, change: Bump) -> Floats:
    """Of the changed problems, on the coarsest grid, which is fine enough for a warning."""
    targets = [target._replace(problem=change(target.problem)) for target in valuation.targets]
    solver = solver_for(targets, valuation.solver.plan, valuation.solver.count)
    return solver.solve(valuation.levels[0].size, np.full(len(targets), PRICE_ONLY))[:, PRICE]


def _ending_low(problem: Problem) -> Problem:
    """With a contract that pays 1 if the spot ends under the raised floor."""
    assert problem.contract.memory is not None
    pieces = Piece(-math.inf, cash=1.0), Piece(_RAISED_BY * problem.contract.memory.least_spot)
    return replace(problem, contract=Contract.paying(problem.maturity, pieces, least=(Line(),), most=Line(1.0)))


def _changes(valuation: Valuation) -> Floats:
    """How much each price moves if the floor is raised."""
    if not isinstance(valuation, OnGrid):
        return valuation.changes([_raised])[:, 0]
    # A spot that falls so far stays low, and the chance of that is far cheaper to find than the change itself.
    if _prices(valuation, _ending_low).max() < _LEAST_CHANCE:
        return np.zeros(len(valuation.targets))
    return np.asarray(_prices(valuation, _raised) - valuation.levels[0].table[:, PRICE])


def least_fixing_warnings(valuation: Valuation) -> dict[int, Notice]:
    """By the target's place."""
    memory = valuation.targets[0].problem.contract.memory
    if memory is None or not memory.least_spot:
        return {}
    changes = np.abs(_changes(valuation)).tolist()
    return {
        place: Notice(
            "fixing_floored",
            f"the spot may fall so far that a fixing counts as {memory.least_share:g} of today's; a floor "
            f"{_RAISED_BY:g} times higher moves the price by {change:.2g}, so check the dividends and the lower wing",
        )
        for place, (change, target) in enumerate(zip(changes, valuation.targets, strict=True))
        if change > target.tolerance
    }
