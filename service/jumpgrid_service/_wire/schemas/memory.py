"""Payoffs that remember their fixings."""

from typing import Annotated, Literal

import jumpgrid as jg
from jumpgrid._engine import MAX_DATES, MAX_YEARS
from jumpgrid_service._wire.schemas.base import CURRENCY, TIME, Schema, about
from jumpgrid_service._wire.schemas.schedule import Times
from jumpgrid_service._wire.schemas.values import Choice, ListOf, Number, Time

_QUARTERS = [0.25, 0.5, 0.75, 1]
_OptionType = Annotated[
    str, Choice("call", "put"), about("A call gains when the spot rises, a put when it falls.", "call")
]
_Maturity = Annotated[Time, about(f"When it pays, in {TIME}.", 1, minimum=0, maximum=MAX_YEARS)]
_Notional = Annotated[Number, about("In currency.", 100, CURRENCY, exclusiveMinimum=0)]
_FixingTimes = Annotated[Times, about(f"The fixings to come, each in {TIME}. One today is the spot.", _QUARTERS)]
_PastFixings = Annotated[
    ListOf[Number] | None,
    about("The spots that a live trade has fixed, oldest first, in currency.", [98, 101], CURRENCY, maxItems=MAX_DATES),
]


class Asian(Schema):
    """An option on A, the average of all fixings: max(±(A - strike), 0), or without a strike max(±(S - A), 0)."""

    core = jg.Asian
    type: Annotated[Literal["asian"], about("The payoff.", "asian")]
    option_type: _OptionType
    maturity: _Maturity
    fixing_times: _FixingTimes
    strike: Annotated[
        Number | None, about("In currency. Default none: the average is the strike.", 100, CURRENCY, exclusiveMinimum=0)
    ] = None
    past_fixings: _PastFixings = None
    average: Annotated[
        Annotated[str, Choice("arithmetic", "geometric")] | None,
        about("`arithmetic` (default) or `geometric`.", "arithmetic"),
    ] = None


class Lookback(Schema):
    """With a strike, a call on the highest spot or a put on the lowest. Without, the best spot is the strike."""

    core = jg.Lookback
    type: Annotated[Literal["lookback"], about("The payoff.", "lookback")]
    option_type: _OptionType
    maturity: _Maturity
    strike: Annotated[
        Number | None,
        about(
            "In currency. Default none: a call pays S - lowest, a put highest - S.", 100, CURRENCY, exclusiveMinimum=0
        ),
    ] = None
    monitoring_times: Annotated[
        Times | None, about(f"The only times the spot is watched, each in {TIME}. Default: always.", _QUARTERS)
    ] = None
    extreme: Annotated[
        Number | None,
        about("The highest or lowest spot so far, in currency. Default the spot.", 100, CURRENCY, exclusiveMinimum=0),
    ] = None


class ForwardStart(Schema):
    """A call or a put whose strike is set later, as a share of the spot then."""

    core = jg.ForwardStart
    type: Annotated[Literal["forward_start"], about("The payoff.", "forward_start")]
    option_type: _OptionType
    strike_time: Annotated[Time, about(f"When the strike is set, in {TIME}.", 0.5, minimum=0, maximum=MAX_YEARS)]
    moneyness: Annotated[Number, about("The strike over the spot at strike_time.", 1, exclusiveMinimum=0)]
    maturity: _Maturity


class Cliquet(Schema):
    """At the last reset, pays notional · (accrued + the sum of the periods' simple returns), within its bounds."""

    core = jg.Cliquet
    type: Annotated[Literal["cliquet"], about("The payoff.", "cliquet")]
    notional: _Notional
    reset_times: Annotated[
        Times, about(f"Each in {TIME}. The first only sets the base, unless last_fixing is given.", [0, *_QUARTERS])
    ]
    local_floor: Annotated[Number | None, about("The least return of a period. Default none.", -0.05, minimum=-1)] = (
        None
    )
    local_cap: Annotated[Number | None, about("The most return of a period. Default none.", 0.05, minimum=-1)] = None
    global_floor: Annotated[Number | None, about("The least that the sum counts as. Default none.", 0)] = None
    global_cap: Annotated[Number | None, about("The most that the sum counts as. Default none.", 0.15)] = None
    last_fixing: Annotated[
        Number | None,
        about("The spot at a live trade's latest reset, in currency.", 100, CURRENCY, exclusiveMinimum=0),
    ] = None
    accrued: Annotated[
        Number | None, about("The sum of a live trade's past returns, each within the local bounds. Default 0.", 0)
    ] = None


class VarianceSwap(Schema):
    """At the last fixing, pays notional · (periods_per_year · the mean squared log return - strike²)."""

    core = jg.VarianceSwap
    type: Annotated[Literal["variance_swap"], about("The payoff.", "variance_swap")]
    notional: Annotated[Number, about("In currency for each 1.00 of variance.", 100, CURRENCY, exclusiveMinimum=0)]
    strike: Annotated[Number, about("A volatility, as a decimal.", 0.2, minimum=0)]
    fixing_times: Annotated[
        Times, about(f"The fixings to come, each in {TIME}. One today is the spot.", [0, *_QUARTERS])
    ]
    periods_per_year: Annotated[
        Number | None,
        about("Turns the mean squared return into a variance a year. Default 252.", 4, exclusiveMinimum=0),
    ] = None
    past_fixings: _PastFixings = None


class _Strip(Schema):
    option_type: _OptionType
    strike: Annotated[Number, about("In currency.", 95, CURRENCY, exclusiveMinimum=0)]
    fixing_times: _FixingTimes
    gearing: Annotated[Number | None, about("How many times a loss counts. Default 1.", 2, minimum=0)] = None


class Accumulator(_Strip):
    """At each fixing pays gain - gearing · loss against the strike, until a knock-out."""

    core = jg.Accumulator
    type: Annotated[Literal["accumulator"], about("The payoff.", "accumulator")]
    knock_out: Annotated[
        Number | None,
        about(
            "A fixing at or past this spot, on the side of gains, pays nothing and ends it. In currency.",
            110,
            CURRENCY,
            exclusiveMinimum=0,
        ),
    ] = None


class Tarf(_Strip):
    """A target redemption forward: at each fixing pays gain - gearing · loss, until the gains reach the target."""

    core = jg.Tarf
    type: Annotated[Literal["tarf"], about("The payoff.", "tarf")]
    target: Annotated[Number, about("The sum of gains that ends it, in currency.", 20, CURRENCY, exclusiveMinimum=0)]
    last_gain: Annotated[
        str,
        Choice("full", "exact", "none"),
        about("The fixing that reaches the target pays its `full` gain, the `exact` rest, or `none`.", "exact"),
    ]
    gained: Annotated[
        Number | None, about("The sum of a live trade's past gains, in currency. Default 0.", 0, CURRENCY, minimum=0)
    ] = None
