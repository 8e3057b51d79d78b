"""Completes a batch's items from its defaults and its underlyings. What items share is built once, as one object."""

import marshal
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from jumpgrid import InputError, Item, _engine
from jumpgrid_service._stopping import Stop, until_stopped
from jumpgrid_service._wire.limits import MAX_CALENDARS
from jumpgrid_service._wire.refusals import BODY, Location, Refusal, invalid, shown
from jumpgrid_service._wire.schemas.base import Calendar, Schema, input_error, resolved
from jumpgrid_service._wire.schemas.market import Market
from jumpgrid_service._wire.schemas.requests import BatchItem, BatchRequest, Underlying

_UNDATED = Calendar()
_PARTS = ("market", "model", "grid")


class _Part:
    """A market, a model or a grid. One with dates is built once for each calendar that it meets.

    `owner` is the place in the request of the batch or underlying that gives it, or None for an item's own.
    """

    def __init__(self, name: str, schema: Schema, owner: Location | None = None) -> None:
        self.name, self.owner = name, owner
        self.calendar = schema.calendar() if isinstance(schema, Market) else _UNDATED
        self._by_calendar: dict[Calendar, Any] = {}
        self._dated: Schema | None = None
        try:
            self._undated = schema.resolve(self.calendar)
        except InputError:  # Either it holds dates, or it is wrong under any calendar.
            self._dated = schema

    def under(self, calendar: Calendar, item: Location) -> Any:
        """The solver's object, for the item at this place in the request. Raises `Refusal`."""
        if self._dated is None:
            return self._undated
        loc = (*(self.owner or item), self.name)
        if calendar not in self._by_calendar:
            if self.owner and len(self._by_calendar) > MAX_CALENDARS:
                msg = (
                    f"a default {self.name} with dates serves at most {MAX_CALENDARS} valuation dates; split the batch"
                )
                raise invalid(loc, msg, "too_long")
            try:
                self._by_calendar[calendar] = self._dated.resolve(calendar)
            except InputError as error:
                self._by_calendar[calendar] = error
        if isinstance(built := self._by_calendar[calendar], InputError):
            raise Refusal(422, [input_error(loc, built)])
        return built


def _with_defaults_of(owner: Schema, root: Location, inherited: dict[str, _Part]) -> dict[str, _Part]:
    """Raises `Refusal` if one of `owner`'s parts is at fault, for that is no single item's error."""
    own = {name: _Part(name, schema, root) for name in _PARTS if (schema := getattr(owner, name, None))}
    parts = inherited | own
    for name, part in own.items():
        try:
            part.under(parts["market"].calendar if "market" in parts else _UNDATED, root)
        except Refusal as refusal:
            # An item's own market may yet bring the valuation date that a model's or a grid's dates need.
            if name == "market" or "valuation_date" not in refusal.detail[0]["msg"]:
                raise
    return parts


class Defaults:
    """What a batch and its underlyings give to the items that do not give it themselves."""

    def __init__(self, batch: BatchRequest, stop: Stop) -> None:
        self._greeks = _engine.DEFAULT_GREEKS if batch.greeks is None else tuple(batch.greeks)
        self._gives_greeks = batch.greeks is not None
        self._of_batch = _with_defaults_of(batch, BODY, {})
        self._of_underlying: dict[str | None, dict[str, _Part]] = {}
        unread: Mapping[str, object] = batch.underlyings or {}
        for name, data in until_stopped(unread.items(), stop):
            root = (*BODY, "underlyings", name)
            if isinstance(data, str):
                msg = "must be an object with a market and a model; only `jumpgrid price` takes a saved fit's path here"
                raise invalid(root, msg, "dict_type")
            self._of_underlying[name] = _with_defaults_of(Underlying.read(data, root), root, self._of_batch)
        self._seen: dict[tuple[str, bytes], _Part] = {}

    def read_item(self, data: object, root: Location) -> Item:
        """The solver's item. Raises `Refusal`."""
        item, own = self._read(data, root)
        # A misspelt name must not be priced on the batch's own market.
        is_unlisted = item.underlying is not None and item.underlying not in self._of_underlying
        if is_unlisted and self._of_underlying and "market" not in own:
            msg = f"{shown(item.underlying)} is not among the batch's underlyings"
            raise invalid((*root, "underlying"), f"{msg}; add it there, or give this item a market", "value_error")
        parts = self._of_underlying.get(item.underlying, self._of_batch) | own
        for name in ("market", "model"):
            if name not in parts:
                where = "to this item, to its underlying or" if item.underlying else "to this item or"
                raise invalid((*root, name), f"is required; add '{name}' {where} to the batch", "missing")
        calendar = parts["market"].calendar
        try:
            return Item(
                **{name: part.under(calendar, root) for name, part in parts.items()},
                payoff=resolved(item.payoff, calendar, (*root, "payoff")),
                greeks=self._greeks if item.greeks is None else item.greeks,
                id=item.id,
                quantity=1.0 if item.quantity is None else item.quantity,
                underlying=item.underlying,
            )
        except InputError as error:
            raise Refusal(422, [input_error(root, error)]) from None

    def owner(self, name: str, data: Any, root: Location) -> Location:
        """The place in the request of the object that gives the field `name` to the item that was read from `data`."""
        if data.get(name) is not None:
            return root
        if part := self._of_underlying.get(data.get("underlying"), self._of_batch).get(name):
            return part.owner or root
        return BODY if name == "scenarios" or (name == "greeks" and self._gives_greeks) else root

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
                self._seen[key] = _Part(name, getattr(item, name))
        return item, {name: self._seen[key] for name, key in keys.items()}
