"""What every contract has, and the checks of its dates."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import SAME_DATE as SAME_DATE
from jumpgrid._calendar import Dated, Time, Timed
from jumpgrid._contracts.layers import Contract
from jumpgrid._errors import InputError, Location

PAST_HINT = "leave out dates before the valuation date"


class Payoff(Timed, ABC):
    """The base of the contracts: a frozen dataclass with a `maturity`."""

    if TYPE_CHECKING:

        @property
        def maturity(self) -> Time: ...

    @abstractmethod
    def _contract(self) -> Contract:
        """Its layers and events. Its times are in years by now."""

    def _default_tolerance(self, spot: float) -> float:
        return 1e-5 * spot

    def _settle_maturity(self) -> None:
        hint = "it is in years after the valuation date"
        check.settle(self, maturity=calendar.time("maturity", self.maturity, 0, check.MAX_YEARS, hint))

    def _check_within_life(self, loc: Location, time: Time) -> None:
        if type(time) is type(self.maturity) is float and time > self.maturity + SAME_DATE:
            raise InputError(loc, f"{time:.10g} is after the maturity {self.maturity:.10g}; move it or leave it out")

    def _check_all_within_life(self, loc: Location, times: Sequence[Time] | None) -> None:
        if times and not isinstance(times, Dated):
            last = max(times)
            self._check_within_life((*loc, times.index(last)), last)


def future_times(name: str, times: Sequence[Time]) -> Sequence[Time]:
    """A contract's dates: a list in any order, or a schedule."""
    return calendar.times(name, times, check.MAX_DATES, 0, math.inf, PAST_HINT)
