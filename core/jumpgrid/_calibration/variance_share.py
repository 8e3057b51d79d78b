"""How much of a fitted model's variance is jumps."""

import numpy as np

from jumpgrid._calibration.parametric.exponent import jump_moment
from jumpgrid._calibration.quotes.chain import OptionChain, forwards_of
from jumpgrid._operators.volatility import Volatility
from jumpgrid._request import Model

_TIMES = 200


def jump_variance_share(model: Model, chain: OptionChain) -> float:
    """Over the first year, or until the last expiry if that is sooner. Dated events count on neither side.

    The diffusion's variance is taken along the forward, because a mean over all paths would be ruled by a surface's far
    wings, which the quotes hardly fix.
    """
    if not (jumps := jump_moment(model.jumps, 2)):
        return 0.0
    vol = Volatility.of(chain.market._calendar.in_years(model, "model").diffusion)
    times = (np.arange(_TIMES) + 0.5) / _TIMES * min(chain.maturity.max(), 1.0)
    variances = [
        vol.rolled(time).factor_sizes(forward, 1e-9)[0] ** 2 * (vol.variance.mean_at(time) if vol.variance else 1)
        for time, forward in zip(times.tolist(), forwards_of(chain.market, times).tolist(), strict=True)
    ]
    return jumps / (jumps + float(np.mean(variances)))
