"""The arrays that the time loop runs on.

Values are [layer, column, v, x], undiscounted to the maturity. A column is one payoff. There is one layer, except for
a knock-in: layer 0 is then the option once it exists, and layer 1 the claim on it.
"""

from typing import NamedTuple

from jumpgrid._arrays import Floats, Ints

# Columns of Clock.marks, for each step: what happens at its end, then how it is taken.
DIVIDEND, MONITOR, EXERCISE, FLOORED, DAMPED = range(5)
# Columns of Terms.payoffs. CASH is 0 for a vanilla.
SIGN, STRIKE, CASH = range(3)
# Rows of Terms.endings: from START on, the terminal value is INTERCEPT + SLOPE · S.
START, INTERCEPT, SLOPE = range(3)
NO_FLOOR = -1e200


class Clock(NamedTuple):
    """`times` are the ends of the half steps, falling from the maturity to 0."""

    times: Floats
    growth: Floats  # at each time: a payment's worth at the maturity
    frame: Floats  # at each time: the spot at x = 0
    drift: Floats  # over each half step
    marks: Floats  # [step, 5]


class Terms(NamedTuple):
    payoffs: Floats  # [column, 3]
    endings: Floats  # [layer, column, 3, piece]
    walls: Ints  # [layer, 2]: the nodes of continuous barriers; -1 and the node count where there is none
    leaps: Floats  # [2, x]: the rate of jumps past each wall of an American knock-out; otherwise empty
    lower: float  # barrier levels; 0 and infinity where there is none
    upper: float
    rebate: float
    continuous: bool
    balanced: bool
