"""A chain's options as items of a batch."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._contracts.vanilla import Vanilla
from jumpgrid._errors import InputError
from jumpgrid._kernels.interruption import Stop, checkpoint, never, stopped_by
from jumpgrid._market import Market
from jumpgrid._operators.volatility import Volatility
from jumpgrid._pricing.api import price_batch
from jumpgrid._pricing.batch import solve, split
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Grid, Item, Model
from jumpgrid._results import ItemResult

Progress = Callable[[str, int, int], None]
STAGE = "pricing the quotes"
# In spots, for a vanilla.
DEFAULT_TOLERANCE = 1e-5
# A batch's bookkeeping cannot be stopped, and takes 0.1 s for this many items.
_MOST_ITEMS = 1_000


class Prices(NamedTuple):
    """NaN where the solver refused an option; `refusal` is one of its reasons."""

    value: Floats
    error: Floats
    vega: Floats
    refusal: InputError | None


class Estimates(NamedTuple):
    """Values, and estimates of their errors."""

    value: Floats
    error: Floats

    def take(self, index: Ints) -> "Estimates":
        return Estimates(self.value[index], self.error[index])

    def put(self, index: Ints, part: "Estimates") -> None:
        self.value[index], self.error[index] = part


def _item(chain: OptionChain, index: int, model: Model, tolerance: float | None, greeks: tuple[str, ...] = ()) -> Item:
    terms = chain.strike.item(index), chain.maturity.item(index)
    payoff = Vanilla("call" if chain.sign[index] > 0 else "put", *terms, exercise=chain.exercise[index])
    return Item(chain.market, model, payoff, None if tolerance is None else Grid(tolerance=tolerance), greeks)


class Resolver:
    """Resolves options for a solver under one model, whose surface it converts only once."""

    def __init__(self, market: Market, model: Model, *, may_rescale: bool) -> None:
        self._model = market._calendar.in_years(model, "model")
        self._vol, has_cash = Volatility.of(self._model.diffusion), any(paid.amount for paid in market.dividends)
        # If so, the options are stated in units of their strikes; otherwise all are in the market's units.
        self.scales_with_strike = may_rescale and not (self._vol.depends_on_spot or has_cash)

    def jobs(self, chain: OptionChain, tolerances: Floats) -> list[Job]:
        items = (_item(chain, index, self._model, tolerance) for index, tolerance in enumerate(tolerances.tolist()))
        return [resolve(item, self._vol, may_rescale=self.scales_with_strike) for item in items]


@dataclass(frozen=True)
class ChainPricer:
    """Prices chains. With a `stop` it keeps to the caller's thread; without, it uses all cores."""

    stop: Stop = never
    progress: Progress | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within it, every `checkpoint` asks `stop`."""
        with single_threaded_blas(), stopped_by(self.stop):
            yield

    def report(self, stage: str, done: int, total: int) -> None:
        checkpoint()
        if self.progress:
            self.progress(stage, done, total)

    def prices(
        self,
        stage: str,
        chain: OptionChain,
        models: Sequence[Model],
        tolerances: Floats | None = None,
        vega: bool = False,
    ) -> Prices:
        """What /price gives for each option under its model."""
        table, refusal, done = np.full((3, chain.size), np.nan), None, 0
        order, greeks = np.argsort(chain.maturity, kind="stable").tolist(), ("vega",) if vega else ()
        for first in range(0, chain.size, _MOST_ITEMS):
            places, items = order[first : first + _MOST_ITEMS], []
            for index in places:
                tolerance = None if tolerances is None else tolerances.item(index)
                items.append(_item(chain, index, models[index], tolerance, greeks))
            for indices, outcomes in self._solved(items):
                for index, outcome in zip(indices, outcomes, strict=True):
                    refusal = refusal or outcome.error
                    if result := outcome.result:
                        table[:, places[index]] = result.price, result.diagnostics.error_estimate, result.greeks.vega
                self.report(stage, done := done + len(outcomes), chain.size)
        return Prices(table[0], table[1], table[2], refusal)

    def under_one_model(self, chain: OptionChain, model: Model, tolerances: Floats) -> Estimates:
        """Raises `InputError` if the solver refuses an option."""
        found = self.prices(STAGE, chain, [model] * chain.size, tolerances)
        if found.refusal:
            raise found.refusal
        return Estimates(found.value, found.error)

    def _solved(self, items: list[Item]) -> Iterator[tuple[Sequence[int], list[ItemResult]]]:
        if self.stop is never:
            yield range(len(items)), price_batch(items)
        else:
            yield from ((group.indices, solve(group, self.stop)) for group in split(items, (), self.stop))
