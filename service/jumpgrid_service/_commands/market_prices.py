"""Prices a table of positions in which a row may give its market price in place of a model."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import orjson

from jumpgrid_service._commands.routes import BATCH, IMPLIED_VOL, Routes
from jumpgrid_service._tables.positions.book import Positions, black_scholes
from jumpgrid_service._tables.positions.markets import market_of
from jumpgrid_service._wire.refusals import BODY, FieldError, field_error

_QUOTE_TERMS = ("option_type", "strike", "maturity", "exercise")


def price_positions(positions: Positions, routes: Routes) -> Any:
    """A row whose market price has no vol fails alone, as an item does."""
    failed, items = _imply_models(positions, routes), positions.body["items"]
    for index, msg in positions.faults.items():
        failed[index] = [field_error((*BODY, "items", index, "payoff", "type"), msg, "value_error")]
    kept = [index for index in range(len(items)) if index not in failed]
    reply = routes.ask(BATCH, {**positions.body, "items": [items[index] for index in kept]})
    entries = dict(zip(kept, reply["results"], strict=True))
    for index, entry in entries.items():
        if "result" in entry and positions.terms[index].get("type") in ("stock", "future"):
            # The underlying is priced as a payoff that is due now, but it has not expired.
            entry["result"]["diagnostics"]["warnings"] = []
        elif "result" in entry and "model" in items[index] and entry["result"]["implied_vol"] is None:
            # The solver gives the vol of a plain European only.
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
