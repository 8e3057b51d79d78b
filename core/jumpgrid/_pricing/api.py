"""The entry points."""

from collections.abc import Iterable, Sequence

from joblib import cpu_count

from jumpgrid._contracts import Payoff
from jumpgrid._kernels.interruption import Stop, never, stopped_by
from jumpgrid._market import Market
from jumpgrid._pricing.backlog import Backlog
from jumpgrid._pricing.batch import Group, solve, solve_together, split, volatility_of
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._problem.resolve import resolve
from jumpgrid._request import DEFAULT_GREEKS, Grid, Item, Model, Scenario
from jumpgrid._results import ItemResult, Result


def price_item(item: Item, stop: Stop = never) -> Result:
    with single_threaded_blas(), stopped_by(stop):
        result = solve_together([resolve(item, volatility_of(item))])[0].result
    assert result is not None
    return result


def price(
    market: Market,
    model: Model,
    payoff: Payoff,
    grid: Grid | None = None,
    greeks: Sequence[str] = DEFAULT_GREEKS,
) -> Result:
    """Price one option, by default to 1e-5 of the spot (a digital, touch or note: 1e-4 of its size).

    Raises `InputError` for what cannot be priced. If the work limit comes before the tolerance, the result says so in
    `diagnostics.converged`. Unless jumpgrid was installed from its wheel, the first call compiles for about a minute.
    """
    return price_item(Item(market, model, payoff, grid, greeks))


def price_batch(items: Iterable[Item], scenarios: Sequence[Scenario] = ()) -> list[ItemResult]:
    """Price many options on all cores, sharing solves where the model allows. Results are in the items' order.

    An item that cannot be priced gets an `error`, and does not fail the others.
    """
    results: dict[int, ItemResult] = {}

    def solve_and_keep(group: Group, stop: Stop) -> None:
        results.update(zip(group.indices, solve(group, stop), strict=True))

    Backlog(split(list(items), scenarios), solve_and_keep).finish_on_threads(cpu_count())
    return [results[index] for index in range(len(results))]
