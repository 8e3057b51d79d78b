"""Dated contracts under Black-Scholes with Merton jumps, by integrating the exact density from date to date.

Gauss-Legendre panels end at the contract's levels, so steps and kinks cost no accuracy.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.stats import poisson

from reference.fourier import zero_rate_integral

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


class Quadrature:
    """Date 0 is today. `before[k]` and `spots[k]` are the spots at the nodes of date k, around its dividend.

    The dividends must be on distinct dates.
    """

    def __init__(self, market, model, dates, levels):
        self.market, self.sigma, self.jumps = market, model.diffusion.sigma, model.jumps
        due = {each.time: (each.amount, 1 - each.fraction) for each in market.dividends if each.time <= max(dates)}
        self.times = sorted({0.0, *dates, *due})
        self.last = len(self.times) - 1
        dividends = [due.get(time, (0.0, 1.0)) for time in self.times]
        escrows = [0.0] * len(self.times)
        if market.dividend_model == "escrowed":
            for k in range(self.last, 0, -1):
                escrows[k - 1] = (escrows[k] + dividends[k][0]) / dividends[k][1] * math.exp(-self._carry(k - 1))
        self.x, self.weights = [np.log([market.spot - escrows[0]])], [None]
        self.before, self.spots = [np.array([float(market.spot)])], [np.array([float(market.spot)])]
        steps, fallen = np.diff([*self.times, math.inf]), 0.0
        for k, (amount, kept) in enumerate(dividends[1:], 1):
            escrow = escrows[k - 1] * math.exp(self._carry(k - 1))
            spread = self.sigma * math.sqrt(self.times[k])
            reach = 7.5 * spread + spread**2 + 0.1 * self.times[k] + (2.0 if self.jumps else 0.0)
            breaks = [(level + amount) / kept - escrow for level in (0.0, *levels)] + [each - escrow for each in levels]
            low, high = self.x[0][0] - reach - fallen, self.x[0][0] + reach
            edges = sorted({low, high, *(x for each in breaks if each > 0 and low < (x := math.log(each)) < high)})
            widest = 1.5 * self.sigma * math.sqrt(min(steps[k - 1], steps[k]))
            parts = [np.linspace(a, b, math.ceil((b - a) / widest) + 1)[:-1] for a, b in pairwise(edges)]
            edges = np.concatenate([*parts, [high]])
            half = np.diff(edges)[:, None] / 2
            self.x.append((edges[:-1, None] + half * (1 + NODES)).ravel())
            self.weights.append((half * WEIGHTS).ravel())
            self.before.append(np.exp(self.x[k]) + escrow)
            self.spots.append(np.maximum(self.before[k] * kept - amount, 0.0))
            fallen += -math.log(kept) + (0.0 if escrow else 20 * amount / market.spot)
        self.starts = [
            np.log(np.maximum(spots - each, 1e-300)) for spots, each in zip(self.spots, escrows, strict=True)
        ]
        self._density = cache(self._density)

    def _between(self, curve, k):
        return zero_rate_integral(curve, self.times[k + 1]) - zero_rate_integral(curve, self.times[k])

    def _carry(self, k):
        return self._between(self.market.rate, k) - self._between(self.market.dividend_yield, k)

    def _density(self, k):
        step, jumps = self.times[k + 1] - self.times[k], self.jumps
        rate, mean, stdev = (jumps.intensity * step, jumps.mean, jumps.stdev) if jumps else (0, 0, 0)
        # A spot below the nodes is as good as zero, and is kept on them.
        starts = np.maximum(self.starts[k], self.x[k + 1][0] + self.sigma * math.sqrt(step))
        moves = self.x[k + 1] - starts[:, None] - self._carry(k) + self.sigma**2 * step / 2
        moves += rate * math.expm1(mean + stdev**2 / 2)
        density = np.zeros_like(moves)
        for count in range(int(poisson.isf(1e-10, rate)) + 1 if rate else 1):
            variance = self.sigma**2 * step + count * stdev**2
            density += poisson.pmf(count, rate) / variance**0.5 * np.exp(-((moves - count * mean) ** 2) / variance / 2)
        density *= self.weights[k + 1]
        return density / np.maximum(density.sum(axis=1, keepdims=True), 1e-300)

    def mean(self, k, values, lower=None, upper=None):
        """At the nodes of date k, the worth of `values` on the next date, on the paths that touch neither level.

        Levels need flat curves, no jumps and no escrow.
        """
        density = self._density(k)
        if lower or upper:
            low, high = math.log(lower or 1e-9), math.log(upper or 1e15)
            start, end = np.clip(self.starts[k], low, high)[:, None] - low, np.clip(self.x[k + 1], low, high) - low
            scale, unhit = -2 / (self.sigma**2 * (self.times[k + 1] - self.times[k])), 0.0
            for image in (high - low) * (np.arange(-8, 9) if lower and upper else np.arange(-1, 1)):
                unhit += np.exp(scale * image * (image + end - start)) - np.exp(scale * (image + start) * (image + end))
            density = density * unhit * (start > 0) * (start < high - low) * (end > 0) * (end < high - low)
        return math.exp(-self._between(self.market.rate, k)) * (density @ values)


def autocallable(market, model, note):
    """Follows the term sheet, with one state for each sum of missed coupons."""
    lower, checks = (note.knock_in.lower, note.knock_in.monitoring_times) if note.knock_in else (None, ())
    observations = {each.time: each for each in note.observations}
    levels = [
        note.strike,
        lower,
        *(level for each in note.observations for level in (each.call_level, each.coupon_level)),
    ]
    grid = Quadrature(market, model, [*observations, *(checks or ())], {level for level in levels if level})

    @cache
    def after(k, is_in, owed):
        if k == grid.last:
            return note.notional * np.minimum(grid.spots[k] / note.strike if is_in else np.ones_like(grid.spots[k]), 1)
        if is_in or checks is not None:
            return grid.mean(k, on(k + 1, is_in, owed))
        return after(k, True, owed) + grid.mean(k, on(k + 1, False, owed) - on(k + 1, True, owed), lower)

    @cache
    def on(k, is_in, owed):
        if not is_in and (checks is None or grid.times[k] in checks):
            return np.where(grid.spots[k] <= lower, observed(k, True, owed), observed(k, False, owed))
        return observed(k, is_in, owed)

    def observed(k, is_in, owed):
        terms, spots = observations.get(grid.times[k]), grid.spots[k]
        if terms is None:
            return after(k, is_in, owed)
        coupon_level = next(level for level in (terms.coupon_level, terms.call_level, 0) if level is not None)
        is_paid = spots >= coupon_level
        alive = np.where(is_paid, after(k, is_in, 0.0), after(k, is_in, (owed + terms.coupon) * note.memory))
        is_called = terms.call_level is not None and spots >= terms.call_level
        return is_paid * (terms.coupon + owed) + np.where(is_called, note.notional, alive)

    return float(on(0, note.knocked_in, note.coupons_owed)[0])


def option(market, model, pays, maturity, levels, *, barrier=None, knocks_in=False, exercise=()):
    """`pays` takes an array of spots. `exercise` lists dates, or is "before_dividends".

    A continuous knock-out has no rebate. With exercise, earlier passes find the kinks that it makes.
    """
    lower, upper, rebate, checks = (None, None, 0.0, ())
    if barrier:
        lower, upper, rebate, checks = barrier.lower, barrier.upper, barrier.rebate, barrier.monitoring_times
    dates, watched = () if exercise == "before_dividends" else exercise, (lower, upper) if checks is None else ()
    levels, kinks = [level for level in (*levels, lower, upper) if level], []

    def exercised(values, spots):
        gain = pays(spots) - values
        i = np.flatnonzero((gain[:-1] * gain[1:] < 0) & (abs(np.diff(gain)) > 1e-7))
        kinks.extend(spots[i] - gain[i] * (spots[i + 1] - spots[i]) / (gain[i + 1] - gain[i]))
        return values + np.maximum(gain, 0)

    for _ in range(3 if exercise else 1):
        grid = Quadrature(market, model, [maturity, *dates, *(checks or ())], levels + kinks)
        plain = pays(grid.spots[-1])
        value = np.full_like(plain, rebate) if knocks_in else plain
        for k in range(grid.last, -1, -1):
            spots = grid.spots[k]
            if k < grid.last:
                hit = plain if knocks_in and watched else 0 * plain
                plain, value = grid.mean(k, plain), grid.mean(k, hit) + grid.mean(k, value - hit, *watched)
            if grid.times[k] in dates:
                plain, value = (exercised(plain, spots), value) if knocks_in else (plain, exercised(value, spots))
            if checks is None or grid.times[k] in checks:
                is_hit = (spots <= (lower or -1)) | (spots >= (upper or math.inf))
                value = np.where(is_hit, plain if knocks_in else rebate, value)
            if exercise == "before_dividends":
                value = exercised(value, grid.before[k])
    return float(value[0])


def piecewise_payment(payoff):
    """What a `Piecewise` pays on an array of spots."""
    spots, values = np.array(payoff.spots), np.array(payoff.values)
    first, last = ((values[j] - values[i]) / (spots[j] - spots[i] or math.inf) for i, j in ((0, 1), (-2, -1)))
    return lambda s: (
        np.interp(s, spots, values) + first * np.minimum(s - spots[0], 0) + last * np.maximum(s - spots[-1], 0)
    )
