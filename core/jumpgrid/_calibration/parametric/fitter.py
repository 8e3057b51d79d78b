"""Fits a model's free parameters to the vols."""

from collections.abc import Callable

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.parametric.fourier import FourierGuide, has_fourier_prices
from jumpgrid._calibration.parametric.parameter_space import ParameterSpace
from jumpgrid._calibration.parametric.search import QUICK, THOROUGH, Descent, Misfit, Pull, Search
from jumpgrid._calibration.parametric.undetermined import undetermined_warnings
from jumpgrid._calibration.pricing.sweep import SweepGuide
from jumpgrid._calibration.targets import Fit, Targets, vols_of
from jumpgrid._calibration.template import Template
from jumpgrid._request import Model

# Minima are compared on at most this many expiries and strikes.
SAMPLE = (10, 20)
# A vol error of 0.02 bp is below what the solver's prices can confirm.
_NEGLIGIBLE_VOL = 2e-6
_PULL_OF_A_START = 1e-3


def negligible_for(targets: Targets) -> float:
    return float(np.mean((_NEGLIGIBLE_VOL / targets.unit) ** 2))


def typical_point(space: ParameterSpace, targets: Targets, start: Model | None) -> Floats:
    """The parameters of `start`, and for the rest typical ones at the quotes' level of vol."""
    vols = targets.at_the_money()[1] * (0.8 if space.template.jumps else 1)
    levels = {"sigma": np.median(vols), "v0": vols[0] ** 2, "theta": vols[-1] ** 2}
    known = {("diffusion", name): float(level) for name, level in levels.items()} | space.values_in(start)
    return space.starts(space.point(known), 1)[0]


class ParametricFitter:
    def __init__(self, template: Template, targets: Targets, start: Model | None) -> None:
        self._space, self._targets = ParameterSpace(template), targets
        self._point = typical_point(self._space, targets, start)
        self._is_near = len(self._space.values_in(start)) == self._point.size
        self._pulls = [Pull(self._point, _PULL_OF_A_START)] if self._is_near else []
        self.is_exact = has_fourier_prices(self._model().diffusion)
        self._guide = self._guide_for(targets)

    def _model(self) -> Model:
        return self._space.template.build(self._space.values(self._point))

    def _guide_for(self, targets: Targets) -> Callable[[Model], Floats]:
        """The vols of the targets as Europeans under a model."""
        values = (FourierGuide(targets.chain) if self.is_exact else SweepGuide(targets.chain, self._model())).values
        return lambda model: vols_of(targets.chain, values(model))

    def fit(self, wanted: Floats) -> Fit:
        search = Search(self._space, negligible_for(self._targets), self._pulls)
        best = self._best(search, wanted)
        self._point, self._is_near = best.point, True
        misfit = _misfit(self._guide, wanted, self._targets)
        undetermined = undetermined_warnings(self._space, misfit, best.point, self._targets)
        warnings = (*self._space.limit_warnings(best.point), *undetermined)
        return Fit(self._model(), self._guide(self._model()), search.iterations, best.converged, warnings)

    def _best(self, search: Search, wanted: Floats) -> Descent:
        targets, point, effort = self._targets, self._point, THOROUGH if self.is_exact else QUICK
        misfit = _misfit(self._guide, wanted, targets)
        if not self._is_near and self._space.template.fits_jumps:
            if (index := targets.sample(*SAMPLE)).size == wanted.size:
                return search.explore(misfit, point, effort)
            sample = targets.take(index)
            point = search.explore(_misfit(self._guide_for(sample), wanted[index], sample), point, effort).point
        return search.descend(misfit, point)


def _misfit(guide: Callable[[Model], Floats], wanted: Floats, targets: Targets) -> Misfit:
    return lambda model: targets.errors(guide(model), wanted)
