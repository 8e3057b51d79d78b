"""The vols of a large chain's mids, where they take solves.

An American's vol is a little below Black's vol of its price, and out of the money the ratio of the two is smooth in the
strike. So only some strikes of each expiry are inverted, and the ratio is interpolated between them.
"""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.pricing.pricer import ChainPricer
from jumpgrid._calibration.quotes.chain import OptionChain, evenly
from jumpgrid._calibration.quotes.interpolation import spline_with_errors
from jumpgrid._calibration.quotes.inversion import Inverted, floors_of, invert
from jumpgrid._contracts.exercise import American

_SOLVED_STRIKES = 6


def invert_smiles(chain: OptionChain, pricer: ChainPricer, leeway: Floats) -> Inverted:
    """As `invert` for the mids. One whose interpolated vol may be off by more than its `leeway` is solved for too."""
    floors, black_vols = floors_of(chain, pricer), chain.black_vols(chain.mid)
    is_smooth = (chain.exercise == American()) & (floors == 0) & (black_vols > 0) & ~np.isnan(chain.bid)
    sides, is_solved = [], np.ones(chain.size, dtype=bool)
    for places in (*chain.expiries(is_smooth & (chain.sign > 0)), *chain.expiries(is_smooth & (chain.sign < 0))):
        side = places[np.unique(chain.strike[places], return_index=True)[1]]
        if side.size > _SOLVED_STRIKES:
            sides.append(side)
            is_solved[np.delete(side, evenly(side.size, _SOLVED_STRIKES))] = False
    found, first = Inverted(chain.mid.copy(), floors, *np.full((3, chain.size), np.nan)), np.flatnonzero(is_solved)
    found.put(first, invert(chain.take(first), chain.mid[first], pricer, found.take(first), leeway[first]))
    if not sides:
        return found
    vega_ratios = found.vega / np.maximum(chain.black_vegas(found.vol), 1e-300)
    for side in sides:
        known, rest = np.flatnonzero(is_solved[side]), ~is_solved[side]
        if np.isnan(found.vol[side[known]]).any():
            continue
        strikes = chain.strike[side]
        ratios, errors = spline_with_errors(strikes, known, (found.vol / black_vols)[side[known]])
        found.vol[side[rest]] = (ratios * black_vols[side])[rest]
        found.error[side[rest]] = (
            errors * black_vols[side] + np.interp(strikes, strikes[known], found.error[side[known]])
        )[rest]
        vega_ratios[side] = np.interp(strikes, strikes[known], vega_ratios[side[known]])
    rest = np.flatnonzero(~is_solved)
    found.vega[rest] = (vega_ratios * chain.black_vegas(found.vol))[rest]
    found.put(rest, invert(chain.take(rest), chain.mid[rest], pricer, found.take(rest), leeway[rest]))
    return found
