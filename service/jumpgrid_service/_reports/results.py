"""Replies as sheets of rows. The first sheet is the one that a CSV file gets."""

from collections.abc import Iterator, Mapping
from typing import Any

from jumpgrid_service._reports.writing import Rows
from jumpgrid_service._wire.refusals import describe


def _flat(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every scalar in `value`, under a name such as buckets.rate[2]."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flat(inner, f"{path}.{name}" if path else name)
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _flat(inner, f"{path}[{index}]")
    else:
        yield path, value


def _scalars(fields: Any) -> dict[str, Any]:
    """An exercise or a barrier is named by its type."""
    if not isinstance(fields, dict):
        return {}
    named = {name: value.get("type") if isinstance(value, dict) else value for name, value in fields.items()}
    return {name: value for name, value in named.items() if not isinstance(value, list | dict)}


def _position(item: Any, entry: Mapping[str, Any]) -> dict[str, Any]:
    given, result = _scalars(item), entry.get("result", {})
    diagnostics, quantity = result.get("diagnostics", {}), given.get("quantity")
    terms = _scalars(item.get("payoff")) if given else {}
    return {
        "id": entry.get("id"),
        "underlying": given.get("underlying"),
        **{name: terms.get(name) for name in ("type", "option_type", "strike", "maturity", "exercise", "barrier")},
        "quantity": quantity,
        "price": result.get("price"),
        "value": result["price"] * float(1 if quantity is None else quantity) if result else None,
        "error_estimate": diagnostics.get("error_estimate"),
        "converged": diagnostics.get("converged"),
        "implied_vol": result.get("implied_vol"),
        "warnings": "; ".join(each["message"] for each in diagnostics.get("warnings", ())) or None,
        "error": describe(entry["error"]["detail"]) if "error" in entry else None,
        **dict(_flat(result.get("greeks", {}))),
        **dict(_flat(entry.get("scenarios", {}), "scenario")),
    }


def price_sheets(request: Mapping[str, Any], reply: Mapping[str, Any]) -> dict[str, Rows]:
    if "results" not in reply:
        return {"results": [_position(request, {"result": reply})]}
    totals = dict(reply.get("totals", {}))
    greeks, pnl = totals.pop("greeks", {}), totals.pop("scenario_pnl", {})
    return {
        "results": [_position(item, entry) for item, entry in zip(request["items"], reply["results"], strict=True)],
        "totals": [_scalars(totals)],
        "greeks": [{"underlying": name, **dict(_flat(sums))} for name, sums in greeks.items()],
        "scenarios": [{"id": name, "pnl": value} for name, value in pnl.items()],
    }


def calibration_sheets(reply: Mapping[str, Any]) -> dict[str, Rows]:
    rest = {name: reply[name] for name in ("diagnostics", "market", "model")}
    return {
        "quotes": [_scalars(quote) for quote in reply["quotes"]],
        "fit": [{"field": name, "value": value} for name, value in _flat(rest)],
    }
