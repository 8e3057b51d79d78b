"""Jumps on known dates, such as earnings or a vote."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import Time, Timed
from jumpgrid._errors import InputError

MAX_EVENTS, MAX_OUTCOMES = 200, 20
MAX_EVENT_STDEV = 1.5
LEAST_MEAN, GREATEST_MEAN = -4.0, 2.0
_PERCENT_HINT = "it is a move of ln S, not a percentage: write 0.07 for 7 %"


def _stdev(value: object) -> float:
    return check.number("stdev", check.number("stdev", value, 0), high=MAX_EVENT_STDEV, hint=_PERCENT_HINT)


class NormalMixture(NamedTuple):
    """The law of an event's move Y in ln S. Its `means` are shifted so that E exp(Y) = 1."""

    probabilities: tuple[float, ...]
    means: tuple[float, ...]
    stdevs: tuple[float, ...]

    @staticmethod
    def of(outcomes: Sequence["Outcome"]) -> "NormalMixture":
        possible = [(each.probability, each.mean, each.stdev) for each in outcomes if each.probability]
        weights, means, stdevs = np.array(possible).T
        weights, means = weights / weights.sum(), means - means[0]
        means -= math.log1p(weights @ np.expm1(means + stdevs**2 / 2))
        return NormalMixture(*(tuple(column.tolist()) for column in (weights, means, stdevs)))

    @property
    def variance(self) -> float:
        mean = sum(probability * mean for probability, mean, _ in zip(*self, strict=True))
        return float(sum(weight * (stdev**2 + (at - mean) ** 2) for weight, at, stdev in zip(*self, strict=True)))

    def exponents(self, powers: Any) -> Any:
        """[outcome, …]: the logarithm of each outcome's share of E exp(power · Y). The powers may be complex."""
        outcomes = zip(*self, strict=True)
        return np.array([math.log(weight) + powers * at + (powers * stdev) ** 2 / 2 for weight, at, stdev in outcomes])


@dataclass(frozen=True)
class Outcome:
    """With this `probability`, an event moves ln S by a normal amount with this `mean` and `stdev`."""

    probability: float
    mean: float
    stdev: float

    def __post_init__(self) -> None:
        check.settle(
            self,
            probability=check.number("probability", self.probability, 0, 1, hint="write 0.6 for 60 %"),
            mean=check.number("mean", self.mean, LEAST_MEAN, GREATEST_MEAN, hint=_PERCENT_HINT),
            stdev=_stdev(self.stdev),
        )


@dataclass(frozen=True)
class JumpEvent(Timed):
    """At `time`, ln S makes a normal move with this `stdev`, or has one of the `outcomes`.

    The move is shifted so that the forward is unchanged. An event on the maturity counts, and one today or earlier has
    happened. So date earnings that come out after the close on the next trading day.
    """

    time: Time
    stdev: float | None = None
    _: KW_ONLY
    outcomes: Sequence[Outcome] | None = None
    _time_fields = ("time",)

    def __post_init__(self) -> None:
        check.settle(self, time=calendar.time("time", self.time))
        if self.outcomes is None:
            if self.stdev is None:
                raise InputError("stdev", "is required; give the size of the move, as in 0.07, or its outcomes")
            check.settle(self, stdev=_stdev(self.stdev))
            return
        if self.stdev is not None:
            raise InputError("stdev", "give either a stdev or outcomes, not both; each outcome has a stdev of its own")
        outcomes = calendar.timed_entries("outcomes", self.outcomes, Outcome, MAX_OUTCOMES)
        if abs((total := sum(outcome.probability for outcome in outcomes)) - 1) > 1e-6:
            raise InputError("outcomes", f"their probabilities must add up to 1, not {total:.8g}")
        check.settle(self, outcomes=outcomes)

    @cached_property
    def _law(self) -> NormalMixture:
        return NormalMixture.of(self.outcomes or [Outcome(1.0, 0.0, self.stdev or 0.0)])
