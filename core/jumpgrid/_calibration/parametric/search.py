"""Least squares over a model's free parameters, from fixed starts, so that the same request gives the same fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from jumpgrid._arrays import Floats
from jumpgrid._calibration.parametric.parameter_space import ParameterSpace
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._request import Model

# A model's errors, whose squares are to be least in sum.
Misfit = Callable[[Model], Floats]

_BUMP = 1e-5
# With jumps there are local minima. The best of many scattered points each get a short descent, and the best of
# those a full one. These counts recovered the prices of 24 random models, with all six laws, to 3 bp.
THOROUGH = (32, 5, 2)
# For a search whose prices are expensive, or whose result a surface will make up for.
QUICK = (16, 2, 1)
_SHORT, _FULL = 10, 200
# A descent that still creeps along a flat valley has converged if its errors are within this many negligible ones.
_NEAR_ENOUGH = 50


def jacobian_of(errors_at: Callable[[Floats], Floats], point: Floats, errors: Floats) -> Floats:
    """[error, coordinate]. Unlike SciPy's own differences, these turn back at the edge of the valid models."""
    columns = []
    for direction in np.eye(point.size):
        for bump in (_BUMP, -_BUMP):
            if np.isfinite(column := (errors_at(point + bump * direction) - errors) / bump).all():
                break
        columns.append(np.nan_to_num(column, posinf=0, neginf=0))
    return np.array(columns).T


class Pull(NamedTuple):
    """Moving a coordinate by 1 from the `anchor` costs the share `weight` of the misfit.

    That decides what the quotes leave open, and leaves an exact fit exact.
    """

    anchor: Floats
    weight: float


@dataclass(frozen=True, eq=False)
class Descent:
    point: Floats
    cost: float
    converged: bool


@dataclass(eq=False)
class Search:
    """A descent ends when a step gains under the share `least_gain`, or when the mean square error is `negligible`."""

    space: ParameterSpace
    negligible: float
    pulls: Sequence[Pull]
    least_gain: float = 1e-6
    iterations: int = 0

    def explore(
        self, misfit: Misfit, centre: Floats, effort: tuple[int, int, int], hopeless: float = np.inf
    ) -> Descent:
        """The best of the minima around `centre`. A short descent that ends at a `hopeless` cost is not continued."""
        scattered, short_descents, full_descents = effort
        first, *others = self.space.starts(centre, scattered)
        others.sort(key=lambda point: float(np.sum(self._errors(misfit, point) ** 2)))
        short = [self.descend(misfit, point, most=_SHORT) for point in [first, *others][:short_descents]]
        full: list[Descent] = []
        for descent in sorted(short, key=lambda descent: descent.cost)[:full_descents]:
            if not full or full[0].cost > self.negligible:
                full.append(self.descend(misfit, descent.point) if descent.cost < hopeless else descent)
        return min(full, key=lambda descent: descent.cost)

    def _errors(self, misfit: Misfit, point: Floats) -> Floats:
        checkpoint()
        if (model := self.space.model(point)) is None:
            return np.array([np.inf])
        errors = misfit(model)
        size = np.linalg.norm(errors)
        return np.concatenate((errors, *(size * weight**0.5 * (point - anchor) for anchor, weight in self.pulls)))

    def descend(self, misfit: Misfit, start: Floats, most: int = _FULL) -> Descent:
        first = self._errors(misfit, start)
        latest, total = {start.tobytes(): first}, float(first @ first)
        if not start.size or not np.isfinite(total):
            return Descent(start, total / first.size, True)
        # SciPy's first trust region is as large as the start, so the coordinates are moved to make that 1.
        shift = start - 1 / np.sqrt(start.size)

        def residuals(moved: Floats) -> Floats:
            """Infinite where there is no model, which makes SciPy shorten its step."""
            point = moved + shift
            if (key := point.tobytes()) not in latest:
                latest[key] = np.broadcast_to(self._errors(misfit, point), first.shape)
            return latest[key]

        def jacobian(moved: Floats) -> Floats:
            self.iterations += 1
            columns = jacobian_of(residuals, moved, residuals(moved))
            latest.clear()
            return columns

        found = least_squares(
            residuals,
            start - shift,
            jacobian,
            (self.space.lower - shift - 1e-12, self.space.upper - shift + 1e-12),
            ftol=self.least_gain,
            xtol=1e-7,
            gtol=1e-14,
            max_nfev=most,
        )
        cost = 2 * float(found.cost) / first.size
        point = np.clip(found.x + shift, self.space.lower, self.space.upper)
        return Descent(point, cost, bool(found.success or cost < _NEAR_ENOUGH**2 * self.negligible))
