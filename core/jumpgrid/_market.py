"""Spot, curves and dividends."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Any, Literal

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import DAYS_A_YEAR, Calendar, Dated, Time, Timed
from jumpgrid._errors import InputError, Location

MAX_PILLARS = 1_000
MAX_DIVIDENDS = 1_000
MAX_RATE = 1.0
DIVIDEND_MODELS = ("spot", "escrowed")


def _rate(loc: Location | str, value: object) -> float:
    hint = "it looks like a percentage: write 0.05 for 5 %"
    return check.number(loc, check.number(loc, value), -MAX_RATE, MAX_RATE, hint=hint)


def _factor(loc: Location, value: object) -> float:
    return check.number(loc, value, above=0)


def _zero_rates(times: Sequence[float], factors: Sequence[float]) -> tuple[float, ...]:
    rates = []
    for index, (time, factor) in enumerate(zip(times, factors, strict=True)):
        if time == 0 and factor != 1:
            raise InputError(("discount_factors", index), f"must be 1 at a pillar today, not {factor:.10g}")
        rates.append(-math.log(factor) / time if time else 0.0)
        if abs(rates[-1]) > MAX_RATE:
            message = f"{factor:.10g} at {time:.10g} years is a zero rate of {rates[-1]:.3g}, beyond ±{MAX_RATE:g}"
            raise InputError(("discount_factors", index), f"{message}; give the value today of 1 paid then, as in 0.98")
    return tuple(rates)


@dataclass(frozen=True)
class Curve(Timed):
    """Continuously compounded zero rates: flat forwards between pillars, the last forward continuing.

    `discount_factors` may be given in their place, and become `zero_rates`. A pillar today has no effect.
    """

    times: Sequence[Time]
    zero_rates: Sequence[float] | Any = None
    _: KW_ONLY
    discount_factors: Sequence[float] | None = None
    _time_fields = ("times",)

    def __post_init__(self) -> None:
        if (self.zero_rates is None) == (self.discount_factors is None):
            raise InputError("zero_rates", "give either zero_rates or discount_factors, one for each time")
        hint = "pillars are years after the valuation date"
        times = calendar.times("times", self.times, MAX_PILLARS, 0, 1_000, hint, increasing=True)
        name, noun = ("discount_factors", "factor") if self.zero_rates is None else ("zero_rates", "rate")
        values = check.entries(name, getattr(self, name), MAX_PILLARS)
        if len(times) != len(values):
            raise InputError(name, f"must hold one {noun} for each of the {len(times)} times, not {len(values)}")
        values = check.each((name,), values, _rate if name == "zero_rates" else _factor)
        check.settle(self, times=times, **{name: values})
        if isinstance(times, Dated):
            return
        if times[-1] == 0:
            raise InputError(("times", 0), "a curve needs a pillar after the valuation date")
        if self.discount_factors is not None:
            check.settle(self, zero_rates=_zero_rates(times, values), discount_factors=None)


@dataclass(frozen=True)
class Dividend(Timed):
    """On the ex-date `time` the spot S becomes S * (1 - fraction) - amount, never below zero."""

    time: Time
    amount: float = 0.0
    fraction: float = 0.0
    _time_fields = ("time",)

    def __post_init__(self) -> None:
        fraction = check.number("fraction", self.fraction, 0)
        check.settle(
            self,
            time=calendar.time("time", self.time),
            amount=check.number("amount", self.amount, 0, check.MAX_AMOUNT),
            fraction=check.number("fraction", fraction, below=1, hint="it is a share of the spot: write 0.02 for 2 %"),
        )


@dataclass(frozen=True)
class Market(Timed):
    """Rates are continuously compounded decimals, flat or a `Curve`. With `valuation_date`, any time may be a date.

    Under the `escrowed` dividend model, the model drives the spot less the cash dividends still due by the maturity.
    """

    spot: float
    rate: float | Curve
    dividend_yield: float | Curve = 0.0
    dividends: Sequence[Dividend] = ()
    dividend_model: Literal["spot", "escrowed"] = "spot"
    valuation_date: date | Any = None
    day_count: str = "ACT/365F"
    _time_fields = ("rate", "dividend_yield", "dividends")

    def __post_init__(self) -> None:
        check.settle(self, spot=check.amount("spot", self.spot))
        for name in ("rate", "dividend_yield"):
            if not isinstance(value := getattr(self, name), Curve):
                check.settle(self, **{name: _rate(name, value)})
        given = () if self.dividends is None else self.dividends
        check.settle(
            self,
            dividends=calendar.timed_entries("dividends", given, Dividend, MAX_DIVIDENDS, fewest=0),
            dividend_model=check.one_of("dividend_model", self.dividend_model, DIVIDEND_MODELS),
            day_count=check.one_of("day_count", self.day_count, tuple(DAYS_A_YEAR)),
        )
        if self.valuation_date is not None:
            check.settle(self, valuation_date=calendar.moment("valuation_date", self.valuation_date))
        if calendar.has_dates(self):  # A fault in the dates shows now, not when the market is first priced.
            self._calendar.in_years(self)

    @property
    def _calendar(self) -> Calendar:
        return Calendar.of(self.valuation_date, self.day_count)
