"""The events of a model to fit. Each `stdev` that is left out is free."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._arrays import Flags, Floats
from jumpgrid._calendar import SAME_DATE, Calendar
from jumpgrid._errors import InputError
from jumpgrid._events import MAX_EVENTS, MAX_OUTCOMES, JumpEvent, Outcome
from jumpgrid._results import Notice

# A search moves a stdev by its logarithm, so it needs a floor.
LEAST_STDEV = 1e-3


@dataclass(frozen=True)
class OpenEvent:
    """`event` has its present size. `gaps` are the places of the outcomes that share the one free stdev."""

    event: JumpEvent
    gaps: tuple[int, ...] = ()

    @staticmethod
    def read(given: Any) -> "OpenEvent":
        """From a finished `JumpEvent`, or a mapping of its fields. A plain event counts as its own only outcome."""
        if isinstance(given, JumpEvent):
            return OpenEvent(given)
        stated = _fields(given, JumpEvent, required=("time",))
        if "outcomes" not in stated:
            return OpenEvent(JumpEvent(stated["time"], stated.get("stdev", 0.0)), () if "stdev" in stated else (0,))
        outcomes, gaps = [], []
        for place, outcome in enumerate(check.entries("outcomes", stated["outcomes"], MAX_OUTCOMES)):
            try:
                terms = vars(outcome) if isinstance(outcome, Outcome) else outcome
                terms = _fields(terms, Outcome, required=("probability", "mean"))
                outcomes.append(Outcome(**{"stdev": 0.0} | terms))
            except InputError as error:
                raise error.under("outcomes", place) from None
            if "stdev" not in terms:
                gaps.append(place)
        return OpenEvent(JumpEvent(stated["time"], stated.get("stdev"), outcomes=outcomes), tuple(gaps))

    @property
    def stdev(self) -> float:
        """The free one."""
        return self.event.outcomes[self.gaps[0]].stdev if self.event.outcomes else self.event.stdev or 0.0

    def with_stdev(self, stdev: float) -> "OpenEvent":
        if not self.event.outcomes:
            return replace(self, event=replace(self.event, stdev=stdev))
        outcomes = [
            replace(each, stdev=stdev) if k in self.gaps else each for k, each in enumerate(self.event.outcomes)
        ]
        return replace(self, event=replace(self.event, outcomes=outcomes))

    @property
    def free_probability(self) -> float:
        """The event's variance rises by this much for each unit of the free stdev's square."""
        return sum(self.event.outcomes[gap].probability for gap in self.gaps) if self.event.outcomes else 1.0


def is_due(event: JumpEvent, maturities: Floats) -> Flags:
    """Whether the event is still to come, and counts for each of the `maturities`."""
    return np.asarray((event.time > SAME_DATE) & (event.time <= maturities + SAME_DATE))


def _fields(given: Any, kind: type, required: tuple[str, ...]) -> dict[str, Any]:
    check.instance((), given, Mapping, f"a jumpgrid.{kind.__name__}, or a mapping of its fields")
    known = [field.name for field in fields(kind)]
    if unknown := [name for name in given if name not in known]:
        raise InputError(str(unknown[0])[:40], f"unknown field; the fields here are {', '.join(known)}")
    if missing := [name for name in required if given.get(name) is None]:
        raise InputError(missing[0], "is required")
    return {name: value for name, value in given.items() if value is not None}


def open_events(given: object, calendar: Calendar) -> tuple[OpenEvent, ...]:
    """With their times in years. One that has happened has nothing to fit, and keeps a stdev of zero."""
    events = []
    for place, entry in enumerate(check.entries(("model", "events"), given, MAX_EVENTS, fewest=0)):
        try:
            read = OpenEvent.read(entry)
            event = calendar.in_years(read.event)
        except InputError as error:
            raise error.under("model", "events", place) from None
        events.append(OpenEvent(event, read.gaps if event.time > SAME_DATE and read.free_probability else ()))
    return tuple(events)


def past_event_warnings(events: tuple[OpenEvent, ...]) -> list[Notice]:
    message = "is at or before the valuation date, so it has happened and is left out; date it on the day of the move"
    past = [place for place, each in enumerate(events) if each.event.time <= SAME_DATE]
    return [Notice("event_ignored", f"events[{place}] {message}") for place in past]
