"""A small request can ask for a huge reply. Its size is foreseen from the request, before anything is solved."""

from collections import Counter
from collections.abc import Sequence

from jumpgrid import Curve, Grid, Item, Scenario
from jumpgrid_service._wire.limits import MAX_REPLY_MB, MEGABYTE
from jumpgrid_service._wire.refusals import BODY, invalid

# A number with all its digits, its sign, its exponent and a comma.
_NUMBER_BYTES = 24
# A price with its scalar Greeks, and diagnostics that list a dozen grids.
_RESULT_BYTES = 2_500
# A scenario gives each item a price, an error estimate and a P&L.
_NUMBERS_A_SCENARIO = 3
_DEFAULT_GRID = Grid()


def _bucket_count(item: Item) -> int:
    market, diffusion = item.market, item.model.diffusion
    pillars = sum(len(curve.times) for curve in (market.rate, market.dividend_yield) if isinstance(curve, Curve))
    surface = getattr(diffusion, "leverage", diffusion)
    return pillars + len(market.dividends) + len(getattr(surface, "spots", ())) * len(getattr(surface, "times", ()))


def _node_count(item: Item) -> int:
    """The table of `implied_vega`, and its two axes."""
    grid = item.grid or _DEFAULT_GRID
    return (len(grid.vega_moneyness) + 1) * (len(grid.vega_times) + 1)


# The Greeks that are lists or tables, and how many numbers each holds for an item.
_COUNTS = {"buckets": _bucket_count, "implied_vega": _node_count}


def _sizes(items: Sequence[Item], scenarios: Sequence[Scenario]) -> Counter[str]:
    """The reply's bytes, by the field that asks for them."""
    # An underlying's totals are no larger than the result of any one of its items.
    results = [*items, *{item.underlying: item for item in items}.values()]
    all_scenarios = sum(len(f'"{scenario.id}":'.encode()) + _NUMBER_BYTES for scenario in scenarios)
    sizes = Counter(items=len(results) * _RESULT_BYTES, scenarios=len(results) * _NUMBERS_A_SCENARIO * all_scenarios)
    for greek, count in _COUNTS.items():
        sizes[greek] = _NUMBER_BYTES * sum(count(item) for item in results if greek in item.greeks)
    return sizes


def check_reply_size(items: Sequence[Item], scenarios: Sequence[Scenario]) -> None:
    """Raises a 422 `Refusal` that names the field with the largest share."""
    sizes = _sizes(items, scenarios)
    if sizes.total() > MAX_REPLY_MB * MEGABYTE:
        ((largest, size),) = sizes.most_common(1)
        field, remedy = (
            ("greeks", f"ask for '{largest}' on fewer items") if largest in _COUNTS else (largest, "shorten it")
        )
        msg = (
            f"the reply would take about {sizes.total() / MEGABYTE:,.0f} MB, {size / MEGABYTE:,.0f} of them for "
            f"'{largest}', and the limit is {MAX_REPLY_MB} MB; split the batch, or {remedy}"
        )
        raise invalid((*BODY, field), msg, "too_long")
