"""Asks that have no bid. Such an ask does not say what the option is worth, but it is a ceiling on that."""

import numpy as np

from jumpgrid._arrays import Flags, Floats
from jumpgrid._calibration.quotes.chain import OptionChain


def lone_asks(chain: OptionChain) -> Flags:
    """The live options out of the money that have an ask and no bid."""
    is_live = (chain.maturity > 0) & (chain.weight > 0)
    return is_live & (chain.sign * chain.moneyness >= 0) & (chain.ask > 0) & ~(chain.bid > 0)


def binding_ceilings(chain: OptionChain, used: Flags, least_ask: float) -> Flags:
    """The lone asks that tell a fit something, beside the quotes that are `used`.

    Prices fall away from the money. So an ask says nothing new after one that is as low and nearer the money, and it
    is stale if a used quote further out is bid above it. Expiries with no used quote are not fitted, and have none.
    """
    candidates = lone_asks(chain) & (chain.ask >= least_ask) & np.isin(chain.maturity, chain.maturity[used])
    candidates &= ~np.isnan(chain.black_vols(chain.ask))
    bids, binding = np.where(used, np.nan_to_num(chain.bid), 0.0), np.zeros(chain.size, dtype=bool)
    for sign in (1, -1):
        for places in chain.expiries((used | candidates) & (chain.sign == sign)):
            outwards = places[::sign]
            highest_bid_beyond = np.maximum.accumulate(bids[outwards][::-1])[::-1]
            sound = outwards[candidates[outwards] & (chain.ask[outwards] >= highest_bid_beyond)]
            binding[sound] = _is_new_low(chain.ask[sound])
    return binding


def _is_new_low(values: Floats) -> Flags:
    return np.asarray(values < np.minimum.accumulate(np.append(np.inf, values))[:-1])
