"""A request in the solver's terms."""

import math
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._contracts.layers import Contract, Right
from jumpgrid._events import NormalMixture
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.measure import has_jumps
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.clock import CALENDAR_CLOCK, ONE_FOR_ONE, Clock
from jumpgrid._problem.features import Features
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.model_events import ModelEvent


def is_deterministic(maturity: float, vol: Volatility, law: JumpLaw | None, events: tuple[ModelEvent, ...]) -> bool:
    """Whether nothing random is left: the contract is settled, or the spot follows its forward."""
    return maturity == 0 or (not events and not has_jumps(law) and vol.vanishes(maturity))


@dataclass(frozen=True)
class Problem:
    """Everything that a price depends on, except the spot. Equal problems share one solve.

    All its times, and the rates a year, are in model time: see `clock`. Dates are sorted and distinct, and lie in
    (0, maturity]. `carry` is the spot's drift: the rate less the yield.
    """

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
    # A Bermudan right that may be used today.
    exercise_now: Right | None = None
    # The model's jumps on known dates, in order. Each has a time of its own, before the maturity.
    events: tuple[ModelEvent, ...] = ()
    # The spot is a futures price, so its carry stays zero whatever the rate does.
    is_future: bool = False
    clock: Clock = CALENDAR_CLOCK
    # Calendar years to a model year. A rate on the calendar, times this, is the rate in model time.
    accrual: Forwards = field(default=ONE_FOR_ONE, compare=False)

    # These follow from the rest. They are read often, so they are worked out once.
    maturity: float = field(init=False, compare=False)
    # From when exercise is a constraint at every instant; None if it never is.
    american_from: float | None = field(init=False, compare=False)
    # The contract is a payment at the maturity, and nothing else.
    is_undated: bool = field(init=False, compare=False)
    cash_dividends: float = field(init=False, compare=False)

    def __post_init__(self) -> None:
        contract, features = self.contract, self.features
        check.settle(
            self,
            maturity=contract.maturity,
            american_from=contract.right_from if contract.right and not self.exercised_before_dividends else None,
            is_undated=self.is_european and not (features.barriers or features.dates or contract.memory),
            cash_dividends=sum(map(itemgetter(0), self.dividends)),
        )

    @property
    def is_deterministic(self) -> bool:
        return is_deterministic(self.maturity, self.vol, self.law, self.events)

    @property
    def is_european(self) -> bool:
        return not self.features.rights and self.exercise_now is None

    @property
    def is_plain(self) -> bool:
        """Nothing is paid or checked before the maturity, not even a dividend."""
        return self.is_undated and not self.dividends

    @property
    def is_constrained(self) -> bool:
        """Something acts on the value at every instant."""
        return self.contract.barrier is not None or self.american_from is not None

    @property
    def is_scale_free(self) -> bool:
        """The spot's returns do not depend on its level."""
        return not (self.vol.depends_on_spot or self.dividends)

    @property
    def has_exercise_step(self) -> bool:
        """Whether what exercise pays at every instant has a step in the spot."""
        return self.contract.right is not None and self.contract.right.is_limited

    @property
    def event_laws(self) -> tuple[NormalMixture, ...]:
        """The distinct laws of the `events`."""
        return tuple(dict.fromkeys([event.law for event in self.events])) if self.events else ()

    @property
    def has_time_to_run(self) -> bool:
        """Whether the diffusion and the jumps get any time: on a trading clock, the market must open first."""
        return bool(self.clock.trading_time(self.clock.calendar_time(np.array([self.maturity]))).item())

    @property
    def rates_today(self) -> tuple[float, float]:
        """The rate and the carry now, for each calendar year."""
        accrual = self.accrual.rates[0]
        return self.rate.rates[0] / accrual, self.carry.rates[0] / accrual

    def with_rate_shift(self, shift: float) -> "Problem":
        """With `shift` added to the rate of every calendar day."""
        fall = self.accrual.scaled(-shift)
        return replace(self, rate=self.rate.minus(fall), carry=self.carry if self.is_future else self.carry.minus(fall))

    def with_yield_shift(self, shift: float) -> "Problem":
        """With `shift` added to the yield of every calendar day. A future has no yield to shift."""
        return self if self.is_future else replace(self, carry=self.carry.minus(self.accrual.scaled(shift)))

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
