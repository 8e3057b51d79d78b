"""The fit as /price finds it: each quote's row, the summary and the warnings."""

from collections.abc import Sequence
from dataclasses import fields
from time import perf_counter

import numpy as np

from jumpgrid._arrays import Flags, Floats
from jumpgrid._calibration.pricing.pricer import DEFAULT_TOLERANCE
from jumpgrid._calibration.pricing.repricing import Repriced
from jumpgrid._calibration.quotes.ceilings import lone_asks
from jumpgrid._calibration.quotes.chain import optional
from jumpgrid._calibration.quotes.quote import Quote
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._calibration.results import Calibration, FitDiagnostics, FittedQuote
from jumpgrid._calibration.targets import Fit
from jumpgrid._calibration.variance_share import jump_variance_share
from jumpgrid._results import Notice

# A fit is poor with a smaller share within the spreads or, without spreads, a larger rms vol error.
_POOR_SHARE = 0.8
_POOR_RMS = 0.005
# A model price whose error is under this share of its quote's spread is worth no warning.
_UNSEEN_SHARE = 0.05
# A price this many times a lone ask is worth a warning. An ask of one tick is itself only a rounding.
_FAR_ABOVE_ASK = 1.5


def _rows(
    quotes: Sequence[Quote], screening: Screening, price: Floats, vol: Floats, within: Flags
) -> list[FittedQuote]:
    chain = screening.chain
    found = {
        "option_type": np.where(chain.sign > 0, "call", "put").tolist(),
        "used": screening.used.tolist(),
        "reason": screening.reasons.tolist(),
        "model_price": optional(price),
        "vol_error": optional(vol - screening.vol),
        "within_spread": np.where(np.isnan(chain.bid + chain.ask + price), np.array(None), within).tolist(),
        "years": chain.maturity.tolist(),
        "forward": chain.forward.tolist(),
        "quote_vol": optional(screening.vol),
        "bid_vol": optional(screening.bid_vol),
        "ask_vol": optional(screening.ask_vol),
        "model_vol": optional(vol),
    }
    columns = {field.name: [getattr(quote, field.name) for quote in quotes] for field in fields(Quote)} | found
    return list(map(FittedQuote, *(columns[field.name] for field in fields(FittedQuote) if field.name in columns)))


def _fit_warnings(fit: Fit, errors: Floats, share: float | None, screening: Screening) -> list[Notice]:
    warnings, rms = [], float(np.sqrt(np.mean(errors**2)))
    if rms > _POOR_RMS if share is None else share < _POOR_SHARE:
        place = int(np.flatnonzero(screening.used)[np.abs(errors).argmax()])
        within = "" if share is None else f"only {share:.0%} of the quotes are priced within their spread; "
        message = (
            f"{within}the rms vol error is {100 * rms:.2g} points, and the worst is {100 * np.abs(errors).max():.3g} "
            f"at {screening.chain.name(place, place)}. The model may be too rigid, or the quotes may hold arbitrage"
        )
        warnings.append(Notice("poor_fit", message))
    if not fit.converged:
        message = "the search reached its work limit while still improving; send this fit as `start` to go on"
        warnings.append(Notice("not_converged", message))
    return warnings


def _price_warnings(repriced: Repriced, screening: Screening) -> list[Notice]:
    chain, warnings = screening.chain, []
    allowed = np.fmax(DEFAULT_TOLERANCE * chain.market.spot, _UNSEEN_SHARE * (chain.ask - chain.bid))
    if count := np.count_nonzero((repriced.error > allowed)[screening.used]):
        message = f"{count} model price(s) missed the solver's default tolerance, so their vol errors are less certain"
        warnings.append(Notice("price_not_converged", message))
    return warnings


def _ask_warnings(repriced: Repriced, screening: Screening) -> list[Notice]:
    chain = screening.chain
    limits = _FAR_ABOVE_ASK * chain.ask + repriced.error
    if not (over := np.flatnonzero(lone_asks(chain) & (repriced.price > limits))).size:
        return []
    worst = int(over[(repriced.price[over] / chain.ask[over]).argmax()])
    message = (
        f"{over.size} option(s) with no bid are valued well above their ask. The worst is {chain.name(worst, worst)}, "
        f"at {repriced.price[worst]:.4g} against {chain.ask[worst]:.4g}. That wing is too heavy, or the ask is stale"
    )
    return [Notice("above_ask", message)]


def _rms_spread_error(price: Floats, screening: Screening) -> float | None:
    """In prices, so that an error is under 1 just where a price is within its spread. Locked quotes have no spread."""
    chain = screening.chain
    places = np.flatnonzero(screening.used & (chain.ask > chain.bid))
    errors = 2 * (price - chain.mid)[places] / (chain.ask - chain.bid)[places]
    return float(np.sqrt(np.mean(errors**2))) if places.size else None


def report(
    quotes: Sequence[Quote], screening: Screening, fit: Fit, repriced: Repriced, warnings: list[Notice], started: float
) -> Calibration:
    chain, used = screening.chain, screening.used
    price, _, vol = repriced
    within = (chain.bid <= price) & (price <= chain.ask)
    errors, quoted = (vol - screening.vol)[used], used & ~np.isnan(chain.bid)
    share = float(within[quoted].mean()) if quoted.any() else None
    rows = tuple(_rows(quotes, screening, price, vol, within))
    diagnostics = FitDiagnostics(
        converged=fit.converged,
        rms_vol_error=float(np.sqrt(np.mean(errors**2))),
        max_vol_error=float(np.abs(errors).max()),
        share_within_spread=share,
        iterations=fit.iterations,
        elapsed_ms=1000 * (perf_counter() - started),
        warnings=(
            *warnings,
            *fit.warnings,
            *_fit_warnings(fit, errors, share, screening),
            *_ask_warnings(repriced, screening),
            *_price_warnings(repriced, screening),
        ),
        rms_spread_error=_rms_spread_error(price, screening),
        jump_variance_share=jump_variance_share(fit.model, chain),
    )
    return Calibration(chain.market, fit.model, rows, diagnostics)
