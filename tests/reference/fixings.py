"""Contracts with a memory, by quasi-random paths of a fine Markov chain, with payments written from their definitions.

The chain has even steps in ln S, central differences and the jumps' own density, and shares nothing with the solver.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm, qmc
from threadpoolctl import threadpool_limits

import jumpgrid as jg

QUARTERS = (0.25, 0.5, 0.75, 1.0)
SKEWED = jg.Model(
    jg.LocalVol((50, 80, 100, 120, 170), (0,), ((0.36, 0.26, 0.2, 0.17, 0.16),)), jg.Merton(0.6, -0.12, 0.1)
)


def _generator(market, model, step):
    """The nodes in ln S, and the rates of moving between them. The surface has one row, and the jumps are Merton's."""
    x = math.log(market.spot) + step * np.arange(round(-2.2 / step), round(1.2 / step) + 1)
    surface, jumps = model.diffusion, model.jumps
    variance = np.interp(x, np.log(surface.spots), surface.vols[0]) ** 2
    compensator = jumps.intensity * math.expm1(jumps.mean + jumps.stdev**2 / 2)
    drift = market.rate - market.dividend_yield - compensator - variance / 2
    rates = jumps.intensity * step * norm.pdf(x - x[:, None], jumps.mean, jumps.stdev)
    rates += np.diag((variance / step**2 + drift / step)[:-1] / 2, 1)
    rates += np.diag((variance / step**2 - drift / step)[1:] / 2, -1)
    return x, rates - np.diag(rates.sum(axis=1))


@cache
@threadpool_limits.wrap(1)
def quarterly_spots(market, model, step=0.005):
    """[quarter, path]. Dividends and normal events must fall on the quarters, where the dividend comes first."""
    x, generator = _generator(market, model, step)
    cumulative = np.cumsum(np.maximum(expm(generator / 4), 0), axis=1)
    cumulative = (cumulative / cumulative[:, -1:] + np.arange(x.size)[:, None]).ravel()
    draws = iter(qmc.Sobol(4 + len(model.events), seed=1).random_base2(19).T + 1e-12)
    spots, node = [], np.full(2**19, round(2.2 / step))
    for time in QUARTERS:
        wanted = node + next(draws)
        found = cumulative.searchsorted(wanted)
        # Each node stands for its cell, so that a step in a payment may fall anywhere.
        share = (wanted - cumulative[found - 1]) / (cumulative[found] - cumulative[found - 1])
        spot = np.exp(x[found % x.size] + (share - 0.5) * step)
        spot -= sum(dividend.amount for dividend in market.dividends if dividend.time == time)
        for event in (event for event in model.events if event.time == time):
            spot *= np.exp(event.stdev * norm.ppf(next(draws)) - event.stdev**2 / 2)
        spots.append(spot)
        node = np.clip(np.rint((np.log(spot) - x[0]) / step).astype(int), 0, x.size - 1)
    return np.array(spots)


@threadpool_limits.wrap(1)
def mean_extreme(market, model, side, step=0.01):
    """Of the spot over a year, watched continuously: the highest for a `side` of 1, and the lowest for -1."""
    x, generator = _generator(market, model, step)
    today = round(2.2 / step)
    levels = today + side * np.arange(0, 101 if side > 0 else 181, 5)
    passed = [1.0]
    for level in levels[1:]:
        inside = slice(0, level) if side > 0 else slice(level + 1, None)
        passed.append(1 - expm(generator[inside, inside]).sum(axis=1)[today - inside.start])
    simpson = np.where(np.arange(levels.size) % 2, 4.0, 2.0)
    simpson[[0, -1]] = 1.0
    return market.spot + side * 5 * step / 3 * simpson @ (np.exp(x[levels]) * passed)


def _sign(payoff):
    return 1 if payoff.option_type == "call" else -1


def _at(times, spots, today):
    return [spots[QUARTERS.index(time)] if time else np.full(spots.shape[1], today) for time in times]


def _with_past(payoff, spots, today):
    return np.array(
        [np.full(spots.shape[1], spot) for spot in payoff.past_fixings] + _at(payoff.fixing_times, spots, today)
    )


def _asian(payoff, spots, today):
    fixings = _with_past(payoff, spots, today)
    average = fixings.mean(axis=0) if payoff.average == "arithmetic" else np.exp(np.log(fixings).mean(axis=0))
    return np.maximum(_sign(payoff) * (average - payoff.strike if payoff.strike else spots[-1] - average), 0)


def _lookback(payoff, spots, today):
    seen = np.array([*_at(payoff.monitoring_times, spots, today), np.full(spots.shape[1], payoff.extreme or today)])
    highest, lowest, is_call = seen.max(axis=0), seen.min(axis=0), payoff.option_type == "call"
    if payoff.strike:
        return np.maximum(highest - payoff.strike if is_call else payoff.strike - lowest, 0)
    return np.maximum(spots[-1] - lowest if is_call else highest - spots[-1], 0)


def _forward_start(payoff, spots, today):
    (base,) = _at([payoff.strike_time], spots, today)
    return np.maximum(_sign(payoff) * (spots[-1] - payoff.moneyness * base), 0)


def _within(values, floor, cap):
    return np.clip(values, -np.inf if floor is None else floor, cap)


def _cliquet(payoff, spots, today):
    first = [np.full(spots.shape[1], payoff.last_fixing)] if payoff.last_fixing else []
    fixings = np.array(first + _at(payoff.reset_times, spots, today))
    returns = _within(fixings[1:] / fixings[:-1] - 1, payoff.local_floor, payoff.local_cap)
    return payoff.notional * _within(
        (payoff.accrued or 0) + returns.sum(axis=0), payoff.global_floor, payoff.global_cap
    )


def _variance_swap(payoff, spots, today):
    returns = np.diff(np.log(_with_past(payoff, spots, today)), axis=0)
    return payoff.notional * (payoff.periods_per_year * (returns**2).mean(axis=0) - payoff.strike**2)


def _strip(payoff, spots, today, rate):
    alive, gained, total = True, getattr(payoff, "gained", None) or 0.0, 0.0
    for time, spot in zip(payoff.fixing_times, _at(payoff.fixing_times, spots, today), strict=True):
        gain, loss = (np.maximum(side * _sign(payoff) * (spot - payoff.strike), 0) for side in (1, -1))
        if isinstance(payoff, jg.Tarf):
            ends = gained + gain >= payoff.target
            last = {"full": gain, "exact": payoff.target - gained, "none": 0.0}[payoff.last_gain]
        else:
            ends, last = _sign(payoff) * (spot - payoff.knock_out) >= 0, 0.0
        total = total + alive * math.exp(-rate * time) * np.where(ends, last, gain - payoff.gearing * loss)
        alive, gained = alive & ~ends, gained + gain
    return total


_AT_MATURITY = {
    jg.Asian: _asian,
    jg.Lookback: _lookback,
    jg.ForwardStart: _forward_start,
    jg.Cliquet: _cliquet,
    jg.VarianceSwap: _variance_swap,
}


def payments(payoff, market, spots):
    """What a one-year contract pays on each path of quarterly `spots`, discounted."""
    if isinstance(payoff, jg.Tarf | jg.Accumulator):
        return _strip(payoff, spots, market.spot, market.rate)
    return math.exp(-market.rate) * _AT_MATURITY[type(payoff)](payoff, spots, market.spot)


CONTRACTS = {
    "asian": jg.Asian("call", 1, QUARTERS, strike=101),
    "asian-live-ending-early": jg.Asian("put", 1, (0, 0.25, 0.75), strike=99, past_fixings=(93, 104)),
    "asian-floating": jg.Asian("put", 1, QUARTERS),
    "asian-geometric-floating": jg.Asian("call", 1, QUARTERS[:3], average="geometric"),
    "lookback-highest": jg.Lookback("call", 1, strike=105, monitoring_times=QUARTERS),
    "lookback-lowest-live": jg.Lookback("call", 1, monitoring_times=QUARTERS[:3], extreme=92),
    "forward-start": jg.ForwardStart("put", 0.5, 0.95, 1),
    "cliquet": jg.Cliquet(100, (0, *QUARTERS), local_floor=-0.05, local_cap=0.05, global_floor=0, global_cap=0.13),
    "cliquet-live": jg.Cliquet(100, QUARTERS, local_cap=0.04, global_floor=0.01, last_fixing=97, accrued=0.03),
    "cliquet-local": jg.Cliquet(100, QUARTERS, local_floor=0, local_cap=0.08),
    "variance-swap": jg.VarianceSwap(100, 0.2, QUARTERS, periods_per_year=4, past_fixings=(108, 97)),
    "accumulator": jg.Accumulator("call", 95, QUARTERS, gearing=2, knock_out=108),
    "tarf-exact": jg.Tarf("call", 96, QUARTERS, 25, "exact", gearing=2, gained=5),
    "tarf-none": jg.Tarf("put", 104, (0, *QUARTERS), 20, "none"),
    "tarf-full": jg.Tarf("call", 100, QUARTERS, 3, "full"),
}
