"""The work of a solve, counted from its grid and never timed, so that limits give the same answer every time."""

from typing import NamedTuple

from jumpgrid._planning.plan import Plan, Size
from jumpgrid._planning.schedule import ladder_for
from jumpgrid._problem.problem import Problem

# Work is in rough seconds of one core, for one case. So an option meets the same limits in a batch as alone.
# A grid with less work than this costs more to call than to solve, so refinement starts above it.
NEGLIGIBLE = 6e-6
REFINEMENT_LIMIT = 4.0
HARD_LIMIT = 40.0
MOST_DENSE_STEPS = 3_300
MOST_REFINED_DENSE_STEPS = 1_800
# Values on a grid; the solver keeps about a dozen arrays of this size.
MOST_VALUES = 3_000_000
MOST_TIME_STEPS = 400_000
# A compressed product costs about as much as a dense one on this many nodes.
_COMPRESSED_AS = 250


class Work(NamedTuple):
    """To build the propagators, if the cache lacks them; and to take the steps."""

    build: float
    steps: float


def values_on(problem: Problem, size: Size) -> int:
    vol_rows = problem.vol.table.times.size if problem.vol.table else 0
    matrix_rows = len(problem.event_laws) * size.space
    return size.space * (max(size.variance, 1) * len(problem.contract.position) + (vol_rows + matrix_rows) // 10)


def is_dense(plan: Plan) -> bool:
    return plan.scheme is not None and not plan.scheme.is_matrix_free


def work_of(problem: Problem, plan: Plan, size: Size) -> Work:
    rows, layers = max(size.variance, 1), len(problem.contract.position)
    per_node, build = 20e-9 * rows, 0.0
    if plan.scheme is not None:
        build, once = plan.scheme.work(plan.shape, size.space, lambda: ladder_for(plan.schedule, size.time), rows)
        between_rungs = is_dense(plan) and (problem.is_constrained or plan.is_chain or not problem.is_plain)
        share = min(_COMPRESSED_AS / size.space, 1.0) if plan.compression and is_dense(plan) and rows == 1 else 1.0
        products = 1 if plan.schedule.staggered else 1 + problem.is_constrained + between_rungs
        per_node += products * share * once / size.space
    build, steps = min(layers, 2) * build, layers * size.time * size.space * per_node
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
        and values_on(problem, size) <= MOST_VALUES
        and sum(work) <= limit
    )
