"""The scheme that a request's settings name, and what it needs of the grids."""

import math
from typing import NamedTuple

from jumpgrid._errors import InputError
from jumpgrid._grids.space import EvenShape, Shape
from jumpgrid._jumps.kou import Kou
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._jumps.merton import Merton
from jumpgrid._operators.measure import measure_of
from jumpgrid._paper.convolved import ConvolvedScheme
from jumpgrid._paper.itkin import itkin_scheme
from jumpgrid._paper.pade import PaperScheme, disc_of

# No dense grid has steps under this share of the width around a centre.
_FINEST_SHARE = 1e-3
_MOST_EVEN_CELLS = 2_048
_EVEN_CELLS_A_TIME_CELL = 20
_MOST_EXTRA_TIME_CELLS = 64.0


class Choice(NamedTuple):
    scheme: PaperScheme
    shape: Shape
    extra_time_cells: float


def _convolved(law: JumpLaw, width: float) -> ConvolvedScheme:
    """Drift left in J slows Picard iteration. So all of it is handed over, unless the small jumps make it huge."""
    measure = measure_of(law)
    mild = all(side.tail.alpha < 0.75 for side in measure.sides)
    return ConvolvedScheme(law, measure.compensator_above(width * (1e-5 if mild else 1 / 30)))


def _even(shape: Shape, width: float, walls: tuple[float, float], pin_strike: bool) -> EvenShape:
    pins = {wall for wall in walls if wall in shape.pins}
    if pin_strike and 0.0 in shape.pins:
        pins.add(0.0)
    if len(pins) > 2:
        raise InputError(
            ("grid", "jump_step"),
            "'pade' needs equal steps for this jump law, which cannot put two barriers and an American digital's "
            "strike on nodes; set jump_step to 'exponential'",
        )
    step = max(width, (shape.pins[-1] - shape.pins[0]) / _MOST_EVEN_CELLS)
    return EvenShape.like(shape, tuple(sorted(pins)) or shape.pins[1:2], step)


def choose(
    itkin: bool, pade: bool, law: JumpLaw, shape: Shape, walls: tuple[float, float], pin_strike: bool,
    maturity: float, planned_drift: float,
) -> Choice:  # fmt: skip
    """`shape` and `planned_drift` are those of the default scheme."""
    width = min(centre.width for centre in shape.centres)
    scheme: PaperScheme
    if itkin or isinstance(law, Kou | Merton):
        scheme = itkin_scheme(law, pade, _FINEST_SHARE * width)
    else:
        scheme = _convolved(law, width)
    if scheme.even:
        shape = _even(shape, width, walls, pin_strike)
    # The two steps carry the value to and fro by the extra drift. That costs its cube over the steps squared.
    cells = 0.3 * (abs(scheme.handed_drift - planned_drift) * maturity / shape.centres[0].width) ** 1.5
    if pade:
        cells += disc_of(scheme, shape, 2 * sum(shape.cells)).radius * maturity / 4
    if scheme.even:
        # Most equal steps lie in the tails. Without this, time steps in proportion would be too few to count.
        cells = max(cells, sum(shape.cells) / _EVEN_CELLS_A_TIME_CELL)
    return Choice(scheme, shape, math.floor(min(cells, _MOST_EXTRA_TIME_CELLS)))
