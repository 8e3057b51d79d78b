"""Quotes as arrays, with their forwards."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from jumpgrid import _black
from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._calendar import Time, years_in_days
from jumpgrid._calibration.quotes.quote import Quote
from jumpgrid._contracts.exercise import EUROPEAN, European, Exercise
from jumpgrid._contracts.payoff import SAME_DATE
from jumpgrid._errors import InputError
from jumpgrid._market import Market
from jumpgrid._problem.clock import clock_of
from jumpgrid._problem.forwards import Forwards, carry_of


def optional(values: Floats) -> list[float | None]:
    """None in place of NaN."""
    return [value if value == value else None for value in values.tolist()]


def evenly(count: int, most: int) -> Ints:
    """At most `most` of the places from 0 to `count` - 1, evenly spread and with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def forwards_of(market: Market, times: Floats) -> Floats:
    """A dividend on the day itself is already paid, as it is for a payoff."""
    carry = carry_of(market)
    held = np.full(times.size, market.spot)
    for dividend in sorted(market.dividends, key=lambda dividend: dividend.time):
        if dividend.time > SAME_DATE:
            after = held * (1 - dividend.fraction) - dividend.amount * np.exp(-carry.integral(dividend.time))
            held = np.where(dividend.time <= times + SAME_DATE, after, held)
    if (held <= 0).any():
        raise InputError(("market", "dividends"), "add up to more than the spot, which leaves no forward; check units")
    return np.asarray(held * np.exp(carry.integrals(np.maximum(times, 0))))


def _same_dates(times: Floats) -> Floats:
    """Maturities that differ by rounding alone are one expiry."""
    distinct, places = np.unique(np.where(np.abs(times) > SAME_DATE, times, 0.0), return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > SAME_DATE
    return np.asarray(distinct[is_new][np.cumsum(is_new) - 1][places])


@dataclass(frozen=True, eq=False)
class OptionChain:
    """One entry for each quote; NaN for what a quote does not give. `sign` is 1 for a call and -1 for a put."""

    market: Market
    strike: Floats
    maturity: Floats
    sign: Floats
    exercise: NDArray[np.object_]
    is_european: Flags
    weight: Floats
    given_vol: Floats
    mid: Floats
    bid: Floats
    ask: Floats
    strangle: Ints

    @staticmethod
    def of(market: Market, quotes: Sequence[Quote]) -> "OptionChain":
        """Dates become years. A quote with no `option_type` is taken to be out of the money."""
        in_years = market._calendar.in_years
        market, series = in_years(market), dict[tuple[Time, Exercise], Quote]()
        # A chain has few series, and one quote of each has its dates converted and checked.
        for index, quote in enumerate(quotes):
            if (key := (quote.maturity, quote.exercise)) not in series:
                series[key] = in_years(quote, "quotes", index)
        dated = [series[quote.maturity, quote.exercise] for quote in quotes]
        maturity = np.array([quote.maturity for quote in dated], dtype=float)
        clock_of(market).check_known(maturity.max(initial=0.0))
        rows = [(q.strike, q.weight, q.implied_vol, q.price, q.bid, q.ask) for q in quotes]
        strike, weight, vol, price, bid, ask = np.array(rows, dtype=float).reshape(-1, 6).T
        sign = np.array([{"call": 1.0, "put": -1.0, None: 0.0}[quote.option_type] for quote in quotes])
        sign = np.where(sign == 0, np.where(strike >= forwards_of(market, maturity), 1.0, -1.0), sign)
        exercise = np.array([quote.exercise for quote in dated], dtype=object)
        is_european = np.array([isinstance(right, European) for right in exercise], dtype=bool)
        mid = np.where(np.isnan(price), (bid + ask) / 2, price)
        strangle = np.array([quote._strangle for quote in quotes], dtype=np.int64)
        return OptionChain(
            market, strike, _same_dates(maturity), sign, exercise, is_european, weight, vol, mid, bid, ask, strangle
        )

    def take(self, index: Ints | slice) -> "OptionChain":
        return OptionChain(self.market, *(getattr(self, field.name)[index] for field in fields(self)[1:]))

    def on(self, market: Market) -> "OptionChain":
        return replace(self, market=market)

    def as_europeans(self) -> "OptionChain":
        return replace(self, exercise=np.full(self.size, EUROPEAN), is_european=np.ones(self.size, dtype=bool))

    @property
    def size(self) -> int:
        return self.strike.size

    def name(self, index: int, place: int) -> str:
        """For a message about the entry at `index`, which is the request's quote at `place`."""
        kind = "call" if self.sign[index] > 0 else "put"
        return (
            f"quotes[{place}] (the {self.strike[index]:.10g} {kind} in {years_in_days(self.maturity[index]):.4g} days)"
        )

    def in_order(self, among: Flags) -> Ints:
        """The places of the chosen quotes, by maturity and then strike."""
        chosen = np.flatnonzero(among)
        return chosen[np.lexsort((self.strike[chosen], self.maturity[chosen]))]

    def expiries(self, among: Flags) -> Iterator[Ints]:
        """The places of the chosen quotes of each expiry, by strike."""
        order = self.in_order(among)
        starts = np.unique(self.maturity[order], return_index=True)[1]
        return (order[start:end] for start, end in pairwise([*starts, order.size]))

    @cached_property
    def forward(self) -> Floats:
        return forwards_of(self.market, self.maturity)

    @cached_property
    def discount(self) -> Floats:
        return np.exp(-Forwards.of(self.market.rate).integrals(np.maximum(self.maturity, 0)))

    @cached_property
    def moneyness(self) -> Floats:
        return np.log(self.strike / self.forward)

    @cached_property
    def trading_time(self) -> Floats:
        """The years of variance until each maturity: on a trading clock, closed days do not count."""
        return clock_of(self.market).trading_time(self.maturity)

    @cached_property
    def root_time(self) -> Floats:
        return np.sqrt(np.maximum(self.trading_time, SAME_DATE))

    @cached_property
    def intrinsic(self) -> Floats:
        """A European's price at zero vol."""
        return self.discount * np.maximum(self.sign * (self.forward - self.strike), 0)

    @cached_property
    def upper_bound(self) -> Floats:
        """The price at an infinite vol: that of the share for a call, and of the strike for a put."""
        at_maturity = self.discount * np.where(self.sign > 0, self.forward, self.strike)
        now = np.where(self.sign > 0, self.market.spot, self.strike)
        return np.where(self.is_european, at_maturity, np.maximum(at_maturity, now))

    @cached_property
    def has_closed_form(self) -> Flags:
        """Whether Black's formula is the option's Black-Scholes price."""
        cash = [paid.time for paid in self.market.dividends if paid.amount and paid.time > SAME_DATE]
        first = min(cash) if cash and self.market.dividend_model == "spot" else np.inf
        return self.is_european & (self.maturity + SAME_DATE < first)

    def black_prices(self, vols: Floats) -> Floats:
        return self.intrinsic + self.discount * self.forward * _black.otm_value(self.moneyness, vols * self.root_time)

    def black_vegas(self, vols: Floats) -> Floats:
        return self.discount * self.forward * self.root_time * _black.otm_slope(self.moneyness, vols * self.root_time)

    def black_vols(self, prices: Floats) -> Floats:
        values = (prices - self.intrinsic) / (self.discount * self.forward)
        return _black.otm_deviation(self.moneyness, values) / self.root_time
