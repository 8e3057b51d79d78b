"""Spot, curves, dividends and trading days."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import DAYS_A_YEAR, Calendar, Dated, Time, Timed
from jumpgrid._errors import InputError, Location
from jumpgrid._schedule import OpenDays

MAX_PILLARS = 1_000
MAX_DIVIDENDS = 1_000
MAX_RATE = 1.0
# The last year of a valuation on a trading clock, which must be able to count days far beyond it.
_LAST_YEAR = 9_000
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
class TradingDays:
    """The days on which the diffusion and the jumps run, each 1 / `per_year` of a year.

    They are those of an exchange's `calendar`, such as "XNYS"; or the weekdays that are not among the `holidays`.
    """

    calendar: str | None = None
    _: KW_ONLY
    holidays: Sequence[date | Any] | None = None
    per_year: float = 252.0

    def __post_init__(self) -> None:
        if self.calendar is None and self.holidays is None:
            raise InputError("calendar", "give a calendar such as 'XNYS', or holidays; [] closes the weekends only")
        per_year = check.number("per_year", self.per_year, 100, 366, hint="it counts trading days, as in 252")
        check.settle(self, per_year=per_year, **OpenDays.of(self.calendar, self.holidays).as_fields)

    @cached_property
    def _open_days(self) -> OpenDays:
        return OpenDays.of(self.calendar, self.holidays)


@dataclass(frozen=True)
class Market(Timed):
    """Rates are continuously compounded decimals, flat or a `Curve`. With `valuation_date`, any time may be a date.

    Under the `escrowed` dividend model, the model drives the spot less the cash dividends still due by the maturity.
    With `future`, the spot is a futures price, which has no drift. With `trading_days`, vols and jumps count those days
    only, while rates and yields accrue on every day.
    """

    spot: float
    rate: float | Curve
    dividend_yield: float | Curve = 0.0
    # Left out of the hash, which every item of a batch takes.
    dividends: Sequence[Dividend] = field(default=(), hash=False)
    dividend_model: Literal["spot", "escrowed"] = "spot"
    valuation_date: date | Any = None
    day_count: str = "ACT/365F"
    _: KW_ONLY
    future: bool = False
    trading_days: TradingDays | None = None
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
        if self.future is not False:
            self._settle_future()
        if self.trading_days is not None:
            self._check_trading_days()
        if calendar.has_dates(self):  # A fault in the dates shows now, not when the market is first priced.
            self._calendar.in_years(self)

    def _settle_future(self) -> None:
        check.settle(self, future=check.flag("future", self.future))
        for name in ("dividend_yield", "dividends"):
            if self.future and getattr(self, name):
                raise InputError(name, "a futures price has no drift and pays nothing; leave out this, or future")

    def _check_trading_days(self) -> None:
        check.instance("trading_days", self.trading_days, TradingDays, "a TradingDays, such as TradingDays('XNYS')")
        if self.valuation_date is None:
            raise InputError("trading_days", "needs market.valuation_date, to know which days are open; add that")
        if not 1 < self.valuation_date.year <= _LAST_YEAR:
            raise InputError("valuation_date", f"with trading_days it must be in the years 2 to {_LAST_YEAR}")

    @property
    def _calendar(self) -> Calendar:
        return Calendar.of(self.valuation_date, self.day_count, self.trading_days is not None)
