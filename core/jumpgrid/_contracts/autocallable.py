"""Autocallable notes, with phoenix coupons, memory and a knock-in."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import Dated, Time, Timed
from jumpgrid._contracts.layers import ContinuousBarrier, Contract, Event, Line, Piece
from jumpgrid._contracts.payoff import PAST_HINT, SAME_DATE, Payoff, future_times
from jumpgrid._errors import MAX_AMOUNT, InputError


@dataclass(frozen=True)
class Observation(Timed):
    """At or above `coupon_level` the `coupon` is paid; at or above `call_level` the notional too, and the note ends.

    Levels are spot prices. Without a `coupon_level` it is the `call_level`; with neither, the coupon is always paid.
    """

    time: Time
    call_level: float | None = None
    coupon: float = 0.0
    coupon_level: float | None = None
    _time_fields = ("time",)

    def __post_init__(self) -> None:
        check.settle(
            self,
            time=calendar.time("time", self.time, 0, check.MAX_YEARS, f"it is in years from now; {PAST_HINT}"),
            coupon=check.number("coupon", self.coupon, 0, MAX_AMOUNT),
        )
        for name in ("call_level", "coupon_level"):
            if (level := getattr(self, name)) is not None:
                check.settle(self, **{name: check.number(name, level, 0, MAX_AMOUNT)})

    def _outcomes(self) -> list[tuple[float, bool, bool]]:
        """From each spot up: whether the coupon is paid, and whether the note is called."""
        call = math.inf if self.call_level is None else self.call_level
        coupon = (self.call_level or 0.0) if self.coupon_level is None else self.coupon_level
        return [
            (level or -math.inf, level >= coupon, level >= call) for level in sorted({0.0, coupon, call} - {math.inf})
        ]


@dataclass(frozen=True)
class AutocallableKnockIn(Timed):
    """A spot at or below `lower` ends the protection of the notional. Continuous unless `monitoring_times` is given."""

    lower: float
    monitoring_times: Sequence[Time] | None = None
    _time_fields = ("monitoring_times",)

    def __post_init__(self) -> None:
        check.settle(self, lower=check.amount("lower", self.lower))
        if self.monitoring_times is not None:
            check.settle(self, monitoring_times=future_times("monitoring_times", self.monitoring_times))


@dataclass(frozen=True)
class Autocallable(Payoff):
    """A note that, if never called, pays `notional` at its last observation, times min(S / strike, 1) if knocked in.

    With `memory`, a coupon brings with it those missed before. A live trade says whether it is `knocked_in`, and gives
    the sum of its missed coupons as `coupons_owed`. In a snowball, a note neither called nor knocked in also pays
    `bonus` at the maturity, and one knocked in repays at least `floor` times the notional.
    """

    notional: float
    strike: float
    observations: Sequence[Observation]
    _: KW_ONLY
    memory: bool = False
    knock_in: AutocallableKnockIn | None = None
    knocked_in: bool = False
    coupons_owed: float = 0.0
    bonus: float = 0.0
    floor: float = 0.0
    _time_fields = ("observations", "knock_in")

    def __post_init__(self) -> None:
        check.settle(
            self,
            notional=check.amount("notional", self.notional),
            strike=check.amount("strike", self.strike),
            observations=calendar.timed_entries("observations", self.observations, Observation, check.MAX_DATES),
            memory=check.flag("memory", self.memory),
            knocked_in=check.flag("knocked_in", self.knocked_in),
            coupons_owed=check.number("coupons_owed", self.coupons_owed, 0, MAX_AMOUNT),
            bonus=check.number("bonus", self.bonus, 0, MAX_AMOUNT),
            floor=check.number("floor", self.floor, 0, 1, hint="it is a share of the notional: write 0.8 for 80 %"),
        )
        if self.coupons_owed and not self.memory:
            raise InputError(
                "coupons_owed", "only a note with memory owes missed coupons; set memory, or leave this out"
            )
        if not isinstance(self.observations, Dated):
            for index, (before, after) in enumerate(pairwise(self.observations), 1):
                if after.time <= before.time + SAME_DATE:
                    message = f"must be after the observation before, at {before.time:.10g}; sort and drop repeats"
                    raise InputError(("observations", index, "time"), message)
        if self.knock_in is not None:
            check.instance("knock_in", self.knock_in, AutocallableKnockIn, "an AutocallableKnockIn")
            self._check_all_within_life(("knock_in", "monitoring_times"), self.knock_in.monitoring_times)

    @property
    def maturity(self) -> Time:
        return self.observations[-1].time

    def _redemption(self, is_protected: bool) -> tuple[Piece, ...]:
        """What a note that was never called pays at the maturity, besides its coupons."""
        if is_protected or self.floor == 1:
            return (Piece(-math.inf, cash=self.notional + self.bonus * is_protected),)
        at_risk, whole = Piece(-math.inf, shares=self.notional / self.strike), Piece(self.strike, cash=self.notional)
        if not self.floor:
            return at_risk, whole
        floored = Piece(-math.inf, cash=self.floor * self.notional)
        return floored, at_risk._replace(start=self.floor * self.strike), whole

    def _contract(self) -> Contract:
        """Its layers, where they apply: one unit of missed coupons, the note knocked in, and the note protected."""
        is_protected = not self.knocked_in
        notes = [False] * (self.knocked_in or self.knock_in is not None) + [True] * is_protected
        first, events = int(self.memory), []
        for observation in self.observations:
            times, coupon, outcomes = (observation.time,), observation.coupon, observation._outcomes()
            if self.memory:
                owed = (Piece(start, paid, 0.0, () if paid or ends else (1.0,)) for start, paid, ends in outcomes)
                events.append(Event(times, 0, tuple(owed), binding=True))
            for layer in range(first, first + len(notes)):
                pieces = []
                for start, paid, ends in outcomes:
                    kept = (coupon * (not paid),) * first + (0.0,) * (layer - first) + (1.0,)
                    pieces.append(Piece(start, coupon * paid + self.notional * ends, 0.0, () if ends else kept))
                events.append(Event(times, layer, tuple(pieces), binding=True))
        for layer, protected in enumerate(notes, first):
            events.append(Event((self.maturity,), layer, self._redemption(protected), binding=True))
        position = (self.coupons_owed,) * first + (0.0,) * (len(notes) - 1) + (1.0,)
        most = (
            self.notional
            + self.bonus
            + self.coupons_owed
            + sum(observation.coupon for observation in self.observations)
        )
        contract = Contract(self.maturity, tuple(events), position, (Line(),), Line(most))
        if self.knock_in is None or self.knocked_in:
            return contract
        checks = self.knock_in.monitoring_times
        barrier = ContinuousBarrier(self.knock_in.lower, math.inf, knocks_into=first)
        return contract.with_barrier(barrier, None if checks is None else tuple(checks))

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * self.notional
