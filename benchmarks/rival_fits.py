"""QuantLib's side of the calibration races, set up as in its own tests. Each fit gives its time and its vol errors."""

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import QuantLib as ql
from rival import TODAY

import jumpgrid as jg

Fit = tuple[float, list[float]]
_DAY_COUNT = ql.Actual365Fixed()
# v0, kappa, theta, xi, rho; then the jumps' intensity, mean and deviation.
_HESTON_START = (0.1, 1.0, 0.1, 0.5, -0.5)
_BATES_START = (0.0433, 1.0, 0.0433, 1.0, 0.0, 1.1098, -0.1285, 0.1702)
# Time, space and variance steps for pricing under a fitted model.
_LOCAL_VOL_GRID, _LEVERAGE_GRID = (200, 400), (50, 200, 50)


def _day(years: float) -> Any:
    return TODAY + round(365 * years)


def _market(market: jg.Market) -> tuple[Any, Any, Any]:
    """The rate, the yield and the spot."""
    ql.Settings.instance().evaluationDate = TODAY
    curve = market.rate if isinstance(market.rate, jg.Curve) else jg.Curve([1], [market.rate])
    rate = ql.ZeroCurve([TODAY, *map(_day, curve.times)], [curve.zero_rates[0], *curve.zero_rates], _DAY_COUNT)
    rate.enableExtrapolation()
    no_yield = ql.FlatForward(TODAY, 0.0, _DAY_COUNT)
    return ql.YieldTermStructureHandle(rate), ql.YieldTermStructureHandle(no_yield), ql.makeQuoteHandle(market.spot)


def parametric(market: jg.Market, quotes: Sequence[jg.Quote], with_jumps: bool) -> Fit:
    rate, no_yield, spot = _market(market)
    if with_jumps:
        engine = ql.BatesEngine(model := ql.BatesModel(ql.BatesProcess(rate, no_yield, spot, *_BATES_START)), 64)
    else:
        engine = ql.AnalyticHestonEngine(
            model := ql.HestonModel(ql.HestonProcess(rate, no_yield, spot, *_HESTON_START)), 64
        )
    helpers = []
    for quote in quotes:
        period, vol = ql.Period(_day(quote.maturity) - TODAY, ql.Days), ql.makeQuoteHandle(quote.implied_vol)
        in_vol = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(
            ql.HestonModelHelper(period, ql.NullCalendar(), market.spot, quote.strike, vol, rate, no_yield, in_vol)
        )
        helpers[-1].setPricingEngine(engine)
    started = perf_counter()
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return perf_counter() - started, [each.calibrationError() for each in helpers]


def _option(market: jg.Market, quote: jg.Quote) -> Any:
    side = ql.Option.Call if quote.strike > market.spot else ql.Option.Put
    return ql.VanillaOption(ql.PlainVanillaPayoff(side, quote.strike), ql.EuropeanExercise(_day(quote.maturity)))


def _andreasen_huge(market: jg.Market, quotes: Sequence[jg.Quote]) -> tuple[float, Any]:
    rate, no_yield, spot = _market(market)
    targets = ql.CalibrationSet()
    for quote in quotes:
        targets.push_back((_option(market, quote), ql.SimpleQuote(quote.implied_vol)))
    started, surface = perf_counter(), ql.AndreasenHugeVolatilityInterpl(targets, spot, rate, no_yield)
    surface.calibrationError()
    return perf_counter() - started, surface


def _repriced(market: jg.Market, quotes: Sequence[jg.Quote], engine: Any) -> list[float]:
    rate, errors = _market(market)[0], []
    for quote in quotes:
        option, discount = _option(market, quote), rate.discount(quote.maturity)
        option.setPricingEngine(engine)
        side = ql.Option.Call if quote.strike > market.spot else ql.Option.Put
        deviation = ql.blackFormulaImpliedStdDev(
            side, quote.strike, market.spot / discount, max(option.NPV(), 0), discount
        )
        errors.append(deviation / math.sqrt(quote.maturity) - quote.implied_vol)
    return errors


def local_vol(market: jg.Market, quotes: Sequence[jg.Quote]) -> Fit:
    rate, no_yield, spot = _market(market)
    seconds, surface = _andreasen_huge(market, quotes)
    # The implied vol only sizes the grid.
    implied = ql.BlackVolTermStructureHandle(ql.AndreasenHugeVolatilityAdapter(surface))
    local = ql.LocalVolTermStructureHandle(ql.AndreasenHugeLocalVolAdapter(surface))
    process = ql.GeneralizedBlackScholesProcess(spot, no_yield, rate, implied, local)
    engine = ql.FdBlackScholesVanillaEngine(process, *_LOCAL_VOL_GRID, 0, ql.FdmSchemeDesc.Douglas(), True)
    return seconds, _repriced(market, quotes, engine)


def leverage(market: jg.Market, quotes: Sequence[jg.Quote], heston: Sequence[float]) -> Fit:
    """On its own local vol."""
    rate, no_yield, spot = _market(market)
    seconds, surface = _andreasen_huge(market, quotes)
    model = ql.HestonModel(ql.HestonProcess(rate, no_yield, spot, *heston))
    settings = ql.HestonSLVFokkerPlanckFdmParams(
        *(201, 51, 200, 30, 2.0, 0, 2, 0.1, 1e-4, 10_000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5),
        *(ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Log, ql.FdmSchemeDesc.ModifiedCraigSneyd()),
    )
    started, last = perf_counter(), _day(max(each.maturity for each in quotes))
    fitted = ql.HestonSLVFDMModel(ql.AndreasenHugeLocalVolAdapter(surface), model, last, settings).leverageFunction()
    seconds += perf_counter() - started
    engine = ql.FdHestonVanillaEngine(model, *_LEVERAGE_GRID, 0, ql.FdmSchemeDesc.Hundsdorfer(), fitted)
    return seconds, _repriced(market, quotes, engine)
