"""Calibration's one door to the PIDE solver."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.extrapolation import extrapolate
from jumpgrid._arrays import Floats
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._contracts.vanilla import Vanilla
from jumpgrid._errors import InputError
from jumpgrid._kernels.interruption import Stop, checkpoint, never, stopped_by
from jumpgrid._pricing.api import price_batch
from jumpgrid._pricing.batch import solve, split
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._request import Grid, Item, Model
from jumpgrid._results import ItemResult
from jumpgrid._solving.density import DensitySweep

__all__ = [
    "DEFAULT_TOLERANCE",
    "ChainPricer",
    "DensitySweep",
    "Prices",
    "Progress",
    "Stop",
    "checkpoint",
    "extrapolate",
    "never",
]

Progress = Callable[[str, int, int], None]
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
                terms = chain.strike.item(index), chain.maturity.item(index)
                payoff = Vanilla("call" if chain.sign[index] > 0 else "put", *terms, exercise=chain.exercise[index])
                grid = None if tolerances is None else Grid(tolerance=tolerances.item(index))
                items.append(Item(chain.market, models[index], payoff, grid, greeks))
            for indices, outcomes in self._solved(items):
                for index, outcome in zip(indices, outcomes, strict=True):
                    refusal = refusal or outcome.error
                    if result := outcome.result:
                        table[:, places[index]] = result.price, result.diagnostics.error_estimate, result.greeks.vega
                self.report(stage, done := done + len(outcomes), chain.size)
        return Prices(table[0], table[1], table[2], refusal)

    def _solved(self, items: list[Item]) -> Iterator[tuple[Sequence[int], list[ItemResult]]]:
        if self.stop is never:
            yield range(len(items)), price_batch(items)
        else:
            yield from ((group.indices, solve(group, self.stop)) for group in split(items, (), self.stop))
