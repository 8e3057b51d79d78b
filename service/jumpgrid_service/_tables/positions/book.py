"""A table of positions, made into the body of /price/batch."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from jumpgrid_service._tables.options import TableOptions, listed, refusal
from jumpgrid_service._tables.positions import payoffs
from jumpgrid_service._tables.reading.dates import dates, given_market
from jumpgrid_service._tables.reading.files import Cell
from jumpgrid_service._tables.reading.numbers import check_decimal_marks, numbers, optional_numbers, vols
from jumpgrid_service._tables.reading.table import Column, Headings, Table, is_blank, key, on_lines, read_table
from jumpgrid_service._tables.terms import contracts
from jumpgrid_service._tables.terms import symbols as words
from jumpgrid_service._wire.refusals import shown

_HEADINGS = {
    **payoffs.HEADINGS,
    "id": "position_id trade_id",
    "quantity": "qty position pos contracts units lots size",
    "multiplier": "contract_multiplier contract_size lot_size",
    "direction": "side buy_sell long_short",
    "underlying": "underlying_symbol underlier ticker symbol",
    "implied_vol": payoffs.HEADINGS["implied_vol"] + " vol",
    "market_price": "mark mark_price mid mid_price",
    "spot": "spot_price underlying_price",
    "rate": "",
    "dividend_yield": "",
    "valuation_date": "",
}
_WANTED = "option_type, strike and maturity"
_SIGNS = {
    **dict.fromkeys(("buy", "b", "bought", "long", "l"), 1),
    **dict.fromkeys(("sell", "s", "sold", "short"), -1),
}
# A heading this like a field's name is taken for a slip of the pen, such as quantiy.
_LIKENESS = 0.85


class Positions(NamedTuple):
    """`market_prices` are by item; each such item still needs the model that gives its price."""

    body: dict[str, Any]
    market_prices: dict[int, float]
    lines: Sequence[int]
    notes: list[str]


def read_positions(content: bytes, options: TableOptions, given: Mapping[str, Any]) -> Positions:
    """`given` holds the batch's other fields. Raises `Refusal`."""
    table = read_table(content, options, Headings(_HEADINGS, options.column), _WANTED)
    check_decimal_marks(table)
    _check_other_columns(table)
    symbols = words.symbols(table)
    body = dict(given)
    if market := given_market(options):
        if "underlyings" in body:
            raise refusal("--with gives each underlying its market, so leave out --spot, --rate and the like")
        body["market"] = {**body.get("market", {}), **market}
    names, quantities = _underlyings(table, symbols), _quantities(table)
    ids = contracts.ids(table, symbols)
    sigmas = vols(table, column) if (column := table.find("implied_vol")) else [None] * len(ids)
    prices = {row: price for row, price in enumerate(optional_numbers(table, "market_price")) if price is not None}
    if both := [table.lines[row] for row in prices if sigmas[row] is not None]:
        table.notes.append(f"the market price was used, not the implied vol beside it: {on_lines(both)}")
    body["items"] = items = []
    own_markets = _own_markets(table)
    for row, (payoff, own) in enumerate(zip(payoffs.payoffs(table, symbols), own_markets, strict=True)):
        item = {"id": ids[row] or None, "underlying": names[row] or None, "quantity": quantities[row], "payoff": payoff}
        if own:
            item["market"] = {**market_of(body, item), **own}
        if (sigma := sigmas[row]) is not None:
            item["model"] = black_scholes(sigma)
        items.append({name: value for name, value in item.items() if value is not None})
    sharing = sorted({name for name, own in zip(names, own_markets, strict=True) if name and "spot" not in own})
    if len(sharing) > 1 and "underlyings" not in body:
        raise refusal(f"the underlyings {listed(sharing)} need a market each; give `underlyings` in --with FILE")
    if all("market" in item for item in items):
        body.pop("market", None)
    elif "market" not in body and "underlyings" not in body:
        raise refusal("positions need a market; give --with FILE, or --spot and --rate")
    return Positions(body, prices, table.lines, table.notes)


def black_scholes(sigma: float) -> dict[str, Any]:
    return {"diffusion": {"type": "black_scholes", "sigma": sigma}}


def market_of(body: Mapping[str, Any], item: Mapping[str, Any]) -> dict[str, Any]:
    """The market that the batch will give the item; empty if none."""
    underlying = body.get("underlyings", {}).get(item.get("underlying"), {})
    return item.get("market") or underlying.get("market") or body.get("market") or {}


def _check_other_columns(table: Table) -> None:
    known = {*table.headings.known, *table.headings.named}
    others = [each for each in table.columns if each.values and each.key not in known and not words.holds_symbols(each)]
    names = {key(name): name for name in _HEADINGS if not table.all(name)}
    for column in others:
        if close := get_close_matches(column.key, names, 1, _LIKENESS):
            heading, name = shown(column.heading), names[close[0]]
            remedy = f"rename it, or give --column {name}=HEADING or --column ignore=HEADING"
            raise refusal(f"the column {heading} is not known, but looks like {name}; {remedy}", "column")
    if others:
        unused = listed(each.heading for each in others)
        table.notes.append(f"these columns were not used: {unused}; to read one, give --column FIELD=HEADING")


def _underlyings(table: Table, symbols: Sequence[words.Symbol | None]) -> list[str]:
    column = next((each for each in table.all("underlying") if not words.holds_symbols(each)), None)
    written = column.texts if column else [""] * len(symbols)
    return [name or (each.underlying if each else "") for name, each in zip(written, symbols, strict=True)]


def _sign(cell: Cell) -> int:
    if key(cell) not in _SIGNS:
        raise ValueError("is neither buy nor sell, long nor short")
    return _SIGNS[key(cell)]


def _filled(column: Column) -> Column:
    """Here an empty cell could as well mean 0 as 1."""
    if blank := [cell for cell in column.cells if is_blank(cell)]:
        raise column.fault(blank[0], "is empty; fill it in, or remove the row")
    return column


def _quantities(table: Table) -> list[float]:
    quantities = [1.0] * len(table.lines)
    for column in filter(None, (table.find("quantity"), table.find("multiplier"))):
        quantities = [
            so_far * (each or 0) for so_far, each in zip(quantities, numbers(table, _filled(column)), strict=True)
        ]
    if sides := next(
        (each for each in table.all("direction") if not any(map(words.is_option_type, each.values))), None
    ):
        for row, sign in enumerate(_filled(sides).read(_sign)):
            if sign == 1 and quantities[row] < 0:
                raise sides.fault(sides.cells[row], "contradicts the row's negative quantity; correct one")
            quantities[row] = abs(quantities[row]) * (sign or 0)
    return quantities


def _own_markets(table: Table) -> list[dict[str, Any]]:
    """The market's fields that each row gives itself."""
    fields: dict[str, Sequence[Any]] = {
        name: optional_numbers(table, name) for name in ("spot", "rate", "dividend_yield")
    }
    if column := table.find("valuation_date"):
        fields["valuation_date"] = [each and each.isoformat() for each in dates(table, column)]
    rows = zip(*fields.values(), strict=True)
    return [{name: value for name, value in zip(fields, row, strict=True) if value is not None} for row in rows]
