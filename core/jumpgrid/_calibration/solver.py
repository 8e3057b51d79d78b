"""Calibration's one door to the PIDE solver."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.extrapolation import extrapolate
from jumpgrid._arrays import Floats
from jumpgrid._calibration.quotes.chain import Chain
from jumpgrid._contracts.vanilla import Vanilla
from jumpgrid._errors import InputError
from jumpgrid._kernels.interruption import Stop, checkpoint, never, stopped_by
from jumpgrid._pricing.api import price_batch
from jumpgrid._pricing.batch import solve, split
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._request import Grid, Item, Model
from jumpgrid._results import ItemResult
from jumpgrid._solving.density import Densities, DensitySweep

__all__ = [
    "DEFAULT_TOLERANCE",
    "Densities",
    "DensitySweep",
    "Prices",
    "Progress",
    "Solver",
    "Stop",
    "checkpoint",
    "extrapolate",
    "never",
]

Progress = Callable[[str, int, int], None]
# In spots, for a vanilla.
DEFAULT_TOLERANCE = 1e-5
# Items made between two calls of `stop`: about 20 ms of work.
_ITEMS_A_CHECK = 1_000


class Prices(NamedTuple):
    """NaN where the solver refused an option; `refusal` is its first reason."""

    value: Floats
    error: Floats
    vega: Floats
    refusal: InputError | None = None


@dataclass(frozen=True)
class Solver:
    """Prices chains. With a `stop` it keeps to the caller's thread; without, it uses all cores."""

    stop: Stop = never
    progress: Progress | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        with single_threaded_blas(), stopped_by(self.stop):
            yield

    def report(self, stage: str, done: int, total: int) -> None:
        checkpoint()
        if self.progress:
            self.progress(stage, done, total)

    def prices(
        self,
        chain: Chain,
        models: Model | Sequence[Model],
        tolerances: Floats | None = None,
        greeks: Sequence[str] = (),
        stage: str = "",
    ) -> Prices:
        """What /price gives for each option, under one model or under its own."""
        items = []
        terms = zip(chain.sign.tolist(), chain.strike.tolist(), chain.maturity.tolist(), chain.exercise, strict=True)
        for index, (sign, strike, maturity, exercise) in enumerate(terms):
            if index % _ITEMS_A_CHECK == 0:
                checkpoint()
            payoff = Vanilla("call" if sign > 0 else "put", strike, maturity, exercise=exercise)
            grid = None if tolerances is None else Grid(tolerance=float(tolerances[index]))
            items.append(
                Item(chain.market, models if isinstance(models, Model) else models[index], payoff, grid, greeks)
            )
        outcomes = self._solve(items, stage)
        table = np.full((len(items), 3), np.nan)
        for index, outcome in enumerate(outcomes):
            if result := outcome.result:
                table[index] = result.price, result.diagnostics.error_estimate, result.greeks.vega or 0.0
        value, error, vega = table.T
        return Prices(value, error, vega, next((each.error for each in outcomes if each.error), None))

    def _solve(self, items: list[Item], stage: str) -> list[ItemResult]:
        if items and self.stop is never and self.progress is None:
            return price_batch(items)
        outcomes: dict[int, ItemResult] = {}
        for group in split(items):
            outcomes.update(zip(group.indices, solve(group, self.stop), strict=True))
            if stage:
                self.report(stage, len(outcomes), len(items))
        return [outcomes[index] for index in range(len(items))]
