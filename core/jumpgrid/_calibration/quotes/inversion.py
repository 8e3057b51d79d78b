"""The Black-Scholes vol that gives each price: in closed form where there is one, else by rounds of batch solves."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.quotes.chain import Chain
from jumpgrid._calibration.solver import Prices, Solver
from jumpgrid._diffusions import BlackScholes
from jumpgrid._errors import MAX_VOL
from jumpgrid._request import Model

# The solver's estimate is several times its error, so asking for 0.4 bp of vol leaves about 0.1 bp.
_VOL_TOLERANCE = 4e-5
# A Newton step under this share of the vol is the last: with a vega 1 % off, it leaves 0.05 bp at a vol of 25 %.
_LAST_STEP = 2e-3
_MOST_ROUNDS = 30
_LEAST_VOL = 1e-4
# In spots: the tightest tolerance asked of the solver, and the least time value that it can tell from none.
_LEAST_TOLERANCE = 1e-7
_RESOLUTION = 1e-7
_ROUNDING = 4e-16


class Inverted(NamedTuple):
    """`vol` is NaN where no single vol gives the price. `floor` is the price at zero vol."""

    vol: Floats
    error: Floats
    vega: Floats
    floor: Floats


def resolution(chain: Chain) -> Floats:
    """How far above its floor a price must be to have a vol."""
    rounding = 25 * _ROUNDING * (chain.forward + chain.strike) * (chain.intrinsic > 0)
    return np.where(chain.has_closed_form, rounding, _RESOLUTION * chain.market.spot)


def _solved(chain: Chain, vols: Floats, solver: Solver, tolerances: Floats | None = None, vega: bool = False) -> Prices:
    models = [Model(BlackScholes(vol)) for vol in vols.tolist()]
    return solver.prices(chain, models, tolerances, ("vega",) if vega else (), "implied vols")


def prices_at(chain: Chain, vols: Floats, solver: Solver) -> Floats:
    """The price of each option under its own vol."""
    prices, rest = chain.black_prices(vols), np.flatnonzero(~chain.has_closed_form)
    if rest.size:
        prices[rest] = _solved(chain.take(rest), vols[rest], solver).value
    return prices


def invert(
    chain: Chain, prices: Floats, solver: Solver, near: Inverted | None = None, gaps: Floats | None = None
) -> Inverted:
    """`near` holds the vols of prices that are `gaps` below these, which saves a round or two."""
    floor = near.floor if near else prices_at(chain, np.zeros(chain.size), solver)
    solvable = prices > floor + resolution(chain)
    vol = np.where(solvable, chain.black_vols(prices), np.nan)
    vega = chain.black_vegas(vol)
    error = 1e-12 + _ROUNDING * prices / np.maximum(vega, 1e-300)
    if (rest := np.flatnonzero(solvable & ~chain.has_closed_form)).size:
        guess = vol
        if near and gaps is not None:
            # The gap between the two vols is the one that Black's formula gives, scaled by the ratio of the vegas.
            moved = chain.black_vols(chain.black_prices(near.vol) + gaps * chain.black_vegas(near.vol) / near.vega)
            guess = np.where(np.isnan(moved), vol, moved)
        start = np.clip(np.nan_to_num(guess[rest], nan=0.3), 10 * _LEAST_VOL, MAX_VOL)
        vol[rest], error[rest], vega[rest] = _search(chain.take(rest), prices[rest], floor[rest], start, solver)
    return Inverted(np.where(vol <= MAX_VOL, vol, np.nan), error, vega, floor)


def _search(chain: Chain, prices: Floats, floor: Floats, vol: Floats, solver: Solver) -> tuple[Floats, Floats, Floats]:
    """Newton's method inside a bracket. Each round is one batch, with every open quote at its own vol."""
    low, high = np.zeros(chain.size), np.full(chain.size, np.inf)
    error, vega = np.full(chain.size, np.inf), chain.black_vegas(vol)
    live, spot = np.arange(chain.size), chain.market.spot
    for _ in range(_MOST_ROUNDS):
        tried, wanted = vol[live], prices[live] - floor[live]
        tolerances = np.maximum(np.minimum(_VOL_TOLERANCE * vega[live], wanted / 10), _LEAST_TOLERANCE * spot)
        found = _solved(chain.take(live), tried, solver, tolerances, vega=True)
        excess = np.maximum(found.value - floor[live], 0)
        low[live], high[live] = (
            np.where(excess < wanted, tried, low[live]),
            np.where(excess < wanted, high[live], tried),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            # Beside the exercise region the excess grows like a square, so its root is nearly straight.
            step = 2 * (np.sqrt(wanted * excess) - excess) / found.vega
            noise = np.where(found.vega > 0, found.error / found.vega, np.inf)
        inside = (excess > 0) & (tried + step >= low[live]) & (tried + step <= np.minimum(high[live], 3 * tried))
        is_last = inside & (np.abs(step) < np.maximum(_LAST_STEP * tried, np.minimum(noise, 10 * _LAST_STEP * tried)))
        width = high[live] - low[live]
        halved = np.where(np.isinf(width), 2 * tried, low[live] + width / 2)
        vol[live] = np.clip(np.where(inside, tried + step, halved), _LEAST_VOL, MAX_VOL)
        vega[live] = np.maximum(found.vega, 1e-12 * spot)
        error[live] = noise + np.where(is_last, np.abs(step) * (0.01 + 5 * np.abs(step) / tried), width)
        hopeless = np.isnan(found.value) | (low[live] >= MAX_VOL)
        vol[live[hopeless]] = np.nan
        live = live[~(is_last | hopeless | (width < _VOL_TOLERANCE) | (high[live] <= _LEAST_VOL))]
        if not live.size:
            break
    return vol, np.minimum(error, MAX_VOL), vega


def invert_sides(chain: Chain, mids: Inverted, solver: Solver) -> tuple[Floats, Floats]:
    """The vols of the bids and the asks, given those of the mids."""
    bids, asks = (invert(chain, side, solver, mids, side - chain.mid).vol for side in (chain.bid, chain.ask))
    return bids, asks
