"""A grid chosen by the caller: its own price, and an error estimate from coarser grids."""

import math

import numpy as np

from jumpgrid._accuracy.budget import NAMES, Budget, Grids, Solved, term_errors
from jumpgrid._accuracy.extrapolation import unextrapolated_error
from jumpgrid._accuracy.judge import TIME_VALUE
from jumpgrid._accuracy.refine import Solution, refine
from jumpgrid._accuracy.safety import FEWEST_LEVELS
from jumpgrid._accuracy.solution import OUTPUT_COUNT, Verdicts, amplification, record
from jumpgrid._arrays import Flags, Floats
from jumpgrid._errors import InputError
from jumpgrid._grids.space import EvenShape
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Size, plan_for
from jumpgrid._request import Grid
from jumpgrid._solving import cost
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.greeks import PRICE
from jumpgrid._solving.solver import GridSolver

_FIELDS = ("space_steps", "variance_steps", "time_steps")
# Refinement needs few time steps, since it extrapolates. A fixed grid gets at least one for this many space steps.
_SPACE_STEPS_A_TIME_STEP = 4
# The counts that the caller leaves out grow no further than these, so that one very large count stays affordable.
_MOST_IMPLIED = Size(space=1_024, variance=128, time=512)


def is_fixed(grid: Grid) -> bool:
    return bool(grid.space_steps or grid.time_steps or grid.variance_steps)


def _size(solver: GridSolver, grid: Grid) -> Size:
    """The caller's step counts, and for each one left out, a count in proportion to the first that is given."""
    base, spans = solver.plan.base, len(solver.plan.schedule.events)
    if grid.time_steps is not None and grid.time_steps < spans:
        message = f"must be at least {spans}, one for each span between dates and pillars, not {grid.time_steps}"
        raise InputError(("grid", "time_steps"), message)
    given = (grid.space_steps, grid.variance_steps, grid.time_steps)
    proportions = (base.space, base.variance, max(base.time, base.space / _SPACE_STEPS_A_TIME_STEP))
    scale = next(steps / proportion for steps, proportion in zip(given, proportions, strict=True) if steps)
    most = _MOST_IMPLIED
    if isinstance(solver.plan.shape, EvenShape):
        # Such a scheme's FFT products are expensive, and shorter time steps hardly make them fewer.
        most = most._replace(time=most.time // 8)
    size = Size(
        *(
            steps or _implied_count(base_count, scale * proportion, limit)
            for steps, base_count, proportion, limit in zip(given, base, proportions, most, strict=True)
        )
    )
    return size._replace(variance=max(size.variance, 4) if size.variance else 0)


def _implied_count(base_count: int, wanted: float, limit: int) -> int:
    """`base_count` times a power of two, so that it doubles exactly when the given count does."""
    if not base_count:
        return 0
    most_doublings = max(int(math.log2(limit / base_count)), 3)
    return base_count << max(min(round(math.log2(wanted / base_count)), most_doublings), 0)


def _check_cost(solver: GridSolver, grid: Grid, size: Size) -> None:
    given = [name for name in _FIELDS if getattr(grid, name)]
    counts = " × ".join(f"{steps} {name}" for name, steps in zip(_FIELDS, size, strict=True) if steps)
    if cost.is_dense(solver.plan) and size.space > cost.MOST_DENSE_STEPS:
        raise InputError(
            ("grid", given[0]),
            f"{counts} is over the limit of {cost.MOST_DENSE_STEPS} space_steps for a dense jump step; "
            "use fewer, give a tolerance instead, or set jump_step to 'pade'",
        )
    too_large = cost.values_on(solver.problem, solver.plan, size) > cost.MOST_VALUES or size.time > cost.MOST_TIME_STEPS
    if too_large or sum(cost.work_of(solver.problem, solver.plan, size)) > cost.HARD_LIMIT:
        raise InputError(
            ("grid", given[0]),
            f"{counts} is over the memory or work limit; use fewer steps, or give a tolerance instead",
        )


def _halvings(solver: GridSolver, size: Size) -> list[tuple[float, Size]]:
    """The scale and size of up to three halvings, coarsest first, while they keep the base grid's steps and shape."""
    base = solver.plan.base
    least = Size(max(base.space, 8), max(base.variance, 4) if size.variance else 0, base.time)
    halvings = []
    for divisor in (2, 4, 8):
        smaller = Size(*(round(steps / divisor) for steps in size))
        is_too_coarse = any(steps < fewest for steps, fewest in zip(smaller, least, strict=True))
        is_distorted = any(abs(steps * divisor - full) > 0.13 * full for steps, full in zip(smaller, size, strict=True))
        if is_too_coarse or is_distorted:
            break
        halvings.append((1 / divisor, smaller))
    return halvings[::-1]


def _errors_from_halvings(solver: GridSolver, tables: Floats) -> tuple[Floats, Flags]:
    """The error estimates [target, output], and whether each target's can be trusted.

    They cannot if the grid is too coarse to halve three times. Nor if the prices changed direction on the way, since
    the changes near such a turn are small however far the limit is.
    """
    if len(tables) < FEWEST_LEVELS:
        return np.zeros((tables.shape[1], OUTPUT_COUNT)), np.zeros(tables.shape[1], dtype=bool)
    errors = unextrapolated_error(tables[..., :OUTPUT_COUNT], solver.plan.order)
    changes = np.diff(tables[..., PRICE], axis=0)
    is_monotone = (changes >= 0).all(axis=0) | (changes <= 0).all(axis=0)
    tolerances = np.array([target.tolerance for target in solver.targets])
    matters = (errors[:, PRICE] > tolerances / 10) & (errors[:, PRICE] < math.inf)
    return errors, is_monotone | ~matters


def _refined(solver: GridSolver, errors: Floats, outputs: int) -> Verdicts:
    """The outputs to within their tolerances, or half of `errors`, by the default method, which converges soonest."""
    targets = [
        target._replace(tolerance=max(target.tolerance, error / 2))
        for target, error in zip(solver.targets, errors.tolist(), strict=True)
    ]
    return refine(solver_for(targets, plan_for(targets, AUTO), solver.count), outputs).verdicts


def solve_fixed(solver: GridSolver, grid: Grid, outputs: int) -> Solution:
    size, count, outputs = _size(solver, grid), len(solver.targets), outputs & ~TIME_VALUE
    _check_cost(solver, grid, size)
    wanted = np.full(count, outputs)
    levels = [
        Solved(scale, each, solver.solve(each, wanted)) for scale, each in [*_halvings(solver, size), (1.0, size)]
    ]
    grids = Grids.of(levels)
    values = grids.tables[-1, :, :OUTPUT_COUNT]
    errors, is_trusted = _errors_from_halvings(solver, grids.tables)
    if not is_trusted.all():
        refined = _refined(solver, errors[:, PRICE], outputs)
        from_refined = abs(values - refined.values) + refined.errors
        errors = np.where(is_trusted[:, None], errors, np.maximum(errors, from_refined))
    terms = term_errors(Budget(solver), grids)
    if len(levels) < FEWEST_LEVELS:
        # The whole error was measured against the refined price, so this grid's scheme can hide none of it.
        terms[NAMES.index("jump_scheme")] = 0.0

    verdicts, width = Verdicts.empty(count), solver.plan.regime.spread.core
    verdicts.levels[:] = len(levels) - 1
    for place, target in enumerate(solver.targets):
        for output in range(OUTPUT_COUNT):
            if outputs >> output & 1:
                amplified = amplification(output, target.spot, target.problem.maturity, width)
                record(verdicts, place, output, values[place, output], errors[place, output], terms, amplified)
    return Solution(solver, levels, verdicts)
