"""The solver's Python objects as request bodies, for the client."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from jumpgrid import Dividend, Item, Scenario
from jumpgrid_service._schemas.base import WIRE_NAMES, Schema, type_name
from jumpgrid_service._schemas.requests import PriceRequest, Shared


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
    given = {WIRE_NAMES.get(name, name): field for name, field in _given(value).items()}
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


def batch_body(items: Sequence[Item], scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """A /price/batch body that gives once what every item has in common. An item's position stands in for its id."""
    first = vars(items[0]) if items else {}
    common = {
        name: value
        for name, value in first.items()
        if name in Shared.model_fields and all(getattr(item, name) == value for item in items)
    }
    entries = [
        {"id": position, **{name: value for name, value in _given(item).items() if name not in common}}
        for position, item in enumerate(items)
    ]
    return {**common, "items": entries, "scenarios": list(scenarios)}
