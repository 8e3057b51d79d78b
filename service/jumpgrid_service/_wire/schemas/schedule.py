"""Lists of times, and the schedules that may stand for them."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

import jumpgrid as jg
from jumpgrid._engine import MAX_DATES, Calendar
from jumpgrid_service._wire.schemas.base import FORM_TAGS, Schema, about
from jumpgrid_service._wire.schemas.values import Date, ListOf, Name, Time

CalendarName = Annotated[
    Name | None, about("An exchange's market identifier code, such as XNYS, XLON or XSHG, or TARGET.", "XNYS")
]
Holidays = Annotated[
    ListOf[Date] | None,
    about("In place of a calendar: the closed days besides weekends.", ["2027-01-18"], maxItems=MAX_DATES),
]


class Schedule(Schema):
    """Dates in steps from `start`, and then `end`. A closed day moves by modified following; repeats are dropped."""

    core = jg.Schedule
    start: Annotated[Time, about("The first date. A contract leaves out those that are past.", 0.05)]
    end: Annotated[Time, about("The last date. The two are both dates, or both years from now.", 0.25)]
    every: Annotated[Name, about("The step, in days, weeks, months or years: 1D, 2W, 3M, 1Y.", "1W")]
    calendar: CalendarName = None
    holidays: Holidays = None

    def resolve(self, calendar: Calendar) -> Any:
        """The steps are taken between dates, so these become years only afterwards."""
        schedule = jg.Schedule(**vars(self))
        if calendar.day is None and not isinstance(self.start, float):
            raise jg.InputError("start", "a date needs market.valuation_date; give that, or write the ends in years")
        return calendar.in_years(schedule)


_LIST, _SCHEDULE = FORM_TAGS
# The type of every field that takes a list of times.
Times = Annotated[
    Annotated[ListOf[Time], Field(max_length=MAX_DATES, json_schema_extra={"minItems": 1}), Tag(_LIST)]
    | Annotated[Schedule, Tag(_SCHEDULE)],
    Discriminator(lambda value: _SCHEDULE if isinstance(value, dict | Schedule) else _LIST),
]
