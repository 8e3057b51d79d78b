"""Warnings about input that can be priced, but looks as if it were in the wrong unit."""

from collections.abc import Sequence
from functools import lru_cache

from jumpgrid._diffusions import Heston, LocalVol
from jumpgrid._market import Curve, Market
from jumpgrid._request import Item
from jumpgrid._results import Notice

# Quoted curves start within a year or two and end by 50 or 60 years. Counted in days, tenors start at 7 or 30, or run
# to 90 and beyond.
_LATE_START, _LATE_END = 7.0, 75.0
# How many times the maturity a time must be to count as far beyond it.
_FAR = 2.0


def _time_warnings(name: str, times: Sequence[float], maturity: float) -> list[Notice]:
    """`times` are increasing."""
    first = next((time for time in times if time > 0), 0.0)
    if first < max(_LATE_START, _FAR * maturity) and times[-1] < max(_LATE_END, _FAR * maturity):
        return []
    span = f"{first:g}" if first == times[-1] else f"{first:g} to {times[-1]:g}"
    message = f"{name} is dated {span} years from now, far beyond the maturity; if these are days, divide by 365"
    return [Notice("suspect_time_unit", message)]


@lru_cache(maxsize=1024)
def _market_warnings(market: Market, maturity: float) -> tuple[Notice, ...]:
    warnings = []
    for name, curve in (("rate", market.rate), ("dividend_yield", market.dividend_yield)):
        # A curve with one pillar is flat, whatever its time.
        if isinstance(curve, Curve) and len(curve.times) > 1:
            warnings += _time_warnings(f"market.{name}", curve.times, maturity)
    if market.dividends:
        warnings += _time_warnings("market.dividends", sorted([each.time for each in market.dividends]), maturity)
        if (largest := max([dividend.amount for dividend in market.dividends])) >= market.spot:
            message = (
                f"a dividend of {largest:g} takes the whole spot of {market.spot:g}; check that it is not in cents"
            )
            warnings.append(Notice("dividend_above_spot", message))
    return tuple(warnings)


def unit_warnings(item: Item) -> tuple[Notice, ...]:
    diffusion, maturity = item.model.diffusion, item.payoff.maturity
    warnings = _market_warnings(item.market, maturity)
    if isinstance(diffusion, LocalVol) and len(diffusion.times) > 1:
        return *warnings, *_time_warnings("model.diffusion", diffusion.times, maturity)
    if isinstance(diffusion, Heston) and diffusion.leverage and len(diffusion.leverage.times) > 1:
        return *warnings, *_time_warnings("model.diffusion.leverage", diffusion.leverage.times, maturity)
    return warnings
