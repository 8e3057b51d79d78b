"""Payoffs, exercise rights and barriers. Times are years from now."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from jumpgrid import _errors as check
from jumpgrid._errors import InputError, Location

# Dates closer than this (3 ms) are one date: 12 * (1 / 12) must be the maturity 1.
SAME_DATE = 1e-10


def _dates(name: str, times: Sequence[float]) -> tuple[float, ...]:
    hint = "leave out dates before the valuation date"
    listed = check.entries(name, times, check.MAX_DATES)
    return tuple(check.number((name, index), time, 0, hint=hint) for index, time in enumerate(listed))


@dataclass(frozen=True)
class European:
    """Exercise at maturity only."""


@dataclass(frozen=True)
class American:
    """Exercise at any time from `start` (the wire's `from`) to maturity."""

    start: float = 0.0

    def __post_init__(self) -> None:
        check.settle(self, start=check.number("start", self.start))


@dataclass(frozen=True)
class Bermudan:
    """Exercise at `times`, in any order, and at maturity."""

    times: Sequence[float]

    def __post_init__(self) -> None:
        check.settle(self, times=_dates("times", self.times))


@dataclass(frozen=True, kw_only=True)
class Barrier:
    """Internal base of `KnockOut` and `KnockIn`."""

    lower: float | None = None
    upper: float | None = None
    rebate: float = 0.0
    monitoring_times: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise InputError("lower", "a barrier needs a level: give lower, upper or both")
        for name in ("lower", "upper"):
            if (level := getattr(self, name)) is not None:
                check.settle(self, **{name: check.amount(name, level)})
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError("upper", f"must be above lower ({self.lower:g}), not {self.upper:g}")
        check.settle(self, rebate=check.number("rebate", self.rebate, 0, check.MAX_AMOUNT))
        if self.monitoring_times is not None:
            check.settle(self, monitoring_times=_dates("monitoring_times", self.monitoring_times))


@dataclass(frozen=True, kw_only=True)
class KnockOut(Barrier):
    """Cancels the option and pays `rebate` at the hit. Continuous unless `monitoring_times` is given."""


@dataclass(frozen=True, kw_only=True)
class KnockIn(Barrier):
    """Starts the option at the hit; pays `rebate` at maturity if never hit."""


@dataclass(frozen=True)
class Payoff:
    """Internal base of `Vanilla` and `Digital`."""

    option_type: Literal["call", "put"]
    strike: float
    maturity: float
    _: KW_ONLY
    exercise: European | American | Bermudan = European()
    barrier: KnockOut | KnockIn | None = None

    def __post_init__(self) -> None:
        check.one_of("option_type", self.option_type, ("call", "put"))
        hint = "it is in years after the valuation date"
        check.settle(
            self,
            strike=check.amount("strike", self.strike),
            maturity=check.number("maturity", self.maturity, 0, check.MAX_YEARS, hint=hint),
        )
        check.instance("exercise", self.exercise, (European, American, Bermudan), "European, American or Bermudan")
        if isinstance(self.exercise, American):
            self._within_life(("exercise", "start"), self.exercise.start)
        elif isinstance(self.exercise, Bermudan):
            for index, time in enumerate(self.exercise.times):
                self._within_life(("exercise", "times", index), time)
        if self.barrier is not None:
            check.instance("barrier", self.barrier, (KnockOut, KnockIn), "a KnockOut or a KnockIn")
            for index, time in enumerate(self.barrier.monitoring_times or ()):
                self._within_life(("barrier", "monitoring_times", index), time)

    def _within_life(self, loc: Location, time: float) -> None:
        if time > self.maturity + SAME_DATE:
            raise InputError(loc, f"{time:.10g} is after the maturity {self.maturity:.10g}; move it or leave it out")


@dataclass(frozen=True)
class Vanilla(Payoff):
    """Pays max(S - strike, 0) for a call, max(strike - S, 0) for a put."""


@dataclass(frozen=True)
class Digital(Payoff):
    """Pays `cash` when the spot is above the strike (call) or below it (put)."""

    cash: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, cash=check.amount("cash", self.cash))
