"""`jumpgrid price`: a request or a table of positions in, the reply out."""

from argparse import Namespace
from typing import Any

from jumpgrid_service._commands import files, remarks, scenarios
from jumpgrid_service._commands.errors import ITEMS_FAILED, CommandError, tell
from jumpgrid_service._commands.market_prices import price_positions
from jumpgrid_service._commands.routes import BATCH, PRICE, Routes
from jumpgrid_service._reports.book import Book
from jumpgrid_service._reports.price_sheets import price_sheets
from jumpgrid_service._reports.value_at_risk import value_at_risk
from jumpgrid_service._settings import Settings
from jumpgrid_service._tables.options import BookOptions, TableOptions
from jumpgrid_service._tables.positions.book import read_positions

# The flags for a table that also say how the history is written.
_FOR_HISTORY = {"decimal", "date_order", "encoding"}


def price_file(flags: Namespace, options: BookOptions, settings: Settings) -> None:
    scenarios.check_flags(flags)
    inputs, routes = files.Inputs(settings.max_body_bytes), Routes(flags.url, settings)
    content, others = inputs.read(flags.file), inputs.other_fields(flags.others)
    positions = None
    if files.is_table(flags.file, content):
        positions = read_positions(content, options, others)
        tell("\n".join(positions.notes))
        request = positions.body
    else:
        unused = options.model_dump(exclude_unset=True, exclude=_FOR_HISTORY if flags.history else None)
        request = files.request(flags.file, content, others, BookOptions(**unused))
        request = inputs.with_saved_fits(request, flags.file)
    request = _with_flags(request, flags)
    ladder = scenarios.stress_ladder(flags)
    history_options = TableOptions(**options.model_dump(include=_FOR_HISTORY))
    days = scenarios.historical(flags.history, inputs, history_options, request, len(ladder)) if flags.history else []
    request = scenarios.added(request, [*ladder, *days], flags.file)
    files.check_destination("--output", flags.output, inputs.names)

    if positions:
        reply = price_positions(positions._replace(body=request), routes)
    else:
        path = BATCH if isinstance(request, dict) and "items" in request else PRICE
        is_as_written = inputs.names == [flags.file] and not (ladder or flags.smile_dynamics) and flags.greeks is None
        reply = routes.ask(path, request, content if is_as_written else None)
    book = Book.of(request, reply, positions.terms if positions else ())
    if days and book.priced:
        reply["history"] = value_at_risk(book, [day["id"] for day in days], flags.confidence)
    files.write_reply(reply, flags.output, lambda: price_sheets(book, ladder))
    tell("\n".join([*remarks.risk_summary(book, ladder), *remarks.notes(book), *remarks.warnings(book)]))
    if failures := remarks.failures(book):
        raise CommandError("\n".join(failures), ITEMS_FAILED)


def _with_flags(request: Any, flags: Namespace) -> Any:
    """--greeks and --smile-dynamics outrank whatever the files say, for every item."""
    if flags.greeks is None and flags.smile_dynamics is None:
        return request
    request = files.checked_object(request, flags.file)
    underlyings, items = request.get("underlyings"), request.get("items")
    owners = [request, *(underlyings.values() if isinstance(underlyings, dict) else ())]
    # What is malformed is left as it is, for the schemas to explain.
    for owner in (each for each in owners + (items if isinstance(items, list) else []) if isinstance(each, dict)):
        if flags.smile_dynamics and isinstance(owner.get("model"), dict):
            owner["model"]["smile_dynamics"] = flags.smile_dynamics
        if flags.greeks is not None:
            owner.pop("greeks", None)
    return request if flags.greeks is None else {**request, "greeks": flags.greeks}
