"""Warnings about input that can be priced, but looks as if it were in the wrong unit."""

from collections.abc import Iterator, Sequence

from jumpgrid._diffusions import Heston, LocalVol
from jumpgrid._market import Curve
from jumpgrid._request import Item
from jumpgrid._results import Notice

# Quoted curves start within a year or two and end by 50 or 60 years. Counted in days, tenors start at 7 or 30, or run
# to 90 and beyond.
_LATE_START, _LATE_END = 7.0, 75.0
# How many times the maturity a time must be to count as far beyond it.
_FAR = 2.0


def _schedules(item: Item) -> Iterator[tuple[str, Sequence[float]]]:
    """Each increasing list of times in the market and the model. One pillar or row is flat, whatever its time."""
    market, diffusion = item.market, item.model.diffusion
    for name, curve in (("rate", market.rate), ("dividend_yield", market.dividend_yield)):
        if isinstance(curve, Curve) and len(curve.times) > 1:
            yield f"market.{name}", curve.times
    if market.dividends:
        yield "market.dividends", sorted([dividend.time for dividend in market.dividends])
    if isinstance(diffusion, LocalVol) and len(diffusion.times) > 1:
        yield "model.diffusion", diffusion.times
    if isinstance(diffusion, Heston) and diffusion.leverage and len(diffusion.leverage.times) > 1:
        yield "model.diffusion.leverage", diffusion.leverage.times


def unit_warnings(item: Item) -> tuple[Notice, ...]:
    warnings, far = [], _FAR * item.payoff.maturity
    for name, times in _schedules(item):
        first = next((time for time in times if time > 0), 0.0)
        if first >= max(_LATE_START, far) or times[-1] >= max(_LATE_END, far):
            span = f"{first:g}" if first == times[-1] else f"{first:g} to {times[-1]:g}"
            message = (
                f"{name} is dated {span} years from now, far beyond the maturity; if these are days, divide by 365"
            )
            warnings.append(Notice("suspect_time_unit", message))
    spot = item.market.spot
    if (largest := max([dividend.amount for dividend in item.market.dividends], default=0.0)) >= spot:
        message = f"a dividend of {largest:g} takes the whole spot of {spot:g}; check that it is not in cents"
        warnings.append(Notice("dividend_above_spot", message))
    return tuple(warnings)
