"""A batch's defaults: built once, and shared by every item that does not bring its own."""

from contextlib import suppress
from typing import Any

from jumpgrid import InputError, Item, Model
from jumpgrid_service._limits import MAX_CALENDARS
from jumpgrid_service._problems import BODY, Location, Refusal, invalid
from jumpgrid_service._schemas import requests
from jumpgrid_service._schemas.base import Calendar, resolved
from jumpgrid_service._schemas.requests import BatchItem, Shared

_UNDATED = Calendar()


class Defaults:
    """Raises `Refusal` if a default is at fault, for that is no single item's error."""

    def __init__(self, batch: Shared) -> None:
        self._calendar = batch.market.calendar() if batch.market else _UNDATED
        self._parts: dict[str, Any] = {} if batch.greeks is None else {"greeks": tuple(batch.greeks)}
        for name, schema in (("market", batch.market), ("grid", batch.grid)):
            if schema is not None:
                self._parts[name] = resolved(schema, self._calendar, (*BODY, name))
        self._dated_model: requests.Model | None = None
        self._models: dict[Calendar, Model | Refusal] = {}
        if batch.model is not None:
            self._adopt_model(batch.model)

    def _adopt_model(self, model: requests.Model) -> None:
        with suppress(InputError):
            self._parts["model"] = model.resolve(_UNDATED)
            return
        # Either it holds dates, which each item reads by its own market's calendar, or it is wrong under any calendar.
        self._dated_model = model
        try:
            self._model_under(self._calendar)
        except Refusal as refusal:
            if "valuation_date" not in refusal.detail[0]["msg"]:
                raise

    def _model_under(self, calendar: Calendar) -> Model:
        assert self._dated_model is not None
        if calendar not in self._models:
            if len(self._models) > MAX_CALENDARS:
                msg = f"a default model with dates serves at most {MAX_CALENDARS} valuation dates; split the batch"
                raise invalid((*BODY, "model"), msg, "too_long")
            try:
                self._models[calendar] = resolved(self._dated_model, calendar, (*BODY, "model"))
            except Refusal as refusal:
                self._models[calendar] = refusal
        if isinstance(model := self._models[calendar], Refusal):
            raise Refusal(model.status, model.detail)
        return model

    def complete(self, item: BatchItem, root: Location) -> Item:
        """The solver's item. Raises `Refusal`."""
        calendar = item.market.calendar() if item.market else self._calendar
        parts = dict(self._parts)
        if item.model is None and self._dated_model is not None:
            parts["model"] = self._model_under(calendar)
        for name, schema in (("market", item.market), ("model", item.model), ("grid", item.grid)):
            if schema is not None:
                parts[name] = resolved(schema, calendar, (*root, name))
            elif name != "grid" and name not in parts:
                raise invalid((*root, name), f"is required; add '{name}' to this item or to the batch", "missing")
        if item.greeks is not None:
            parts["greeks"] = item.greeks
        return Item(payoff=resolved(item.payoff, calendar, (*root, "payoff")), **parts)
