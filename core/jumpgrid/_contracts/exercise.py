"""When the holder may exercise."""

from collections.abc import Sequence
from dataclasses import dataclass

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import Time, Timed
from jumpgrid._contracts.payoff import future_times
from jumpgrid._errors import InputError


@dataclass(frozen=True)
class European:
    """Exercise at maturity only."""


@dataclass(frozen=True)
class American(Timed):
    """Exercise at any time from `start` (the wire's `from`) to maturity."""

    start: Time = 0.0
    _time_fields = ("start",)

    def __post_init__(self) -> None:
        check.settle(self, start=calendar.time("start", self.start))


@dataclass(frozen=True)
class Bermudan(Timed):
    """Exercise at `times`, in any order, and at maturity."""

    times: Sequence[Time]
    _time_fields = ("times",)

    def __post_init__(self) -> None:
        check.settle(self, times=future_times("times", self.times))


Exercise = European | American | Bermudan
EUROPEAN = European()


def exercise_right(value: Exercise | str | None) -> Exercise:
    """The `exercise` field, which may be a right's name."""
    if isinstance(value, Exercise):
        return value
    name = "european" if value is None else check.spelled(value, ("european", "american"))
    if name is None:
        raise InputError("exercise", "must be European(), American() or Bermudan(times), or 'european' or 'american'")
    return American() if name == "american" else EUROPEAN
