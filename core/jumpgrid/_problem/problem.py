"""A request in the solver's terms."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from jumpgrid._contracts.layers import Contract, Right
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.features import Features
from jumpgrid._problem.forwards import Forwards


@dataclass(frozen=True, slots=True)
class Problem:
    """All but the spot. Equal problems share one solve. Dates are sorted and distinct, and lie in (0, maturity]."""

    rate: Forwards
    carry: Forwards
    vol: Volatility
    law: JumpLaw | None
    contract: Contract
    features: Features = field(compare=False)
    dividend_times: tuple[float, ...] = ()
    # For each time, the amount and the fraction.
    dividends: tuple[tuple[float, float], ...] = ()
    escrowed: bool = False
    # Waiting costs the holder of the contract's right nothing, except across a dividend.
    exercised_before_dividends: bool = False
    exercise_now: Right | None = None

    @property
    def maturity(self) -> float:
        return self.contract.maturity

    @property
    def american_from(self) -> float | None:
        """From when exercise is a constraint at every instant."""
        return self.contract.right_from if self.contract.right and not self.exercised_before_dividends else None

    @property
    def is_european(self) -> bool:
        return not self.features.rights and self.exercise_now is None

    @property
    def is_undated(self) -> bool:
        """The contract is a payment at the maturity, and nothing else."""
        return self.is_european and not self.features.barriers and not self.features.dates

    @property
    def is_plain(self) -> bool:
        """Nothing happens before the maturity."""
        return self.is_undated and not self.dividends

    @property
    def is_constrained(self) -> bool:
        """Something acts on the value at every instant."""
        return self.contract.barrier is not None or self.american_from is not None

    @property
    def has_exercise_step(self) -> bool:
        """Whether what exercise pays at every instant has a step in the spot."""
        return self.contract.right is not None and self.contract.right.is_limited

    @property
    def cash_dividends(self) -> float:
        return sum([amount for amount, _ in self.dividends])

    def escrow(self) -> float:
        """The part of today's spot that the model does not drive."""
        if not self.escrowed:
            return 0.0
        escrow, carried = 0.0, 0.0
        for time, (amount, fraction) in reversed([*zip(self.dividend_times, self.dividends, strict=True)]):
            later, carried = carried, self.carry.integral(time)
            escrow = (escrow * math.exp(carried - later) + amount) / (1 - fraction)
        return escrow * math.exp(-carried)


class Target(NamedTuple):
    """One wanted price."""

    problem: Problem
    spot: float
    tolerance: float
