"""A request and its reply side by side, as the reports read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple


class Position(NamedTuple):
    """An item with the market and model that it has or inherits, and its entry in the reply.

    `place` is how a message names it, and `row` has what its table said beyond the item, such as the multiplier. An
    item that failed may be malformed in any way.
    """

    place: str
    item: Mapping[str, Any]
    entry: Mapping[str, Any]
    row: Mapping[str, Any]

    @property
    def result(self) -> Mapping[str, Any]:
        """Empty if it was not priced."""
        result: Mapping[str, Any] = self.entry.get("result", {})
        return result

    @property
    def underlying(self) -> str:
        return self.item.get("underlying") or ""

    @property
    def quantity(self) -> float:
        given = self.item.get("quantity")
        return 1.0 if given is None else float(given)

    @property
    def label(self) -> str | int:
        return self.place if self.entry.get("id") is None else self.entry["id"]


@dataclass(frozen=True)
class Book:
    """A single option is a book of one position, with no totals."""

    reply: Mapping[str, Any]
    positions: list[Position]

    @staticmethod
    def of(request: Mapping[str, Any], reply: Mapping[str, Any], rows: Sequence[Mapping[str, Any]] = ()) -> "Book":
        """`rows` are the `terms` of a table of positions, if the items came from one."""
        if "results" not in reply:
            return Book(reply, [Position("the option", request, {"result": reply}, {})])
        positions = []
        for index, (item, entry) in enumerate(zip(request["items"], reply["results"], strict=True)):
            if "result" in entry:
                underlying = (request.get("underlyings") or {}).get(item.get("underlying"), {})
                parts = {name: item.get(name) or underlying.get(name) or request[name] for name in ("market", "model")}
                item = item | parts
            row = rows[index] if rows else {}
            place = f"line {row['line']}" if row else f"items[{index}]"
            positions.append(Position(place, item if isinstance(item, dict) else {}, entry, row))
        return Book(reply, positions)

    @cached_property
    def priced(self) -> list[Position]:
        return [position for position in self.positions if position.result]

    @property
    def totals(self) -> Mapping[str, Any]:
        totals: Mapping[str, Any] = self.reply.get("totals", {})
        return totals
