"""Forwards from put-call parity, and the market that has them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._calibration.pricing.pricer import ChainPricer
from jumpgrid._calibration.quotes.chain import OptionChain, forwards_of
from jumpgrid._calibration.quotes.inversion import prices_at
from jumpgrid._errors import MAX_VOL, InputError
from jumpgrid._market import Curve, Market
from jumpgrid._results import Notice

# Strikes nearest the forward that are read. Americans' are fewer: away from the money their premium outgrows the rest.
_STRIKES = 10
_AMERICAN_STRIKES = 4
_MOST_ROUNDS = 8
_SETTLED = 2e-6
# A gap between the spot and parity is a stale spot if it would take a yield this large to close it by the first expiry.
_IMPLAUSIBLE_YIELD = 0.1
_EXPIRIES_FOR_SPOT = 5
# A smaller gap in ln S is not worth a warning.
_NOTABLE_GAP = 1e-3


class Pairs(NamedTuple):
    """The calls and puts near the money that share a strike and an expiry; `pair` numbers those strikes."""

    chain: OptionChain
    pair: Ints


class Implied(NamedTuple):
    """For each expiry with a pair: the forward, and how far the spreads would let it move."""

    times: Floats
    forwards: Floats
    leeway: Floats


def _means(values: Floats, groups: Ints, among: Flags) -> Floats:
    count = int(groups.max(initial=-1)) + 1
    with np.errstate(invalid="ignore"):
        return np.bincount(groups[among], values[among], count) / np.bincount(groups[among], minlength=count)


def _call_less_put(values: Floats, signs: Floats, groups: Ints) -> Floats:
    """Two series at one strike are averaged, which keeps parity where each does."""
    return _means(values, groups, signs > 0) - _means(values, groups, signs < 0)


def find_pairs(chain: OptionChain, usable: Flags) -> Pairs:
    chosen: list[int] = []
    for places in chain.expiries(usable & ~np.isnan(chain.mid)):
        strikes, groups = np.unique(chain.strike[places], return_inverse=True)
        gaps = _call_less_put(chain.mid[places], chain.sign[places], groups)
        if (both := np.flatnonzero(~np.isnan(gaps))).size:
            closest = both[np.argsort(np.abs(gaps[both]), kind="stable")[:_STRIKES]]
            forward = np.median(strikes[closest] + gaps[closest] / chain.discount[places[0]])
            count = _STRIKES if chain.is_european[places].all() else _AMERICAN_STRIKES
            nearest = both[np.argsort(np.abs(strikes[both] - forward), kind="stable")[:count]]
            chosen.extend(places[np.isin(groups, nearest)])
    near = chain.take(np.array(chosen, dtype=np.int64))
    return Pairs(near, np.unique(near.maturity + 1j * near.strike, return_inverse=True)[1])


def _implied(pairs: Pairs, european_prices: Floats) -> Implied:
    chain, pair = pairs
    first = np.unique(pair, return_index=True)[1]
    forwards = chain.strike[first] + _call_less_put(european_prices, chain.sign, pair) / chain.discount[first]
    spreads = _means(np.nan_to_num(chain.ask - chain.bid), pair, np.ones(chain.size, dtype=bool))
    known, rows = ~np.isnan(forwards), []
    for time in np.unique(chain.maturity[first][known]):
        here = known & (chain.maturity[first] == time)
        gaps, leeway = np.abs(forwards[here] - np.median(forwards[here])), np.median(spreads[here])
        agrees = gaps <= max(leeway, 3 * np.median(gaps))
        weights = 1 / (spreads[here][agrees] + leeway / 2 + 1e-12 * chain.market.spot) ** 2
        if (forward := np.average(forwards[here][agrees], weights=weights)) > 0:
            rows.append((time, forward, leeway))
    return Implied(*np.array(rows).reshape(-1, 3).T)


def _without_premiums(chain: OptionChain, guesses: Floats, pricer: ChainPricer) -> Floats:
    """Each mid less its early-exercise premium, at the vol that a guess of that same price implies."""
    vols = chain.black_vols(guesses)
    prices, early = chain.mid.copy(), np.flatnonzero(~chain.is_european & (vols <= MAX_VOL))
    prices[~chain.is_european] = np.nan
    americans = chain.take(early)
    prices[early] = americans.mid - prices_at(americans, vols[early], pricer) + americans.black_prices(vols[early])
    return prices


def _parity_spot(market: Market, implied: Implied) -> float:
    """The spot that the first forwards lead back to, if the market's is too far from it."""
    times = implied.times[:_EXPIRIES_FOR_SPOT]
    gaps = np.log(implied.forwards[: times.size] / forwards_of(market, times))
    slopes = ((gaps[1:] - gaps[0]) / (times[1:] - times[0])).tolist()
    # Between close expiries a slope is mostly noise, and no steady yield is larger than 50 %.
    gap = gaps[0] - times[0] * np.clip(np.median(slopes or [0.0]), -0.5, 0.5)
    return market.spot * float(np.exp(gap)) if abs(gap) > _IMPLAUSIBLE_YIELD * times[0] else market.spot


def _market_with(market: Market, implied: Implied) -> Market:
    if market.future:  # It has no yield to imply: every expiry's forward is the futures price itself.
        return replace(market, spot=float(np.median(implied.forwards)))
    market = replace(market, spot=_parity_spot(market, implied))
    yields, fitted = np.zeros(implied.times.size), replace(market, dividend_yield=0.0)
    # One pass is exact without cash dividends; with them, each pass gains a digit or two.
    for _ in range(50):
        gaps = np.log(forwards_of(fitted, implied.times) / implied.forwards)
        yields += gaps / implied.times
        if np.abs(yields).max() > 1:
            worst = int(np.abs(yields).argmax())
            raise InputError(
                "forwards",
                f"parity gives a forward of {implied.forwards[worst]:.6g} at {implied.times[worst]:.4g} years, which "
                f"no yield within 100 % reaches from the spot {market.spot:.6g}; are the quotes on one underlying?",
            )
        fitted = replace(market, dividend_yield=Curve(implied.times.tolist(), yields.tolist()))
        if np.abs(gaps).max() < 1e-13:
            break
    return fitted


def parity_market(pairs: Pairs, pricer: ChainPricer) -> Market:
    """The market whose yield curve, and if need be spot, gives the calls and puts of each pair the same vol."""
    given, implied = pairs.chain.market, _implied(pairs, pairs.chain.mid)
    if not implied.times.size:
        message = "'parity' needs the prices of a call and a put at one strike and maturity; give some, or use 'market'"
        raise InputError("forwards", message)
    market, prices = _market_with(given, implied), pairs.chain.mid.copy()
    unsettled = np.flatnonzero(~pairs.chain.is_european)
    for _ in range(_MOST_ROUNDS):
        if not unsettled.size:
            break
        prices[unsettled] = _without_premiums(pairs.chain.take(unsettled).on(market), prices[unsettled], pricer)
        implied = _implied(pairs, prices)
        if not implied.times.size:
            break
        moves = np.abs(implied.forwards - forwards_of(market, implied.times))
        market = _market_with(given, implied)
        moving = implied.times[moves >= _SETTLED * implied.forwards + implied.leeway / 10]
        unsettled = np.flatnonzero(~pairs.chain.is_european & np.isin(pairs.chain.maturity, moving))
    return market


def spot_warnings(given: Market, market: Market) -> list[Notice]:
    if market.spot == given.spot:
        return []
    message = (
        f"the calls and puts imply a spot of {market.spot:.7g}, {market.spot / given.spot - 1:+.2%} from the given "
        f"{given.spot:.7g}, which is stale or about to pay a dividend; the returned market has the implied spot"
    )
    return [Notice("spot_moved", message)]


def forward_warnings(pairs: Pairs, pricer: ChainPricer) -> list[Notice]:
    """Says so if the calls and puts contradict the market's own forwards."""
    rough = _without_premiums(pairs.chain, pairs.chain.mid, pricer)
    implied = _implied(pairs, _without_premiums(pairs.chain, rough, pricer))
    forwards = forwards_of(pairs.chain.market, implied.times)
    excess = (np.abs(implied.forwards - forwards) - implied.leeway) / forwards
    if excess.max(initial=0) < _NOTABLE_GAP:
        return []
    worst = int(excess.argmax())
    remedy = "check the spot, rate and dividends, or set forwards to 'parity'"
    if pairs.chain.market.future:
        remedy = "check the futures price, and fit the options on each future apart"
    message = (
        f"at {implied.times[worst]:.4g} years the calls and puts imply a forward of {implied.forwards[worst]:.6g}, but "
        f"the market's is {forwards[worst]:.6g}; {remedy}"
    )
    return [Notice("forwards_disagree", message)]
