"""`jumpgrid price`: a request or a table of positions in, the reply out."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import orjson

from jumpgrid_service._commands import files
from jumpgrid_service._commands.errors import ITEMS_FAILED, CommandError, tell
from jumpgrid_service._commands.routes import BATCH, IMPLIED_VOL, PRICE, Routes
from jumpgrid_service._reports.results import price_sheets
from jumpgrid_service._settings import Settings
from jumpgrid_service._tables.options import TableOptions
from jumpgrid_service._tables.positions.book import Positions, black_scholes, market_of, read_positions
from jumpgrid_service._wire.limits import MAX_ERRORS
from jumpgrid_service._wire.refusals import BODY, FieldError, describe, field_error

_QUOTE_TERMS = ("option_type", "strike", "maturity", "exercise")


def price_file(flags: Namespace, options: TableOptions, settings: Settings) -> None:
    files.check_destination("--output", flags.output, [flags.file, *flags.others])
    content, routes = files.read(flags.file, settings.max_body_bytes), Routes(flags.url, settings)
    others = files.other_fields(flags.others, settings.max_body_bytes)
    lines: Sequence[int] = ()
    if files.is_table(flags.file, content):
        positions = read_positions(content, options, others)
        tell("\n".join(positions.notes))
        request, reply, lines = positions.body, _price_positions(positions, routes), positions.lines
    else:
        request = files.request(flags.file, content, others, options)
        path = BATCH if isinstance(request, dict) and "items" in request else PRICE
        reply = routes.ask(path, request, None if others else content)
    files.write_reply(reply, flags.output, lambda: price_sheets(request, reply))
    _report_failures(reply.get("results", ()), lines)


def _price_positions(positions: Positions, routes: Routes) -> Any:
    """A row whose market price has no vol fails alone, as an item does."""
    failed, items = _imply_models(positions, routes), positions.body["items"]
    kept = [index for index in range(len(items)) if index not in failed]
    reply = routes.ask(BATCH, {**positions.body, "items": [items[index] for index in kept]})
    entries = dict(zip(kept, reply["results"], strict=True))
    for index, entry in entries.items():
        # The solver gives the vol of a plain European only.
        if "result" in entry and "model" in items[index] and entry["result"]["implied_vol"] is None:
            entry["result"]["implied_vol"] = items[index]["model"]["diffusion"]["sigma"]
        for each in entry.get("error", {}).get("detail", ()):
            if each["loc"][1:2] == ["items"]:
                each["loc"][2] = index
    entries |= {index: {"id": items[index].get("id"), "error": {"detail": detail}} for index, detail in failed.items()}
    if failed:
        reply["totals"]["failed"] += len(failed)
    return {**reply, "results": [entries[index] for index in range(len(items))]}


def _imply_models(positions: Positions, routes: Routes) -> dict[int, list[FieldError]]:
    """Give each item that has a market price the Black-Scholes model that matches it. Returns why some have none."""
    items = positions.body["items"]
    failed: dict[int, list[FieldError]] = {}
    by_market: dict[bytes, list[int]] = defaultdict(list)

    def fail(index: int, msg: str, field: Sequence[str | int] = ()) -> None:
        place = ("payoff", *field) if field and field[0] in _QUOTE_TERMS else ("market_price",)
        failed.setdefault(index, []).append(field_error((*BODY, "items", index, *place), msg, "value_error"))

    for index in positions.market_prices:
        payoff, market = items[index]["payoff"], market_of(positions.body, items[index])
        if payoff["type"] != "vanilla" or payoff.keys() - {"type", *_QUOTE_TERMS}:
            fail(index, "implies a vol for a vanilla with no barrier only; give this row an implied_vol instead")
        elif missing := [name for name in _QUOTE_TERMS[:3] if name not in payoff]:
            fail(index, f"implies no vol without the row's {' and '.join(missing)}")
        elif market:  # The batch reports an item that has none.
            by_market[orjson.dumps(market)].append(index)
    for market_json, indices in by_market.items():
        payoffs = {index: items[index]["payoff"] for index in indices}
        quotes = [
            {**{name: payoff[name] for name in _QUOTE_TERMS if name in payoff}, "price": positions.market_prices[index]}
            for index, payoff in payoffs.items()
        ]
        reply = routes.ask(IMPLIED_VOL, {"market": orjson.loads(market_json), "quotes": quotes})
        for index, result in zip(indices, reply["results"], strict=True):
            if "error" in result:
                for each in result["error"]["detail"]:
                    fail(index, each["msg"], each["loc"][3:])
            else:
                items[index]["model"] = black_scholes(result["implied_vol"])
    return failed


def _report_failures(entries: Sequence[Any], lines: Sequence[int]) -> None:
    """A table's rows are named by their lines."""
    failed = {index: entry["error"]["detail"] for index, entry in enumerate(entries) if "error" in entry}
    if not failed:
        return
    messages = [
        describe(detail).replace(f"items[{index}].", f"line {lines[index]}, ") if lines else describe(detail)
        for index, detail in list(failed.items())[:MAX_ERRORS]
    ]
    summary = f"{len(failed)} of {len(entries)} items could not be priced"
    raise CommandError("\n".join([*dict.fromkeys(messages), summary]), ITEMS_FAILED)
