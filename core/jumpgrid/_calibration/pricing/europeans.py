"""Europeans on a surface, priced together by the forward sweep.

The batch would do the same, but spends longer on the bookkeeping for a large chain than on the sweep. Here a sample of
the options steers the refinement, and every option is priced from the densities on the grids that it chose.
"""

import numpy as np

from jumpgrid._accuracy.extrapolation import richardson_weight
from jumpgrid._accuracy.refine import refine
from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.parametric.fourier import has_fourier_prices
from jumpgrid._calibration.pricing.pricer import DEFAULT_TOLERANCE, STAGE, ChainPricer, Estimates, Resolver
from jumpgrid._calibration.pricing.sweep import european_prices, parts_with_plans
from jumpgrid._calibration.quotes.chain import OptionChain, evenly
from jumpgrid._planning.plan import Size
from jumpgrid._request import Model
from jumpgrid._solving.chain import ChainSolver
from jumpgrid._solving.density import ChainPlan, DensitySweep
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import BOUNDARY, HELD, PRICE
from jumpgrid._stepping.readout import FAR

_SAMPLED_STRIKES = 12
# This share of the options may miss a tolerance that is tighter than the default.
_SHARE_LEFT = 0.02


class _SampleSolver(ChainSolver):
    """Gives refinement the sample's prices on each grid, and keeps the whole chain's in `levels`."""

    def __init__(self, chain: OptionChain, sample: Ints, model: Model, grids: ChainPlan, tolerances: Floats) -> None:
        jobs = Resolver(chain.market, model, may_rescale=False).jobs(chain.take(sample), tolerances[sample])
        super().__init__([job.target for job in jobs], grids.plan, CacheCount())
        self._chain, self._sample, self._grids, self.levels = chain, sample, grids, list[Floats]()

    def solve(self, size: Size, wanted: Ints) -> Floats:
        self.levels.append(european_prices(self._chain, self._chain.sign, DensitySweep(self._grids, size)))
        table = np.zeros((self._sample.size, HELD + 1))
        table[:, PRICE], table[:, HELD], table[:, BOUNDARY] = self.levels[-1][self._sample], 1.0, FAR
        return table


def _by_sweep(chain: OptionChain, model: Model, grids: ChainPlan, tolerances: Floats) -> Estimates:
    """For a chain in the order of maturity and strike. An option's error is interpolated from the sample's."""
    expiries = list(chain.expiries(np.ones(chain.size, dtype=bool)))
    sample = np.concatenate([places[evenly(places.size, _SAMPLED_STRIKES)] for places in expiries])
    solver = _SampleSolver(chain, sample, model, grids, np.maximum(tolerances, np.quantile(tolerances, _SHARE_LEFT)))
    _, levels, verdicts = refine(solver, may_replan=False)
    coarse, fine = solver.levels[-2:]
    prices = fine + richardson_weight(levels[-2].scale, levels[-1].scale, grids.plan.order) * (fine - coarse)
    return Estimates(np.maximum(prices, 0), np.interp(np.arange(chain.size), sample, verdicts.errors[:, PRICE]))


def price_europeans(chain: OptionChain, model: Model, tolerances: Floats, pricer: ChainPricer) -> Estimates:
    """Options that the sweep leaves unconverged go to the batch, as do all under a model with no surface."""
    found = Estimates(np.full(chain.size, np.nan), np.full(chain.size, np.inf))
    if chain.size and not has_fourier_prices(model.diffusion):
        pricer.report(STAGE, 0, chain.size)
        for places, grids in parts_with_plans(chain, model):
            found.put(places, _by_sweep(chain.take(places), model, grids, tolerances[places]))
        pricer.report(STAGE, chain.size, chain.size)
    rest = np.flatnonzero(~(found.error <= DEFAULT_TOLERANCE * chain.market.spot))
    found.put(rest, pricer.under_one_model(chain.take(rest), model, tolerances[rest]))
    return found
