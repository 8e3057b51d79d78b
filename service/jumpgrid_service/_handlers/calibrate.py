"""From a decoded /implied-vol or /calibrate body to its reply, as plain data for orjson."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import orjson

import jumpgrid as jg
from jumpgrid import _engine
from jumpgrid_service._stopping import Stop
from jumpgrid_service._wire.encoding import encode
from jumpgrid_service._wire.limits import MAX_ERRORS_AN_ITEM
from jumpgrid_service._wire.refusals import BODY, Location, Refusal, field_error
from jumpgrid_service._wire.schemas.base import Calendar, input_error, resolved
from jumpgrid_service._wire.schemas.calibration import CalibrateRequest, FittedQuote, ImpliedVolRequest, Quote
from jumpgrid_service._wire.schemas.values import is_id

Progress = Callable[[str, int, int], None]

# About 30 ms of reading.
_QUOTES_A_CHECK = 1_000
# A reply has these only where they have a value.
_WHERE_KNOWN = ("strike", "put_strike", "model_risk_reversal")
_FOUND = [name for name in FittedQuote.model_fields if name not in (*Quote.model_fields, *_WHERE_KNOWN)]
_CONVENTIONS = ("delta_convention", "atm_convention")


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except jg.InputError as error:
        raise Refusal(422, [input_error(BODY, error)]) from None


def _given(owner: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(owner, name, None)) is not None}


def _place(index: int) -> Location:
    return (*BODY, "quotes", index)


def _numbered(quotes: Sequence[Any], stop: Stop) -> Iterator[tuple[int, Any]]:
    for index, quote in enumerate(quotes):
        if index % _QUOTES_A_CHECK == 0 and stop():
            raise _engine.Cancelled
        yield index, quote


def _read(given: object, calendar: Calendar, index: int) -> tuple[Quote, jg.Quote]:
    quote = Quote.read(given, _place(index))
    return quote, resolved(quote, calendar, _place(index))


def _read_alone(given: object, calendar: Calendar, index: int) -> jg.Quote | Refusal:
    try:
        return _read(given, calendar, index)[1]
    except Refusal as refusal:
        return refusal


def implied_vol_reply(document: Any, stop: Stop, progress: Progress | None = None) -> dict[str, Any]:
    request = ImpliedVolRequest.read(document, BODY)
    calendar = request.market.calendar()
    market = resolved(request.market, calendar, (*BODY, "market"))
    outcomes = [_read_alone(given, calendar, index) for index, given in _numbered(request.quotes, stop)]
    with _refusing():
        quotes = [outcome for outcome in outcomes if isinstance(outcome, jg.Quote)]
        found = iter(jg.implied_vols(market, quotes, progress=progress, stop=stop, **_given(request, _CONVENTIONS)))
    results = []
    for index, outcome in _numbered(outcomes, stop):
        if isinstance(outcome, Refusal):
            given = document["quotes"][index]
            name = given.get("id") if isinstance(given, dict) else None
            results.append(_failure(name if is_id(name) else None, outcome.detail[:MAX_ERRORS_AN_ITEM]))
        elif (vol := next(found)).error:
            cause = field_error((*_place(index), *vol.error.loc), vol.error.message, "value_error")
            results.append(_failure(vol.id, [cause]))
        else:
            always = {name: value for name, value in vars(vol).items() if name not in ("error", *_WHERE_KNOWN)}
            results.append(always | _given(vol, _WHERE_KNOWN))
    return {"results": results}


def _failure(name: object, detail: object) -> dict[str, Any]:
    return {"id": name, "error": {"detail": detail}}


def _row(given: dict[str, Any], quote: Quote, fitted: Any) -> dict[str, Any]:
    """The quote as it was read, which keeps a date a date, and then what the fit found."""
    row = {name: value for name, value in vars(quote).items() if value is not None}
    if quote.exercise:
        row["exercise"] = given["exercise"] if isinstance(given["exercise"], dict) else {"type": quote.exercise.type}
    found = vars(fitted)
    row |= _given(fitted, _WHERE_KNOWN)
    return {"id": None, **row, "option_type": found["option_type"], **{name: found[name] for name in _FOUND}}


def _market_to_fit(request: CalibrateRequest, calendar: Calendar) -> Any:
    market, place = request.market, (*BODY, "market")
    if market.rate is None and request.rates != "parity":
        message = "is required; give it, or set rates to 'parity' to imply it from European calls and puts"
        raise Refusal(422, [field_error((*place, "rate"), message, "missing")])
    # Under parity the core ignores the rate that it is given.
    return resolved(market.model_copy(update={"rate": 0.0}) if market.rate is None else market, calendar, place)


def calibrate_reply(document: Any, stop: Stop, progress: Progress | None = None) -> dict[str, Any]:
    request = CalibrateRequest.read(document, BODY)
    calendar = request.market.calendar()
    market, model = _market_to_fit(request, calendar), resolved(request.model, calendar, (*BODY, "model"))
    read = [_read(given, calendar, index) for index, given in _numbered(request.quotes, stop)]
    start = resolved(request.start, calendar, (*BODY, "start")) if request.start else None
    options = _given(request, ("forwards", "rates", "smoothness", *_CONVENTIONS))
    with _refusing():
        fit = jg.calibrate(
            market, model, [quote for _, quote in read], start=start, progress=progress, stop=stop, **options
        )
    implied = ("spot", "dividend_yield") * (request.forwards == "parity") + ("rate",) * (request.rates == "parity")
    wire = orjson.loads(encode({"model": fit.model, **_given(fit.market, implied)}))
    model = wire.pop("model")
    for event, given in zip(model.get("events", ()), request.model.events or (), strict=True):
        if isinstance(given.time, date):  # A date stays one, so that a saved event keeps its day.
            event["time"] = given.time.isoformat()
    return {
        "market": {**document["market"], **wire},
        "model": model,
        "quotes": [_row(document["quotes"][i], read[i][0], fitted) for i, fitted in _numbered(fit.quotes, stop)],
        "diagnostics": {**vars(fit.diagnostics), "warnings": list(map(vars, fit.diagnostics.warnings))},
    }
