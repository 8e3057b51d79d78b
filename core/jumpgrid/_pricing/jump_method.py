"""The jump scheme and jump step that a request's settings name."""

from collections.abc import Callable
from typing import NamedTuple

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Shape
from jumpgrid._grids.time import Ladder
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.propagators import propagator
from jumpgrid._operators.schemes import AutoScheme, JumpScheme
from jumpgrid._stepping.jump_step import DenseStep, JumpStep


class Method(NamedTuple):
    scheme: str = "auto"
    step: str = "exponential"


class Jumps(NamedTuple):
    """The jumps on one grid. `generate` applies J to rows of values in the last layer."""

    step: JumpStep
    generate: Callable[[Floats], Floats]
    found: list[bool]


def scheme_for(method: Method, law: JumpLaw, handed_drift: float) -> JumpScheme:
    return AutoScheme(law, handed_drift)


def jumps_on(
    method: Method, scheme: JumpScheme, shape: Shape, steps: int, walls: list[tuple[int, int]], ladder: Ladder
) -> Jumps:
    """`walls` holds a pair for each layer."""
    fetched = [propagator(scheme, shape, steps, pair, ladder.sizes) for pair in walls]
    first, last = fetched[0][0], fetched[-1][0]
    step = DenseStep((first.increments, last.increments), ladder.rungs, ladder.ratios)
    return Jumps(step, lambda rows: rows @ last.generator, [found for _, found in fetched])
