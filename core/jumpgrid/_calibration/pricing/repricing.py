"""The solver's prices and vols of the quotes under a fitted model."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.pricing.americans import price_americans, rough_american_prices, suits_premiums
from jumpgrid._calibration.pricing.europeans import price_europeans
from jumpgrid._calibration.pricing.pricer import DEFAULT_TOLERANCE, ChainPricer
from jumpgrid._calibration.quotes.inversion import floors_of, invert, resolution
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._diffusions import BlackScholes, Heston
from jumpgrid._errors import MAX_VOL
from jumpgrid._request import Model

# What is asked of the solver: in half spreads, in vol, and at the least in spots. Its errors are several times smaller.
_SHARE_OF_SPREAD, _VOL_TOLERANCE, _LEAST_TOLERANCE = 0.5, 2e-4, 5e-7
# For Americans that the fit left out, in two factors. There one beside its exercise boundary can outcost all the rest.
_LOOSE_TOLERANCE = 4e-5


class Repriced(NamedTuple):
    """For every quote of the chain; NaN for what was not found."""

    price: Floats
    error: Floats
    vol: Floats


def _tolerances(screening: Screening, model: Model) -> Floats:
    """Tighter than the default where that would blur a used quote's vol error, as it does in a short expiry's wings."""
    chain = screening.chain
    wanted = np.maximum(_SHARE_OF_SPREAD * screening.half_spread, _VOL_TOLERANCE) * chain.black_vegas(screening.vol)
    in_spots = np.where(screening.used, wanted / chain.market.spot, np.inf)
    is_loose = ~screening.used & ~chain.is_european & isinstance(model.diffusion, Heston)
    in_spots = np.where(is_loose, _LOOSE_TOLERANCE, in_spots.clip(_LEAST_TOLERANCE, DEFAULT_TOLERANCE))
    return np.asarray(chain.market.spot * in_spots)


def _vols(model: Model, screening: Screening, places: Ints, prices: Floats, pricer: ChainPricer) -> Floats:
    """A quote that is left out gets a vol only if that takes no solve."""
    if model.jumps is None and not model.events and isinstance(model.diffusion, BlackScholes):
        return np.full(places.size, model.diffusion.sigma)
    chain = screening.chain.take(places)
    vols = np.where(chain.has_closed_form, chain.black_vols(prices), np.nan)
    rest = np.flatnonzero(screening.used[places] & np.isnan(vols))
    part, near = chain.take(rest), screening.mids.take(places[rest])
    unknown = np.flatnonzero(np.isnan(near.floor))
    near.floor[unknown] = floors_of(part.take(unknown), pricer)
    # A price with no time value to speak of counts with the largest vol that gives it.
    values = np.maximum(prices[rest], near.floor + np.maximum(2 * resolution(part), 1e-12 * chain.market.spot))
    vols[rest] = np.nan_to_num(invert(part, values, pricer, near, 2 * screening.leeway[places[rest]]).vol, nan=MAX_VOL)
    return vols


def reprice(model: Model, screening: Screening, pricer: ChainPricer) -> Repriced:
    """Every quote that has not expired, used or not."""
    chain, tolerances = screening.chain, _tolerances(screening, model)
    found = Repriced(*np.full((3, chain.size), np.nan))
    for price, kind in ((price_europeans, chain.is_european), (price_americans, ~chain.is_european)):
        places = np.flatnonzero(kind & (chain.maturity > 0))
        found.price[places], found.error[places] = price(chain.take(places), model, tolerances[places], pricer)
        found.vol[places] = _vols(model, screening, places, found.price[places], pricer)
    return found


def rough_vols(model: Model, screening: Screening, places: Ints, european_vols: Floats, pricer: ChainPricer) -> Floats:
    """The vols of the quotes at `places`, from those of their European twins and rough early-exercise premiums."""
    chain, vols = screening.chain.take(places), european_vols.copy()
    early = np.flatnonzero(screening.used[places] & ~chain.is_european)
    if suits_premiums(americans := chain.take(early), model):
        prices = rough_american_prices(americans, model, americans.black_prices(vols[early]), pricer)
        vols[early] = _vols(model, screening, places[early], prices, pricer)
    return vols
