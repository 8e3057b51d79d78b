"""A priced book as sheets of rows. The first sheet is the one that a CSV file gets."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jumpgrid_service._reports import risk_sheets
from jumpgrid_service._reports.book import Book, Position
from jumpgrid_service._reports.cells import flattened, scalars
from jumpgrid_service._reports.writing import Rows
from jumpgrid_service._wire.refusals import describe

_FIRST_TERMS = ("type", "option_type", "strike", "maturity", "exercise", "barrier")
_LAST_TERMS = ("line", "contracts", "multiplier", "market_price")


def _payoff_terms(payoff: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A barrier's type is under `barrier`, and its level under `barrier.lower`. A list is JSON in one cell."""
    for name, value in payoff.items():
        inner = value if isinstance(value, dict) else {"type": value}
        for field, term in inner.items():
            is_nested = isinstance(term, list | dict)
            yield name if field == "type" else f"{name}.{field}", json.dumps(term) if is_nested else term


def _terms(position: Position) -> dict[str, Any]:
    """The position as it was read."""
    given, payoff = scalars(position.item), position.item.get("payoff", {})
    # A row that gives the type is the underlying itself, for which the payoff only stands in.
    has_payoff = isinstance(payoff, dict) and "type" not in position.row
    return {
        "id": position.entry.get("id"),
        "underlying": given.get("underlying"),
        **dict.fromkeys(_FIRST_TERMS),
        **dict(_payoff_terms(payoff) if has_payoff else ()),
        **position.row,
    }


def _greeks(greeks: Mapping[str, Any]) -> dict[str, Any]:
    """A node of `implied_vega` is named by its time and its strike over the spot."""
    cells = dict(flattened({name: value for name, value in greeks.items() if name != "implied_vega"}))
    if nodes := greeks.get("implied_vega"):
        for time, values in zip(nodes["times"], nodes["values"], strict=True):
            for moneyness, value in zip(nodes["moneyness"], values, strict=True):
                cells[f"implied_vega[{time:.6g}y {risk_sheets.percent(moneyness)}]"] = value
    return cells


def _outputs(position: Position) -> dict[str, Any]:
    result, entry = position.result, position.entry
    diagnostics = result.get("diagnostics", {})
    return {
        "quantity": scalars(position.item).get("quantity"),
        "price": result.get("price"),
        "value": result["price"] * position.quantity if result else None,
        "error_estimate": diagnostics.get("error_estimate"),
        "converged": diagnostics.get("converged"),
        "implied_vol": result.get("implied_vol"),
        "warnings": "; ".join(each["message"] for each in diagnostics.get("warnings", ())) or None,
        "error": describe(entry["error"]["detail"]) if "error" in entry else None,
        **_greeks(result.get("greeks", {})),
        **dict(flattened(entry.get("scenarios", {}), "scenario")),
    }


def _results(book: Book) -> Rows:
    terms = [_terms(position) for position in book.positions]
    # Every row's terms come before the first figure, whichever row brings them.
    names = dict.fromkeys(name for row in terms for name in row)
    blank = dict.fromkeys(sorted(names, key=lambda name: name in _LAST_TERMS))
    return [blank | row | _outputs(position) for row, position in zip(terms, book.positions, strict=True)]


def price_sheets(book: Book, ladder: Sequence[Mapping[str, Any]]) -> dict[str, Rows]:
    """`ladder` holds the scenarios of --stress. A sheet with no rows is not written."""
    totals = book.totals
    return {
        "results": _results(book),
        "totals": [{name: totals[name] for name in ("value", "error_estimate", "failed")}] if totals else [],
        "greeks": [{"underlying": name, **_greeks(sums)} for name, sums in totals.get("greeks", {}).items()],
        "scenarios": risk_sheets.scenarios(book),
        "position_pnl": risk_sheets.position_pnl(book),
        "implied_vega": risk_sheets.implied_vega(book),
        "curve_buckets": risk_sheets.curve_buckets(book),
        "stress": risk_sheets.stress(book, ladder),
        "value_at_risk": risk_sheets.value_at_risk(book),
    }
