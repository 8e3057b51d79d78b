"""The totals of a book: value, Greeks by underlying, and P&L by scenario."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._errors import InputError
from jumpgrid._request import Item
from jumpgrid._results import Greeks, Result


@dataclass(frozen=True)
class Totals:
    """Sums over the items that were priced, weighted by quantity. `failed` counts those left out.

    `error_estimate` adds the items' own, short or long. `greeks` is by underlying, with "" for items that name none. It
    holds only what every item on that underlying has, since a partial sum would pass for the whole; buckets and
    `implied_vega` must also be at the same pillars, ex-dates or nodes. `scenario_pnl` is the change of `value` under
    each scenario, and `scenario_pnl_by_underlying` each underlying's part of it.
    """

    value: float
    error_estimate: float
    failed: int
    greeks: dict[str, dict[str, Any]]
    scenario_pnl: dict[str, float]
    scenario_pnl_by_underlying: dict[str, dict[str, float]] = field(default_factory=dict, compare=False)


class PricedItem(Protocol):
    """An `ItemResult`, or an entry of the service's client."""

    @property
    def result(self) -> Result | None: ...

    @property
    def scenarios(self) -> dict[str, float]: ...


class _Sum:
    """Of floats or arrays, in twice the precision (Knuth's two-sum), so that the order of the terms does not show."""

    def __init__(self) -> None:
        self._high: Any = 0.0
        self._low: Any = 0.0
        self.terms = 0

    def add(self, term: Any) -> None:
        total = self._high + term
        added = total - self._high
        self._low = self._low + ((self._high - (total - added)) + (term - added))
        self._high = total
        self.terms += 1

    def total(self) -> Any:
        return np.asarray(self._high + self._low).tolist()


def _places(item: Item, bucket: str) -> object:
    """Where the entries of one list of buckets lie."""
    if bucket == "dividends":
        return [dividend.time for dividend in item.market.dividends]
    if bucket in ("rate", "dividend_yield"):
        return getattr(item.market, bucket).times
    surface: Any = getattr(item.model.diffusion, "leverage", item.model.diffusion)
    return surface.spots, surface.times


def _entries(item: Item, name: str, greek: dict[str, Any]) -> Iterator[tuple[str, Any, object]]:
    """For a Greek with parts: each part's key, its value, and what must be equal for two of them to be added."""
    if name == "buckets":
        yield from ((key, np.array(each), _places(item, key)) for key, each in greek.items())
    elif name == "implied_vega":
        yield "values", np.array(greek["values"]), {axis: greek[axis] for axis in ("moneyness", "times")}
    else:
        yield from ((key, each, None) for key, each in greek.items())


class _UnderlyingTally:
    """The Greeks and the scenario P&L of the items on one underlying."""

    def __init__(self) -> None:
        self.items, self.pnl = 0, _Sum()
        self._scalars: dict[str, list[float]] = defaultdict(list)
        self._parts: dict[tuple[str, str], tuple[_Sum, Any]] = {}

    def add(self, item: Item, greeks: Greeks) -> None:
        self.items += 1
        for name, greek in vars(greeks).items():
            if greek is None:
                continue
            if not isinstance(greek, dict):
                self._scalars[name].append(item.quantity * greek)
                continue
            for key, value, places in _entries(item, name, greek):
                total, first_places = self._parts.setdefault((name, key), (_Sum(), places))
                if places == first_places:
                    total.add(item.quantity * value)

    def greeks(self) -> dict[str, Any]:
        """Those that every item has, shaped as an item's."""
        named: dict[str, Any] = {
            name: math.fsum(terms) for name, terms in self._scalars.items() if len(terms) == self.items
        }
        for (name, key), (total, places) in self._parts.items():
            if total.terms == self.items:
                parts = named.setdefault(name, dict(places) if name == "implied_vega" else {})
                parts[key] = total.total()
        return named


class Tally:
    """Totals that grow item by item, in any order, and keep no result."""

    def __init__(self) -> None:
        self.failed = 0
        self._value, self._error, self._pnl = _Sum(), _Sum(), _Sum()
        self._scenario_ids: dict[str, None] | None = None
        self._underlyings: dict[str, _UnderlyingTally] = defaultdict(_UnderlyingTally)

    def add(self, item: Item, outcome: PricedItem) -> None:
        if (result := outcome.result) is None:
            self.failed += 1
            return
        if self._scenario_ids is None:
            self._scenario_ids = dict.fromkeys(outcome.scenarios)
        if outcome.scenarios.keys() != self._scenario_ids.keys():
            raise InputError("results", "must all be priced under the same scenarios; total each batch on its own")
        self._value.add(item.quantity * result.price)
        self._error.add(abs(item.quantity) * result.diagnostics.error_estimate)
        underlying = self._underlyings[item.underlying or ""]
        underlying.add(item, result.greeks)
        if self._scenario_ids:
            pnl = item.quantity * (np.array([outcome.scenarios[each] for each in self._scenario_ids]) - result.price)
            self._pnl.add(pnl)
            underlying.pnl.add(pnl)

    def totals(self) -> Totals:
        underlyings = sorted(self._underlyings.items())
        return Totals(
            value=self._value.total(),
            error_estimate=self._error.total(),
            failed=self.failed,
            greeks={name: each.greeks() for name, each in underlyings},
            scenario_pnl=self._by_scenario(self._pnl),
            scenario_pnl_by_underlying={
                name: self._by_scenario(each.pnl) for name, each in underlyings if self._scenario_ids
            },
        )

    def _by_scenario(self, pnl: _Sum) -> dict[str, float]:
        return dict(zip(self._scenario_ids, pnl.total(), strict=True)) if self._scenario_ids else {}


def totals(items: Iterable[Item], results: Iterable[PricedItem]) -> Totals:
    """The totals of `items`, given the `results` that `price_batch` returned for them."""
    items, results, tally = list(items), list(results), Tally()
    if len(items) != len(results):
        raise InputError("results", f"must hold one result for each of the {len(items)} items, not {len(results)}")
    for index, (item, outcome) in enumerate(zip(items, results, strict=True)):
        check.instance(("items", index), item, Item, "an Item")
        if not hasattr(outcome, "scenarios"):
            raise InputError(("results", index), f"must come from price_batch, not be a {type(outcome).__name__}")
        tally.add(item, outcome)
    return tally.totals()
