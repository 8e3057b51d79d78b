"""Many Americans under one model: each is its European twin, plus an early-exercise premium.

Premiums are smooth in the strike, so they are solved for at more and more strikes until the rest can be interpolated.
"""

from collections.abc import Iterator

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.pricing.europeans import price_europeans
from jumpgrid._calibration.pricing.premiums import ExpiryPremiums
from jumpgrid._calibration.pricing.pricer import DEFAULT_TOLERANCE, STAGE, ChainPricer, Estimates, Resolver
from jumpgrid._calibration.quotes.chain import OptionChain, evenly
from jumpgrid._calibration.quotes.interpolation import spline, spline_with_errors
from jumpgrid._contracts.exercise import American
from jumpgrid._diffusions import BlackScholes
from jumpgrid._request import Model

# Fewer Americans than this go to the batch.
_MANY = 40
# The strikes that are solved for first, and those that give rough premiums. The time loop takes four at once.
_FIRST_STRIKES, _ROUGH_STRIKES = 12, 8


def suits_premiums(chain: OptionChain, model: Model) -> bool:
    """Whether these options, none of them European, are better priced here than by the batch."""
    is_plain = model.jumps is None and not model.events and isinstance(model.diffusion, BlackScholes)
    return chain.size >= _MANY and not is_plain and bool((chain.exercise == American()).all())


def _sides(
    chain: OptionChain, model: Model, europeans: Floats, tolerances: Floats
) -> Iterator[tuple[ExpiryPremiums, Ints, Ints, Ints]]:
    """The calls, then the puts, of each expiry that has premiums.

    Each comes as the expiry's premiums, and the places in that of its distinct strikes; then as its options' places in
    the whole chain, and which of those strikes each has.
    """
    resolver = Resolver(chain.market, model, may_rescale=True)
    for places in chain.expiries(np.ones(chain.size, dtype=bool)):
        expiry = ExpiryPremiums(chain.take(places), resolver, europeans[places], tolerances[places])
        for side in expiry.sides:
            _, firsts, strike_of = np.unique(chain.strike[places[side]], return_index=True, return_inverse=True)
            yield expiry, side[firsts], places[side], strike_of


def _premiums(expiry: ExpiryPremiums, side: Ints, strikes: Floats, tolerances: Floats) -> Estimates:
    found, known = Estimates(np.zeros(side.size), np.zeros(side.size)), np.empty(0, dtype=np.int64)
    wanted = evenly(side.size, side.size if expiry.is_one_solve else _FIRST_STRIKES)
    while wanted.size:
        found.put(wanted, expiry.refined(side[wanted]))
        known = np.union1d(known, wanted)
        if not (rest := np.setdiff1d(np.arange(side.size), known)).size:
            break
        found.put(rest, Estimates(*spline_with_errors(strikes, known, found.value[known])).take(rest))
        gaps = np.unique(np.searchsorted(known, rest[found.error[rest] > tolerances[rest]]))
        wanted = (known[gaps - 1] + known[gaps]) // 2
    return found


def _at_least_exercise(chain: OptionChain, prices: Floats) -> Floats:
    return np.asarray(np.maximum(prices, chain.sign * (chain.market.spot - chain.strike)))


def rough_american_prices(chain: OptionChain, model: Model, europeans: Floats, pricer: ChainPricer) -> Floats:
    """Good enough to steer a fit, given the prices of the European twins."""
    prices, tolerances = europeans.copy(), np.full(chain.size, DEFAULT_TOLERANCE * chain.market.spot)
    pricer.report(STAGE, 0, chain.size)
    for expiry, side, places, strike_of in _sides(chain, model, europeans, tolerances):
        known = evenly(side.size, _ROUGH_STRIKES)
        strikes, firsts = np.unique(chain.strike[places], return_index=True)
        # Out of the money a premium falls as steeply as the price, so their ratio is what is interpolated.
        twins = europeans[places[firsts]] + tolerances[0]
        premiums = twins * spline(strikes, known, expiry.rough(side[known]) / twins[known])
        prices[places] += np.maximum(premiums, 0)[strike_of]
    return _at_least_exercise(chain, prices)


def price_americans(chain: OptionChain, model: Model, tolerances: Floats, pricer: ChainPricer) -> Estimates:
    """For options with any right of early exercise. An error is the larger of the twin's and the premium's."""
    if not suits_premiums(chain, model):
        return pricer.under_one_model(chain, model, tolerances)
    (prices, errors), done = price_europeans(chain.as_europeans(), model, tolerances, pricer), 0
    for expiry, side, places, strike_of in _sides(chain, model, prices.copy(), tolerances):
        strikes, firsts = np.unique(chain.strike[places], return_index=True)
        premiums = _premiums(expiry, side, strikes, tolerances[places[firsts]]).take(strike_of)
        prices[places] += np.maximum(premiums.value, 0)
        errors[places] = np.maximum(errors[places], premiums.error)
        pricer.report(STAGE, done := done + places.size, chain.size)
    pricer.report(STAGE, chain.size, chain.size)
    return Estimates(_at_least_exercise(chain, prices), errors)
