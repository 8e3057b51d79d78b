"""What pricing returns. Field names are those of the HTTP reply."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from jumpgrid._errors import InputError


@dataclass(frozen=True)
class Greeks:
    """Plain derivatives, per 1.00 and per year. One that was not asked for is None."""

    delta: float | None = None
    gamma: float | None = None
    theta: float | None = None
    vega: float | None = None
    rho: float | None = None
    dividend_rho: float | None = None
    model: dict[str, float] | None = None
    buckets: dict[str, list[Any]] | None = None
    # The nodes' `moneyness` and `times`, and `values[time][moneyness]`.
    implied_vega: dict[str, list[Any]] | None = None
    vanna: float | None = None
    volga: float | None = None


@dataclass(frozen=True)
class Level:
    """One grid that was solved, with its own price, and the limit extrapolated from it and the grid before, if any."""

    space_steps: int
    variance_steps: int | None
    time_steps: int
    price: float
    extrapolated_price: float | None = None
    # For a contract with a memory: the most states that it had in any period between fixings.
    state_nodes: int | None = None


@dataclass(frozen=True)
class CacheUse:
    """Jump propagators found and built."""

    hits: int
    misses: int


@dataclass(frozen=True)
class Notice:
    """A warning: a stable `code` for programs and a `message` for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Diagnostics:
    """`error_estimate` is an inferred limit on |price - exact price|, and `error_budget` has the terms that sum to it.

    `truncation_error` is the finite domain's share. `greek_error_estimates` has an entry for each scalar Greek.
    """

    converged: bool
    error_estimate: float
    truncation_error: float
    tolerance: float
    observed_order: float | None
    levels: tuple[Level, ...]
    cache: CacheUse
    elapsed_ms: float
    warnings: tuple[Notice, ...]
    error_budget: dict[str, float] = field(default_factory=dict, hash=False)
    greek_error_estimates: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Result:
    """`implied_vol` is the Black vol of a European vanilla without barrier or cash dividends, where one exists."""

    price: float
    greeks: Greeks
    implied_vol: float | None
    diagnostics: Diagnostics


@dataclass(frozen=True)
class ItemResult:
    """One item of a batch: a `result` with its price and error estimate under each scenario, or an `error`.

    `scenario_pnl` is the change of the position's value under each scenario: that of the price, times the quantity.
    """

    result: Result | None = None
    error: InputError | None = None
    scenarios: dict[str, float] = field(default_factory=dict)
    scenario_error_estimates: dict[str, float] = field(default_factory=dict)
    id: str | int | None = None
    scenario_pnl: dict[str, float] = field(default_factory=dict, compare=False)


def rows(results: Iterable[Result | ItemResult | Any]) -> list[dict[str, Any]]:
    """One flat dict for each result, or each entry of a batch: `pandas.DataFrame(jumpgrid.rows(results))`.

    The keys are `id`, `price`, `error_estimate`, `converged`, `implied_vol`, each scalar Greek, `model.<parameter>`,
    `scenario.<id>`, `warnings` and `error`. A failed item has only `id` and `error`.
    """
    return [_row(ItemResult(entry) if isinstance(entry, Result) else entry) for entry in results]


def _row(entry: ItemResult) -> dict[str, Any]:
    if entry.result is None:
        return {"id": entry.id, "error": str(entry.error)}
    greeks, diagnostics = entry.result.greeks, entry.result.diagnostics
    return {
        "id": entry.id,
        "price": entry.result.price,
        "error_estimate": diagnostics.error_estimate,
        "converged": diagnostics.converged,
        "implied_vol": entry.result.implied_vol,
        **{name: value for name, value in vars(greeks).items() if isinstance(value, float)},
        **{f"model.{name}": value for name, value in (greeks.model or {}).items()},
        **{f"scenario.{name}": price for name, price in entry.scenarios.items()},
        "warnings": ", ".join(notice.code for notice in diagnostics.warnings),
        "error": None,
    }
