"""The strike that has a given Black delta, in each of the FX market's conventions.

With ± for a call or a put, the forward delta is ±N(±d1). Where the premium is paid in the foreign currency it is
premium adjusted, and is ±(K/F)·N(±d2). A spot delta is the forward delta times the foreign discount factor.
"""

import math
from typing import NamedTuple

from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtri

from jumpgrid._errors import MAX_AMOUNT, MIN_AMOUNT, InputError

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Expiry(NamedTuple):
    """What Black's delta needs of the market at one maturity. `root_time` turns a vol into a standard deviation."""

    forward: float
    foreign_discount: float
    root_time: float

    def at_the_money(self, vol: float, delta_convention: str, atm_convention: str) -> float:
        """The forward, or the strike at which a straddle has no delta."""
        if atm_convention == "forward":
            return self.forward
        half_variance = (vol * self.root_time) ** 2 / 2
        return self._strike_at(-half_variance if _is_adjusted(delta_convention) else half_variance)

    def strike(self, delta: float, vol: float, convention: str) -> float:
        """For a signed `delta`. Raises `InputError` if no strike has it."""
        sign, deviation = math.copysign(1.0, delta), vol * self.root_time
        discount = self.foreign_discount if convention.startswith("spot") else 1.0
        size = abs(delta) / discount
        if not _is_adjusted(convention):
            if size >= 1:
                cause = f"a spot delta stays under the foreign discount factor, {discount:.4g}"
                raise InputError("delta", f"no strike has {delta:g}: {cause}; long tenors usually quote forward deltas")
            return self._strike_at(deviation * (deviation / 2 - sign * ndtri(size)))

        def excess(d2: float) -> float:
            """The logarithm of the adjusted delta's size at this d2, over the one wanted."""
            return float(_moneyness(d2, deviation) + log_ndtr(sign * d2) - math.log(size))

        if sign < 0:
            # At the first end the strike is far above the forward; at the second, no normal tail is left.
            ends = -deviation / 2 - (1 + abs(math.log(size))) / deviation, 40.0
        else:
            # A call's adjusted delta rises with the strike and then falls. The strike above the peak is the one meant.
            ends = -40.0 - deviation, _d2_of_largest_call_delta(deviation)
            if excess(ends[1]) < 0:
                largest = delta * math.exp(excess(ends[1]))
                cause = f"a premium-adjusted call's delta is at most {largest:.4g} at this vol and maturity"
                raise InputError("delta", f"no strike has {delta:g}: {cause}; check the convention, or quote the put")
        return self._strike_at(_moneyness(brentq(excess, *ends, xtol=1e-14), deviation))

    def _strike_at(self, moneyness: float) -> float:
        if not math.log(MIN_AMOUNT) < math.log(self.forward) + moneyness < math.log(MAX_AMOUNT):
            raise InputError("delta", "has a strike far out of range at this vol and maturity; check their units")
        return self.forward * math.exp(moneyness)


def _is_adjusted(convention: str) -> bool:
    return convention.endswith("premium_adjusted")


def _moneyness(d2: float, deviation: float) -> float:
    """ln(K / F)."""
    return -deviation * (d2 + deviation / 2)


def _d2_of_largest_call_delta(deviation: float) -> float:
    """There the normal density at d2 equals deviation · N(d2)."""

    def log_ratio(d2: float) -> float:
        return float(-d2 * d2 / 2 - _LOG_ROOT_TWO_PI - log_ndtr(d2) - math.log(deviation))

    return float(brentq(log_ratio, -deviation - 1, 40.0, xtol=1e-14))
