"""Implied vols of quotes, with the cause for each quote that has none."""

import math

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.pricing.pricer import ChainPricer
from jumpgrid._calibration.quotes.chain import OptionChain, optional
from jumpgrid._calibration.quotes.inversion import invert, prices_at, resolution
from jumpgrid._calibration.results import ImpliedVol
from jumpgrid._errors import MAX_VOL, InputError
from jumpgrid._kernels.interruption import checkpoint

# In spots: a price this close to its floor is taken to be on it when the range of vols is looked for.
_FLAT = 1e-6


def _fault(chain: OptionChain, index: int) -> InputError | None:
    """What rules a vol out before any is tried."""
    bid, ask = chain.bid[index], chain.ask[index]
    if chain.maturity[index] <= 0:
        return InputError("maturity", "is now or in the past: an expired option has no implied vol")
    if chain.trading_time[index] <= 0:
        return InputError("maturity", "comes before the market next opens, so no vol has any effect on the price")
    if (vol := chain.given_vol[index]) < 0 or vol > MAX_VOL:
        return InputError("implied_vol", f"must be a decimal from 0 to {MAX_VOL:g}, such as 0.2 for 20 %, not {vol:g}")
    if math.isnan(bid) != math.isnan(ask):
        return InputError("bid" if math.isnan(bid) else "ask", "is missing; give both bid and ask, or a price")
    if bid > ask:
        return InputError("bid", f"{bid:.10g} is above the ask {ask:.10g}; a crossed quote has no mid")
    return None


def _broken_bounds(chain: OptionChain, floor: Floats, pricer: ChainPricer) -> list[InputError]:
    """For options whose price no single vol gives: the bound that it breaks, or the range of vols that give it."""
    margin = resolution(chain)
    low, flat = chain.mid < floor - margin, np.abs(chain.mid - floor) <= margin
    limit = floor.copy()
    on_floor, above = np.flatnonzero(flat), np.flatnonzero(~low & ~flat)
    limit[above] = prices_at(chain.take(above), np.full(above.size, MAX_VOL), pricer)
    nudge = np.where(chain.has_closed_form, 1e-12, _FLAT) * (chain.market.spot + chain.strike) / 2
    limit[on_floor] = np.nan_to_num(invert(chain.take(on_floor), (floor + nudge)[on_floor], pricer).vol, nan=MAX_VOL)
    errors = []
    for price, bid, bound, is_low, is_flat in zip(chain.mid, chain.bid, limit, low, flat, strict=True):
        field, subject = ("price", f"{price:.10g}") if math.isnan(bid) else ("bid", f"the mid {price:.10g}")
        if is_flat:
            cause = f"has no time value: the whole range of vols from 0 to about {bound:.2g} gives it"
        elif is_low:
            cause = f"is below the lower bound {bound:.10g}, the option's intrinsic value at zero vol; no vol gives it"
        else:
            cause = f"is above the upper bound {bound:.10g}, the option's value at the largest vol, {MAX_VOL:g}"
        errors.append(InputError(field, f"{subject} {cause}"))
    return errors


def _from_prices(chain: OptionChain, ids: list[str | int | None], pricer: ChainPricer) -> list[ImpliedVol]:
    mids = invert(chain, chain.mid, pricer)
    bids, asks = (invert(chain, side, pricer, mids).vol for side in (chain.bid, chain.ask))
    columns = zip(ids, *map(optional, (mids.vol, bids, asks, mids.error)), strict=True)
    results = [ImpliedVol(*row) for row in columns]
    failed: Ints = np.flatnonzero(np.isnan(mids.vol))
    for index, error in zip(failed, _broken_bounds(chain.take(failed), mids.floor[failed], pricer), strict=True):
        results[index] = ImpliedVol(ids[index], error=error)
    return results


def implied_vols_of(chain: OptionChain, ids: list[str | int | None], pricer: ChainPricer) -> list[ImpliedVol]:
    results: dict[int, ImpliedVol] = {}
    for index, vol in enumerate(optional(chain.given_vol)):
        if fault := _fault(chain, index):
            results[index] = ImpliedVol(ids[index], error=fault)
        elif vol is not None:
            results[index] = ImpliedVol(ids[index], vol, error_estimate=0.0)
    checkpoint()
    priced = [index for index in range(chain.size) if index not in results]
    found = _from_prices(chain.take(np.array(priced, dtype=np.int64)), [ids[index] for index in priced], pricer)
    results.update(zip(priced, found, strict=True))
    return [results[index] for index in range(chain.size)]
