"""Black's formula under a problem's curves and dividends, for a table of expiries and strikes."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jumpgrid import _black
from jumpgrid._arrays import Floats
from jumpgrid._problem.problem import Target

# Where dividends would take the whole spot, this share of it is left.
_LEAST_SHARE = 1e-6


class Slopes(NamedTuple):
    """Derivatives of discounted prices [expiry, strike]: in the forward, in the strike, and in the vol."""

    by_forward: Floats
    by_strike: Floats
    vega: Floats


class BlackTerms(NamedTuple):
    """A column [expiry, 1] of each. An option expires just before any dividend of its date.

    Cash dividends have no exact formula. By Bos and Vandermark's (Risk, 2002), a dividend paid a share s of the way to
    the expiry adds s of itself to the strike, and takes the rest from the spot.
    """

    times: Floats
    discounts: Floats
    forwards: Floats
    strike_shifts: Floats
    # The derivative of the forward in the spot.
    growths: Floats

    @staticmethod
    def of(target: Target, times: Floats) -> "BlackTerms":
        """Under the escrowed model the options are on the spot less its escrow, which pays no cash."""
        problem, spot = target.problem, target.spot - target.problem.escrow()
        growths, off_spot, on_strike = (
            np.exp(problem.carry.integrals(times)),
            np.zeros(times.size),
            np.zeros(times.size),
        )
        kept = 1.0
        for time, (amount, fraction) in zip(problem.dividend_times, problem.dividends, strict=True):
            later, kept = times > time, kept * (1 - fraction)
            growths[later] *= 1 - fraction
            worth_today = 0.0 if problem.escrowed else amount / (kept * math.exp(problem.carry.integral(time)))
            on_strike[later] += worth_today * time / times[later]
            off_spot[later] += worth_today * (1 - time / times[later])
        forwards = growths * np.maximum(spot - off_spot, _LEAST_SHARE * spot)
        columns = times, np.exp(-problem.rate.integrals(times)), forwards, growths * on_strike, growths
        return BlackTerms(*[column[:, None] for column in columns])

    def prices(self, signs: Floats | float, strikes: Floats, vols: Floats) -> Floats:
        """`signs` are 1 for calls and -1 for puts."""
        return self.discounts * _black.price(signs, self.forwards, strikes + self.strike_shifts, self.times, vols)

    def vols(self, signs: Floats | float, strikes: Floats, prices: Floats) -> Floats:
        """The inverse of `prices`; NaN where there is none."""
        shifted = strikes + self.strike_shifts
        return _black.implied_vol(signs, self.forwards, shifted, self.times, prices / self.discounts)

    def vegas(self, strikes: Floats, vols: Floats) -> Floats:
        return self.discounts * _black.vega(self.forwards, strikes + self.strike_shifts, self.times, vols)

    def slopes(self, signs: Floats, strikes: Floats, vols: Floats) -> Slopes:
        deviations = np.maximum(vols * np.sqrt(self.times), 1e-100)
        d1 = np.log(self.forwards / (strikes + self.strike_shifts)) / deviations + deviations / 2
        signed = self.discounts * signs
        return Slopes(signed * ndtr(signs * d1), -signed * ndtr(signs * (d1 - deviations)), self.vegas(strikes, vols))
