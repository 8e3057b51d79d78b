"""Which market each row of a book is priced in: the one given, with what the row and the table add to it."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.positions.holdings import Holdings
from jumpgrid_service._tables.positions.levels import ratios
from jumpgrid_service._tables.reading.dates import dates
from jumpgrid_service._tables.reading.numbers import optional_numbers
from jumpgrid_service._tables.reading.table import Table
from jumpgrid_service._wire.refusals import Refusal


def given_for(body: Mapping[str, Any], name: str | None, part: str) -> dict[str, Any]:
    """The `market` or the `model` that the batch gives an item on this underlying; empty if none."""
    return body.get("underlyings", {}).get(name, {}).get(part) or body.get(part) or {}


def market_of(body: Mapping[str, Any], item: Mapping[str, Any]) -> dict[str, Any]:
    return item.get("market") or given_for(body, item.get("underlying"), "market")


def own_markets(
    held: Holdings, body: Mapping[str, Any], prices: Mapping[int, float], table_date: date | None
) -> list[dict[str, Any] | None]:
    """Each row's whole market, or None where the batch's serves. `prices` are the rows' own, a unit."""
    own, optioned = _written(held.table), set(held.options.names)
    _add_spots(held, body, prices, own)
    found: list[dict[str, Any] | None] = []
    for name, kind, fields in zip(held.names, held.classes, own, strict=True):
        given = given_for(body, name, "market")
        if kind == "stock" and "spot" in fields and name not in optioned:
            # A stock's value needs no rate, and the dividends given may be another's.
            found.append({"spot": fields["spot"], "rate": 0})
            continue
        if table_date and "valuation_date" not in given:
            fields.setdefault("valuation_date", table_date.isoformat())
        if kind == "futures_option" and not (given | fields).keys() & {"future", "dividend_yield", "dividends"}:
            fields["future"] = True
        found.append(given | fields if fields else None)
    return found


def _written(table: Table) -> list[dict[str, Any]]:
    """The market's fields that each row gives itself."""
    fields: dict[str, Sequence[Any]] = {"spot": optional_numbers(table, "spot")}
    for name in ("rate", "dividend_yield"):
        if column := table.find(name):
            fields[name] = ratios(table, column)
    if column := table.find("valuation_date"):
        fields["valuation_date"] = [each and each.isoformat() for each in dates(table, column)]
    rows = zip(*fields.values(), strict=True)
    return [{name: value for name, value in zip(fields, row, strict=True) if value is not None} for row in rows]


def _add_spots(
    held: Holdings, body: Mapping[str, Any], prices: Mapping[int, float], own: Sequence[dict[str, Any]]
) -> None:
    """Give each row that the batch has no spot for the table's: its underlying's price in a column, or as a stock."""
    table, names, classes = held.table, held.names, held.classes
    rows = [row for row, kind in enumerate(classes) if held.is_option[row] or kind == "stock"]
    lacking = [row for row in rows if "spot" not in own[row]]
    optioned = {names[row] for row in lacking if classes[row] != "stock"}
    if "underlyings" in body:
        served = {name for name in (*body["underlyings"], "") if "spot" in given_for(body, name, "market")}
    elif "spot" in body.get("market", {}):
        # One spot is of one underlying: the options', or else the only stock's.
        served = optioned or {names[row] for row in lacking if len(set(names)) == 1}
        if len(served - {""}) > 1:
            raise _need_markets(served)
    else:
        served = set()
    if not (lacking := [row for row in lacking if names[row] not in served]):
        return
    quoted = optional_numbers(table, "quoted_spot")
    stocks = {names[row]: prices[row] for row in rows if classes[row] == "stock" and row in prices}
    columns = {names[row]: spot for row in rows if (spot := own[row].get("spot") or quoted[row])}
    for row in lacking:
        if spot := quoted[row] or columns.get(names[row]) or stocks.get(names[row]):
            own[row]["spot"] = spot
    if taken := sorted({names[row] for row in lacking if "spot" in own[row]} - {""}):
        table.notes.append(f"the spot of {listed(taken)} was taken from the table")
    # With `underlyings`, the batch reports each item that has no market.
    if (missing := {names[row] for row in lacking if "spot" not in own[row]}) and "underlyings" not in body:
        if len(set(names) - {""}) > 1:
            raise _need_markets(missing)
        raise refusal("positions need a market; give --with FILE, or --spot and --rate")


def _need_markets(names: set[str]) -> Refusal:
    remedy = "give `underlyings` in --with FILE, or a column `spot`"
    return refusal(f"the underlyings {listed(sorted(names - {''}))} need a market each; {remedy}")
