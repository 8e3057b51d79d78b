"""A batch, from a decoded /price/batch body to groups for the solver, and from their results to the reply's bytes."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

from jumpgrid import InputError, Item, ItemResult, _engine
from jumpgrid_service._batch_defaults import Defaults
from jumpgrid_service._limits import MAX_ITEMS, MAX_PROBLEMS_AN_ITEM, MAX_SCENARIO_PRICES, MAX_SCENARIOS
from jumpgrid_service._problems import BODY, Location, Problem, Refusal, internal_error, invalid
from jumpgrid_service._schemas.base import Calendar, input_problem, resolved
from jumpgrid_service._schemas.requests import BatchItem, BatchRequest, Shared
from jumpgrid_service._schemas.values import is_id
from jumpgrid_service._single import Answer, Stop, dump, wire_result

_log = logging.getLogger("jumpgrid")


class _Origin(NamedTuple):
    """Where a solver's item came from."""

    position: int
    id: object
    inherited: tuple[str, ...]


def solve_guarded(group: _engine.Group, stop: Stop) -> list[ItemResult] | None:
    """The group's results, or None after a fault of the solver's own, which must not cost the other groups theirs."""
    try:
        return _engine.solve(group, stop)
    except _engine.Cancelled:
        raise
    except Exception:
        _log.exception("the solver failed on a group of a batch")
        return None


class Batch:
    """Collects the reply while `groups` are solved, in any order and on any threads."""

    def __init__(self, document: object, stop: Stop) -> None:
        _check_counts(document)
        request = BatchRequest.read(document, BODY)
        scenarios = [
            resolved(scenario, Calendar(), (*BODY, "scenarios", index))
            for index, scenario in enumerate(request.scenarios or ())
        ]
        self._has_scenarios = bool(scenarios)
        self._entries = [b""] * len(request.items)
        # One flag an item, so that threads never write to the same place.
        self._converged: list[bool | None] = [None] * len(request.items)
        self._origins: list[_Origin] = []
        items = self._read_items(request, stop)
        try:
            self.groups = _engine.split(items, scenarios)
        except InputError as error:
            raise Refusal(422, [input_problem(BODY, error)]) from None

    def _read_items(self, request: BatchRequest, stop: Stop) -> list[Item]:
        defaults, items = Defaults(request), []
        given = [name for name in Shared.model_fields if getattr(request, name) is not None]
        unread: Sequence[object] = request.items
        for position, data in enumerate(unread):
            if stop():
                raise _engine.Cancelled
            root = (*BODY, "items", position)
            try:
                item = BatchItem.read(data, root)
                items.append(defaults.complete(item, root))
            except Refusal as refusal:
                item_id = data.get("id") if isinstance(data, dict) else None
                self._fail(position, item_id if is_id(item_id) else None, refusal.detail)
            else:
                inherited = tuple(name for name in given if getattr(item, name) is None)
                self._origins.append(_Origin(position, item.id, inherited))
        return items

    def solve(self, group: _engine.Group, stop: Stop) -> None:
        self.record(group, solve_guarded(group, stop))

    def record(self, group: _engine.Group, outcomes: list[ItemResult] | None) -> None:
        for place, index in enumerate(group.indices):
            origin = self._origins[index]
            root: Location = (*BODY, "items", origin.position)
            outcome = outcomes[place] if outcomes else ItemResult()
            if outcome.result is not None:
                entry: dict[str, Any] = {"id": origin.id, "result": wire_result(outcome.result)}
                if self._has_scenarios:
                    entry.update(scenarios=outcome.scenarios, scenario_error_estimates=outcome.scenario_error_estimates)
                self._store(origin.position, entry)
                self._converged[origin.position] = bool(outcome.result.diagnostics.converged)
            elif (error := outcome.error) is not None:
                on_batch = bool(error.loc) and error.loc[0] in (*origin.inherited, "scenarios")
                self._fail(origin.position, origin.id, [input_problem(BODY if on_batch else root, error)])
            else:
                self._fail(origin.position, origin.id, [internal_error(root)])

    def _fail(self, position: int, item_id: object, detail: list[Problem]) -> None:
        self._store(position, {"id": item_id, "error": {"detail": detail[:MAX_PROBLEMS_AN_ITEM]}})

    def _store(self, position: int, entry: dict[str, Any]) -> None:
        # A copy, because orjson's own bytes keep their whole 8 KB buffer.
        self._entries[position] = bytes(memoryview(dump(entry)))

    def answer(self) -> Answer:
        """The reply, once every group is recorded."""
        failed = self._converged.count(None)
        body = b'{"results":[%b]}' % b",".join(self._entries)
        return Answer(body, len(self._entries) - failed, self._converged.count(False), failed)


def _check_counts(document: object) -> None:
    """Refuse an oversized batch before any work is spent on it."""
    fields = document if isinstance(document, dict) else {}
    prices = 1
    for name, most in (("items", MAX_ITEMS), ("scenarios", MAX_SCENARIOS)):
        count = len(listed) if isinstance(listed := fields.get(name), list) else 0
        if count > most:
            raise invalid((*BODY, name), f"must hold at most {most} entries, not {count}; split the batch", "too_long")
        prices *= count
    if prices > MAX_SCENARIO_PRICES:
        msg = f"items times scenarios must be at most {MAX_SCENARIO_PRICES}, not {prices}; split the batch"
        raise invalid((*BODY, "scenarios"), msg, "too_long")
