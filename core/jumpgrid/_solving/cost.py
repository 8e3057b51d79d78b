"""The work of a solve, counted from its grid and never timed, so that limits give the same answer every time."""

from typing import NamedTuple

import numpy as np

from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._planning.schedule import ladder_for
from jumpgrid._problem.fixings import fixings_of
from jumpgrid._problem.problem import Problem

# Work is in rough seconds of one core, for one case. So an option meets the same limits in a batch as alone.
# A grid with less work than this costs more to call than to solve, so refinement starts above it.
NEGLIGIBLE = 6e-6
REFINEMENT_LIMIT = 4.0
HARD_LIMIT = 40.0
# A state multiplies every grid, so refinement may use this many times the work and the values for it.
_MORE_FOR_MEMORY = 3.0
MOST_DENSE_STEPS = 3_300
MOST_REFINED_DENSE_STEPS = 1_800
# Values on a grid; the solver keeps about a dozen arrays of this size.
MOST_VALUES = 3_000_000
MOST_TIME_STEPS = 400_000
# A compressed product costs about as much as a dense one on this many nodes.
_COMPRESSED_AS = 250
# The work of a fixing, and that for each node of each state.
_A_FIXING, _A_NODE_AT_A_FIXING = 1e-4, 50e-9


class Work(NamedTuple):
    """To build the propagators, if the cache lacks them; and to take the steps."""

    build: float
    steps: float


def _layers(problem: Problem, plan: Plan, size: Size) -> tuple[float, float]:
    """The time loop's layers: the most in any step, and their mean over the steps."""
    if plan.state is None:
        return (len(problem.contract.position),) * 2
    states = plan.states_on(size)
    layers = np.array(states, dtype=float)
    if not (size.variance or problem.contract.barrier):
        # The second period has the fewest totals, and there are no more bases than it has states.
        layers = np.ceil(np.minimum(layers, max(states[:2]) if plan.sweeps_from_bases else np.inf) / LANES)
    table, times = plan.schedule.timetable, [time for time, _ in fixings_of(problem.contract)]
    cells_until = np.interp(times, table.dates[::-1], np.cumsum((0, *table.cells[::-1])))
    return max(states), float(layers @ np.diff(cells_until, prepend=0.0)) / sum(table.cells)


def _fixing_work(plan: Plan, size: Size) -> float:
    states = plan.states_on(size)
    return len(states) * _A_FIXING + sum(states) * size.space * (_A_NODE_AT_A_FIXING + 5e-9 * size.variance)


def values_on(problem: Problem, plan: Plan, size: Size) -> float:
    vol_rows = problem.vol.table.times.size if problem.vol.table else 0
    matrix_rows, (layers, _) = len(problem.event_laws) * size.space, _layers(problem, plan, size)
    return size.space * (max(size.variance, 1) * layers + vol_rows // 10 + matrix_rows // 4)


def refinement_limit(plan: Plan) -> float:
    """The most work for a grid beyond those that an estimate needs."""
    return REFINEMENT_LIMIT * (_MORE_FOR_MEMORY if plan.state else 1.0)


def is_dense(plan: Plan) -> bool:
    return plan.scheme is not None and not plan.scheme.is_matrix_free


def work_of(problem: Problem, plan: Plan, size: Size) -> Work:
    rows, (_, layers) = max(size.variance, 1), _layers(problem, plan, size)
    per_node, build = 20e-9 * rows, 0.0
    if plan.scheme is not None:
        build, once = plan.scheme.work(plan.shape, size.space, lambda: ladder_for(plan.schedule, size.time), rows)
        between_rungs = is_dense(plan) and (problem.is_constrained or plan.is_chain or not problem.is_plain)
        share = min(_COMPRESSED_AS / size.space, 1.0) if plan.compression and is_dense(plan) and rows == 1 else 1.0
        products = 1 if plan.schedule.staggered else 1 + problem.is_constrained + between_rungs
        per_node += products * share * once / size.space
    # Each level of a continuous extreme is a barrier, which may need propagators of its own.
    has_many = plan.state and problem.contract.barrier and not plan.schedule.staggered
    build *= layers if has_many else min(len(problem.contract.position), 2)
    steps = layers * size.time * size.space * per_node + _fixing_work(plan, size)
    if problem.events:
        # A dated jump takes a quadrature in each entry of its matrix for each outcome, and then one dense product.
        build += 60e-9 * size.space**2 * sum(len(law.means) for law in problem.event_laws)
        steps += layers * len(problem.events) * size.space**2 * (0.3e-9 + 0.04e-9 * rows)
    return Work(build, steps)


def fits(problem: Problem, plan: Plan, size: Size, work: Work, limit: float) -> bool:
    """Whether refinement may go on to this grid."""
    return (
        (size.space <= MOST_REFINED_DENSE_STEPS or not is_dense(plan))
        and size.time <= MOST_TIME_STEPS
        and values_on(problem, plan, size) <= MOST_VALUES * (_MORE_FOR_MEMORY if plan.state else 1.0)
        and sum(work) <= limit
    )
