"""The arrays that the time loop runs on.

Values are [layer, x, row], undiscounted to the maturity and padded to whole lanes. In one factor the four rows are four
cases, each with its own market, volatility and contract numbers. In two factors they are one case's variance lines.
"""

from typing import Any, NamedTuple

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.diffusion.coefficients import Operator
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.products import Matrices

# Fields of Timeline.marks: the agenda of the date at which a step starts, or -1; whether one may exercise in it; and
# whether it only parts a jump of the model from the rest of its date, so that nothing moves in it.
DATE, FLOORED, INSTANT = range(3)
# Fields of Timeline.agenda: the places of the dividend and of the model's jump, or -1; whether one may exercise just
# before the date; and then the contract's events. A date with a jump has neither a dividend nor events.
DIVIDEND, MODEL_EVENT, EXERCISABLE, FIRST_EVENT = range(4)
# Fields of Cases.vols. The vol is max(SCALE · surface + LEVEL, 0) · exp(ELASTICITY · (x - ANCHOR)) · √v.
SCALE, LEVEL, ELASTICITY, ANCHOR, VARIANCE_NOW = range(5)
# Fields of Cases.tables.
CONTRACT, SURFACE = range(2)
# Fields of a piece, which holds above the spot START. A weight for each layer follows them.
CASH, SHARES, START, WEIGHTS = range(4)
# A right has CASH and SHARES too, and then the spots between which it pays.
LOWER, UPPER = 2, 3
# First fields of a clock [time, field · lane]: what a payment is worth at the maturity, the spot at x = 0, the
# escrow just before and just after the time, and the drift of the half step that starts there.
GROWTH, FRAME, ESCROW, ESCROW_AFTER, DRIFT = range(0, 5 * LANES, LANES)
# A lane solves its case as it is, or with a small shift.
UNBUMPED, VOL_BUMP, RATE_BUMP, YIELD_BUMP = range(4)
# Grid errors cancel in a bump, so it can be tiny and one-sided.
BUMP = 1e-6


class Timeline(NamedTuple):
    times: Floats  # the ends of the half steps, falling from the maturity to 0
    marks: Ints  # [step, field]
    agenda: Ints  # [date, field]; events are in the time loop's order, and end with -1
    model_events: Matrices  # one for each distinct law of the model's dated jumps
    # The loop asks whether to stop once in this many steps.
    steps_per_checkpoint: int


class Cases(NamedTuple):
    """The markets and volatilities that share a grid and its dates."""

    pillars: Floats  # when each flat forward starts
    forwards: Floats  # [case, (rate, carry, and how far a bump of 1 moves each of the two), pillar]
    dividends: Floats  # [case, dividend, (amount, fraction)]
    escrowed: bool
    vols: Floats  # [case, 5]
    knots: Floats  # in x; a single one if no surface depends on the spot
    surfaces: Floats  # [surface, time, knot]
    tables: Ints  # [case, 2]: its contract and its surface


class Terms(NamedTuple):
    """Contracts with the same layers and dates. The first events, one a layer, are the values at the maturity."""

    pieces: Floats  # [contract, event, piece, field], padded with an infinite START; a right's event has none
    rights: Floats  # [contract, event, 4]
    layers: Ints  # [event]: the layer that it changes
    standing: Floats  # [contract, 4]: the right that the first layer has at every instant of a floored step
    rebates: Floats  # [contract]
    positions: Floats  # [contract, layer]: what is held today
    # The last layer's continuous barrier leads into this layer, or pays the rebate if it is -1.
    knocks_into: int
    # As in `Obstacle`.
    exercise_side: int
    pastes_smoothly: bool


class SpaceGrid(NamedTuple):
    """The grid in x. At the maturity x = ln(S / `reference`); a `moving` grid follows the carry less `frame_drift`."""

    x: Floats
    spots: Floats  # exp(x)
    reference: float
    moving: bool
    frame_drift: float
    # What the jump scheme hands to the diffusion step.
    handed_drift: float
    # The nodes of the last layer's continuous barriers; -1 and the node count where there is none.
    low: int
    high: int
    overshoots: Floats  # [2, x]: the rate of jumps past each barrier of an American knock-out; otherwise empty


class Setup(NamedTuple):
    """Problems on one grid: all that the time loop and the forward sweep read."""

    op: Operator
    space: SpaceGrid
    timeline: Timeline
    cases: Cases
    terms: Terms
    jumps: Any  # a `MatrixStep`, or any other `JumpStep`
    splitting: int


class Bundle(NamedTuple):
    """The cases in the lanes. In two factors all four lanes hold the same one."""

    cases: Ints
    contracts: Ints
    clock: Floats
    vols: Floats  # [time, x · lane], or in two factors [time, x]


class Tape(NamedTuple):
    """What the forward sweep needs of the time loop to give derivatives. Empty arrays record nothing."""

    means: Floats  # [half step, layer, x, row]: the mean of the values before and after
    free: Floats  # [half step, stage, x, row]: `Obstacle.free`
    dated: Floats  # [date, layer, x, row]: the values just after each date
