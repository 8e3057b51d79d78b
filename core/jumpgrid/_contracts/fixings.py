"""What the contracts with a memory share: the checks of their fixings, and the contract that those make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import SAME_DATE, Dated, Time
from jumpgrid._contracts.layers import Contract, Event, Line
from jumpgrid._contracts.memory import Effect, Fixing, Memory, State, Values
from jumpgrid._contracts.payoff import PAST_HINT
from jumpgrid._errors import InputError

# In a return or a logarithm, a fixing counts as at least this share of today's spot. Zero would make those infinite.
LEAST_SHARE = 1e-4


def sign_of(option_type: str) -> int:
    return 1 if option_type == "call" else -1


def fixing_times(name: str, times: Sequence[Time]) -> Sequence[Time]:
    """A list in any order, or a schedule. A repeat is refused, because it would count twice or not at all."""
    checked = calendar.times(name, times, check.MAX_DATES, 0, check.MAX_YEARS, PAST_HINT)
    if not isinstance(checked, Dated):
        for (earlier, _), (later, place) in pairwise(sorted((time, place) for place, time in enumerate(checked))):
            if later <= earlier + 2 * SAME_DATE:
                raise InputError((name, place), f"{later:.10g} is listed twice; drop the repeat")
    return checked


def last_of(times: Sequence[Time]) -> Time:
    return times[-1] if isinstance(times, Dated) else max(times)


def past_spots(spots: Sequence[float], times: Sequence[Time]) -> tuple[float, ...]:
    """The `past_fixings`, checked. If the `times` were a schedule that has begun, there is one for each past date."""
    listed = check.entries("past_fixings", spots, check.MAX_DATES, fewest=0)
    past = calendar.past_count(times)
    if past and len(listed) != past:
        message = f"the schedule has {past} date(s) before today, so give a spot for each of them, not {len(listed)}"
        raise InputError("past_fixings", message)
    return check.each(("past_fixings",), listed, check.amount)


def require_if_begun(name: str, value: float | None, times: Sequence[Time] | None, meaning: str) -> None:
    """A schedule that has begun has fixed something, which must not be left to a default."""
    if value is None and (past := calendar.past_count(times)):
        raise InputError(name, f"is required, because the schedule has {past} date(s) before today; give {meaning}")


def contract_of(
    fixings: Sequence[tuple[float, Fixing]],
    memory: Memory,
    *,
    maturity: float | None = None,
    least: float = -math.inf,
    most: float = math.inf,
) -> Contract:
    """The contract with these `fixings`, each a time and a rule, in order. By default it matures at the last.

    In all it pays between `least` and `most`.
    """
    events = tuple(
        Event(tuple([time for time, _ in alike]), layer=0, binding=True, fixing=rule)
        for rule, alike in groupby(fixings, key=lambda fixing: fixing[1])
    )
    maturity = fixings[-1][0] if maturity is None else maturity
    return Contract(maturity, events, position=(1.0,), least=(Line(least),), most=Line(most), memory=memory)


@dataclass(frozen=True)
class SetBase(Fixing):
    """The spot becomes the level, and nothing else happens."""

    def effect(self, spot: Values, state: State) -> Effect:
        return Effect(total=state.total, resets=True)
