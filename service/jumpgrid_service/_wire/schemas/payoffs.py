"""Payoffs, exercise rights and barriers."""

from typing import Annotated, Literal

from pydantic import Field

import jumpgrid as jg
from jumpgrid._engine import MAX_DATES, MAX_POINTS, MAX_YEARS
from jumpgrid_service._wire.schemas.base import CURRENCY, TIME, WIRE_NAMES, Schema, about, any_case_type
from jumpgrid_service._wire.schemas.memory import (
    Accumulator,
    Asian,
    Cliquet,
    ForwardStart,
    Lookback,
    Tarf,
    VarianceSwap,
)
from jumpgrid_service._wire.schemas.schedule import Times
from jumpgrid_service._wire.schemas.values import Choice, Flag, ListOf, Number, Time

_DATES = {"minItems": 1, "maxItems": MAX_DATES}
_POINTS = {"minItems": 2, "maxItems": MAX_POINTS}
_Maturity = Annotated[Time, about(f"In {TIME}. 0 gives the intrinsic value.", 0.25, minimum=0, maximum=MAX_YEARS)]
_MonitoringTimes = Annotated[
    Times | None,
    about(f"The only times the barrier is checked, each in {TIME}. Default: always.", [0.1, 0.2]),
]


class European(Schema):
    """Exercise at maturity only."""

    core = jg.European
    type: Annotated[Literal["european"], about("The exercise right.", "european")]


class American(Schema):
    """Exercise at any time up to maturity."""

    core = jg.American
    type: Annotated[Literal["american"], about("The exercise right.", "american")]
    start: Annotated[
        Time | None, about(f"First exercise: {TIME}. Default now.", 0.1), Field(alias=WIRE_NAMES["start"])
    ] = None


class Bermudan(Schema):
    """Exercise at the listed times and at maturity."""

    core = jg.Bermudan
    type: Annotated[Literal["bermudan"], about("The exercise right.", "bermudan")]
    times: Annotated[Times, about(f"From now to maturity, each in {TIME}.", [0.1, 0.2])]


class _Levels(Schema):
    lower: Annotated[
        Number | None, about("Hit at or below this spot, in currency.", 80, CURRENCY, exclusiveMinimum=0)
    ] = None
    upper: Annotated[
        Number | None, about("Hit at or above this spot, in currency.", 130, CURRENCY, exclusiveMinimum=0)
    ] = None
    monitoring_times: _MonitoringTimes = None


class _Barrier(_Levels):
    rebate: Annotated[
        Number | None, about("Paid in place of the option, in currency. Default 0.", 1, CURRENCY, minimum=0)
    ] = None


class KnockOut(_Barrier):
    """Cancels the option, and pays the rebate, at the hit. Give one level or both."""

    core = jg.KnockOut
    type: Annotated[Literal["knock_out"], about("The kind of barrier.", "knock_out")]


class KnockIn(_Barrier):
    """Starts the option at the hit; pays the rebate at maturity if never hit. Give one level or both."""

    core = jg.KnockIn
    type: Annotated[Literal["knock_in"], about("The kind of barrier.", "knock_in")]


_Rights = European | American | Bermudan
_Barriers = KnockOut | KnockIn
Exercise = Annotated[_Rights, Field(discriminator="type"), any_case_type(_Rights, bare_name=True)]
Barrier = Annotated[_Barriers, Field(discriminator="type"), any_case_type(_Barriers)]
_OptionalBarrier = Annotated[Barrier | None, about("A knock-out or a knock-in. Default none.")]
_Cash = Annotated[Number | None, about("The amount, in currency. Default 1.", 1, CURRENCY, exclusiveMinimum=0)]


class _Option(Schema):
    option_type: Annotated[str, Choice("call", "put"), about("A call pays above the strike, a put below.", "call")]
    strike: Annotated[Number, about("In currency.", 100, CURRENCY, exclusiveMinimum=0)]
    maturity: _Maturity
    exercise: Annotated[
        Exercise | None, about("When the holder may exercise; a type alone may be given as text. Default European.")
    ] = None
    barrier: _OptionalBarrier = None


class Vanilla(_Option):
    """Pays max(S - strike, 0) for a call, max(strike - S, 0) for a put. With a strike of 0, a call pays the share."""

    core = jg.Vanilla
    type: Annotated[Literal["vanilla"], about("The payoff.", "vanilla")]
    strike: Annotated[Number, about("In currency.", 100, CURRENCY, minimum=0)]


class Digital(_Option):
    """Pays a fixed amount, or the spot, when in the money."""

    core = jg.Digital
    type: Annotated[Literal["digital"], about("The payoff.", "digital")]
    cash: _Cash = None
    pays: Annotated[
        Annotated[str, Choice("cash", "asset")] | None, about("`cash` (default), or `asset`: the spot.", "cash")
    ] = None


class Touch(_Levels):
    """Pays a fixed amount if a level is hit, or if none is. Give one level or both."""

    core = jg.Touch
    type: Annotated[Literal["touch"], about("The payoff.", "touch")]
    kind: Annotated[str, Choice("one_touch", "no_touch"), about("Whether a hit or no hit pays.", "one_touch")]
    maturity: _Maturity
    cash: _Cash = None
    paid: Annotated[
        Annotated[str, Choice("at_hit", "at_maturity")] | None,
        about("When a one-touch pays; default `at_hit`. A no-touch pays `at_maturity`.", "at_maturity"),
    ] = None


class Piecewise(Schema):
    """A European payoff that is straight in S between its points; the end slopes go on."""

    core = jg.Piecewise
    type: Annotated[Literal["piecewise"], about("The payoff.", "piecewise")]
    maturity: _Maturity
    spots: Annotated[
        ListOf[Number],
        about("Increasing spots, in currency. One listed twice makes a step.", [90, 100, 110], CURRENCY, **_POINTS),
    ]
    values: Annotated[
        ListOf[Number],
        about("What is paid at each spot, in currency; may be negative.", [10, 0, 10], CURRENCY, **_POINTS),
    ]
    barrier: _OptionalBarrier = None


class Observation(Schema):
    """A date on which an autocallable may pay a coupon, and may end."""

    core = jg.Observation
    time: Annotated[Time, about(f"In {TIME}.", 0.5, minimum=0, maximum=MAX_YEARS)]
    call_level: Annotated[
        Number | None, about("At or above this spot the notional is paid and the note ends.", 100, CURRENCY, minimum=0)
    ] = None
    coupon: Annotated[Number | None, about("In currency. Default 0.", 2, CURRENCY, minimum=0)] = None
    coupon_level: Annotated[
        Number | None,
        about("At or above this spot the coupon is paid. Default call_level, or always.", 80, CURRENCY, minimum=0),
    ] = None


class AutocallableKnockIn(Schema):
    """The barrier that ends the protection of an autocallable's notional."""

    core = jg.AutocallableKnockIn
    lower: Annotated[Number, about("Hit at or below this spot, in currency.", 65, CURRENCY, exclusiveMinimum=0)]
    monitoring_times: _MonitoringTimes = None


class Autocallable(Schema):
    """A note. If never called it pays the notional at maturity, times min(S / strike, 1) if it was knocked in."""

    core = jg.Autocallable
    type: Annotated[Literal["autocallable"], about("The payoff.", "autocallable")]
    notional: Annotated[Number, about("In currency.", 100, CURRENCY, exclusiveMinimum=0)]
    strike: Annotated[
        Number, about("Below this spot a knocked-in note loses, in currency.", 100, CURRENCY, exclusiveMinimum=0)
    ]
    observations: Annotated[ListOf[Observation], about("In order of time. The last is the maturity.", **_DATES)]
    memory: Annotated[Flag | None, about("Whether a coupon brings those missed before. Default false.", True)] = None
    knock_in: Annotated[AutocallableKnockIn | None, about("Default none: the notional is safe.")] = None
    knocked_in: Annotated[Flag | None, about("Whether a live note has been knocked in. Default false.", False)] = None
    coupons_owed: Annotated[
        Number | None,
        about("The sum of the coupons that a live note with memory has missed, in currency.", 0, CURRENCY, minimum=0),
    ] = None
    bonus: Annotated[
        Number | None,
        about(
            "Also paid at maturity if neither called nor knocked in, in currency. Default 0.", 0, CURRENCY, minimum=0
        ),
    ] = None
    floor: Annotated[
        Number | None,
        about("The share of the notional that a knocked-in note repays at least. Default 0.", 0, minimum=0, maximum=1),
    ] = None


_WithMemory = Asian | Lookback | ForwardStart | Cliquet | VarianceSwap | Accumulator | Tarf
_Payoffs = Vanilla | Digital | Touch | Piecewise | Autocallable | _WithMemory
Payoff = Annotated[_Payoffs, Field(discriminator="type"), any_case_type(_Payoffs)]
