"""Cliquets: a sum of capped and floored returns."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from statistics import NormalDist

import numpy as np

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import Dated, Time
from jumpgrid._contracts.fixings import LEAST_SHARE, SetBase, contract_of, fixing_times, last_of, require_if_begun
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Axis, Effect, Fixing, LevelUse, Memory, Outlook, State, Values
from jumpgrid._contracts.payoff import Payoff
from jumpgrid._errors import InputError

_MOST_RETURN = 1e3
# Equally likely values of a standard normal, from which the clipped return's mean and deviation are estimated.
_QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 16) for k in range(16)])
# A kink in the value gets a node if the paths that cause it have at least this chance.
_LEAST_CHANCE = 2e-3


@dataclass(frozen=True)
class _Terms:
    notional: float
    local_floor: float
    local_cap: float
    global_floor: float
    global_cap: float

    def period_return(self, spot: Values, state: State) -> Values:
        return np.clip(spot / state.level - 1, self.local_floor, self.local_cap)

    def local_joins(self, state: State) -> list[Values]:
        return [state.level * (1 + bound) for bound in (self.local_floor, self.local_cap) if -1 < bound < math.inf]

    @property
    def global_bounds(self) -> list[float]:
        return [bound for bound in (self.global_floor, self.global_cap) if math.isfinite(bound)]

    def kinks(self, periods: int, deviation: float) -> list[float]:
        """The totals from which a global bound is met exactly, if each of the `periods` left ends at a local bound."""
        normal = NormalDist(0.0, deviation)
        at_floor, at_cap = normal.cdf(self.local_floor), 1 - normal.cdf(self.local_cap)
        kinks = []
        if (at_floor + at_cap) ** periods >= _LEAST_CHANCE:
            for capped in range(periods + 1):
                floored = periods - capped
                chance = at_cap**capped * at_floor**floored
                if chance and math.log(chance) + math.log(math.comb(periods, capped)) >= math.log(_LEAST_CHANCE):
                    gained = floored * self.local_floor + (capped and capped * self.local_cap)
                    kinks += [bound - gained for bound in self.global_bounds]
        return kinks

    def axis(self, outlook: Outlook, first_is_base: bool) -> Axis:
        """For the sum of the returns so far."""
        start, count = outlook.state.total, outlook.forwards.size
        earlier, left = outlook.earlier - first_is_base, count - outlook.earlier
        variances = np.diff(outlook.deviations**2, prepend=0.0)[int(first_is_base) :]
        deviation = math.sqrt(variances.mean()) + 1e-9
        returns = np.clip(deviation * _QUANTILES, self.local_floor, self.local_cap)
        return Axis(
            low=start + earlier * self.local_floor,
            high=start + (earlier and earlier * self.local_cap),
            centre=start + earlier * returns.mean(),
            width=max(returns.std(), 0.02 * deviation) * math.sqrt(max(earlier, left)),
            # Within a narrow collar the kinks cut the axis into short pieces, which are smooth.
            detail=1.0 if self.local_cap - self.local_floor < 3 * deviation else 2.0,
            # The typical volatility may be too low for some paths, and those meet the local bounds more often.
            kinks=tuple(self.kinks(left, 1.5 * deviation)),
            straight_below=min(self.global_bounds) - left * self.local_cap,
            straight_above=max(self.global_bounds) - left * self.local_floor,
        )


@dataclass(frozen=True)
class _PayReturn(Fixing):
    """Without global bounds each period's return is simply owed, and no sum need be remembered."""

    terms: _Terms

    def effect(self, spot: Values, state: State) -> Effect:
        return Effect(paid=self.terms.notional * self.terms.period_return(spot, state), resets=True)

    def joins(self, state: State) -> Sequence[Values]:
        return self.terms.local_joins(state)


@dataclass(frozen=True)
class _AddReturn(Fixing):
    """Adds the period's return to the total. If it `is_last`, it pays that total within the global bounds."""

    terms: _Terms
    periods: int
    is_last: bool

    def effect(self, spot: Values, state: State) -> Effect:
        terms, total = self.terms, state.total + self.terms.period_return(spot, state)
        if self.is_last:
            return Effect(paid=terms.notional * np.clip(total, terms.global_floor, terms.global_cap), ends=True)
        return Effect(total=total, resets=True)

    def joins(self, state: State) -> Sequence[Values]:
        bounds = self.terms.global_bounds if self.is_last else []
        return [*self.terms.local_joins(state), *(state.level * (1 + bound - state.total) for bound in bounds)]

    def axis(self, outlook: Outlook) -> Axis:
        return self.terms.axis(outlook, first_is_base=outlook.forwards.size > self.periods)


@dataclass(frozen=True)
class Cliquet(Payoff):
    """At the last reset, pays notional · (accrued + the sum of the periods' simple returns).

    Each return is held within the local bounds, and the bracket within the global. The first reset only sets the base
    of the first return, unless a live trade gives that as `last_fixing`.
    """

    notional: float
    reset_times: Sequence[Time]
    _: KW_ONLY
    local_floor: float | None = None
    local_cap: float | None = None
    global_floor: float | None = None
    global_cap: float | None = None
    last_fixing: float | None = None
    accrued: float | None = None
    _time_fields = ("reset_times",)

    def __post_init__(self) -> None:
        times = fixing_times("reset_times", self.reset_times)
        check.settle(self, notional=check.amount("notional", self.notional), reset_times=times)
        hint = "it is a return: write 0.05 for 5 %"
        for name in ("local_floor", "local_cap", "global_floor", "global_cap", "accrued"):
            if (value := getattr(self, name)) is not None:
                lowest = -1 if name.startswith("local") else -_MOST_RETURN
                check.settle(self, **{name: check.number(name, value, lowest, _MOST_RETURN, hint=hint)})
        for kind in ("local", "global"):
            floor, cap = getattr(self, f"{kind}_floor"), getattr(self, f"{kind}_cap")
            if floor is not None and cap is not None and floor > cap:
                raise InputError(f"{kind}_floor", f"must not be above {kind}_cap ({cap:g}), but is {floor:g}")
        require_if_begun("last_fixing", self.last_fixing, times, "the spot at the latest of them")
        if calendar.past_count(times) > 1:
            require_if_begun("accrued", self.accrued, times, "the sum of the returns so far, each within its bounds")
        if self.last_fixing is not None:
            check.settle(self, last_fixing=check.amount("last_fixing", self.last_fixing))
        elif not isinstance(times, Dated) and len(times) < 2:
            raise InputError("reset_times", "the first reset only sets the base; add a second, or give last_fixing")

    @property
    def maturity(self) -> Time:
        return last_of(self.reset_times)

    def _contract(self) -> Contract:
        terms = _Terms(
            self.notional,
            local_floor=-1.0 if self.local_floor is None else self.local_floor,
            local_cap=math.inf if self.local_cap is None else self.local_cap,
            global_floor=-math.inf if self.global_floor is None else self.global_floor,
            global_cap=math.inf if self.global_cap is None else self.global_cap,
        )
        accrued, base = self.accrued or 0.0, SetBase()
        rules: list[Fixing] = [base] if self.last_fixing is None else []
        periods = len(self.reset_times) - len(rules)
        if terms.global_bounds:
            rules += [_AddReturn(terms, periods, is_last=period == periods - 1) for period in range(periods)]
        else:
            rules += [_PayReturn(terms)] * periods
        memory = Memory(
            State(total=accrued),
            cash_size=self.notional,
            owed=0.0 if terms.global_bounds else self.notional * accrued,
            level=LevelUse(side=0, power=0),
            history=() if self.last_fixing is None else ((base, self.last_fixing),),
            least_share=LEAST_SHARE,
        )
        least, most = (
            self.notional * min(max(accrued + periods * bound, terms.global_floor), terms.global_cap)
            for bound in (terms.local_floor, terms.local_cap)
        )
        return contract_of(list(zip(sorted(self.reset_times), rules, strict=True)), memory, least=least, most=most)

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * self.notional
