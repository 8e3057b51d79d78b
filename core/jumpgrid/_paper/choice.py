"""The scheme that a request's settings name, and what it needs of the grids."""

import math
from dataclasses import dataclass

from jumpgrid._errors import InputError
from jumpgrid._grids.space import EvenShape, Shape
from jumpgrid._jumps.kou import Kou
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._jumps.merton import Merton
from jumpgrid._operators.measure import measure_of
from jumpgrid._paper.convolved import ConvolvedScheme
from jumpgrid._paper.itkin import itkin_scheme
from jumpgrid._paper.pade import disc_of
from jumpgrid._paper.schemes import Pade, PaperExponential
from jumpgrid._stepping.jump_method import Planned
from jumpgrid._stepping.jump_scheme import JumpScheme

# No grid that the work limit allows has steps under this share of a centre's width.
_FINEST_SHARE = 1e-3
_MOST_EVEN_CELLS, _MOST_EVEN_CELLS_IN_TWO_FACTORS = 2_048, 256
_EVEN_CELLS_A_TIME_CELL = 20
_MOST_EXTRA_TIME_CELLS = 64.0
# The jump step and the diffusion step carry equal and opposite drifts. Over the option's life each moves ln S by this
# much at most: beyond that, no affordable time step makes them cancel.
_MOST_OPPOSED_DRIFT = 30.0


def _convolved(law: JumpLaw, width: float) -> ConvolvedScheme:
    """Drift left in J slows Picard iteration. So all of it is handed over, unless the small jumps make it huge."""
    measure = measure_of(law)
    mild = all(side.tail.alpha < 0.75 for side in measure.sides)
    return ConvolvedScheme(law, measure.compensator_above(width * (1e-5 if mild else 1 / 30)))


def _even(planned: Planned, width: float) -> EvenShape:
    """A shape with equal steps, for products by FFT."""
    if len(planned.pins) > 2:
        raise InputError(
            ("grid", "jump_step"),
            "'pade' needs equal steps for this jump law, which cannot put two barriers and an American digital's "
            "strike on nodes; set jump_step to 'exponential'",
        )
    shape, most = planned.shape, _MOST_EVEN_CELLS_IN_TWO_FACTORS if planned.two_factor else _MOST_EVEN_CELLS
    return EvenShape.like(shape, planned.pins or shape.pins[1:2], max(width, (shape.pins[-1] - shape.pins[0]) / most))


def _check_opposed_drift(opposed_drift: float, itkin: bool) -> None:
    if not opposed_drift <= _MOST_OPPOSED_DRIFT:
        field, given, default = ("jump_scheme", "itkin", "auto") if itkin else ("jump_step", "pade", "exponential")
        raise InputError(
            ("grid", field),
            f"'{given}' moves the jumps' compensator to the diffusion step, and here that is a drift of "
            f"{opposed_drift:.3g} in ln S (alpha just under 1, or very many jumps), over the limit of "
            f"{_MOST_OPPOSED_DRIFT:g}; set {field} to '{default}'",
        )


def _choose(planned: Planned, itkin: bool, pade: bool) -> tuple[JumpScheme, Shape, int]:
    law, shape = planned.law, planned.shape
    width = min(centre.width for centre in shape.centres)
    # Kou's resolvents and Merton's Gauss transform are second order and O(N), so `auto` has no better product.
    banded = itkin or isinstance(law, Kou | Merton)
    scheme = itkin_scheme(law, pade, _FINEST_SHARE * width) if banded else _convolved(law, width)
    opposed_drift = abs(scheme.handed_drift - planned.handed_drift) * planned.maturity
    _check_opposed_drift(opposed_drift, itkin)
    # Splitting opposed drifts costs an error of their cube, over the number of time steps squared.
    cells = 0.3 * (opposed_drift / shape.centres[0].width) ** 1.5
    if scheme.even:
        shape = _even(planned, width)
        # Most equal steps lie in the tails. Without this, time steps in proportion would be too few to count.
        cells = max(cells, sum(shape.cells) / _EVEN_CELLS_A_TIME_CELL)
    if pade:
        cells += disc_of(scheme, shape, 2 * sum(shape.cells)).radius * planned.maturity / 4
    return (Pade if pade else PaperExponential)(scheme), shape, math.floor(min(cells, _MOST_EXTRA_TIME_CELLS))


@dataclass(frozen=True)
class PaperMethod:
    """The paper's difference matrices if `itkin`, and its matrix-free step if `pade`."""

    itkin: bool
    pade: bool
    takes_any_grid = False

    @property
    def takes_crowded_nodes(self) -> bool:
        return not self.pade

    def scheme_for(self, planned: Planned) -> tuple[JumpScheme, Shape, int]:
        return _choose(planned, self.itkin, self.pade)
