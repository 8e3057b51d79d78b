"""Value at risk and expected shortfall, from a book's P&L under historical scenarios."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from jumpgrid_service._reports.book import Book

_CONFIDENCES = (0.95, 0.975, 0.99)


def tail_measures(pnl: Mapping[str, float], confidence: float) -> dict[str, Any]:
    """Losses are positive. Of n days the tail holds the worst n·(1 - confidence), its last day perhaps in part.

    The value at risk is the loss on that last day, and the expected shortfall is the mean loss over the tail.
    """
    worst_first = sorted(pnl, key=pnl.__getitem__)
    # Rounded, for in binary 1 - 0.99 is a little over 0.01, which would add a day to a tail of 100 days.
    tail = float(f"{len(pnl) * (1 - confidence):.9g}")
    *whole_days, last = worst_first[: math.ceil(tail)]
    loss = -math.fsum(pnl[day] for day in whole_days) - (tail - len(whole_days)) * pnl[last]
    return {"value_at_risk": -pnl[last], "expected_shortfall": loss / tail, "day": last}


def value_at_risk(book: Book, days: Sequence[str], confidences: Sequence[float] | None) -> dict[str, Any]:
    """The section `history` of the command's reply. `days` are the ids of the historical scenarios."""

    def measures(pnl: Mapping[str, float]) -> list[dict[str, Any]]:
        historical = {day: pnl[day] for day in days}
        levels = sorted(set(confidences or _CONFIDENCES))
        return [{"confidence": level, **tail_measures(historical, level)} for level in levels]

    # Neither measure can move by more than the day's P&L that moves most.
    worst_error = max(
        sum(abs(position.quantity) * position.entry["scenario_error_estimates"][day] for position in book.priced)
        for day in days
    )
    return {
        "days": len(days),
        "first": days[0],
        "last": days[-1],
        "error_estimate": book.totals["error_estimate"] + worst_error,
        "book": measures(book.totals["scenario_pnl"]),
        "underlyings": {name: measures(pnl) for name, pnl in book.totals.get("scenario_pnl_by_underlying", {}).items()},
    }
