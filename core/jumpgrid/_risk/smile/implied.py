"""A model's implied vols at every strike and expiry, and what a scenario makes of them."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from jumpgrid._arrays import Floats
from jumpgrid._risk.smile.black_terms import BlackTerms
from jumpgrid._risk.smile.vanilla_grid import VanillaGrid

# An option worth less than this share of the forward is lost in the grid's errors.
_LEAST_PRICE = 1e-7
# The grid's ends cut off paths, so only this share of the way to each is read.
_TRUSTED_REACH = 0.75


class SmileMove(NamedTuple):
    """After `elapsed` model time, each strike has the vol of that strike over `strike_factor`, scaled and shifted."""

    elapsed: float = 0.0
    strike_factor: float = 1.0
    vol_factor: float = 1.0
    vol_shift: float = 0.0

    def vols(self, variances: Floats, of_events: Floats, of_past_events: float, times: Floats) -> Floats:
        """From total `variances` today, of which dated events make up `of_events`, to vols with `times` left.

        Events do not decay with time: each counts in full until it is past.
        """
        if self.elapsed:
            decaying = np.maximum(variances - of_events, 0.0)
            variances = decaying * (times / (times + self.elapsed)) + np.maximum(of_events - of_past_events, 0.0)
        return np.asarray(np.maximum(self.vol_factor * np.sqrt(variances / times) + self.vol_shift, 0.0))


UNMOVED = SmileMove()


def implied_vols(grid: VanillaGrid) -> Floats:
    """[expiry, strike], earliest first. Each row is flat beyond the strikes whose prices the grid resolves."""
    prices = grid.prices(range(grid.steps - 1, -1, -1))[0]
    terms, x = BlackTerms.of(grid.targets[0], grid.times[::-1]), grid.setup.space.x
    vols = terms.vols(grid.signs, grid.strikes, prices)
    intrinsics = terms.prices(grid.signs, grid.strikes, np.zeros(1))
    is_lost = np.isnan(vols) | (prices - intrinsics < _LEAST_PRICE * terms.discounts * terms.forwards)
    is_lost |= (x < _TRUSTED_REACH * x[0]) | (x > _TRUSTED_REACH * x[-1])
    nodes = np.arange(x.size)
    at_the_money = grid.strikes.searchsorted(terms.forwards - terms.strike_shifts).clip(1, x.size - 2)
    lowest = np.where(is_lost & (nodes < at_the_money), nodes, 0).max(axis=1, keepdims=True) + 1
    highest = np.where(is_lost & (nodes >= at_the_money), nodes, x.size - 1).min(axis=1, keepdims=True) - 1
    return np.nan_to_num(np.take_along_axis(vols, np.clip(nodes, lowest, highest), axis=1))


class Smile:
    """Implied vols from a table [expiry, strike]. Total variance is cubic in ln(strike), and linear in time."""

    def __init__(self, grid: VanillaGrid, vols: Floats) -> None:
        self._times, self._log_strikes = np.append(0.0, grid.times[::-1]), np.log(grid.strikes)
        variances = np.vstack((np.zeros(grid.strikes.size), vols**2)) * self._times[:, None]
        self._spline = CubicSpline(self._log_strikes, variances, axis=1, bc_type="natural")
        self._of_events = np.zeros(self._times.size)
        for event in grid.targets[0].problem.events:
            self._of_events[self._times > event.time] += event.law.variance
        self.nbytes = self._spline.c.nbytes

    def variances(self, strikes: Floats, times: Floats, derivative: int = 0) -> Floats:
        """[time, strike]: the total variance, or its first or second `derivative` in ln(strike)."""
        rows = self._spline(np.log(strikes).clip(self._log_strikes[0], self._log_strikes[-1]), derivative)
        after = self._times.searchsorted(times).clip(1, self._times.size - 1)
        share = ((times - self._times[after - 1]) / np.diff(self._times)[after - 1])[:, None]
        variances: Floats = (1 - share) * rows[after - 1] + share * rows[after]
        return variances if derivative else np.maximum(variances, 0.0)

    def event_variances(self, times: Floats) -> Floats:
        """[time, 1]: the variance of the dated events before each time."""
        return np.interp(times, self._times, self._of_events)[:, None]

    def vols(self, strikes: Floats, times: Floats, move: SmileMove = UNMOVED) -> Floats:
        """[time, strike]. The `times` count from after the move."""
        expiries = times + move.elapsed
        past = self.event_variances(np.array([move.elapsed])).item()
        variances = self.variances(strikes / move.strike_factor, expiries)
        return move.vols(variances, self.event_variances(expiries), past, times[:, None])
