"""Spot, curves and cash dividends."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError, Location

MAX_PILLARS = 1_000
MAX_DIVIDENDS = 1_000


def _rate(loc: Location | str, value: object) -> float:
    return check.number(loc, check.number(loc, value), -1, 1, hint="it looks like a percentage: write 0.05 for 5 %")


@dataclass(frozen=True)
class Curve:
    """Continuously compounded zero rates: flat forwards between pillars, the last forward continuing."""

    times: Sequence[float]
    zero_rates: Sequence[float]

    def __post_init__(self) -> None:
        times = check.entries("times", self.times, MAX_PILLARS)
        rates = check.entries("zero_rates", self.zero_rates, MAX_PILLARS)
        if len(times) != len(rates):
            raise InputError("zero_rates", f"must hold one rate for each of the {len(times)} times, not {len(rates)}")
        hint = "pillars are years after the valuation date"
        pillars = tuple(check.number(("times", i), t, high=1_000, above=0, hint=hint) for i, t in enumerate(times))
        check.settle(
            self,
            times=check.increasing("times", pillars),
            zero_rates=tuple(_rate(("zero_rates", i), rate) for i, rate in enumerate(rates)),
        )


@dataclass(frozen=True)
class Dividend:
    """The spot drops by `amount` at `time` (years), never below zero."""

    time: float
    amount: float

    def __post_init__(self) -> None:
        check.settle(
            self,
            time=check.number("time", self.time),
            amount=check.number("amount", self.amount, 0, check.MAX_AMOUNT),
        )


@dataclass(frozen=True)
class Market:
    """Rates are continuously compounded decimals, flat or a `Curve`."""

    spot: float
    rate: float | Curve
    dividend_yield: float | Curve = 0.0
    dividends: Sequence[Dividend] = ()

    def __post_init__(self) -> None:
        check.settle(self, spot=check.amount("spot", self.spot))
        for name in ("rate", "dividend_yield"):
            if not isinstance(value := getattr(self, name), Curve):
                check.settle(self, **{name: _rate(name, value)})
        dividends = check.entries("dividends", self.dividends, MAX_DIVIDENDS) if self.dividends else ()
        for index, dividend in enumerate(dividends):
            check.instance(("dividends", index), dividend, Dividend, "a Dividend")
        check.settle(self, dividends=dividends)


@dataclass(frozen=True)
class Forwards:
    """Internal: a piecewise flat forward rate. `rates[i]` holds from `starts[i]`; the first start is 0."""

    starts: tuple[float, ...]
    rates: tuple[float, ...]

    @staticmethod
    def of(rate: float | Curve) -> "Forwards":
        if not isinstance(rate, Curve):
            return Forwards((0.0,), (rate,))
        times = np.array([0.0, *rate.times])
        forwards = np.diff(times * np.array([0.0, *rate.zero_rates])) / np.diff(times)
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
        return self.rates[0] * time if len(self.rates) == 1 else float(self.integrals(np.array([time]))[0])

    def shifted(self, shift: float) -> "Forwards":
        return Forwards(self.starts, tuple([rate + shift for rate in self.rates])) if shift else self

    def rolled(self, years: float) -> "Forwards":
        """The same forwards, seen `years` later."""
        later = [(start - years, rate) for start, rate in zip(self.starts, self.rates, strict=True) if start > years]
        return Forwards((0.0, *(start for start, _ in later)), (self.at(years), *(rate for _, rate in later)))

    def minus(self, other: "Forwards") -> "Forwards":
        if len(self.rates) == len(other.rates) == 1:
            return Forwards((0.0,), (self.rates[0] - other.rates[0],))
        starts = tuple(sorted({*self.starts, *other.starts}))
        return Forwards(starts, tuple(self.at(start) - other.at(start) for start in starts))
