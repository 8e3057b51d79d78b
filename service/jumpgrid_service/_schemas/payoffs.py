"""Payoffs, exercise rights and barriers."""

from typing import Annotated, Literal

from pydantic import Field

import jumpgrid as jg
from jumpgrid._errors import MAX_DATES, MAX_YEARS
from jumpgrid_service._schemas.base import TIME, WIRE_NAMES, Schema, about, any_case_type
from jumpgrid_service._schemas.values import Choice, ListOf, Number, Time

_DATES = {"minItems": 1, "maxItems": MAX_DATES}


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
    times: Annotated[ListOf[Time], about(f"From now to maturity, each in {TIME}.", [0.1, 0.2], **_DATES)]


class _Barrier(Schema):
    lower: Annotated[Number | None, about("Hit at or below this spot, in currency.", 80, exclusiveMinimum=0)] = None
    upper: Annotated[Number | None, about("Hit at or above this spot, in currency.", 130, exclusiveMinimum=0)] = None
    rebate: Annotated[Number | None, about("Paid in place of the option, in currency. Default 0.", 1, minimum=0)] = None
    monitoring_times: Annotated[
        ListOf[Time] | None,
        about(f"The only times the barrier is checked, each in {TIME}. Default: always.", [0.1, 0.2], **_DATES),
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
Exercise = Annotated[_Rights, Field(discriminator="type"), any_case_type(_Rights)]
Barrier = Annotated[_Barriers, Field(discriminator="type"), any_case_type(_Barriers)]


class _Payoff(Schema):
    option_type: Annotated[str, Choice("call", "put"), about("A call pays above the strike, a put below.", "call")]
    strike: Annotated[Number, about("In currency.", 100, exclusiveMinimum=0)]
    maturity: Annotated[Time, about(f"In {TIME}. 0 gives the intrinsic value.", 0.25, minimum=0, maximum=MAX_YEARS)]
    exercise: Annotated[Exercise | None, about("When the holder may exercise. Default European.")] = None
    barrier: Annotated[Barrier | None, about("A knock-out or a knock-in. Default none.")] = None


class Vanilla(_Payoff):
    """Pays max(S - strike, 0) for a call, max(strike - S, 0) for a put."""

    core = jg.Vanilla
    type: Annotated[Literal["vanilla"], about("The payoff.", "vanilla")]


class Digital(_Payoff):
    """Pays a fixed amount when in the money."""

    core = jg.Digital
    type: Annotated[Literal["digital"], about("The payoff.", "digital")]
    cash: Annotated[Number | None, about("The amount, in currency. Default 1.", 1, exclusiveMinimum=0)] = None


_Payoffs = Vanilla | Digital
Payoff = Annotated[_Payoffs, Field(discriminator="type"), any_case_type(_Payoffs)]
