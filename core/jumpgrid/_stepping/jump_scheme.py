"""The interface behind which every jump scheme sits, and the default one: a cached matrix exponential."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Shape
from jumpgrid._grids.time import Ladder
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.propagators import Propagation, propagator
from jumpgrid._operators.schemes import JumpGenerator
from jumpgrid._stepping.jump_step import JumpStep, MatrixStep


class Jumps(NamedTuple):
    """The jump step on one grid. `found` says, for each of its propagators, whether the cache had it."""

    step: MatrixStep | JumpStep
    rebalanced: bool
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
        """Whether it builds no matrix, and so is spared the limit that a matrix sets on the space steps."""

    def with_law(self, law: JumpLaw) -> Self:
        """The same scheme for a slightly different law."""

    def on_grid(
        self, shape: Shape, steps: int, barrier_nodes: list[tuple[int, int]], ladder: Ladder, propagation: Propagation
    ) -> Jumps:
        """The jump step. `barrier_nodes` has the last layer's two barrier nodes last, after any other layers'."""

    def work(self, shape: Shape, steps: int, ladder: Callable[[], Ladder], rows: int) -> tuple[float, float]:
        """Rough seconds of one core: to prepare the step, and to apply it once to `rows` rows."""

    def hidden_error(
        self, shape: Shape, steps: int, maturity: float, scales: Floats, prices: Floats, order: int
    ) -> Floats | float:
        """The error that this scheme can hide from extrapolation. `prices` is [grid, target]; the last has `steps`."""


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
        self, shape: Shape, steps: int, barrier_nodes: list[tuple[int, int]], ladder: Ladder, propagation: Propagation
    ) -> Jumps:
        # A first-order scheme hands over a drift that can far exceed the one the rebalanced step was chosen for.
        if self.order < 2:
            propagation = propagation._replace(rebalanced=False)
        fetched = [propagator(self.generator, shape, steps, pair, ladder.sizes, propagation) for pair in barrier_nodes]
        first, last = fetched[0][0], fetched[-1][0]
        step = MatrixStep(first.matrices, last.matrices, ladder.rungs, ladder.ratios, last.size)
        return Jumps(step, propagation.rebalanced, [found for _, found in fetched])

    def work(self, shape: Shape, steps: int, ladder: Callable[[], Ladder], rows: int) -> tuple[float, float]:
        return 0.6e-9 * steps**3, steps**2 * (0.1e-9 + 0.04e-9 * rows)

    def hidden_error(
        self, shape: Shape, steps: int, maturity: float, scales: Floats, prices: Floats, order: int
    ) -> Floats | float:
        return 0.0
