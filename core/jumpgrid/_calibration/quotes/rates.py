"""Interest rates from put-call parity.

At one expiry, a European call less the put is discount factor × (forward - strike). That is a straight line in the
strike, and its slope gives the discount factor whatever the dividends are.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Flags, Floats
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._errors import InputError
from jumpgrid._market import MAX_RATE, Curve
from jumpgrid._problem.forwards import Forwards
from jumpgrid._results import Notice

# A rate that is off, or uncertain, by more than this is worth a warning.
_NOTABLE_GAP = 0.01
# The mids of one market maker err together, so a slope is never known better than this share of its leeway.
_LEAST_ERROR_SHARE = 0.1
# The forward rate is expected to wander by about this much in a year. That smooths the short expiries, whose slopes
# say little of a rate.
_WANDER = 0.02
# An expiry breaks parity if over this share of its pairs miss its line by more than their spreads; and a chain does if
# this share of its expiries do.
_MOST_MISSES = 0.25
_REWEIGHTINGS = 5


class _Slope(NamedTuple):
    """One expiry's -ln(discount factor), its standard error, and how far the spreads would let it move."""

    time: float
    integral: float
    error: float
    leeway: float
    keeps_parity: bool


def _slope(time: float, strikes: Floats, gaps: Floats, spreads: Floats) -> _Slope | None:
    """From each call less its put, and half their spreads together. The line is fitted so as to ignore stale quotes."""
    # Each strike in the lower half is matched with one in the upper, as in a box spread.
    low, high = slice(strikes.size // 2), slice(-(strikes.size // 2), None)
    widths, offsets = strikes[high] - strikes[low], strikes - strikes.mean()
    slope = np.median((gaps[high] - gaps[low]) / widths)
    misses = gaps - slope * offsets - np.median(gaps - slope * offsets)
    scatter = 3 * np.median(np.abs(misses)) + 1e-12 * strikes.mean()
    scales = np.where(spreads > 0, spreads + np.median(spreads) / 4, scatter)
    for _ in range(_REWEIGHTINGS):
        weights = 1 / scales / (1 + (misses / scales) ** 2)
        (slope, level), covariance = np.polyfit(offsets, gaps, 1, w=weights, cov="unscaled")
        misses = gaps - slope * offsets - level
    if not slope < 0:
        return None
    # [lower strike, upper strike]: the tightest box spread bounds the slope.
    allowed = np.where(spreads > 0, spreads, scatter)
    leeway = np.min((allowed[low, None] + allowed[high]) / (strikes[high] - strikes[low, None]))
    error = max(np.sqrt(covariance[0, 0] * np.mean((weights * misses) ** 2)), _LEAST_ERROR_SHARE * leeway)
    keeps_parity = bool(np.mean(np.abs(misses) > allowed) <= _MOST_MISSES) or not spreads.any()
    return _Slope(time, float(-np.log(-slope)), float(error / -slope), float(leeway / -slope), keeps_parity)


def _slopes(chain: OptionChain, usable: Flags) -> list[_Slope]:
    """For each expiry that has European calls and puts at two strikes or more."""
    found, spreads = [], np.nan_to_num(chain.ask - chain.bid) / 2
    for places in chain.expiries(usable & chain.is_european & ~np.isnan(chain.mid)):
        calls, puts = places[chain.sign[places] > 0], places[chain.sign[places] < 0]
        strikes, call_of, put_of = np.intersect1d(chain.strike[calls], chain.strike[puts], return_indices=True)
        calls, puts, time = calls[call_of], puts[put_of], float(chain.maturity[places[0]])
        if strikes.size >= 2:
            found.append(_slope(time, strikes, chain.mid[calls] - chain.mid[puts], spreads[calls] + spreads[puts]))
    return [slope for slope in found if slope]


def _smoothed_zero_rates(slopes: list[_Slope]) -> Floats:
    """Least squares for the flat forward rates between the expiries, with a penalty on their changes."""
    times, integrals, errors = np.array([slope[:3] for slope in slopes]).T
    spans = np.diff(times, prepend=0)
    accruals = np.tril(np.broadcast_to(spans, (times.size, times.size)))
    changes = np.diff(np.eye(times.size), axis=0) / (_WANDER * np.sqrt((spans[1:] + spans[:-1]) / 2))[:, None]
    weights = 1 / errors
    for _ in range(_REWEIGHTINGS):
        matrix = np.vstack((weights[:, None] * accruals, changes))
        fitted = accruals @ np.linalg.lstsq(matrix, np.append(weights * integrals, np.zeros(len(changes))))[0]
        weights = 1 / np.hypot(errors, (fitted - integrals) / 2)
    return np.asarray(fitted / times)


def parity_rates(chain: OptionChain, usable: Flags) -> tuple[Curve, list[Notice]]:
    """The curve with a pillar at each expiry that parity speaks of."""
    every, remedy = _slopes(chain, usable), "give the rate, and use 'market'"
    if not every:
        message = "'parity' needs the prices of European calls and puts at two strikes of one maturity"
        raise InputError("rates", f"{message}; {remedy}")
    if len(slopes := [slope for slope in every if slope.keeps_parity]) < (1 - _MOST_MISSES) * len(every):
        message = "the calls and puts do not keep put-call parity, so they imply no rate. They may be American or stale"
        raise InputError("rates", f"{message}; set their exercise, {remedy}")
    rates = _smoothed_zero_rates(slopes)
    if abs(worst := rates[np.abs(rates).argmax()]) > MAX_RATE:
        raise InputError("rates", f"the calls and puts imply a rate of {worst:.0%}, which cannot be right; {remedy}")
    warnings = []
    if (doubt := min(slope.error / slope.time for slope in slopes)) > _NOTABLE_GAP:
        message = (
            f"parity gives a rate of {rates[-1]:.2%}, but only to within about {100 * doubt:.2g} points, as the "
            "expiries are short or the spreads wide; give the rate before pricing longer contracts"
        )
        warnings.append(Notice("rate_uncertain", message))
    return Curve([slope.time for slope in slopes], rates.tolist()), warnings


def rate_warnings(chain: OptionChain, usable: Flags) -> list[Notice]:
    """Says so if the calls and puts of the expiry nearest a year contradict the market's rate."""
    if not (slopes := [slope for slope in _slopes(chain, usable) if slope.keeps_parity]):
        return []
    time, integral, _, leeway, _ = min(slopes, key=lambda slope: abs(slope.time - 1))
    given = Forwards.of(chain.market.rate).integral(time)
    if abs(given - integral) - leeway <= _NOTABLE_GAP * time:
        return []
    message = (
        f"at {time:.3g} years the calls and puts imply a rate of {integral / time:.2%}, but the market's is "
        f"{given / time:.2%}. A dividend yield can hide that from vanillas, but other contracts will be mispriced; "
        "correct the rate, or set rates to 'parity'"
    )
    return [Notice("rate_disagrees", message)]
