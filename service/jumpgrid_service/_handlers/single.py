"""One option, from a decoded /price body to the reply's bytes."""

from dataclasses import dataclass
from typing import Any

import orjson

from jumpgrid import InputError, Result, _engine
from jumpgrid_service._stopping import Stop
from jumpgrid_service._wire.refusals import BODY, Refusal
from jumpgrid_service._wire.schemas.base import input_error, resolved
from jumpgrid_service._wire.schemas.requests import PriceRequest


@dataclass(slots=True)
class Counts:
    """Options, by what became of them. `priced` includes `unconverged`."""

    priced: int = 0
    unconverged: int = 0
    failed: int = 0


@dataclass(frozen=True, slots=True)
class Answer:
    """A reply's JSON, with counts of the options in it."""

    body: bytes
    counts: Counts


def wire_result(result: Result) -> dict[str, Any]:
    """`result` for orjson, which writes the nested dataclasses itself."""
    asked = {name: value for name, value in vars(result.greeks).items() if value is not None}
    return {**vars(result), "greeks": asked}


def dump(reply: object) -> bytes:
    return orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)


def price_one(document: object, stop: Stop) -> Answer:
    request = PriceRequest.read(document, BODY)
    item = resolved(request, request.market.calendar(), BODY)
    try:
        result = _engine.price_item(item, stop)
    except InputError as error:
        raise Refusal(422, [input_error(BODY, error)]) from None
    return Answer(dump(wire_result(result)), Counts(1, unconverged=int(not result.diagnostics.converged)))
