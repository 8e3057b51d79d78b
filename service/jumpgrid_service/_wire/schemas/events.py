"""Jumps on known dates."""

from typing import Annotated

import jumpgrid as jg
from jumpgrid._engine import GREATEST_MEAN, LEAST_MEAN, MAX_EVENT_STDEV, MAX_OUTCOMES
from jumpgrid_service._wire.schemas.base import TIME, Schema, about
from jumpgrid_service._wire.schemas.values import ListOf, Number, Time

_MOVE = "of ln S"
_STDEV = {"minimum": 0, "maximum": MAX_EVENT_STDEV}


class Outcome(Schema):
    """One way in which an event may turn out: a normal move of ln S."""

    core = jg.Outcome
    probability: Annotated[Number, about("Those of an event add up to 1.", 1, minimum=0, maximum=1)]
    mean: Annotated[
        Number,
        about("The move's mean (-0.08 is about 8 % down).", -0.08, _MOVE, minimum=LEAST_MEAN, maximum=GREATEST_MEAN),
    ]
    stdev: Annotated[Number, about("The move's standard deviation; may be 0.", 0.02, _MOVE, **_STDEV)]


class JumpEvent(Schema):
    """A jump on a known date, with a `stdev` or with `outcomes`. It is shifted so that the forward is unchanged."""

    core = jg.JumpEvent
    time: Annotated[Time, about(f"In {TIME}. One on the maturity counts; one today or earlier has happened.", 0.1)]
    stdev: Annotated[
        Number | None, about("The standard deviation of a normal move (0.07 is 7 %).", 0.07, _MOVE, **_STDEV)
    ] = None
    outcomes: Annotated[
        ListOf[Outcome] | None,
        about("In place of stdev: a mixture of normal moves.", minItems=1, maxItems=MAX_OUTCOMES),
    ] = None
