"""Asks with no bid, and spreads so wide that their mids mislead."""

import numpy as np
import pytest

import jumpgrid as jg
from reference.chains import fourier_quotes, options, warning_codes
from reference.closed_forms import black_scholes
from reference.models import HESTON, MARKET

FLAT = jg.Market(100, 0)


def between(strike, time, bid_vol, ask_vol):
    sign, kind = (1, "call") if strike >= 100 else (-1, "put")
    bid, ask = (black_scholes(sign, 100, strike, time, 0, 0, vol) for vol in (bid_vol, ask_vol))
    return jg.Quote(strike, time, kind, bid=bid, ask=ask)


def test_an_ask_with_no_bid_holds_down_a_wing():
    smile = [
        between(strike, 0.1, vol - 0.02, vol + 0.02)
        for strike, vol in ((95, 0.2), (100, 0.2), (105, 0.23), (110, 0.28))
    ]
    lone = jg.Quote(125, 0.1, "call", bid=0, ask=0.01)
    ignored = jg.calibrate(FLAT, "local_vol", [*smile, jg.Quote(125, 0.1, "call", bid=0, ask=0.01, weight=0)])
    assert ignored.quotes[-1].model_price > 3 * lone.ask
    fit = jg.calibrate(FLAT, "local_vol", [*smile, lone])
    assert not fit.quotes[-1].used
    assert fit.quotes[-1].model_price < 1.05 * lone.ask
    assert fit.diagnostics.share_within_spread == 1
    assert not fit.diagnostics.warnings
    assert "above_ask" in warning_codes(jg.calibrate(FLAT, ignored.model, [*smile, lone]))


def test_a_parametric_fit_feels_a_lone_ask_only_from_above():
    quote = between(100, 0.5, 0.2, 0.3)
    low, high = (jg.Quote(140, 0.5, "call", ask=between(140, 0.5, 0.1, vol).ask) for vol in (0.21, 0.4))
    assert jg.calibrate(FLAT, "black_scholes", [quote, high]).model.diffusion.sigma == pytest.approx(0.25, abs=1e-5)
    assert jg.calibrate(FLAT, "black_scholes", [quote, low]).model.diffusion.sigma == pytest.approx(0.212, abs=0.002)


@pytest.mark.parametrize(("bids", "lone_asks"), [((1.2, 2.0, 3.0), 0), ((2.6, 4.1, 6.1), 1)])
def test_wide_quotes_in_the_money_do_not_set_a_wing(bids, lone_asks):
    """Their bids are below intrinsic value; or they are above it, and a lone ask says that the wing is worthless."""
    sound = [between(strike, 0.0012, 0.12, 0.18) for strike in (99.5, 100, 100.3)]
    sound += [jg.Quote(102, 0.0012, "call", bid=0, ask=0.01)] * lone_asks
    junk = [
        jg.Quote(strike, 0.0012, "put", bid=bid, ask=bid + 7)
        for strike, bid in zip((102.5, 104, 106), bids, strict=True)
    ]
    fit = jg.calibrate(FLAT, "local_vol", sound + junk)
    assert all(quote.reason.startswith("in the money") for quote in fit.quotes[-3:])
    assert np.array(fit.model.diffusion.vols) == pytest.approx(0.15, abs=0.005)


@pytest.mark.parametrize(("time", "bid_vol", "ask_vol"), [(0.45, 0.24, 0.36), (0.3, 0.13, 0.26)])
def test_one_wide_expiry_does_not_spoil_its_neighbours(time, bid_vol, ask_vol):
    """A flat 25 % is within every spread. The wide mids alone would leave the next row, or their own, no variance."""
    strikes = range(80, 125, 5)
    quotes = [between(strike, each, 0.248, 0.252) for each in (0.25, 0.5, 1) for strike in strikes]
    fit = jg.calibrate(FLAT, "local_vol", quotes + [between(strike, time, bid_vol, ask_vol) for strike in strikes])
    assert fit.diagnostics.share_within_spread == 1
    assert np.min(fit.model.diffusion.vols) > 0.1


def test_the_error_in_half_spreads_is_not_ruled_by_a_wide_quote():
    quotes = [between(100, 1, 0.24, 0.26), between(105, 1, 0.245, 0.255), between(130, 1, 0.25, 0.45)]
    diagnostics = jg.calibrate(FLAT, jg.Model(jg.BlackScholes(0.25)), quotes).diagnostics
    assert diagnostics.rms_spread_error == pytest.approx(3**-0.5, abs=1e-3)


@pytest.mark.parametrize("model", ["heston", "lsv"])
def test_one_expiry_leaves_hestons_parameters_undetermined(model):
    one, several = (fourier_quotes(MARKET, jg.Model(HESTON), options(times)) for times in ((0.3,), (0.1, 0.3, 1)))
    (warning,) = jg.calibrate(MARKET, model, one).diagnostics.warnings
    assert warning.code == "parameters_undetermined"
    assert "diffusion.kappa" in warning.message
    assert not jg.calibrate(MARKET, model, several).diagnostics.warnings
