"""A grid chosen by the caller: its own price, and an error estimate from coarser grids."""

import math
from collections.abc import Sequence

from jumpgrid._accuracy.budget import Budget
from jumpgrid._accuracy.extrapolation import unextrapolated_error
from jumpgrid._accuracy.refine import Solution, Solved, Verdict, refine
from jumpgrid._accuracy.safety import FEWEST_LEVELS
from jumpgrid._errors import InputError
from jumpgrid._grids.space import EvenShape
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Size, plan_for
from jumpgrid._request import Grid
from jumpgrid._solving import cost
from jumpgrid._solving.solver import Solver
from jumpgrid._stepping.readout import VALUE

_FIELDS = ("space_steps", "variance_steps", "time_steps")
# Refinement needs few time steps, since it extrapolates. A fixed grid gets at least one for this many space steps.
_SPACE_STEPS_A_TIME_STEP = 4
# Counts that follow in proportion stop at these, so that one very large count stays affordable.
_MOST_IMPLIED = Size(space=1_024, variance=128, time=512)


def is_fixed(grid: Grid) -> bool:
    return bool(grid.space_steps or grid.time_steps or grid.variance_steps)


def _size(solver: Solver, grid: Grid) -> Size:
    """A count left out is its base count times a power of two, so that it doubles when the given one does."""
    base, spans = solver.plan.base, len(solver.plan.schedule.marks)
    if grid.time_steps is not None and grid.time_steps < spans:
        message = f"must be at least {spans}, one for each span between dates and pillars, not {grid.time_steps}"
        raise InputError(("grid", "time_steps"), message)
    given = (grid.space_steps, grid.variance_steps, grid.time_steps)
    shares = (base.space, base.variance, max(base.time, base.space / _SPACE_STEPS_A_TIME_STEP))
    scale = next(steps / share for steps, share in zip(given, shares, strict=True) if steps)
    most = _MOST_IMPLIED
    if isinstance(solver.plan.shape, EvenShape):  # FFT products are dear, and shorter steps hardly make them fewer.
        most = most._replace(time=most.time // 8)

    def implied(cells: int, share: float, limit: int) -> int:
        doublings = min(round(math.log2(scale * share / cells)), max(int(math.log2(limit / cells)), 3))
        return cells << max(doublings, 0)

    counts = zip(given, base, shares, most, strict=True)
    size = Size(*(steps or (cells and implied(cells, share, limit)) for steps, cells, share, limit in counts))
    return size._replace(variance=size.variance and max(size.variance, 4))


def _check_cost(solver: Solver, grid: Grid, size: Size) -> None:
    given = [name for name in _FIELDS if getattr(grid, name)]
    counts = " × ".join(f"{steps} {name}" for name, steps in zip(_FIELDS, size, strict=True) if steps)
    if cost.is_dense(solver) and size.space > cost.MOST_DENSE_STEPS:
        raise InputError(
            ("grid", given[0]),
            f"{counts} is over the limit of {cost.MOST_DENSE_STEPS} space_steps for a dense jump step; "
            "use fewer, give a tolerance instead, or set jump_step to 'pade'",
        )
    too_large = cost.values_on(solver, size) > cost.MOST_VALUES or size.time > cost.MOST_TIME_STEPS
    if too_large or cost.work_of(solver, size) > cost.HARD_LIMIT:
        raise InputError(
            ("grid", given[0]),
            f"{counts} is over the memory or work limit; use fewer steps, or give a tolerance instead",
        )


def _coarser(solver: Solver, size: Size) -> list[tuple[float, Size]]:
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


def _own_error(solver: Solver, levels: list[Solved], target: int) -> tuple[float, bool]:
    """The estimate from the halvings, and whether it can stand alone.

    Too coarse a grid says nothing of its own error, and prices that have just turned round may have far to go.
    """
    if len(levels) < FEWEST_LEVELS:
        return 0.0, False
    prices = [level.readings.item(target, VALUE) for level in levels]
    error = unextrapolated_error(prices, solver.plan.order)
    is_steady = prices in (sorted(prices), sorted(prices, reverse=True))
    return error, is_steady or not solver.targets[target].tolerance / 10 < error < math.inf


def _reference(solver: Solver, errors: Sequence[float]) -> Solution:
    """Prices refined to well within `errors` or their tolerances, by the default method, which converges soonest."""
    problem = solver.problem
    targets = [
        target._replace(tolerance=max(target.tolerance, error / 2))
        for target, error in zip(solver.targets, errors, strict=True)
    ]
    return refine(Solver(problem, plan_for(problem, targets, AUTO), targets, solver.run))


def solve_fixed(solver: Solver, grid: Grid, with_tendency: bool = False) -> Solution:
    size = _size(solver, grid)
    _check_cost(solver, grid, size)
    levels = [Solved(scale, smaller, solver.solve(smaller)) for scale, smaller in _coarser(solver, size)]
    levels.append(Solved(1.0, size, solver.solve(size, with_tendency)))
    errors, trusted = zip(*(_own_error(solver, levels, index) for index in range(len(solver.targets))), strict=True)
    reference = None if all(trusted) else _reference(solver, errors)
    verdicts, last, budget = [], len(levels) - 1, Budget(solver)
    for index, error in enumerate(errors):
        scales, prices = [level.scale for level in levels], [level.readings.item(index, VALUE) for level in levels]
        terms = budget.terms(index, size.space, levels[-1].readings[index], scales, prices)
        if reference and not trusted[index]:
            gap = abs(prices[-1] - reference.reading(index).item(VALUE))
            error = max(error, gap + reference.verdicts[index].error)
        if len(levels) < FEWEST_LEVELS:
            del terms["jump_scheme"]
        verdicts.append(Verdict(last, last, 0.0, {"discretisation": error, **terms}))
    return Solution(solver, levels, verdicts)
