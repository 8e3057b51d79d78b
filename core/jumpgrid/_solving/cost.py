"""The work of a solve, counted from its grid and never timed, so that limits give the same answer every time."""

from jumpgrid._planning.plan import Size
from jumpgrid._planning.schedule import steps_of
from jumpgrid._solving.solver import Solver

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
    return solver.plan.scheme is not None and not solver.plan.scheme.is_matrix_free


def work_of(solver: Solver, size: Size) -> float:
    rows = max(size.variance, 1) * solver.columns
    per_node = 20e-9 * rows
    plan, build = solver.plan, 0.0
    if plan.scheme is not None:
        build, once = plan.scheme.work(plan.shape, size.space, lambda: steps_of(plan.schedule, size.time).ladder, rows)
        between_rungs = is_dense(solver) and (solver.problem.is_constrained or not solver.problem.is_plain)
        per_node += (1 + solver.problem.is_constrained + between_rungs) * once / size.space
    return solver.layers * (build + size.time * size.space * per_node)


def fits(solver: Solver, size: Size, limit: float) -> bool:
    """Whether refinement may go on to this grid."""
    return (
        (size.space <= MOST_REFINED_DENSE_STEPS or not is_dense(solver))
        and size.time <= MOST_TIME_STEPS
        and values_on(solver, size) <= MOST_VALUES
        and work_of(solver, size) <= limit
    )
