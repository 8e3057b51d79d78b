"""Local vols and leverages. Every fit is judged by repricing its model through the batch."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest

import jumpgrid as jg
from reference.chains import (
    batch_prices,
    fourier_quotes,
    options,
    published_table,
    quote_of,
    vol_errors,
    warning_codes,
)
from reference.closed_forms import black_scholes, cev_call
from reference.models import HESTON, KOU, LOCAL_VOL, MARKET, MERTON

BASIS_POINT = 1e-4
BATES = jg.Model(HESTON, MERTON)
LOCAL = {"type": "local_vol"}


def leveraged(heston):
    return {
        "type": "heston",
        **dict(zip(("v0", "kappa", "theta", "xi", "rho"), heston, strict=False)),
        "leverage": "fit",
    }


def errors_in_basis_points(fit):
    prices = batch_prices(fit.market, fit.model, fit.quotes, 2e-6 * fit.market.spot)
    assert [quote.model_price for quote in fit.quotes] == pytest.approx(prices, abs=1e-5 * fit.market.spot)
    return np.abs(vol_errors(fit, prices)) / BASIS_POINT


def near_the_money(surface, table, width=0.15):
    return np.array(table)[:, np.abs(np.log(np.array(surface.spots) / 100)) < width]


@pytest.mark.parametrize(
    ("table", "diffusion", "mean", "worst"),
    [
        ("sx5e", LOCAL, 1.5, 20),
        ("dax", LOCAL, 20, 200),
        ("sx5e", leveraged((0.056, 0.937, 0.0974, 0.73, -0.649)), 5, 40),
    ],
)
def test_the_published_tables(table, diffusion, mean, worst):
    market, quotes = published_table(table)
    fit = jg.calibrate(market, {"diffusion": diffusion}, quotes)
    errors = errors_in_basis_points(fit)
    assert errors.mean() <= mean
    assert errors.max() <= worst
    assert fit.diagnostics.converged
    assert not fit.diagnostics.warnings


@pytest.mark.parametrize(("diffusion", "mean"), [(LOCAL, 1.5), (leveraged((0.04, 1, 0.04, 0.25, -0.3)), 3)])
def test_a_surface_under_held_jumps_gives_bates_prices(diffusion, mean):
    fit = jg.calibrate(MARKET, {"diffusion": diffusion, "jumps": MERTON}, fourier_quotes(MARKET, BATES))
    assert fit.model.jumps == MERTON
    assert errors_in_basis_points(fit).mean() <= mean


def test_the_leverage_is_one_on_the_true_model_which_the_rule_finds():
    fit = jg.calibrate(MARKET, "lsv+merton", fourier_quotes(MARKET, BATES))
    leverage = fit.model.diffusion.leverage
    assert astuple(fit.model.jumps) == pytest.approx(astuple(MERTON), rel=0.02)
    assert near_the_money(leverage, leverage.values) == pytest.approx(1, abs=0.03)


def test_the_surface_is_flat_where_jumps_make_the_whole_smile():
    fit = jg.calibrate(MARKET, "local_vol+kou", fourier_quotes(MARKET, jg.Model(jg.BlackScholes(0.15), KOU)))
    surface = fit.model.diffusion
    assert astuple(fit.model.jumps) == pytest.approx(astuple(KOU), rel=0.05)
    assert near_the_money(surface, surface.vols) == pytest.approx(0.15, abs=0.005)


def cev_quotes():
    calls = [replace(option, option_type="call") for option in options((0.25, 1, 2))]
    return [quote_of(call, price=cev_call(100, call.strike, call.maturity, 0.25, 0.4)) for call in calls]


def test_cev_prices_give_back_its_parameters_and_its_local_vol():
    market = jg.Market(100, 0)
    assert astuple(jg.calibrate(market, "cev", cev_quotes()).model.diffusion) == pytest.approx(
        (0.25, 0.4, 100), rel=2e-3
    )
    surface = jg.calibrate(market, "local_vol", cev_quotes()).model.diffusion
    exact = 0.25 * (near_the_money(surface, [surface.spots]) / 100) ** -0.6
    assert near_the_money(surface, surface.vols) / exact == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        (jg.Model(jg.CEV(0.2, 0.3, 100), MERTON), "cev+merton"),
        (jg.Model(LOCAL_VOL, MERTON), {"diffusion": LOCAL_VOL, "jumps": {"type": "merton"}}),
    ],
)
def test_jumps_are_fitted_where_there_are_no_fourier_prices(truth, model):
    listed = options((0.25, 1))
    prices = batch_prices(MARKET, truth, listed, 1e-4)
    fit = jg.calibrate(MARKET, model, [quote_of(each, price=price) for each, price in zip(listed, prices, strict=True)])
    assert errors_in_basis_points(fit).max() < 2
    assert astuple(fit.model.jumps) == pytest.approx(astuple(MERTON), rel=0.1)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("dividend_model", ["spot", "escrowed"])
def test_a_local_vol_under_dividends_curves_and_timestamps(dividend_model, exercise):
    curve = jg.Curve(["2027-07-04", "2029-01-04"], discount_factors=[0.98, 0.9])
    dividends = [jg.Dividend("2027-03-01", 2), jg.Dividend("2027-09-01", 1, 0.02)]
    market = jg.Market(100, curve, 0.005, dividends, dividend_model, "2027-01-04T11:00")
    listed = options((0.1, 0.4, 1), 7, exercise=exercise)
    prices = batch_prices(market, jg.Model(jg.CEV(0.2, 0.3, 100), MERTON), listed, 2e-4)
    quotes = [quote_of(each, price=price) for each, price in zip(listed, prices, strict=True)]
    fit = jg.calibrate(market, {"diffusion": LOCAL, "jumps": MERTON}, quotes)
    assert batch_prices(fit.market, fit.model, listed) == pytest.approx(prices, abs=5e-3)
    assert fit.diagnostics.rms_vol_error < 2 * BASIS_POINT


def test_held_jumps_that_are_too_heavy_are_named_and_free_ones_are_lightened():
    market, quotes = published_table("sx5e")
    fit = jg.calibrate(market, {"diffusion": LOCAL, "jumps": jg.Merton(0.15, -0.2, 0.15)}, quotes)
    (warning,) = (each for each in fit.diagnostics.warnings if each.code == "jumps_too_heavy")
    assert f"quotes[{np.argmax([quote.vol_error for quote in fit.quotes])}]" in warning.message
    fit = jg.calibrate(market, {"diffusion": LOCAL, "jumps": {"type": "merton", "mean": -0.2, "stdev": 0.15}}, quotes)
    assert 0.001 < fit.model.jumps.intensity < 0.1
    assert "jumps_too_heavy" not in warning_codes(fit)
    assert fit.diagnostics.rms_vol_error < 5 * BASIS_POINT


def noisy_chain(seed):
    """Bates's prices with the faults of a real chain: a first expiry in a day, spreads in ticks, and noisy mids."""
    random, quotes = np.random.default_rng(seed), []
    for quote in fourier_quotes(MARKET, BATES, options((1 / 365, 4 / 365, 0.05, 0.25, 1), 25)):
        half = 0.002 + 0.004 * quote.price**0.5
        mid = quote.price + random.uniform(-0.6, 0.6) * half
        quotes.append(replace(quote, price=None, bid=math.floor(1e3 * (mid - half)) / 1e3, ask=round(mid + half, 3)))
    return quotes


def test_a_noisy_chain_is_fitted_within_its_spreads_and_a_warm_start_stays_near():
    first = jg.calibrate(MARKET, "local_vol+merton", noisy_chain(1))
    cold, warm = (jg.calibrate(MARKET, "local_vol+merton", noisy_chain(2), start=start) for start in (None, first))

    def moves(fit):
        spots = np.linspace(97, 103, 13)
        surfaces = fit.model.diffusion, first.model.diffusion
        new, old = ([np.interp(spots, each.spots, row) for row in each.vols] for each in surfaces)
        return np.abs(np.subtract(new, old)).mean()

    for fit in (first, warm):
        prices = batch_prices(MARKET, fit.model, fit.quotes)
        assert (
            np.mean([quote.bid <= price <= quote.ask for quote, price in zip(fit.quotes, prices, strict=True)]) > 0.95
        )
    intensities = [fit.model.jumps.intensity for fit in (cold, warm)]
    assert 0 < abs(intensities[1] - first.model.jumps.intensity) < abs(intensities[0] - first.model.jumps.intensity)
    assert moves(warm) < moves(cold)


def test_smoothness_trades_the_fit_for_a_calmer_surface():
    market, quotes = published_table("dax")
    rough, smooth = (jg.calibrate(market, "local_vol", quotes, smoothness=factor) for factor in (0.1, 100))
    bends = [np.abs(np.diff(np.log(fit.model.diffusion.vols), 2)).mean() for fit in (rough, smooth)]
    assert bends[1] < bends[0] / 2
    assert smooth.diagnostics.rms_vol_error > rough.diagnostics.rms_vol_error


def test_one_quote_gives_a_flat_surface():
    quote = jg.Quote(110, 0.5, "call", price=black_scholes(1, 100, 110, 0.5, 0.05, 0.02, 0.3))
    assert jg.calibrate(MARKET, "local_vol", [quote]).model.diffusion.vols == ((pytest.approx(0.3, abs=1e-4),),)


@pytest.mark.parametrize(("exercise", "strikes"), [("european", 270), ("american", 85)])
def test_a_large_chains_report_is_what_the_batch_finds(exercise, strikes):
    """These sizes take the array path for Europeans, and interpolated premiums for Americans."""
    market = jg.Market(100, 0.06, 0.01, [jg.Dividend(0.3, 1)])
    listed = options((0.1, 0.5), strikes, exercise=exercise)
    quotes = [quote_of(each, implied_vol=0.25 * (each.strike / 100) ** -0.3) for each in listed]
    twins = [replace(each, option_type="put" if each.option_type == "call" else "call", weight=0) for each in quotes]
    fit = jg.calibrate(market, "local_vol", quotes + twins)
    prices = batch_prices(market, fit.model, fit.quotes, 2e-4)
    assert [quote.model_price for quote in fit.quotes] == pytest.approx(prices, abs=1e-5 * market.spot)
    assert fit.diagnostics.rms_vol_error < 2 * BASIS_POINT
