"""`jumpgrid calibrate --event`: dated jumps, added to the model that is to be fitted."""

from collections.abc import Sequence
from typing import Any

from jumpgrid import InputError, _engine
from jumpgrid_service._commands.errors import CommandError
from jumpgrid_service._tables.reading.date_forms import day_of, is_midnight
from jumpgrid_service._tables.reading.dates import option_date
from jumpgrid_service._tables.reading.numbers import possible_values
from jumpgrid_service._wire.refusals import shown


def with_events(request: dict[str, Any], events: Sequence[str]) -> dict[str, Any]:
    """Each of `events` is a time, or TIME=STDEV to hold its size. A malformed model is left for the schema."""
    model = request.get("model")
    if isinstance(model, str):
        try:
            model = _engine.named_model(model)
        except InputError as error:
            raise CommandError(str(error)) from None
    if not isinstance(model, dict) or not isinstance(listed := model.get("events") or [], list):
        return request
    return {**request, "model": {**model, "events": [*listed, *map(_event, events)]}}


def _event(text: str) -> dict[str, Any]:
    when, has_size, size = text.partition("=")
    years = [each for each in possible_values(when) if each <= _engine.MAX_YEARS]
    if years:
        event: dict[str, Any] = {"time": years[0]}
    else:
        moment = option_date("event", when, None)
        event = {"time": moment and (day_of(moment) if is_midnight(moment) else moment).isoformat()}
    if not has_size:
        return event
    if not (stdevs := possible_values(size)):
        raise CommandError(f"--event {shown(text)} must be DATE, or DATE=STDEV such as 2027-01-28=0.07")
    return {**event, "stdev": stdevs[0]}
