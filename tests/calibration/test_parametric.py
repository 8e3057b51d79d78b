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
from reference.fourier import fourier_price
from reference.models import HESTON, KOU, LAWS, MARKET, MERTON

BATES = jg.Model(HESTON, MERTON)


def exact_errors(fit):
    payoffs = [jg.Vanilla(quote.option_type, quote.strike, quote.maturity) for quote in fit.quotes]
    return vol_errors(fit, [fourier_price(fit.market, fit.model, payoff) for payoff in payoffs])


@pytest.mark.parametrize(("name", "best_known"), [("heston", 177.3), ("heston+merton", 38.9)])
def test_the_dax_table_is_fitted_as_well_as_quantlib_fits_it(name, best_known):
    market, quotes = published_table("dax")
    fit = jg.calibrate(market, name, quotes)
    errors = exact_errors(fit)
    assert np.sum((100 * errors) ** 2) <= best_known
    assert np.sum((100 * np.array([quote.vol_error for quote in fit.quotes])) ** 2) <= best_known
    assert fit.diagnostics.rms_vol_error == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-3)
    assert fit.diagnostics.converged
    assert "poor_fit" in warning_codes(fit)
    assert [quote.model_price for quote in fit.quotes] == pytest.approx(
        batch_prices(market, fit.model, fit.quotes), abs=2e-5 * market.spot
    )


@pytest.mark.parametrize(("diffusion", "truth"), [("black_scholes", jg.BlackScholes(0.15)), ("heston", HESTON)])
@pytest.mark.parametrize(
    ("jumps", "law"),
    [
        ("merton", MERTON),
        ("kou", KOU),
        ("cgmy", LAWS["cgmy-0.5"]),
        ("nig", LAWS["nig"]),
        ("variance_gamma", LAWS["variance-gamma"]),
        ("tempered_stable", LAWS["uneven-sides"]),
    ],
)
def test_a_models_prices_are_recovered_without_a_guess(diffusion, truth, jumps, law):
    fit = jg.calibrate(MARKET, f"{diffusion}+{jumps}", fourier_quotes(MARKET, jg.Model(truth, law)))
    assert np.abs(exact_errors(fit)).max() < 1e-4
    assert fit.diagnostics.converged


def test_what_is_given_is_held():
    quotes = fourier_quotes(MARKET, BATES)
    model = {"diffusion": {"type": "heston", "kappa": 3}, "jumps": {"type": "merton", "stdev": 0.1}}
    fit = jg.calibrate(MARKET, model, quotes)
    assert (fit.model.diffusion.kappa, fit.model.jumps.stdev) == (3, 0.1)
    fit = jg.calibrate(MARKET, {"diffusion": HESTON, "jumps": {"type": "merton"}}, quotes)
    assert fit.model.diffusion == HESTON
    assert astuple(fit.model.jumps) == pytest.approx(astuple(MERTON), rel=1e-3)
    fit = jg.calibrate(MARKET, BATES, quotes)
    assert (fit.model, fit.diagnostics.iterations) == (BATES, 0)


def test_one_side_of_a_tempered_stable_law_is_fitted_alone():
    law = LAWS["down-only"]
    model = {"diffusion": jg.BlackScholes(0.1), "jumps": {"type": "tempered_stable", "down": {"alpha": 1.2}}}
    jumps = jg.calibrate(MARKET, model, fourier_quotes(MARKET, jg.Model(jg.BlackScholes(0.1), law))).model.jumps
    assert jumps.up is None
    assert astuple(jumps.down) == pytest.approx(astuple(law.down), rel=1e-3)


def test_american_quotes_with_dividends_give_their_model_back():
    market = jg.Market(100, 0.05, dividends=[jg.Dividend(0.2, 1.5), jg.Dividend(0.7, 1, 0.005)])
    truth, listed = jg.Model(jg.BlackScholes(0.15), KOU), options((0.25, 1), 7, exercise="american")
    prices = batch_prices(market, truth, listed)
    fit = jg.calibrate(market, "kou", [quote_of(each, price=price) for each, price in zip(listed, prices, strict=True)])
    assert batch_prices(market, fit.model, listed) == pytest.approx(prices, abs=2e-3)
    assert fit.diagnostics.max_vol_error < 2e-4


def test_a_fit_repeats_and_a_warm_start_is_short():
    quotes = fourier_quotes(MARKET, BATES)
    cold = jg.calibrate(MARKET, "bates", quotes)
    again = jg.calibrate(MARKET, "bates", quotes)
    assert (again.model, again.quotes) == (cold.model, cold.quotes)
    moved = jg.Model(replace(HESTON, v0=0.055), MERTON)
    warm = jg.calibrate(MARKET, "bates", fourier_quotes(MARKET, moved), start=cold)
    assert warm.diagnostics.iterations < cold.diagnostics.iterations / 2
    assert warm.model.diffusion.v0 == pytest.approx(0.055, rel=0.01)


def test_a_warm_start_decides_what_the_quotes_leave_open():
    for kappa in (0.5, 6):
        start = jg.Model(replace(HESTON, kappa=kappa))
        fit = jg.calibrate(MARKET, "heston", [jg.Quote(100, 0.25, implied_vol=0.23)], start=start)
        assert fit.model.diffusion.kappa == pytest.approx(kappa, rel=0.1)
        assert fit.diagnostics.max_vol_error < 1e-4


def test_a_parameter_at_its_limit_is_named():
    steep = fourier_quotes(MARKET, jg.Model(HESTON))
    fit = jg.calibrate(MARKET, {"diffusion": {"type": "heston", "xi": 0.1}}, steep)
    assert any(
        each.code == "parameter_at_limit" and "diffusion.rho" in each.message for each in fit.diagnostics.warnings
    )


def test_many_americans_under_bates_get_the_batchs_prices():
    """This many are priced as Europeans plus premiums, with one solve for all the strikes of a side."""
    market = jg.Market(100, 0.05, 0.03)
    quotes = [
        jg.Quote(strike, 0.25, kind, exercise="american", implied_vol=0.25)
        for strike in range(80, 120, 2)
        for kind in ("call", "put")
    ]
    fit = jg.calibrate(market, BATES, quotes)
    assert [quote.model_price for quote in fit.quotes] == pytest.approx(
        batch_prices(market, BATES, fit.quotes, 5e-4), abs=1e-5 * market.spot
    )
