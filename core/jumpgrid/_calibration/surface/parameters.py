"""The parameters beneath a surface: the jumps, and Heston's for a leverage.

The jumps come from the far wings, by `wing_jumps`, and Heston's parameters are then the best fit under those jumps,
which leaves the least to the leverage. A joint fit of Heston and the jumps has several optima on real chains, so it is
followed in two cases only: if it reproduces the quotes by itself; and under a leverage, if the quotes have no far
wings, where the rule's jumps can be so heavy that Heston fits badly and the leverage swings wildly to make up.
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
from jumpgrid._calibration.surface.wing_jumps import WingRule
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
# Under a leverage with this many far quotes, the jumps lie half way from those of the wings to those of the joint fit.
_FEW_FAR_QUOTES, _NEGLIGIBLE_WAY = 1.5, 0.02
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

    def with_jumps(self, template: Template, *, only_if_exact: bool) -> tuple[Model, bool]:
        """The best model with its jumps free too, and whether it reproduces the quotes."""
        space, sample = ParameterSpace(template), self._sample.without_ceilings()
        allowed = (_REPRODUCED_SPREADS if sample.has_spreads else _REPRODUCED_VOL) ** 2
        search, first = self._search(space)
        found = search.explore(self._misfit, first, QUICK, _HOPELESS**2 * allowed if only_if_exact else np.inf)
        model = template.build(space.values(found.point))
        is_evidence = len(sample.expiries()) >= _FEWEST_EXPIRIES
        is_evidence &= sample.vol.size >= _FEWEST_QUOTES_A_PARAMETER * len(space.paths)
        return model, is_evidence and bool(np.mean(self._misfit(model) ** 2) <= allowed)


def parameters_beneath(template: Template, targets: Targets, start: Model | None) -> Parameters:
    """For a template that has a surface to fit."""
    is_leverage, fit = template.surface is Leverage, _HestonFit(targets, start)
    with_heston = template if is_leverage else replace(template, diffusion=Part(Heston, ("diffusion",), {}))
    template = template.holding_events()
    # The wings are priced over a diffusion of their own, so this one only fills its place.
    space = ParameterSpace(replace(template, diffusion=Part.holding("diffusion", BlackScholes(0.0))))
    point = space.typical
    if template.fits_jumps:
        rule = WingRule(space, targets)
        way_to_joint = is_leverage / (1 + (rule.far_count / _FEW_FAR_QUOTES) ** 4)
        joint, is_exact = fit.with_jumps(with_heston, only_if_exact=way_to_joint < _NEGLIGIBLE_WAY)
        if is_exact:
            assert isinstance(joint.diffusion, Heston)
            return Parameters(joint.diffusion if is_leverage else None, joint.jumps, [])
        point = rule.best()
        if way_to_joint >= _NEGLIGIBLE_WAY:
            point = rule.moved(point, joint, way_to_joint)
        if start and start.jumps:
            point = rule.drawn_to_start(point, start)
    jumps, warnings = space.template.build(space.values(point)).jumps, space.limit_warnings(point)
    if not is_leverage:
        return Parameters(None, jumps, warnings)
    model, more_warnings = fit.best(replace(template, jumps=Part.holding("jumps", jumps) if jumps else None))
    assert isinstance(model.diffusion, Heston)
    return Parameters(model.diffusion, jumps, warnings + more_warnings)
