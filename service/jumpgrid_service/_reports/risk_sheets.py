"""A book's risk as labelled sheets. Every figure in them is weighted by quantity."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from jumpgrid_service._reports.book import Book
from jumpgrid_service._reports.writing import Rows

_WHOLE = "(all)"
# Each list of buckets, the move that a desk quotes it for, and the size of that move.
_USUAL_MOVES = {
    "rate": ("a basis point of the zero rate", 1e-4),
    "dividend_yield": ("a basis point of the zero yield", 1e-4),
    "dividends": ("0.01 of the cash amount", 0.01),
}


class _Holding(NamedTuple):
    """One position, or the total of an underlying's. `market` has the pillars of its buckets."""

    labels: dict[str, Any]
    quantity: float
    greeks: Mapping[str, Any]
    market: Mapping[str, Any]


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def _holdings(book: Book) -> Iterator[_Holding]:
    """The totals first. Those hold buckets only where the positions all have them at the same pillars."""
    markets = {position.underlying: position.item["market"] for position in book.priced}
    for name, greeks in book.totals.get("greeks", {}).items():
        yield _Holding({"underlying": name or None, "position": _WHOLE}, 1.0, greeks, markets[name])
    for each in book.priced:
        labels = {"underlying": each.underlying or None, "position": each.label}
        yield _Holding(labels, each.quantity, each.result["greeks"], each.item["market"])


def implied_vega(book: Book) -> Rows:
    """A row for each expiry, and a column for each strike over the spot. As in the reply, per 1.00 of vol."""
    tables = [(each, nodes) for each in _holdings(book) if (nodes := each.greeks.get("implied_vega"))]
    columns = sorted({moneyness for _, nodes in tables for moneyness in nodes["moneyness"]})
    rows = []
    for holding, nodes in tables:
        for time, values in zip(nodes["times"], nodes["values"], strict=True):
            held = {
                moneyness: holding.quantity * each for moneyness, each in zip(nodes["moneyness"], values, strict=True)
            }
            cells = {f"strike {percent(moneyness)}": held.get(moneyness) for moneyness in columns}
            total = {"all strikes": sum(held.values()), "per": "1.00 of vol"}
            rows.append({**holding.labels, "years": time, **cells, **total})
    return rows


def curve_buckets(book: Book) -> Rows:
    """A row for each pillar of a curve and each dividend, at its time as the market gives it."""
    rows = []
    for labels, quantity, greeks, market in _holdings(book):
        for curve, (move, size) in _USUAL_MOVES.items():
            if not (values := greeks.get("buckets", {}).get(curve)):
                continue
            times = [each["time"] for each in market[curve]] if curve == "dividends" else market[curve]["times"]
            rows += [
                labels
                | {"curve": curve, "time": time, "per 1.00": quantity * value}
                | {"pnl": quantity * value * size, "for a rise of": move}
                for time, value in zip(times, values, strict=True)
            ]
    return rows


def _pnl_by_underlying(book: Book) -> dict[str, Mapping[str, float]]:
    """Empty if no position names its underlying."""
    parts = book.totals.get("scenario_pnl_by_underlying", {})
    return dict(parts) if parts.keys() - {""} else {}


def scenarios(book: Book) -> Rows:
    parts = _pnl_by_underlying(book)
    return [
        {"id": name, "pnl": total, **{f"pnl.{underlying}": pnl[name] for underlying, pnl in parts.items()}}
        for name, total in book.totals.get("scenario_pnl", {}).items()
    ]


def position_pnl(book: Book) -> Rows:
    return [
        {"underlying": each.underlying or None, "position": each.label}
        | {f"pnl.{name}": pnl for name, pnl in each.entry["scenario_pnl"].items()}
        for each in book.priced
        if "scenario_pnl" in each.entry
    ]


def stress(book: Book, ladder: Sequence[Mapping[str, Any]]) -> Rows:
    """The P&L of the book and then of each underlying, with the spot's moves down and the vol's across."""
    rows: dict[tuple[int, float], dict[str, Any]] = {}
    holders = (
        [(_WHOLE, book.totals["scenario_pnl"]), *_pnl_by_underlying(book).items()] if ladder and book.priced else []
    )
    for place, (name, pnl) in enumerate(holders):
        for scenario in ladder:
            spot_move = round(scenario["spot_factor"] - 1, 12)
            row = rows.setdefault((place, spot_move), {"underlying": name, "spot_move": spot_move})
            row[f"vol {100 * scenario['vol_shift']:+g}"] = pnl[scenario["id"]]
    return list(rows.values())


def value_at_risk(book: Book) -> Rows:
    if not (history := book.reply.get("history")):
        return []
    holders = [(_WHOLE, history["book"]), *((name, history["underlyings"][name]) for name in _pnl_by_underlying(book))]
    period = {name: history[name] for name in ("days", "first", "last", "error_estimate")}
    return [{"underlying": name, **level, **period} for name, levels in holders for level in levels]
