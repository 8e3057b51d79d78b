"""The interface behind which every jump scheme sits, and the default one: a cached matrix exponential."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Shape
from jumpgrid._grids.time import Ladder
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.propagators import propagator
from jumpgrid._operators.schemes import JumpGenerator
from jumpgrid._stepping.jump_step import NO_GENERATORS, DenseStep, JumpStep


class Jumps(NamedTuple):
    """The jumps on one grid. `generate` applies J to rows of values in the last layer."""

    step: JumpStep
    generate: Callable[[Floats], Floats]
    found: list[bool]


class JumpScheme(Hashable, Protocol):
    """A discrete jump generator, and the way in which a time step applies it."""

    @property
    def order(self) -> int:
        """The order of convergence in space that extrapolation may assume."""

    @property
    def handed_drift(self) -> float:
        """The generator stands for J + handed_drift · S ∂/∂S; the diffusion step takes that drift back."""

    @property
    def is_matrix_free(self) -> bool:
        """Whether it is spared the limit on space steps that building a matrix sets."""

    def with_law(self, law: JumpLaw) -> Self:
        """The same scheme for a slightly different law."""

    def on_grid(
        self, shape: Shape, steps: int, barrier_nodes: list[tuple[int, int]], ladder: Ladder, rebalanced: bool
    ) -> Jumps:
        """`barrier_nodes` holds a pair for each layer."""

    def work(self, shape: Shape, steps: int, ladder: Callable[[], Ladder], rows: int) -> tuple[float, float]:
        """Rough seconds of one core: to prepare the step, and to apply it once to `rows` rows."""

    def hidden_error(
        self, shape: Shape, steps: int, maturity: float, scales: Sequence[float], prices: Sequence[float], order: int
    ) -> float:
        """The error that this scheme can hide from extrapolation. The last of the grids has `steps` steps."""


@dataclass(frozen=True)
class Exponential:
    """Products with exp(Δτ·J) - I, which is built once and cached."""

    generator: JumpGenerator
    is_matrix_free = False

    @property
    def order(self) -> int:
        return self.generator.order

    @property
    def handed_drift(self) -> float:
        return self.generator.handed_drift

    def with_law(self, law: JumpLaw) -> Self:
        return replace(self, generator=self.generator.with_law(law))

    def on_grid(
        self, shape: Shape, steps: int, barrier_nodes: list[tuple[int, int]], ladder: Ladder, rebalanced: bool
    ) -> Jumps:
        # A first-order scheme hands over a drift that can far exceed the one the rebalanced step was chosen for.
        rebalanced = rebalanced and self.order == 2
        fetched = [propagator(self.generator, shape, steps, pair, ladder.sizes, rebalanced) for pair in barrier_nodes]
        first, last = fetched[0][0], fetched[-1][0]
        generators = (first.generator, last.generator) if rebalanced else NO_GENERATORS
        step = DenseStep((first.increments, last.increments), ladder.rungs, ladder.ratios, generators)
        return Jumps(step, lambda rows: rows @ last.generator, [found for _, found in fetched])

    def work(self, shape: Shape, steps: int, ladder: Callable[[], Ladder], rows: int) -> tuple[float, float]:
        return 0.6e-9 * steps**3, steps**2 * (0.25e-9 + 0.04e-9 * rows)

    def hidden_error(
        self, shape: Shape, steps: int, maturity: float, scales: Sequence[float], prices: Sequence[float], order: int
    ) -> float:
        return 0.0
