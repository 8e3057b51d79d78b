"""The solver's Python objects as request bodies, for the client."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from jumpgrid import American, Calibration, Dividend, Item, Market, Scenario
from jumpgrid._engine import DURATIONS, Quotes, read_quotes
from jumpgrid_service._wire.schemas.base import WIRE_NAMES, Schema, type_name
from jumpgrid_service._wire.schemas.requests import PriceRequest


def _descendants(schema: type[Schema]) -> Iterator[type[Schema]]:
    for child in schema.__subclasses__():
        yield child
        yield from _descendants(child)


_TYPE_NAMES = {schema.core: type_name(schema) for schema in _descendants(Schema) if "type" in schema.model_fields}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, date | Decimal):
        return str(value)
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "mM":
        return value.tolist()
    if hasattr(value, "to_numpy"):  # A data frame, or one of its columns.
        return value.to_numpy() if hasattr(value, "columns") else list(value)
    if isinstance(value, np.ndarray):  # As a list, NumPy's nanoseconds would be plain integers.
        return list(value)
    if not is_dataclass(value):
        raise TypeError(f"a request cannot hold a {type(value).__name__}; use numbers, text, dates, lists and dicts")
    renamed = WIRE_NAMES if isinstance(value, American) else {}
    given = {renamed.get(name, name): field for name, field in _given(value).items()}
    if isinstance(value, Dividend):
        given["amount"] = value.amount
    return {"type": _TYPE_NAMES[type(value)], **given} if type(value) in _TYPE_NAMES else given


def _given(value: Any) -> dict[str, Any]:
    """The fields that the service would not assume."""
    pairs = ((field, getattr(value, field.name)) for field in fields(value))
    return {field.name: held for field, held in pairs if held != field.default and held != {}}


def encode(request: Item | Mapping[str, Any]) -> bytes:
    """JSON for plain data, dates, NumPy values and jumpgrid's own objects, in any mix."""
    if isinstance(request, Item):  # /price takes no id, quantity or underlying.
        request = {name: getattr(request, name) for name in PriceRequest.model_fields}
    # Not orjson: it writes NaN as null, which the service would read as "use the default".
    return json.dumps(request, default=_plain, separators=(",", ":")).encode()


def encode_batch(request: Sequence[Item] | Mapping[str, Any], scenarios: Sequence[Scenario]) -> bytes:
    if not isinstance(request, Mapping):
        request = _batch_body(list(request))
    if scenarios and request.get("scenarios"):
        raise ValueError("give scenarios in the request or as an argument, not both")
    return encode({**request, "scenarios": list(scenarios)} if scenarios else request)


def _batch_body(items: Sequence[Item]) -> dict[str, Any]:
    """A body that repeats little: the first item on each underlying gives that underlying's market and model.

    An item's position stands in for its id.
    """
    common = {
        name: getattr(items[0], name)
        for name in ("grid", "greeks")
        if items and all(getattr(item, name) == getattr(items[0], name) for item in items)
    }
    defaults: dict[str | None, dict[str, Any]] = {}
    entries = []
    for position, item in enumerate(items):
        shared = common | defaults.setdefault(item.underlying, {"market": item.market, "model": item.model})
        # In a list, an object equals itself without a look at its fields.
        own = {name: value for name, value in _given(item).items() if [value] != [shared.get(name)]}
        entries.append({"id": position, **own})
    body = {**common, **defaults.pop(None, {}), "items": entries}
    return {**body, "underlyings": defaults} if defaults else body


def encode_quotes(market: Market | Mapping[str, Any], quotes: Quotes, **options: Any) -> bytes:
    """An /implied-vol or /calibrate body. Without `quotes`, `market` is such a body, to which `options` are added."""
    if isinstance(options.get("start"), Calibration):
        options["start"] = options["start"].model
    if quotes is not None:
        listed = read_quotes(quotes) if hasattr(quotes, "columns") else quotes
        body = {"market": market, "quotes": [_without_durations(quote, market) for quote in listed]}
    elif isinstance(market, Mapping):
        body = dict(market)
    else:
        raise TypeError("give the quotes as well as the market")
    return encode(body | {name: value for name, value in options.items() if value is not None})


def _without_durations(quote: Any, market: object) -> Any:
    """JSON has dates but no timedeltas, so those become years by the market's day count."""
    maturity = quote.get("maturity") if isinstance(quote, Mapping) else getattr(quote, "maturity", None)
    if isinstance(market, Market) and isinstance(maturity, DURATIONS):
        return market._calendar.in_years(read_quotes([quote])[0])
    return quote
