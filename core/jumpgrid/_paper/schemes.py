"""The paper's generators and its Padé step, behind the jump scheme's interface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Shape
from jumpgrid._grids.time import Ladder
from jumpgrid._operators.propagators import Propagation
from jumpgrid._paper.late_order import late_order_error
from jumpgrid._paper.pade import PaperScheme, pade_step, work_of
from jumpgrid._stepping.jump_scheme import Exponential, Jumps


def _step_sizes(ladder: Ladder) -> Floats:
    return np.asarray(np.array(ladder.sizes)[ladder.rungs] * ladder.ratios)


@dataclass(frozen=True)
class PaperExponential(Exponential):
    generator: PaperScheme

    def hidden_error(
        self, shape: Shape, steps: int, maturity: float, scales: Floats, prices: Floats, order: int
    ) -> Floats | float:
        return np.array(
            [late_order_error(self.generator, shape, steps, maturity, scales, each, order) for each in prices.T]
        )


@dataclass(frozen=True)
class Pade(PaperExponential):
    """The (1,1) Padé approximant in place of the exponential."""

    is_matrix_free = True

    def on_grid(
        self, shape: Shape, steps: int, barrier_nodes: list[tuple[int, int]], ladder: Ladder, propagation: Propagation
    ) -> Jumps:
        step, was_found = pade_step(self.generator, shape, steps, barrier_nodes, _step_sizes(ladder))
        return Jumps(step, False, [was_found])

    def work(self, shape: Shape, steps: int, ladder: Callable[[], Ladder], rows: int) -> tuple[float, float]:
        """Refuses a grid on which the iteration would not converge."""
        return 0.0, work_of(self.generator, shape, steps, _step_sizes(ladder()), rows)
