"""The solver's prices and vols of the quotes under a fitted model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._calibration.parametric.fourier import has_fourier_prices
from jumpgrid._calibration.pricer import DEFAULT_TOLERANCE, ChainPricer
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._calibration.quotes.inversion import invert, prices_at, resolution
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._calibration.sweep import refined_prices
from jumpgrid._calibration.targets import evenly
from jumpgrid._contracts.exercise import EUROPEAN, American
from jumpgrid._diffusions import BlackScholes
from jumpgrid._errors import MAX_VOL
from jumpgrid._request import Model

_STAGE = "pricing the quotes"
# What is asked of the solver: in half spreads, in vol, and at the least in spots. Its errors are several times smaller.
_SHARE_OF_SPREAD, _VOL_TOLERANCE, _LEAST_TOLERANCE = 0.5, 2e-4, 5e-7
# With more than these, one item for each would take longer than the fit.
_MANY_EUROPEANS, _MANY_AMERICANS = 1_000, 300
_FIRST_STRIKES = 9


class Repriced(NamedTuple):
    """For every quote of the chain; NaN for what was not found."""

    price: Floats
    error: Floats
    vol: Floats

    @staticmethod
    def unknown(size: int) -> "Repriced":
        return Repriced(*np.full((3, size), np.nan))


def _by_batch(chain: OptionChain, model: Model, tolerances: Floats, pricer: ChainPricer) -> Floats:
    """[price or error estimate, option], as all the functions below return."""
    found = pricer.prices(_STAGE, chain, [model] * chain.size, tolerances)
    if found.refusal:
        raise found.refusal
    return np.array((found.value, found.error))


def _europeans(chain: OptionChain, model: Model, tolerances: Floats, pricer: ChainPricer) -> Floats:
    """Many on a surface go to the batch only if the sweep alone leaves them unconverged."""
    found = np.full((2, chain.size), np.inf)
    if chain.size > _MANY_EUROPEANS and not has_fourier_prices(model.diffusion):
        pricer.report(_STAGE, 0, chain.size)
        found = refined_prices(chain, model, tolerances)
    rest = np.flatnonzero(found[1] > DEFAULT_TOLERANCE * chain.market.spot)
    found[:, rest] = _by_batch(chain.take(rest), model, tolerances[rest], pricer)
    return found


def _interpolated(strikes: Floats, premiums: Floats, known: Ints) -> tuple[Floats, Floats]:
    """The premiums at all strikes, and their errors: what leaving out either half of the known ones changes."""
    halves = (np.union1d(known[first::2], known[[0, -1]]) for first in (0, 1))
    fine, *coarse = (CubicSpline(strikes[nodes], premiums[nodes])(strikes) for nodes in (known, *halves))
    errors = np.abs(fine - coarse).max(axis=0)
    errors[known] = 0
    return fine, errors


def _americans(chain: OptionChain, model: Model, tolerances: Floats, pricer: ChainPricer) -> Floats:
    """Early-exercise premiums are smooth in the strike: they are solved for until the rest can be interpolated."""
    if chain.size <= _MANY_AMERICANS:
        return _by_batch(chain, model, tolerances, pricer)
    twins = replace(chain, exercise=np.full(chain.size, EUROPEAN), is_european=np.ones(chain.size, dtype=bool))
    european, found = _europeans(twins, model, tolerances, pricer)[0], np.full((2, chain.size), np.nan)
    sides, is_solved, wanted = [], np.zeros(chain.size, dtype=bool), np.ones(chain.size, dtype=bool)
    for sign in (1, -1):
        for expiry in chain.expiries((chain.sign == sign) & (chain.exercise == American())):
            side = expiry[np.unique(chain.strike[expiry], return_index=True)[1]]
            if side.size > _FIRST_STRIKES:
                sides.append(side)
                wanted[np.delete(side, evenly(side.size, _FIRST_STRIKES))] = False
    while wanted.any():
        places = np.flatnonzero(wanted)
        found[:, places] = _by_batch(chain.take(places), model, tolerances[places], pricer)
        is_solved, wanted = is_solved | wanted, np.zeros(chain.size, dtype=bool)
        for side in sides:
            known, rest = np.flatnonzero(is_solved[side]), ~is_solved[side]
            premiums, errors = _interpolated(chain.strike[side], found[0, side] - european[side], known)
            gaps = np.unique(np.searchsorted(known, np.flatnonzero(errors > tolerances[side])))
            wanted[side[(known[gaps - 1] + known[gaps]) // 2]] = True
            exercised = np.maximum(chain.sign[side] * (chain.market.spot - chain.strike[side]), 0)
            found[0, side[rest]] = np.maximum(european[side] + premiums, exercised)[rest]
            found[1, side[rest]] = errors[rest]
    return found


def _tolerances(screening: Screening) -> Floats:
    """Tighter than the default where that would blur a used quote's vol error, as it does in a short expiry's wings."""
    chain = screening.chain
    wanted = np.maximum(_SHARE_OF_SPREAD * screening.half_spread, _VOL_TOLERANCE) * chain.black_vegas(screening.vol)
    in_spots = np.where(screening.used, wanted / chain.market.spot, np.inf)
    return np.asarray(chain.market.spot * in_spots.clip(_LEAST_TOLERANCE, DEFAULT_TOLERANCE))


def _vols(model: Model, screening: Screening, places: Ints, prices: Floats, pricer: ChainPricer) -> Floats:
    """A quote that is left out gets a vol only if that takes no solve."""
    if model.jumps is None and isinstance(model.diffusion, BlackScholes):
        return np.full(places.size, model.diffusion.sigma)
    chain = screening.chain.take(places)
    vols = np.where(chain.has_closed_form, chain.black_vols(prices), np.nan)
    rest = np.flatnonzero(screening.used[places] & np.isnan(vols))
    part, near = chain.take(rest), screening.mids.take(places[rest])
    unknown = np.flatnonzero(np.isnan(near.floor))
    near.floor[unknown] = prices_at(part.take(unknown), np.zeros(unknown.size), pricer)
    # A price with no time value to speak of counts with the largest vol that gives it.
    values = np.maximum(prices[rest], near.floor + np.maximum(2 * resolution(part), 1e-12 * chain.market.spot))
    vols[rest] = np.nan_to_num(invert(part, values, pricer, near, 2 * screening.leeway[places[rest]]).vol, nan=MAX_VOL)
    return vols


def reprice(model: Model, screening: Screening, chosen: Flags, pricer: ChainPricer, into: Repriced) -> Repriced:
    """Fills in the `chosen` quotes."""
    chain, tolerances = screening.chain, _tolerances(screening)
    for price, kind in ((_europeans, chain.is_european), (_americans, ~chain.is_european)):
        places = np.flatnonzero(chosen & kind)
        into.price[places], into.error[places] = price(chain.take(places), model, tolerances[places], pricer)
        into.vol[places] = _vols(model, screening, places, into.price[places], pricer)
    return into
