"""The parameters beneath a surface: the jumps, and Heston's for a leverage.

The jumps come from the far wings, by `wing_jumps`, and Heston's parameters are then the best fit under those jumps,
which leaves the least to the leverage. There is one exception: if Heston with such jumps reproduces all the quotes by
itself, the quotes have pinned its parameters down, and those are taken.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.parametric.fitter import SAMPLE, negligible_for, typical_point
from jumpgrid._calibration.parametric.fourier import FourierGuide
from jumpgrid._calibration.parametric.parameter_space import ParameterSpace
from jumpgrid._calibration.parametric.search import QUICK, Pull, Search
from jumpgrid._calibration.parametric.undetermined import undetermined_warnings
from jumpgrid._calibration.surface.wing_jumps import wing_jumps
from jumpgrid._calibration.targets import Targets, vols_of
from jumpgrid._calibration.template import Part, Template
from jumpgrid._diffusions import BlackScholes, Heston, Leverage
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._request import Model
from jumpgrid._results import Notice

# A model reproduces the quotes if its rms error is this many half spreads, or without spreads this much vol.
_REPRODUCED_SPREADS, _REPRODUCED_VOL = 0.25, 2e-4
# That shows nothing on fewer expiries than this, or with fewer quotes for each parameter.
_FEWEST_EXPIRIES, _FEWEST_QUOTES_A_PARAMETER = 3, 3
# The search for such a model is given up if short descents leave errors this many times too large.
_HOPELESS = 6
_LEAST_GAIN = 1e-3
# Without a pull to typical values, SPX chains ask for a kappa of 100.
_TYPICAL_WEIGHT, _START_WEIGHT = 0.03, 0.3


class Parameters(NamedTuple):
    """`heston` is None under a local vol."""

    heston: Heston | None
    jumps: JumpLaw | None
    warnings: list[Notice]


class _HestonFit:
    """Fits a template with a Heston diffusion to a sample of the quotes, by Fourier prices."""

    def __init__(self, targets: Targets, start: Model | None) -> None:
        self._sample, self._start = targets.take(targets.sample(*SAMPLE)), start
        self._guide = FourierGuide(self._sample.chain)

    def _misfit(self, model: Model) -> Floats:
        return self._sample.errors(vols_of(self._sample.chain, self._guide.values(model)), self._sample.vol)

    def _search(self, space: ParameterSpace) -> tuple[Search, Floats]:
        """The search, and the point to begin it at."""
        first = typical_point(space, self._sample, self._start)
        pulls = [Pull(typical_point(space, self._sample, None), _TYPICAL_WEIGHT)]
        if space.values_in(self._start):
            pulls.append(Pull(first, _START_WEIGHT))
        return Search(space, negligible_for(self._sample), pulls, _LEAST_GAIN), first

    def best(self, template: Template) -> tuple[Model, list[Notice]]:
        space = ParameterSpace(template)
        search, first = self._search(space)
        point = search.descend(self._misfit, first).point
        warnings = space.limit_warnings(point) + undetermined_warnings(space, self._misfit, point, self._sample)
        return template.build(space.values(point)), warnings

    def exact(self, template: Template) -> Model | None:
        """The model that reproduces the quotes, if there is one."""
        space, sample = ParameterSpace(template), self._sample.without_ceilings()
        if len(sample.expiries()) < _FEWEST_EXPIRIES or sample.vol.size < _FEWEST_QUOTES_A_PARAMETER * len(space.paths):
            return None
        allowed = (_REPRODUCED_SPREADS if sample.has_spreads else _REPRODUCED_VOL) ** 2
        search, first = self._search(space)
        found = search.explore(self._misfit, first, QUICK, hopeless=_HOPELESS**2 * allowed)
        model = template.build(space.values(found.point))
        return model if np.mean(self._misfit(model) ** 2) <= allowed else None


def _jumps(template: Template, targets: Targets, start: Model | None) -> tuple[JumpLaw | None, list[Notice]]:
    # The wings are priced over a diffusion of their own, so this one only fills its place.
    space = ParameterSpace(
        Template(Part.holding("diffusion", BlackScholes(0.0)), template.jumps, events=template.events)
    )
    point = wing_jumps(space, targets, start) if template.fits_jumps else space.typical
    return space.template.build(space.values(point)).jumps, space.limit_warnings(point)


def parameters_beneath(template: Template, targets: Targets, start: Model | None) -> Parameters:
    """For a template that has a surface to fit."""
    is_leverage = template.surface is Leverage
    with_heston = template if is_leverage else replace(template, diffusion=Part(Heston, ("diffusion",), {}))
    fit = _HestonFit(targets, start)
    if template.fits_jumps and (model := fit.exact(with_heston)):
        assert isinstance(model.diffusion, Heston)
        return Parameters(model.diffusion if is_leverage else None, model.jumps, [])
    template = template.holding_events()
    jumps, warnings = _jumps(template, targets, start)
    if not is_leverage:
        return Parameters(None, jumps, warnings)
    model, more_warnings = fit.best(replace(template, jumps=Part.holding("jumps", jumps) if jumps else None))
    assert isinstance(model.diffusion, Heston)
    return Parameters(model.diffusion, jumps, warnings + more_warnings)
