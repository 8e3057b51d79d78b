"""Which solver serves some targets."""

from collections.abc import Sequence

from jumpgrid._planning.plan import Plan
from jumpgrid._problem.problem import Target
from jumpgrid._solving.chain import ChainSolver
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.extreme import ExtremeSolver
from jumpgrid._solving.memory import MemorySolver
from jumpgrid._solving.memory_gradient import ExtremeSensitivities, MemorySensitivities
from jumpgrid._solving.sensitivities import Sensitivities
from jumpgrid._solving.solver import GridSolver


def solver_for(targets: Sequence[Target], plan: Plan, count: CacheCount) -> GridSolver:
    contract = targets[0].problem.contract
    if contract.memory:
        return (ExtremeSolver if contract.barrier else MemorySolver)(targets, plan, count)
    return (ChainSolver if plan.is_chain else GridSolver)(targets, plan, count)


def sensitivities_for(targets: Sequence[Target], plan: Plan, count: CacheCount) -> Sensitivities:
    contract = targets[0].problem.contract
    if contract.memory:
        return (ExtremeSensitivities if contract.barrier else MemorySensitivities)(targets, plan, count)
    return Sensitivities(targets, plan, count)
