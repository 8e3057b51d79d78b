"""A grid chosen by the caller: its own price, and an error estimate from coarser grids."""

import math

import numpy as np

from jumpgrid._accuracy.budget import NAMES, Budget, Grids, shares_of
from jumpgrid._accuracy.extrapolation import unextrapolated_error
from jumpgrid._accuracy.judge import TIME_VALUE
from jumpgrid._accuracy.refine import Solution, refine
from jumpgrid._accuracy.safety import FEWEST_LEVELS
from jumpgrid._accuracy.solution import OUTPUT_COUNT, Solved, Verdicts, record
from jumpgrid._arrays import Flags, Floats
from jumpgrid._errors import InputError
from jumpgrid._grids.space import EvenShape
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Size, plan_for
from jumpgrid._request import Grid
from jumpgrid._solving import cost
from jumpgrid._solving.greeks import PRICE
from jumpgrid._solving.solver import GridSolver

_FIELDS = ("space_steps", "variance_steps", "time_steps")
# Refinement needs few time steps, since it extrapolates. A fixed grid gets at least one for this many space steps.
_SPACE_STEPS_A_TIME_STEP = 4
# Counts that follow in proportion stop at these, so that one very large count stays affordable.
_MOST_IMPLIED = Size(space=1_024, variance=128, time=512)


def is_fixed(grid: Grid) -> bool:
    return bool(grid.space_steps or grid.time_steps or grid.variance_steps)


def _size(solver: GridSolver, grid: Grid) -> Size:
    """A count left out is its base count times a power of two, so that it doubles when the given one does."""
    base, spans = solver.plan.base, len(solver.plan.schedule.events)
    if grid.time_steps is not None and grid.time_steps < spans:
        message = f"must be at least {spans}, one for each span between dates and pillars, not {grid.time_steps}"
        raise InputError(("grid", "time_steps"), message)
    given = (grid.space_steps, grid.variance_steps, grid.time_steps)
    shares = (base.space, base.variance, max(base.time, base.space / _SPACE_STEPS_A_TIME_STEP))
    scale = next(steps / share for steps, share in zip(given, shares, strict=True) if steps)
    most = _MOST_IMPLIED
    if isinstance(
        solver.plan.shape, EvenShape
    ):  # FFT products are expensive, and shorter steps hardly make them fewer.
        most = most._replace(time=most.time // 8)

    def implied(cells: int, share: float, limit: int) -> int:
        doublings = min(round(math.log2(scale * share / cells)), max(int(math.log2(limit / cells)), 3))
        return cells << max(doublings, 0)

    counts = zip(given, base, shares, most, strict=True)
    size = Size(*(steps or (cells and implied(cells, share, limit)) for steps, cells, share, limit in counts))
    return size._replace(variance=size.variance and max(size.variance, 4))


def _check_cost(solver: GridSolver, grid: Grid, size: Size) -> None:
    given = [name for name in _FIELDS if getattr(grid, name)]
    counts = " × ".join(f"{steps} {name}" for name, steps in zip(_FIELDS, size, strict=True) if steps)
    if cost.is_dense(solver.plan) and size.space > cost.MOST_DENSE_STEPS:
        raise InputError(
            ("grid", given[0]),
            f"{counts} is over the limit of {cost.MOST_DENSE_STEPS} space_steps for a dense jump step; "
            "use fewer, give a tolerance instead, or set jump_step to 'pade'",
        )
    too_large = cost.values_on(solver.problem, size) > cost.MOST_VALUES or size.time > cost.MOST_TIME_STEPS
    if too_large or sum(cost.work_of(solver.problem, solver.plan, size)) > cost.HARD_LIMIT:
        raise InputError(
            ("grid", given[0]),
            f"{counts} is over the memory or work limit; use fewer steps, or give a tolerance instead",
        )


def _coarser(solver: GridSolver, size: Size) -> list[tuple[float, Size]]:
    """Up to three halvings, coarsest first, as long as they can still resolve the problem and keep its proportions."""
    base = solver.plan.base
    least = Size(max(base.space, 8), max(base.variance, 4) if size.variance else 0, base.time)
    grids = []
    for divisor in (8, 4, 2):
        smaller = Size(*(round(steps / divisor) for steps in size))
        if all(
            s >= low and abs(s * divisor - full) <= 0.13 * full
            for s, low, full in zip(smaller, least, size, strict=True)
        ):
            grids.append((1 / divisor, smaller))
        else:
            grids.clear()
    return grids


def _own_errors(solver: GridSolver, tables: Floats) -> tuple[Floats, Flags]:
    """The estimates [target, output] from the halvings, and whether each target's can stand alone.

    Too coarse a grid says nothing of its own error, and prices that have just turned round may have far to go.
    """
    if len(tables) < FEWEST_LEVELS:
        return np.zeros((tables.shape[1], OUTPUT_COUNT)), np.zeros(tables.shape[1], dtype=bool)
    errors, moves = (
        unextrapolated_error(tables[..., :OUTPUT_COUNT], solver.plan.order),
        np.diff(tables[..., PRICE], axis=0),
    )
    matters = errors[:, PRICE] > np.array([target.tolerance / 10 for target in solver.targets])
    return errors, (moves >= 0).all(axis=0) | (moves <= 0).all(axis=0) | ~(matters & (errors[:, PRICE] < math.inf))


def _refined(solver: GridSolver, errors: Floats, outputs: int) -> Verdicts:
    """Figures to well within `errors` or their tolerances, by the default method, which converges soonest."""
    targets = [
        target._replace(tolerance=max(target.tolerance, error / 2))
        for target, error in zip(solver.targets, errors.tolist(), strict=True)
    ]
    return refine(GridSolver(targets, plan_for(targets, AUTO), solver.count), outputs).verdicts


def solve_fixed(solver: GridSolver, grid: Grid, outputs: int) -> Solution:
    size, count = _size(solver, grid), len(solver.targets)
    _check_cost(solver, grid, size)
    sizes, wanted = [*_coarser(solver, size), (1.0, size)], np.full(count, outputs & ~TIME_VALUE)
    levels = [Solved(scale, each, solver.solve(each, wanted)) for scale, each in sizes]
    tables = np.array([level.table for level in levels])
    values, (errors, trusted) = tables[-1, :, :OUTPUT_COUNT], _own_errors(solver, tables)
    if not trusted.all():
        reference = _refined(solver, errors[:, PRICE], outputs & ~TIME_VALUE)
        errors = np.where(
            trusted[:, None], errors, np.maximum(errors, abs(values - reference.values) + reference.errors)
        )
    shares = shares_of(Budget(solver), Grids(size.space, np.array([scale for scale, _ in sizes]), tables))
    if len(levels) < FEWEST_LEVELS:
        shares[NAMES.index("jump_scheme")] = 0.0  # The refined outputs owe nothing to this grid's scheme.
    verdicts, width = Verdicts.empty(count), solver.plan.regime.spread.core
    verdicts.levels[:] = len(levels) - 1
    for target, market in enumerate(solver.markets):
        for output in (output for output in range(OUTPUT_COUNT) if outputs >> output & 1):
            record(
                verdicts,
                target,
                output,
                values[target, output],
                errors[target, output],
                shares[:, target],
                market,
                width,
            )
    return Solution(solver, levels, verdicts)
