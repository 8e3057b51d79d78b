"""Tells when a fit missed quotes because the jumps are too heavy for them."""

import numpy as np

from jumpgrid import _black
from jumpgrid._arrays import Floats
from jumpgrid._calibration.parametric.fourier import FourierGuide
from jumpgrid._calibration.targets import Targets
from jumpgrid._diffusions import BlackScholes
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._request import Model
from jumpgrid._results import Notice

# A quote's price is laid to the jumps if they give it this share of its time value with almost no diffusion.
_JUMPS_SHARE = 0.7
_ALMOST_NO_VOL = 0.01
# The warning takes this share of the quotes priced above their ask; or, without spreads, one priced this much vol high.
_NOTABLE_SHARE = 0.02
_NOTABLE_VOL = 0.002
_MOST_NAMED = 5


def heavy_jump_warnings(jumps: JumpLaw | None, targets: Targets, model_vols: Floats) -> list[Notice]:
    """`model_vols` are those of all the quotes, of which the `targets` are some."""
    excess = model_vols[targets.places] - targets.vol - (targets.unit if targets.has_spreads else _NOTABLE_VOL)
    over = np.flatnonzero(excess > 0)
    if jumps is None or not over.size:
        return []
    chain = targets.chain.take(over)
    alone = FourierGuide(chain).values(Model(BlackScholes(_ALMOST_NO_VOL), jumps))
    over = over[alone > _JUMPS_SHARE * _black.otm_value(chain.moneyness, targets.vol[over] * chain.root_time)]
    if over.size <= _NOTABLE_SHARE * excess.size * targets.has_spreads:
        return []
    worst = over[np.argsort(-excess[over], kind="stable")[:_MOST_NAMED]]
    names = ", ".join(targets.chain.name(index, targets.places[index]) for index in worst)
    message = (
        f"the jumps are too heavy for {over.size} quote(s), and no diffusion can take away what jumps put in; hold "
        f"lighter jumps, or fewer of their parameters. The worst are {names}"
    )
    return [Notice("jumps_too_heavy", message)]
