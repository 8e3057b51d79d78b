"""The jump scheme and jump step that a request's settings name. The paper's own are imported when first asked for."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Shape
from jumpgrid._grids.time import Ladder
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.propagators import propagator
from jumpgrid._operators.schemes import AutoScheme, JumpScheme
from jumpgrid._pricing.domain import Outline
from jumpgrid._stepping.jump_step import NO_GENERATORS, DenseStep, JumpStep

if TYPE_CHECKING:
    from jumpgrid._paper.pade import PaperScheme


class Method(NamedTuple):
    scheme: str = "auto"
    step: str = "exponential"


class Jumps(NamedTuple):
    """The jumps on one grid. `generate` applies J to rows of values in the last layer."""

    step: JumpStep
    generate: Callable[[Floats], Floats]
    found: list[bool]


def scheme_for(method: Method, law: JumpLaw, handed_drift: float) -> JumpScheme:
    """The default scheme, for which every grid is planned before it is `adapted` to the method."""
    return AutoScheme(law, handed_drift)


def adapted(
    method: Method, scheme: JumpScheme | None, outline: Outline, shape: Shape, time_cells: float
) -> tuple[JumpScheme | None, Shape, float]:
    """The scheme, the shape and the base time steps that the method needs, given those of the default."""
    if method == Method() or scheme is None:
        return scheme, shape, time_cells
    from jumpgrid._paper.choice import Planned, choose

    wanted = (*outline.walls, 0.0) if outline.pin_strike else outline.walls
    pins, motion = tuple(pin for pin in shape.pins if pin in wanted), outline.motion
    law, two_factor = cast(JumpLaw, motion.law), motion.variance is not None
    planned = Planned(law, scheme.handed_drift, shape, pins, motion.maturity, two_factor)
    scheme, shape, extra_cells = choose(planned, method.scheme == "itkin", method.step == "pade")
    return scheme, shape, time_cells + extra_cells


def paper_doubt(
    scheme: JumpScheme, shape: Shape, steps: int, maturity: float, scales: Sequence[float], prices: Sequence[float],
    order: int,
) -> float:  # fmt: skip
    """The error that the paper's schemes may hide from the usual estimate. The last grid has `steps` steps."""
    from jumpgrid._paper.doubt import doubt

    return doubt(cast("PaperScheme", scheme), shape, steps, maturity, scales, prices, order)


def bumped(method: Method, scheme: JumpScheme | None, law: JumpLaw) -> JumpScheme:
    """`scheme` for a slightly different law."""
    if method == Method() or scheme is None:
        return AutoScheme(law, scheme.handed_drift if scheme else 0.0)
    return cast("PaperScheme", scheme).with_law(law)


def _step_sizes(ladder: Ladder) -> Floats:
    return np.asarray(np.array(ladder.sizes)[ladder.rungs] * ladder.ratios)


def pade_work(scheme: JumpScheme, shape: Shape, steps: int, ladder: Ladder, rows: int) -> float:
    """The work of one Padé step on `rows` rows. It refuses a grid on which the iteration would not converge."""
    from jumpgrid._paper.pade import work_of

    return work_of(cast("PaperScheme", scheme), shape, steps, _step_sizes(ladder), rows)


def jumps_on(
    method: Method,
    scheme: JumpScheme,
    shape: Shape,
    steps: int,
    walls: list[tuple[int, int]],
    ladder: Ladder,
    rebalanced: bool,
) -> Jumps:
    """`walls` holds a pair for each layer."""
    if method.step == "pade":
        from jumpgrid._paper.pade import pade_step

        pade, was_found = pade_step(cast("PaperScheme", scheme), shape, steps, walls, _step_sizes(ladder))
        return Jumps(pade, pade.generate, [was_found])
    # A first-order scheme hands over a drift that can far exceed the one the rebalanced step was chosen for.
    rebalanced = rebalanced and scheme.order == 2
    fetched = [propagator(scheme, shape, steps, pair, ladder.sizes, rebalanced) for pair in walls]
    first, last = fetched[0][0], fetched[-1][0]
    generators = (first.generator, last.generator) if rebalanced else NO_GENERATORS
    step = DenseStep((first.increments, last.increments), ladder.rungs, ladder.ratios, generators)
    return Jumps(step, lambda rows: rows @ last.generator, [found for _, found in fetched])
