"""The entry points."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, Literal

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._calibration.correction import fit_by_solver
from jumpgrid._calibration.events.steps import first_guesses, missing_event_warnings
from jumpgrid._calibration.events.to_fit import past_event_warnings
from jumpgrid._calibration.events.under_surface import smoothing_events
from jumpgrid._calibration.fx.by_strike import Conventions, QuotesByStrike, has_deltas
from jumpgrid._calibration.options import MAX_SMOOTHNESS, SOURCES
from jumpgrid._calibration.parametric.fitter import ParametricFitter
from jumpgrid._calibration.pricing.pricer import ChainPricer, Progress
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._calibration.quotes.implied import implied_vols_of
from jumpgrid._calibration.quotes.implied_market import on_implied_market
from jumpgrid._calibration.quotes.quote import Quotes, read_quotes
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._calibration.report import report
from jumpgrid._calibration.results import Calibration, ImpliedVol
from jumpgrid._calibration.surface.fitter import SurfaceFitter
from jumpgrid._calibration.surface.heavy_jumps import heavy_jump_warnings
from jumpgrid._calibration.surface.parameters import parameters_beneath
from jumpgrid._calibration.targets import Fitter, Targets
from jumpgrid._calibration.template import Template, smile_dynamics_of
from jumpgrid._errors import InputError
from jumpgrid._kernels.interruption import Stop, never
from jumpgrid._market import Market
from jumpgrid._request import Model

MAX_EXPIRIES = 1_000


def implied_vols(
    market: Market,
    quotes: Quotes,
    *,
    delta_convention: str | None = None,
    atm_convention: str = "delta_neutral",
    progress: Progress | None = None,
    stop: Stop = never,
) -> list[ImpliedVol]:
    """For each quote, the Black-Scholes sigma at which `price` gives it, under its exercise and the dividends.

    `quotes` are `Quote`s, dicts of their fields, or a DataFrame. A price that no single vol gives gets an `error`,
    and does not fail the others. A quote by delta gets its strike. The other arguments are as for `calibrate`.
    """
    check.instance("market", market, Market, "a Market")
    listed, pricer = read_quotes(quotes), ChainPricer(stop, progress)
    conventions, ids = Conventions.of(delta_convention, atm_convention), [quote.id for quote in listed]
    with pricer.running():
        if not has_deltas(listed):
            return implied_vols_of(OptionChain.of(market, listed), ids, pricer)
        struck = QuotesByStrike(market, listed, conventions)
        return struck.implied_vols(implied_vols_of(OptionChain.of(market, struck.quotes), ids, pricer))


def calibrate(
    market: Market,
    model: str | Mapping[str, Any] | Model,
    quotes: Quotes,
    *,
    start: Model | Calibration | None = None,
    forwards: Literal["market", "parity"] = "market",
    rates: Literal["market", "parity"] = "market",
    smoothness: float = 1.0,
    delta_convention: str | None = None,
    atm_convention: str = "delta_neutral",
    progress: Progress | None = None,
    stop: Stop = never,
) -> Calibration:
    """Fit a model to quotes. No starting guess is needed, and the same call gives the same fit.

    `model` is a name such as "heston", "local_vol+merton" or "lsv+kou"; or a mapping such as
    `{"diffusion": {"type": "local_vol"}, "jumps": {"type": "merton", "stdev": 0.1}}`, in which what is left out is
    fitted and what is given is held. Either part may be a finished object, such as `Merton(0.1, -0.1, 0.1)`.
    The mapping may list `"events"`, such as `[{"time": "2027-01-29"}]`; a `stdev` left out of one is fitted.
    `quotes` are `Quote`s, dicts of their fields, or a DataFrame; one that cannot be used is left out with its reason.
    `start` is an earlier fit, which draws this one towards it. With `forwards="parity"` the dividend yield is implied
    from calls and puts, and with `rates="parity"` the rate, from European ones; the market's own is then ignored.
    `smoothness` is a factor on a surface's roughness penalty.

    Quotes by delta need a `delta_convention`: "spot", "forward", "spot_premium_adjusted" or "forward_premium_adjusted".
    The `atm_convention` is "delta_neutral" or "forward".

    `progress(stage, done, total)` is called as the work goes on. It is abandoned as soon as `stop()` is true.
    """
    started, pricer = perf_counter(), ChainPricer(stop, progress)
    check.instance("market", market, Market, "a Market")
    check.instance("start", start, (Model, Calibration, type(None)), "an earlier fit, or its model")
    implies_forwards = check.one_of("forwards", forwards, SOURCES) == "parity"
    implies_rates = check.one_of("rates", rates, SOURCES) == "parity"
    smoothness = check.number("smoothness", smoothness, 0, MAX_SMOOTHNESS)
    template, listed = Template.of(model, market), read_quotes(quotes)
    smile_dynamics = smile_dynamics_of(model)
    if not listed:
        raise InputError("quotes", "is empty; give at least one quote")
    conventions = Conventions.of(delta_convention, atm_convention)
    if has_deltas(listed):
        if implies_forwards or implies_rates:
            message = "a delta's strike needs a known forward; give the rate and the yield, and use 'market'"
            raise InputError("forwards" if implies_forwards else "rates", message)
        by_strike = partial(calibrate, market, model, start=start, smoothness=smoothness, progress=progress, stop=stop)
        with pricer.running():
            return QuotesByStrike(market, listed, conventions).fitted(by_strike, is_surface=bool(template.surface))
    start = market._calendar.in_years(start.model if isinstance(start, Calibration) else start, "start")
    with pricer.running():
        chain = OptionChain.of(market, listed)
        if (count := np.unique(chain.maturity).size) > MAX_EXPIRIES:
            raise InputError("quotes", f"have {count} maturities, and a fit takes {MAX_EXPIRIES}; round them to days")
        chain, warnings = on_implied_market(
            chain, pricer, implies_rates=implies_rates, implies_forwards=implies_forwards
        )
        screening = Screening(chain)
        screening.settle(pricer)
        targets = Targets.of(screening)
        if template.fits_events:
            template = replace(template, events=first_guesses(template.events, targets))
        warnings += past_event_warnings(template.events) if template.events else missing_event_warnings(targets)
        fitter: Fitter
        if template.surface:
            pricer.report("fitting parameters", 0, 1)
            heston, jumps, parameter_warnings = parameters_beneath(template, targets, start)
            events, event_warnings = smoothing_events(template.events, jumps, targets, pricer)
            fitter = SurfaceFitter(heston, jumps, targets, pricer, start, smoothness, events)
            warnings += parameter_warnings + event_warnings
        else:
            fitter = ParametricFitter(template, targets, start)
        fit, repriced = fit_by_solver(fitter, targets, screening, pricer)
        if template.holds_jumps:
            warnings += heavy_jump_warnings(fit.model.jumps, targets.without_ceilings(), repriced.vol)
        fit = replace(fit, model=replace(fit.model, smile_dynamics=smile_dynamics))
        return report(listed, screening, fit, repriced, warnings, started)
