"""What `jumpgrid price` says on standard error about a book that it has priced, one line at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jumpgrid_service._reports.book import Book, Position
from jumpgrid_service._tables.options import listed
from jumpgrid_service._wire.limits import MAX_ERRORS
from jumpgrid_service._wire.refusals import describe, printable

_MOST_PLACES = 5
# These are the same whatever stays put when the market moves.
_SAME_UNDER_ANY_DYNAMICS = {"implied_vega", "model"}


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1_000 else f"{value:.4g}"


def _places(positions: Sequence[Position]) -> str:
    more = f" and {len(positions) - _MOST_PLACES} more" if len(positions) > _MOST_PLACES else ""
    return ", ".join(position.place for position in positions[:_MOST_PLACES]) + more


def risk_summary(book: Book, ladder: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The headline figures of --stress and --history."""
    failed = book.totals.get("failed")
    without = f", without the {failed} of {len(book.positions)} positions that could not be priced" if failed else ""
    if ladder and book.priced:
        pnl, worst = min((book.totals["scenario_pnl"][each["id"]], each["id"]) for each in ladder)
        yield f"the worst of {len(ladder)} stresses is {worst}, with a P&L of {_amount(pnl)}{without}"
    if history := book.reply.get("history"):
        yield f"one day's loss, over {history['days']} days from {history['first']} to {history['last']}{without}:"
        for level in history["book"]:
            is_short = round(history["days"] * (1 - level["confidence"]), 6) < 1
            yield (
                f"  at {100 * level['confidence']:g} %, value at risk {_amount(level['value_at_risk'])} "
                f"and expected shortfall {_amount(level['expected_shortfall'])}"
                + "; warning: the history is too short for this level, so both are its worst day"
                * is_short
            )


def _holds_a_surface_unasked(position: Position) -> bool:
    model = position.item["model"]
    has_surface = "vols" in model["diffusion"] or model["diffusion"].get("leverage") is not None
    has_risk = position.result["greeks"].keys() - _SAME_UNDER_ANY_DYNAMICS or position.entry.get("scenarios")
    return bool(has_surface and has_risk and model.get("smile_dynamics") is None)


def notes(book: Book) -> Iterator[str]:
    """What the inputs leave in doubt, though each is valid alone."""
    if any(map(_holds_a_surface_unasked, book.priced)):
        yield (
            "note: no smile dynamics were chosen, so Greeks and scenarios hold the model's surface fixed, and differ "
            "from the market's. To hold implied vols, give --smile-dynamics sticky_strike or sticky_moneyness; "
            "fixed_surface keeps these figures without this note"
        )
    by_day: dict[str, dict[str, None]] = defaultdict(dict)
    for position in book.priced:
        if moment := position.item["market"].get("valuation_date"):
            by_day[moment.strip()[: len("YYYY-MM-DD")]][position.underlying or position.place] = None
    if len(by_day) > 1:
        days = "; ".join(f"{day} for {listed(names)}" for day, names in sorted(by_day.items())[:_MOST_PLACES])
        yield f"warning: the book mixes {len(by_day)} valuation dates, so its totals are of no one day: {days}"


def warnings(book: Book) -> Iterator[str]:
    """Each kind of warning once, in the words of its first position; then the count of unconverged prices."""
    by_code: dict[str, list[Position]] = defaultdict(list)
    first_message: dict[str, str] = {}
    for position in book.priced:
        for code, message in {
            each["code"]: each["message"] for each in position.result["diagnostics"]["warnings"]
        }.items():
            by_code[code].append(position)
            first_message.setdefault(code, message)
    for code, positions in by_code.items():
        where = f" on {_places(positions)}" if "results" in book.reply else ""
        yield f"warning: {printable(code)}{where}{'; the first' * (len(positions) > 1)}: {first_message[code]}"
    if unconverged := [position for position in book.priced if not position.result["diagnostics"]["converged"]]:
        yield f"warning: {len(unconverged)} of {len(book.priced)} prices did not converge: {_places(unconverged)}"


def failures(book: Book) -> list[str]:
    """The first items that failed, and their count. A table's rows are named by their lines."""
    failed = [(index, position) for index, position in enumerate(book.positions) if not position.result]
    messages = []
    for index, position in failed[:MAX_ERRORS]:
        message = describe(position.entry["error"]["detail"])
        messages.append(message.replace(f"items[{index}].", f"{position.place}, ") if position.row else message)
    summary = f"{len(failed)} of {len(book.positions)} items could not be priced"
    return [*dict.fromkeys(messages), summary] if failed else []
