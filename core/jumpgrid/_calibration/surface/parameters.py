"""The parameters beneath a surface: the jumps, and Heston's for a leverage.

A surface can make up for lighter jumps, but no local variance takes away what heavier ones put in. So the parameters
are those of the best fit of Heston with these jumps, which leaves the least to the surface; and the jumps are then
lightened until a local vol fits as well under them as it does without.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.parametric.fitter import SAMPLE, negligible_for, typical_point
from jumpgrid._calibration.parametric.fourier import FourierGuide
from jumpgrid._calibration.parametric.parameter_space import ParameterSpace
from jumpgrid._calibration.parametric.search import QUICK, Search
from jumpgrid._calibration.pricer import ChainPricer
from jumpgrid._calibration.surface.fitter import SurfaceFitter
from jumpgrid._calibration.sweep import ROUGH
from jumpgrid._calibration.targets import Targets, evenly, vols_of
from jumpgrid._calibration.template import Part, Template
from jumpgrid._diffusions import BlackScholes, Heston, Leverage, LocalVol
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._request import Model
from jumpgrid._results import Notice

# Jumps this many times as frequent, on a diffusion with this share of the lowest quoted vol, must overprice no quote.
_MARGINS = (1, 3, 9, 27)
_DIFFUSION_SHARE = 0.5
_OVERPRICING_WEIGHT = 10
# Jumps are tried on the first expiries, where they weigh most, and on a few of the others.
_FIRST_EXPIRIES, _OTHER_EXPIRIES, _TRIAL_STRIKES = 4, 4, 50
# They may raise a local vol's mean loss by this factor, and by this much: 0.15 half spreads, or without them 1 bp.
_LOSS_FACTOR, _LOSS_SLACK, _LOSS_SLACK_WITHOUT_SPREADS = 1.15, 0.02, 0.001
_LEAST_GAIN = 1e-3
# Without a pull to typical values, SPX chains ask for a kappa of 100, or for a hundred tiny jumps a year.
_PULL = 0.03


class _Misfit:
    def __init__(self, targets: Targets) -> None:
        self._sample = targets.take(targets.sample(*SAMPLE))
        self._guide = FourierGuide(self._sample.chain)
        self._quiet = BlackScholes(_DIFFUSION_SHARE * float(targets.vol.min()))

    def _errors(self, model: Model, frequency: int = 1) -> Floats:
        sample = self._sample
        return (vols_of(sample.chain, self._guide.values(model, frequency)) - sample.vol) / sample.unit

    def __call__(self, margin: int, model: Model) -> Floats:
        excess = self._errors(Model(self._quiet, model.jumps), margin) - self._sample.has_spreads
        return np.concatenate((self._errors(model), _OVERPRICING_WEIGHT * np.maximum(excess, 0)))


def _trial_quotes(targets: Targets) -> Targets:
    expiries = targets.expiries()
    first, others = expiries[:_FIRST_EXPIRIES], expiries[_FIRST_EXPIRIES:]
    chosen = first + [others[index] for index in evenly(len(others), _OTHER_EXPIRIES)]
    return targets.take(np.concatenate([expiry[evenly(expiry.size, _TRIAL_STRIKES)] for expiry in chosen]))


def _loss(jumps: JumpLaw | None, targets: Targets, pricer: ChainPricer) -> float:
    fitter = SurfaceFitter(None, jumps, targets, replace(pricer, progress=None), scales=ROUGH)
    fitter.fit(targets.vol)
    return fitter.loss


def _base_parameters(
    template: Template, targets: Targets, pricer: ChainPricer, start: Model | None
) -> tuple[ParameterSpace, Floats]:
    """A Heston model's parameters and their values. Those of `start` are kept, unless its jumps are too heavy."""
    free = [parameter.path for parameter in template.free()]
    if template.surface is LocalVol:
        template = replace(template, diffusion=Part(Heston, ("diffusion",), {}))
    space = ParameterSpace(template)
    point = typical_point(space, targets, start)
    is_known = space.values_in(start).keys() >= set(free)
    if is_known and not template.fits_jumps:
        return space, point
    pricer.report("fitting parameters", 0, 1)
    misfit = _Misfit(targets)
    search = Search(space, negligible_for(targets), point, _PULL, _LEAST_GAIN)
    if not template.fits_jumps:
        return space, search.descend(partial(misfit, 0), point).point
    trial = _trial_quotes(targets)
    slack = _LOSS_SLACK if targets.has_spreads else _LOSS_SLACK_WITHOUT_SPREADS
    allowed = _LOSS_FACTOR * _loss(None, trial, pricer) + slack
    for margin in _MARGINS:
        if margin > 1:
            point = search.descend(partial(misfit, margin), point).point
        elif not is_known:
            point = search.explore(partial(misfit, margin), point, QUICK).point
        if _loss(template.build(space.values(point)).jumps, trial, pricer) <= allowed:
            break
    return space, point


def surface_fitter(
    template: Template, targets: Targets, pricer: ChainPricer, start: Model | None, smoothness: float
) -> tuple[SurfaceFitter, list[Notice]]:
    """The fitter of the template's surface over its parameters, and the warnings about those."""
    space, point = _base_parameters(template, targets, pricer, start)
    model = space.template.build(space.values(point))
    heston = model.diffusion if template.surface is Leverage and isinstance(model.diffusion, Heston) else None
    warnings = space.limit_warnings(point, [parameter.path for parameter in template.free()])
    return SurfaceFitter(heston, model.jumps, targets, pricer, start, smoothness), warnings
