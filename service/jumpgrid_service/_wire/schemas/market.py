"""The market: spot, curves, dividends and the calendar."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

import jumpgrid as jg
from jumpgrid._engine import DAYS_A_YEAR, DIVIDEND_MODELS, MAX_DIVIDENDS, MAX_PILLARS, Calendar
from jumpgrid_service._wire.schemas.base import CURRENCY, DECIMAL, TIME, Schema, about
from jumpgrid_service._wire.schemas.schedule import CalendarName, Holidays, Times
from jumpgrid_service._wire.schemas.values import Choice, Date, Flag, ListOf, Number, Time

_RATE = "a continuously compounded decimal a year, from -1 to 1"
_PILLARS = {"minItems": 1, "maxItems": MAX_PILLARS}


class Curve(Schema):
    """Zero rates or discount factors, with flat forwards between pillars and the last forward continuing."""

    core = jg.Curve
    times: Annotated[Times, about(f"Up to {MAX_PILLARS} increasing pillars, each in {TIME}.", [0.5, 2])]
    zero_rates: Annotated[
        ListOf[Number] | None, about(f"One for each pillar: {_RATE}.", [0.04, 0.045], DECIMAL, **_PILLARS)
    ] = None
    discount_factors: Annotated[
        ListOf[Number] | None,
        about("In place of zero_rates: the value today of 1 paid at each pillar.", [0.98, 0.914], **_PILLARS),
    ] = None


class Dividend(Schema):
    """The spot S becomes S * (1 - fraction) - amount, never below zero. Give either part or both."""

    core = jg.Dividend
    time: Annotated[Time, about(f"The ex-date: {TIME}. One at or before now is ignored, with a warning.", 0.2)]
    amount: Annotated[Number | None, about("Cash a share, in the spot's currency.", 1.5, CURRENCY, minimum=0)] = None
    fraction: Annotated[
        Number | None, about("A share of the spot (0.02 is 2 %).", 0.02, "of the spot", minimum=0, exclusiveMaximum=1)
    ] = None

    def resolve(self, calendar: Calendar) -> Any:
        if self.amount is None and self.fraction is None:
            raise jg.InputError("amount", "is required; add 'amount', 'fraction' or both")
        return super().resolve(calendar)


Rate = Annotated[
    Annotated[Number, Tag("flat")] | Annotated[Curve, Tag("curve")],
    Discriminator(lambda value: "curve" if isinstance(value, dict) else "flat"),
]


class TradingDays(Schema):
    """The days on which the diffusion and the jumps run. Rates and yields accrue on every day."""

    core = jg.TradingDays
    calendar: CalendarName = None
    holidays: Holidays = None
    per_year: Annotated[
        Number | None, about("Trading days to a year of variance. Default 252.", 252, "days", minimum=100, maximum=366)
    ] = None

    def resolve(self, calendar: Calendar) -> Any:
        """The holidays stay dates."""
        return jg.TradingDays(**{name: value for name, value in vars(self).items() if value is not None})


class Market(Schema):
    """The underlying and its rates, now."""

    core = jg.Market
    spot: Annotated[Number, about("Price of the underlying, in currency.", 100, CURRENCY, exclusiveMinimum=0)]
    rate: Annotated[Rate, about(f"Risk-free rate, flat or a curve: {_RATE}.", 0.05, DECIMAL, minimum=-1, maximum=1)]
    dividend_yield: Annotated[
        Rate | None,
        about(f"Dividend yield, flat or a curve: {_RATE}. Default 0.", 0.02, DECIMAL, minimum=-1, maximum=1),
    ] = None
    dividends: Annotated[
        ListOf[Dividend] | None,
        about("Dividends, in any order.", [{"time": 0.2, "amount": 1.5}], maxItems=MAX_DIVIDENDS),
    ] = None
    dividend_model: Annotated[
        Annotated[str, Choice(*DIVIDEND_MODELS)] | None,
        about("What the model drives: `spot` (default), or `escrowed`, the spot less the cash dividends due.", "spot"),
    ] = None
    valuation_date: Annotated[
        Date | None, about("Now, as a date or an ISO timestamp. With it, any time may be either.", "2027-01-04")
    ] = None
    day_count: Annotated[
        Annotated[str, Choice(*DAYS_A_YEAR)] | None, about("How dates become years. Default ACT/365F.", "ACT/365F")
    ] = None
    future: Annotated[
        Flag | None, about("Whether `spot` is a futures price: no drift, yield or dividends. Default false.", True)
    ] = None
    trading_days: Annotated[
        TradingDays | None, about("Counts vols and jumps in trading days. It needs a `valuation_date`. Default none.")
    ] = None

    def calendar(self) -> Calendar:
        return Calendar.of(self.valuation_date, self.day_count or jg.Market.day_count, self.trading_days is not None)
