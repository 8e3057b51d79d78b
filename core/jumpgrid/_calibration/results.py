"""What `implied_vols` and `calibrate` return. Field names are those of the HTTP replies."""

from dataclasses import dataclass

from jumpgrid._calendar import Time
from jumpgrid._contracts.exercise import Exercise
from jumpgrid._errors import InputError
from jumpgrid._market import Market
from jumpgrid._request import Model
from jumpgrid._results import Notice


@dataclass(frozen=True)
class ImpliedVol:
    """One quote's vols, or the `error` that says why no single vol gives its price.

    With a bid and an ask, `implied_vol` is the mid's, and a side that no vol gives is None. A quote by delta has its
    `strike`; a strangle has its call's, and `put_strike`.
    """

    id: str | int | None = None
    implied_vol: float | None = None
    bid_vol: float | None = None
    ask_vol: float | None = None
    error_estimate: float | None = None
    error: InputError | None = None
    strike: float | None = None
    put_strike: float | None = None


@dataclass(frozen=True)
class FittedQuote:
    """A quote as it was read, and how the model prices it. `vol_error` is `model_vol` less `quote_vol`.

    A strangle's `strike` is its call's. Its price is the sum of its two options', and each vol is one for both.
    """

    id: str | int | None
    option_type: str
    strike: float
    maturity: Time
    exercise: Exercise
    weight: float
    implied_vol: float | None
    price: float | None
    bid: float | None
    ask: float | None
    used: bool
    reason: str | None
    model_price: float | None
    vol_error: float | None
    within_spread: bool | None
    years: float
    forward: float
    quote_vol: float | None
    bid_vol: float | None
    ask_vol: float | None
    model_vol: float | None
    delta: float | str | None = None
    strangle_vol: float | None = None
    risk_reversal: float | None = None
    delta_convention: str | None = None
    atm_convention: str | None = None
    put_strike: float | None = None
    model_risk_reversal: float | None = None


@dataclass(frozen=True)
class FitDiagnostics:
    """The fit over the used quotes. `converged` says that the search ended by itself, not that the fit is good.

    `rms_spread_error` is in half spreads, from the middle of each spread. `jump_variance_share` is the jumps' share of
    the model's variance over the first year.
    """

    converged: bool
    rms_vol_error: float
    max_vol_error: float
    share_within_spread: float | None
    iterations: int
    elapsed_ms: float
    warnings: tuple[Notice, ...]
    rms_spread_error: float | None = None
    jump_variance_share: float | None = None


@dataclass(frozen=True)
class Calibration:
    """A fitted `model`, and the `market` to price it in. `quotes` are in the order given."""

    market: Market
    model: Model
    quotes: tuple[FittedQuote, ...]
    diagnostics: FitDiagnostics
