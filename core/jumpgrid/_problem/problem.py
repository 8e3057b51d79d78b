"""A request in the solver's terms. Options with equal problems can share a solve."""

from dataclasses import dataclass
from typing import NamedTuple

from jumpgrid._jumps.law import JumpLaw
from jumpgrid._market import Forwards
from jumpgrid._operators.volatility import Volatility


class ActiveBarrier(NamedTuple):
    """A barrier not yet hit. A missing level is 0 or infinity. `dates` is None if it is watched continuously."""

    lower: float
    upper: float
    rebate: float
    starts_option: bool
    dates: tuple[float, ...] | None

    def is_hit(self, spot: float) -> bool:
        return spot >= self.upper or (spot <= self.lower and self.lower > 0)


@dataclass(frozen=True)
class Problem:
    """All but the spot and the payoff. Dates are sorted and distinct, and lie in (0, maturity]."""

    rate: Forwards
    carry: Forwards
    vol: Volatility
    law: JumpLaw | None
    maturity: float
    dividends: tuple[tuple[float, float], ...] = ()
    american_from: float | None = None
    exercise_dates: tuple[float, ...] = ()
    exercise_now: bool = False
    knock: ActiveBarrier | None = None

    @property
    def is_european(self) -> bool:
        return self.american_from is None and not self.exercise_dates and not self.exercise_now

    @property
    def is_undated(self) -> bool:
        """Before the maturity no level of the spot matters."""
        return self.is_european and self.knock is None

    @property
    def is_plain(self) -> bool:
        """Nothing happens before the maturity."""
        return self.is_undated and not self.dividends

    @property
    def is_scale_free(self) -> bool:
        """Doubling the spot and the strike doubles a vanilla's value."""
        return self.knock is None and not self.dividends and not self.vol.depends_on_spot

    @property
    def has_continuous_barrier(self) -> bool:
        return self.knock is not None and self.knock.dates is None

    @property
    def is_constrained(self) -> bool:
        """Something acts on the value at every instant."""
        return self.has_continuous_barrier or self.american_from is not None

    def has_payoff_step(self, claims: "set[ExerciseValue]") -> bool:
        """Whether exercise pays a step in the spot."""
        return self.american_from is not None and any(claim.cash for claim in claims)


class ExerciseValue(NamedTuple):
    """`sign` is 1 for a call and -1 for a put. `cash` is 0 for a vanilla."""

    sign: float
    strike: float
    cash: float

    def pays(self, spot: float) -> float:
        gain = self.sign * (spot - self.strike)
        return 0.0 if gain <= 0 else self.cash or gain


class Target(NamedTuple):
    """One wanted price."""

    claim: ExerciseValue
    spot: float
    tolerance: float
