"""The market: spot, curves, dividends and the calendar."""

from typing import Annotated

from pydantic import Discriminator, Tag

import jumpgrid as jg
from jumpgrid._market import MAX_DIVIDENDS, MAX_PILLARS
from jumpgrid_service._schemas.base import DAYS_A_YEAR, TIME, Calendar, Schema, about
from jumpgrid_service._schemas.values import Choice, Date, ListOf, Number, Time

_RATE = "a continuously compounded decimal a year, from -1 to 1"
_PILLARS = {"minItems": 1, "maxItems": MAX_PILLARS}


class Curve(Schema):
    """Zero rates, with flat forwards between pillars and the last forward continuing."""

    core = jg.Curve
    times: Annotated[ListOf[Time], about(f"Increasing pillars, each in {TIME}.", [0.5, 2], **_PILLARS)]
    zero_rates: Annotated[ListOf[Number], about(f"One for each pillar: {_RATE}.", [0.04, 0.045], **_PILLARS)]


class Dividend(Schema):
    """The spot drops by the amount, never below zero."""

    core = jg.Dividend
    time: Annotated[Time, about(f"Ex-dividend time: {TIME}. One at or before now is ignored, with a warning.", 0.2)]
    amount: Annotated[Number, about("Cash a share, in the spot's currency.", 1.5, minimum=0)]


Rate = Annotated[
    Annotated[Number, Tag("flat")] | Annotated[Curve, Tag("curve")],
    Discriminator(lambda value: "curve" if isinstance(value, dict) else "flat"),
]


class Market(Schema):
    """The underlying and its rates, now."""

    core = jg.Market
    wire_only = frozenset({"valuation_date", "day_count"})
    spot: Annotated[Number, about("Price of the underlying, in currency.", 100, exclusiveMinimum=0)]
    rate: Annotated[Rate, about(f"Risk-free rate, flat or a curve: {_RATE}.", 0.05, minimum=-1, maximum=1)]
    dividend_yield: Annotated[
        Rate | None, about(f"Dividend yield, flat or a curve: {_RATE}. Default 0.", 0.02, minimum=-1, maximum=1)
    ] = None
    dividends: Annotated[
        ListOf[Dividend] | None,
        about("Cash dividends, in any order.", [{"time": 0.2, "amount": 1.5}], maxItems=MAX_DIVIDENDS),
    ] = None
    valuation_date: Annotated[Date | None, about("Today. With it, any time may be a date.", "2027-01-04")] = None
    day_count: Annotated[
        Annotated[str, Choice(*DAYS_A_YEAR)] | None, about("How dates become years. Default ACT/365F.", "ACT/365F")
    ] = None

    def calendar(self) -> Calendar:
        return Calendar(self.valuation_date, DAYS_A_YEAR[self.day_count or "ACT/365F"])
