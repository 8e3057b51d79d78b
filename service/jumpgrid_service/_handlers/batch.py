"""A batch, from a decoded /price/batch body to groups for the solver, and from their results to the reply's bytes."""

import logging
import threading
from collections.abc import Sequence
from typing import Any

from jumpgrid import InputError, Item, ItemResult, Scenario, _engine
from jumpgrid._engine import Tally
from jumpgrid_service._handlers.single import Answer, Counts, dump, wire_result
from jumpgrid_service._stopping import Stop, until_stopped
from jumpgrid_service._wire.batch_defaults import Defaults
from jumpgrid_service._wire.limits import MAX_ERRORS_AN_ITEM, MAX_ITEMS, MAX_SCENARIO_PRICES, MAX_SCENARIOS
from jumpgrid_service._wire.refusals import BODY, FieldError, Location, Refusal, internal_error, invalid
from jumpgrid_service._wire.reply_size import check_reply_size
from jumpgrid_service._wire.schemas import requests
from jumpgrid_service._wire.schemas.base import Calendar, input_error, resolved
from jumpgrid_service._wire.schemas.requests import BatchRequest
from jumpgrid_service._wire.schemas.values import is_id

_log = logging.getLogger("jumpgrid")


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
    """Collects the reply while `groups` are solved, in any order and on any threads.

    The reply is either `answer`, or `take_lines` as often as wanted and then `totals_line`.
    """

    def __init__(self, document: object, stop: Stop) -> None:
        _check_counts(document)
        request = BatchRequest.read(document, BODY)
        scenarios = _scenarios(request, stop)
        self.counts = Counts()
        self._has_scenarios = bool(scenarios)
        self._lock = threading.Lock()
        self._entries: dict[int, bytes] = {}
        self._tally = Tally()
        self._defaults = Defaults(request, stop)
        self._given: Sequence[object] = request.items
        # The items that could be read, and the position of each in the request.
        self._items: list[Item] = []
        self._positions: list[int] = []
        self._read_items(stop)
        check_reply_size(self._items, scenarios)
        try:
            self.groups = _engine.split(self._items, scenarios, stop)
        except InputError as error:
            raise Refusal(422, [input_error(BODY, error)]) from None

    def _read_items(self, stop: Stop) -> None:
        for position, data in enumerate(until_stopped(self._given, stop)):
            try:
                self._items.append(self._defaults.read_item(data, (*BODY, "items", position)))
                self._positions.append(position)
            except Refusal as refusal:
                item_id = data.get("id") if isinstance(data, dict) else None
                self._fail(position, item_id if is_id(item_id) else None, refusal.detail)

    def solve(self, group: _engine.Group, stop: Stop) -> None:
        self.record(group, solve_guarded(group, stop))

    def record(self, group: _engine.Group, outcomes: list[ItemResult] | None) -> None:
        for place, index in enumerate(group.indices):
            item, position = self._items[index], self._positions[index]
            root: Location = (*BODY, "items", position)
            outcome = outcomes[place] if outcomes else ItemResult()
            if (result := outcome.result) is not None:
                entry: dict[str, Any] = {"id": item.id, "result": wire_result(result)}
                if self._has_scenarios:
                    entry.update(
                        scenarios=outcome.scenarios,
                        scenario_error_estimates=outcome.scenario_error_estimates,
                        scenario_pnl=outcome.scenario_pnl,
                    )
                with self._lock:
                    self._store(position, entry)
                    self._tally.add(item, outcome)
                    self.counts.priced += 1
                    self.counts.unconverged += not result.diagnostics.converged
            elif (error := outcome.error) is not None:
                owner = self._defaults.owner(str(error.loc[0]) if error.loc else "", self._given[position], root)
                self._fail(position, item.id, [input_error(owner, error)])
            else:
                self._fail(position, item.id, [internal_error(root)])

    def _fail(self, position: int, item_id: object, detail: list[FieldError]) -> None:
        with self._lock:
            self._store(position, {"id": item_id, "error": {"detail": detail[:MAX_ERRORS_AN_ITEM]}})
            self._tally.failed = self.counts.failed = self.counts.failed + 1

    def _store(self, position: int, entry: dict[str, Any]) -> None:
        # A copy, because orjson's own bytes keep their whole 8 KB buffer.
        self._entries[position] = bytes(memoryview(dump(entry)))

    def _totals(self) -> dict[str, Any]:
        """As in an entry, the parts of the scenarios' P&L are there only if the batch has scenarios."""
        totals = dict(vars(self._tally.totals()))
        if not self._has_scenarios:
            del totals["scenario_pnl_by_underlying"]
        return totals

    def answer(self) -> Answer:
        """The reply, once every group is recorded."""
        entries = b",".join([self._entries[position] for position in range(len(self._entries))])
        return Answer(b'{"results":[%b],"totals":%b}' % (entries, dump(self._totals())), self.counts)

    def take_lines(self) -> bytes:
        """A line for each entry recorded since the last call. The batch then forgets them."""
        with self._lock:
            entries, self._entries = self._entries, {}
        return _one_line_each(b"".join([b'{"index":%d,%b\n' % (index, entry[1:]) for index, entry in entries.items()]))

    def totals_line(self) -> bytes:
        return _one_line_each(dump({"totals": self._totals()}) + b"\n")


def _one_line_each(lines: bytes) -> bytes:
    """Escapes the characters of an id that JSON allows, but that readers such as httpx's take for a line's end."""
    for separator in () if lines.isascii() else "\x85\u2028\u2029":
        lines = lines.replace(separator.encode(), b"\\u%04x" % ord(separator))
    return lines


def _scenarios(request: BatchRequest, stop: Stop) -> list[Scenario]:
    scenarios: list[Scenario] = []
    for index, data in enumerate(until_stopped(request.scenarios or (), stop)):
        root = (*BODY, "scenarios", index)
        scenarios.append(resolved(requests.Scenario.read(data, root), Calendar(), root))
    if any(scenario.underlyings for scenario in scenarios):
        unread: Sequence[object] = request.items
        named = (data.get("underlying") or "" for data in unread if isinstance(data, dict))
        known = {*(request.underlyings or ()), *(name for name in named if isinstance(name, str))}
        for index, scenario in enumerate(scenarios):
            # A misspelt name would leave its positions unmoved, and understate the risk.
            if unknown := [name for name in scenario.underlyings if name not in known]:
                msg = "is the underlying of no item; correct the name, remove it, or list it in the batch's underlyings"
                raise invalid((*BODY, "scenarios", index, "underlyings", unknown[0]), msg, "value_error")
    return scenarios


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
