"""Completes a batch's items from its defaults and its underlyings. What items share is built once, as one object."""

import marshal
from contextlib import suppress
from typing import Any, NamedTuple

from jumpgrid import InputError, Item
from jumpgrid_service._stopping import Stop, until_stopped
from jumpgrid_service._wire.limits import MAX_CALENDARS
from jumpgrid_service._wire.refusals import BODY, Location, Refusal, invalid, shown
from jumpgrid_service._wire.schemas.base import Calendar, Schema, input_error, resolved
from jumpgrid_service._wire.schemas.market import Market
from jumpgrid_service._wire.schemas.requests import BatchItem, BatchRequest, Underlying

_UNDATED = Calendar()
_PARTS = ("market", "model", "grid")


class _Part:
    """A market, a model or a grid. One with dates is built once for each calendar that it meets."""

    def __init__(self, schema: Schema) -> None:
        self.calendar = schema.calendar() if isinstance(schema, Market) else _UNDATED
        self.by_calendar: dict[Calendar, Any] = {}
        self._dated: Schema | None = None
        try:
            self._undated = schema.resolve(self.calendar)
        except InputError:  # Either it holds dates, or it is wrong under any calendar.
            self._dated = schema

    def under(self, calendar: Calendar, loc: Location) -> Any:
        if self._dated is None:
            return self._undated
        if calendar not in self.by_calendar:
            try:
                self.by_calendar[calendar] = self._dated.resolve(calendar)
            except InputError as error:
                self.by_calendar[calendar] = error
        if isinstance(built := self.by_calendar[calendar], InputError):
            raise Refusal(422, [input_error(loc, built)])
        return built


class _Inherited(NamedTuple):
    """Default parts, and the place in the request of the object that gave each."""

    parts: dict[str, _Part]
    owners: dict[str, Location]

    def with_those_of(self, owner: Schema, root: Location) -> "_Inherited":
        """Raises `Refusal` if one is at fault, for that is no single item's error."""
        own = {name: _Part(schema) for name in _PARTS if (schema := getattr(owner, name, None))}
        parts = self.parts | own
        for name, part in own.items():
            try:
                part.under(_calendar(parts), (*root, name))
            except Refusal as refusal:
                # An item's own market may yet bring the valuation date that a model's dates need.
                if name != "model" or "valuation_date" not in refusal.detail[0]["msg"]:
                    raise
        return _Inherited(parts, self.owners | dict.fromkeys(own, root))


def _calendar(parts: dict[str, _Part]) -> Calendar:
    return parts["market"].calendar if "market" in parts else _UNDATED


class Defaults:
    def __init__(self, batch: BatchRequest, stop: Stop) -> None:
        self._greeks = None if batch.greeks is None else tuple(batch.greeks)
        self._of_batch = _Inherited({}, {}).with_those_of(batch, BODY)
        self._of_underlying: dict[str | None, _Inherited] = {}
        for name, data in until_stopped((batch.underlyings or {}).items(), stop):
            root = (*BODY, "underlyings", name)
            self._of_underlying[name] = self._of_batch.with_those_of(Underlying.read(data, root), root)
        self._seen: dict[tuple[str, bytes], _Part] = {}

    def read_item(self, data: object, root: Location) -> tuple[Item, dict[str, Location]]:
        """The solver's item, and the owner of each part that it inherits. Raises `Refusal`."""
        item, own = self._read(data, root)
        parts, owners = self._inherited(item.underlying, "market" in own, root)
        if own:
            parts, owners = parts | own, {name: owner for name, owner in owners.items() if name not in own}
        for name in ("market", "model"):
            if name not in parts:
                where = "to this item, to its underlying or" if item.underlying else "to this item or"
                raise invalid((*root, name), f"is required; add '{name}' {where} to the batch", "missing")
        calendar = _calendar(parts)
        known = parts["model"].by_calendar
        if "model" in owners and len(known) > MAX_CALENDARS and calendar not in known:
            msg = f"a default model with dates serves at most {MAX_CALENDARS} valuation dates; split the batch"
            raise invalid((*owners["model"], "model"), msg, "too_long")
        fields = {name: part.under(calendar, (*owners.get(name, root), name)) for name, part in parts.items()}
        fields["payoff"] = resolved(item.payoff, calendar, (*root, "payoff"))
        optional = {"greeks": self._greeks if item.greeks is None else item.greeks, "quantity": item.quantity}
        fields.update((name, value) for name, value in optional.items() if value is not None)
        if item.greeks is None and self._greeks is not None:
            owners = {**owners, "greeks": BODY}
        try:
            return Item(**fields, id=item.id, underlying=item.underlying), owners
        except InputError as error:
            raise Refusal(422, [input_error(root, error)]) from None

    def _read(self, data: object, root: Location) -> tuple[BatchItem, dict[str, _Part]]:
        """The item and its own parts. One that an earlier item spelled the same way is not read again."""
        keys = {}
        if type(data) is dict:
            for name in _PARTS:
                if data.get(name) is not None:
                    # marshal tells apart all that JSON does, and refuses an object with a repeated key.
                    with suppress(ValueError):
                        keys[name] = name, marshal.dumps(data[name], 2)
            data = {name: value for name, value in data.items() if keys.get(name) not in self._seen}
        item = BatchItem.read(data, root)
        for name, key in keys.items():
            if key not in self._seen:
                self._seen[key] = _Part(getattr(item, name))
        return item, {name: self._seen[key] for name, key in keys.items()}

    def _inherited(self, underlying: str | None, has_market: bool, root: Location) -> _Inherited:
        if underlying in self._of_underlying:
            return self._of_underlying[underlying]
        # A misspelt name must not be priced on the batch's own market.
        if underlying is not None and self._of_underlying and not has_market:
            msg = f"{shown(underlying)} is not among the batch's underlyings; add it there, or give this item a market"
            raise invalid((*root, "underlying"), msg, "value_error")
        return self._of_batch
