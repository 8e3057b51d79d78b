"""A curve as the solver reads it: flat forward rates between pillars."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._market import Curve, Market


class Forwards(NamedTuple):
    """A piecewise flat forward rate. `rates[i]` holds from `starts[i]`; the first start is 0."""

    starts: tuple[float, ...]
    rates: tuple[float, ...]

    @staticmethod
    def of(rate: float | Curve) -> "Forwards":
        if not isinstance(rate, Curve):
            return Forwards((0.0,), (rate,))
        first = int(rate.times[0] == 0)
        times = np.array([0.0, *rate.times[first:]])
        forwards = np.diff(times * np.array([0.0, *rate.zero_rates[first:]])) / np.diff(times)
        return Forwards(tuple(times[:-1].tolist()), tuple(forwards.tolist()))

    def at(self, time: float) -> float:
        return self.rates[bisect_right(self.starts, time) - 1]

    def integrals(self, times: Floats) -> Floats:
        """The integral of the rate from 0 to each time."""
        if len(self.rates) == 1:
            return self.rates[0] * times
        starts, rates = np.array(self.starts), np.array(self.rates)
        totals = np.concatenate(([0.0], np.cumsum(rates[:-1] * np.diff(starts))))
        piece = np.searchsorted(starts, times, side="right") - 1
        return np.asarray(totals[piece] + rates[piece] * (times - starts[piece]))

    def integral(self, time: float) -> float:
        if len(self.rates) == 1:
            return self.rates[0] * time
        spans = zip(self.starts, (*self.starts[1:], time), self.rates, strict=True)
        return sum([rate * (min(end, time) - start) for start, end, rate in spans if start < time])

    def shifted(self, shift: float) -> "Forwards":
        return Forwards(self.starts, tuple([rate + shift for rate in self.rates])) if shift else self

    def scaled(self, factor: float) -> "Forwards":
        return Forwards(self.starts, tuple([rate * factor for rate in self.rates]))

    def rolled(self, years: float) -> "Forwards":
        """The same forwards, seen `years` later."""
        later = [(start - years, rate) for start, rate in zip(self.starts, self.rates, strict=True) if start > years]
        return Forwards((0.0, *(start for start, _ in later)), (self.at(years), *(rate for _, rate in later)))

    def minus(self, other: "Forwards") -> "Forwards":
        if len(self.rates) == len(other.rates) == 1:
            return Forwards((0.0,), (self.rates[0] - other.rates[0],))
        starts = tuple(sorted({*self.starts, *other.starts}))
        return Forwards(starts, tuple(self.at(start) - other.at(start) for start in starts))

    def times(self, other: "Forwards") -> "Forwards":
        """The product of the two curves."""
        starts = tuple(sorted({*self.starts, *other.starts}))
        return Forwards(starts, tuple(self.at(start) * other.at(start) for start in starts))


def carry_of(market: Market) -> Forwards:
    """The drift of the spot between dividends: the rate less the yield, or none for a futures price."""
    rate = Forwards.of(market.rate)
    return rate.minus(rate if market.future else Forwards.of(market.dividend_yield))
