"""The work of a solve, counted from its grid and never timed, so that limits give the same answer every time."""

from jumpgrid._pricing.jump_method import pade_work
from jumpgrid._pricing.plan import Size
from jumpgrid._pricing.schedule import steps_of
from jumpgrid._pricing.solver import Solver

# Work is in rough seconds of one core.
# A grid with less work than this costs more to call than to solve, so refinement starts above it.
NEGLIGIBLE = 6e-6
# Below this, refinement may go on for the sake of the Greeks.
CHEAP = 0.03
REFINEMENT_LIMIT = 4.0
HARD_LIMIT = 40.0
MOST_DENSE_STEPS = 3_300
MOST_REFINED_DENSE_STEPS = 1_800
# Values on a grid; the solver keeps about a dozen arrays of this size.
MOST_VALUES = 3_000_000
MOST_TIME_STEPS = 400_000


def values_on(solver: Solver, size: Size) -> int:
    vol = solver.problem.vol
    vol_rows = vol.table.times.size if vol.table else 0
    return size.space * (max(size.variance, 1) * solver.layers * solver.columns + vol_rows // 10)


def is_dense(solver: Solver) -> bool:
    return solver.plan.scheme is not None and solver.plan.method.step == "exponential"


def work_of(solver: Solver, size: Size) -> float:
    rows = max(size.variance, 1) * solver.columns
    per_node = 20e-9 * rows
    build = 0.0
    if is_dense(solver):
        products = 3 if solver.problem.is_constrained else 1 if solver.problem.is_plain else 2
        per_node += products * size.space * (0.25e-9 + 0.04e-9 * rows)
        build = 0.6e-9 * size.space**3
    elif solver.plan.scheme is not None:
        plan, changes = solver.plan, 2 if solver.problem.is_constrained else 1
        ladder = steps_of(plan.schedule, size.time).ladder
        per_node += changes * pade_work(solver.plan.scheme, plan.shape, size.space, ladder, rows) / size.space
    return solver.layers * (build + size.time * size.space * per_node)


def fits(solver: Solver, size: Size, limit: float) -> bool:
    """Whether refinement may go on to this grid."""
    return (
        (size.space <= MOST_REFINED_DENSE_STEPS or not is_dense(solver))
        and size.time <= MOST_TIME_STEPS
        and values_on(solver, size) <= MOST_VALUES
        and work_of(solver, size) <= limit
    )
