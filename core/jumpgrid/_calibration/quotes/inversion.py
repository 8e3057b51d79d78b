"""The Black-Scholes vol that gives each price: in closed form where there is one, else by rounds of batch solves."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.pricing.pricer import ChainPricer, Prices
from jumpgrid._calibration.quotes.chain import OptionChain, forwards_of
from jumpgrid._contracts.payoff import SAME_DATE
from jumpgrid._diffusions import BlackScholes
from jumpgrid._errors import MAX_VOL
from jumpgrid._problem.forwards import carry_of
from jumpgrid._request import Model

# The solver's estimate is several times its error, so asking for 0.5 bp of vol leaves about 0.1 bp.
PRECISION = 5e-5
# The search that comes first asks for this much vol, and ends on a step under this share of the vol.
_ROUGH_PRECISION, _ROUGH_STEP = 1e-3, 0.05
# A Newton step under this share of the vol is the last: with a vega 1 % off, it leaves 0.05 bp at a vol of 25 %.
_LAST_STEP = 2e-3
_MOST_ROUNDS = 30
_LEAST_VOL = 1e-4
# In spots: the tightest tolerance asked of the solver, and the least time value that it can tell from none.
_RESOLUTION = 1e-7
_ROUNDING = 4e-16


class Inverted(NamedTuple):
    """`vol` is NaN where no single vol gives the `price`. `floor` is the price at zero vol."""

    price: Floats
    floor: Floats
    vol: Floats
    error: Floats
    vega: Floats

    def take(self, index: Ints) -> "Inverted":
        return Inverted(*(column[index] for column in self))

    def put(self, index: Ints, part: "Inverted") -> None:
        for column, values in zip(self, part, strict=True):
            column[index] = values


def resolution(chain: OptionChain) -> Floats:
    """How far above its floor a price must be to have a vol."""
    rounding = 25 * _ROUNDING * (chain.forward + chain.strike) * (chain.intrinsic > 0)
    return np.where(chain.has_closed_form, rounding, _RESOLUTION * chain.market.spot)


def _solved(
    chain: OptionChain, vols: Floats, pricer: ChainPricer, tolerances: Floats | None = None, vega: bool = False
) -> Prices:
    models = [Model(BlackScholes(vol)) for vol in vols.tolist()]
    return pricer.prices("implied vols", chain, models, tolerances, vega)


def prices_at(chain: OptionChain, vols: Floats, pricer: ChainPricer) -> Floats:
    """The price of each option under its own vol."""
    prices, rest = chain.black_prices(vols), np.flatnonzero(~chain.has_closed_form)
    prices[rest] = _solved(chain.take(rest), vols[rest], pricer).value
    return prices


def floors_of(chain: OptionChain, pricer: ChainPricer) -> Floats:
    """The price of each option at zero vol. It takes no work where the spot's path then stays out of the money."""
    market = chain.market
    dividend_times = np.array([paid.time for paid in market.dividends])
    # The path turns only at the curves' pillars and at dividends.
    turns = np.sort(np.concatenate((carry_of(market).starts, dividend_times, dividend_times - 2 * SAME_DATE)))
    turns = turns[(turns >= 0) & (turns <= chain.maturity.max(initial=0))]
    path, last = forwards_of(market, turns), np.searchsorted(turns, chain.maturity, side="right") - 1
    furthest = np.where(chain.sign > 0, np.maximum.accumulate(path)[last], np.minimum.accumulate(path)[last])
    floors, rest = (
        np.zeros(chain.size),
        np.flatnonzero((chain.intrinsic > 0) | (chain.sign * (furthest - chain.strike) > 0)),
    )
    floors[rest] = prices_at(chain.take(rest), np.zeros(rest.size), pricer)
    return floors


def _tolerances(chain: OptionChain, at: Inverted, precision: float) -> Floats:
    wanted: Floats = np.minimum(precision * at.vega, (at.price - at.floor) / 10)
    return np.maximum(wanted, _RESOLUTION * chain.market.spot)


def _step_error(step: Floats, vol: Floats) -> Floats:
    """What a Newton step leaves, with a vega that is 1 % off and changes along the step."""
    size: Floats = np.abs(step)
    return size * (0.01 + 5 * size / vol)


def _moved(chain: OptionChain, near: Inverted, prices: Floats) -> Inverted:
    """Without a solve: the vol moves as in Black's formula, scaled by the ratio of the vegas."""
    ratio = near.vega / np.maximum(chain.black_vegas(near.vol), 1e-300)
    vol = chain.black_vols(chain.black_prices(near.vol) + (prices - near.price) / ratio)
    # Only the part of the vega that Black's formula lacks can change unforeseen.
    error = near.error + _step_error(vol - near.vol, near.vol / np.minimum(np.abs(np.log(ratio)) + 0.02, 1))
    return Inverted(prices, near.floor, vol, error, ratio * chain.black_vegas(vol))


def _search(chain: OptionChain, start: Inverted, pricer: ChainPricer, precision: float, last_step: float) -> Inverted:
    """Newton's method inside a bracket. Each round is one batch, with every open quote at its own vol."""
    vol = np.clip(np.nan_to_num(start.vol, nan=0.3), 10 * _LEAST_VOL, MAX_VOL)
    found = start._replace(vol=vol, error=np.full(chain.size, np.inf), vega=chain.black_vegas(vol))
    low, high, live = np.zeros(chain.size), np.full(chain.size, np.inf), np.arange(chain.size)
    for _ in range(_MOST_ROUNDS):
        if not live.size:
            break
        part, (price, floor, tried, *_) = chain.take(live), found.take(live)
        solved = _solved(part, tried, pricer, _tolerances(part, found.take(live), precision), vega=True)
        wanted, excess = price - floor, np.maximum(solved.value - floor, 0)
        low[live], high[live] = np.where(excess < wanted, (tried, high[live]), (low[live], tried))
        with np.errstate(divide="ignore", invalid="ignore"):
            # Beside the exercise region the excess grows like a square, so its root is nearly straight.
            step = 2 * (np.sqrt(wanted * excess) - excess) / solved.vega
            noise = np.where(solved.vega > 0, solved.error / solved.vega, np.inf)
        inside = (excess > 0) & (tried + step >= low[live]) & (tried + step <= np.minimum(high[live], 3 * tried))
        is_last = inside & (np.abs(step) < np.clip(noise, last_step * tried, _ROUGH_STEP * tried))
        width = high[live] - low[live]
        halved = np.where(np.isinf(width), 2 * tried, low[live] + width / 2)
        hopeless = np.isnan(solved.value) | (low[live] >= MAX_VOL)
        vol[live] = np.where(hopeless, np.nan, np.where(inside, tried + step, halved).clip(_LEAST_VOL, MAX_VOL))
        found.vega[live] = np.maximum(solved.vega, 1e-12 * chain.market.spot)
        found.error[live] = np.minimum(noise + np.where(is_last, _step_error(step, tried), width), MAX_VOL)
        live = live[~(is_last | hopeless | (width < precision) | (high[live] <= _LEAST_VOL))]
    return found


def _polished(chain: OptionChain, rough: Inverted, pricer: ChainPricer) -> Inverted:
    """One precise solve, with the vega that is known; and a search for those that it finds far off."""
    solved = _solved(chain, rough.vol, pricer, _tolerances(chain, rough, PRECISION))
    found = _moved(chain, rough._replace(price=solved.value, error=solved.error / rough.vega), rough.price)
    far = np.flatnonzero(~(np.abs(found.vol - rough.vol) < _LAST_STEP * rough.vol))
    found.put(far, _search(chain.take(far), rough.take(far), pricer, PRECISION, _LAST_STEP))
    return found


def invert(
    chain: OptionChain,
    prices: Floats,
    pricer: ChainPricer,
    near: Inverted | None = None,
    leeway: Floats | float = PRECISION,
) -> Inverted:
    """`near` holds the vols of nearby prices. A vol whose error is known to be within `leeway` takes no more solves."""
    floor = near.floor if near else floors_of(chain, pricer)
    solvable = prices > floor + resolution(chain)
    vol = np.where(solvable, chain.black_vols(prices), np.nan)
    vega = chain.black_vegas(vol)
    found = Inverted(prices.copy(), floor.copy(), vol, 1e-12 + _ROUNDING * prices / np.maximum(vega, 1e-300), vega)
    is_open, is_far = solvable & ~chain.has_closed_form, np.ones(chain.size, dtype=bool)
    if near and is_open.any():
        moved = _moved(chain, near, prices)
        is_far = ~(moved.error < _ROUGH_STEP * moved.vol) | (moved.vol > MAX_VOL)
        found.put(close := np.flatnonzero(is_open & ~is_far), moved.take(close))
    far = np.flatnonzero(is_open & is_far)
    found.put(far, _search(chain.take(far), found.take(far), pricer, _ROUGH_PRECISION, _ROUGH_STEP))
    rough = np.flatnonzero(is_open & (found.error > leeway) & ~np.isnan(found.vol))
    found.put(rough, _polished(chain.take(rough), found.take(rough), pricer))
    return found._replace(vol=np.where(found.vol <= MAX_VOL, found.vol, np.nan))
