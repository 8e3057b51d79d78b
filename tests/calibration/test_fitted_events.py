"""Fitting the size of an event, and noticing one that is missing."""

import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference.chains import batch_prices, fourier_quotes, options, quote_of, warning_codes
from reference.models import LOCAL_VOL

MARKET = jg.Market(100, 0.04, 0.01, valuation_date="2027-01-04")
MERTON, EARNINGS = jg.Merton(0.6, -0.1, 0.12), jg.JumpEvent(25 / 365, 0.07)
OPTIONS = options([days / 365 for days in (11, 18, 32, 46, 74, 165)], strikes=7)
QUOTES = fourier_quotes(MARKET, jg.Model(jg.BlackScholes(0.25), MERTON, events=[EARNINGS]), OPTIONS)


def to_fit(diffusion, *events, jumps="merton"):
    return {"diffusion": {"type": diffusion}, "jumps": jumps and {"type": jumps}, "events": events}


def test_a_parametric_fit_gives_the_event_and_the_jumps_back():
    fit = jg.calibrate(MARKET, to_fit("black_scholes", {"time": "2027-01-29"}), QUOTES)
    (event,) = fit.model.events
    assert (event.time, event.stdev, fit.model.diffusion.sigma) == pytest.approx((25 / 365, 0.07, 0.25), rel=1e-3)
    assert list(vars(fit.model.jumps).values()) == pytest.approx([0.6, -0.1, 0.12], rel=1e-2)
    assert not warning_codes(fit)


def test_a_surface_leaves_the_event_its_size_and_stays_smooth_across_the_date():
    prices = batch_prices(MARKET, jg.Model(LOCAL_VOL, MERTON, events=[EARNINGS]), OPTIONS, 1e-4)
    quotes = [quote_of(option, price=price) for option, price in zip(OPTIONS, prices, strict=True)]
    fit = jg.calibrate(MARKET, to_fit("local_vol", {"time": "2027-01-29"}), quotes)
    assert fit.model.events[0].stdev == pytest.approx(0.07, rel=0.02)
    at_the_money = [np.interp(100, fit.model.diffusion.spots, row) for row in fit.model.diffusion.vols]
    assert at_the_money[2] == pytest.approx((at_the_money[1] + at_the_money[3]) / 2, rel=0.03)
    assert batch_prices(fit.market, fit.model, OPTIONS) == pytest.approx(prices, abs=3e-3)


def test_outcomes_share_the_stdev_that_they_leave_out_and_a_given_event_is_held():
    vote = jg.JumpEvent(0.15, outcomes=[jg.Outcome(0.7, 0.03, 0.02), jg.Outcome(0.3, -0.1, 0.02)])
    quotes = fourier_quotes(MARKET, jg.Model(jg.BlackScholes(0.15), events=[EARNINGS, vote]), OPTIONS)
    outcomes = [{"probability": 0.7, "mean": 0.03}, {"probability": 0.3, "mean": -0.1}]
    for diffusion in ("black_scholes", "local_vol"):
        fit = jg.calibrate(
            MARKET, to_fit(diffusion, EARNINGS, {"time": 0.15, "outcomes": outcomes}, jumps=None), quotes
        )
        assert fit.model.events[0] == EARNINGS
        assert [outcome.stdev for outcome in fit.model.events[1].outcomes] == pytest.approx([0.02, 0.02], rel=0.03)
        assert all(abs(quote.vol_error) < 5e-4 for quote in fit.quotes if quote.used)


def test_american_quotes_give_the_event_back():
    puts = [jg.Vanilla("put", strike, time, exercise="american") for strike in (95, 102) for time in (0.05, 0.2)]
    prices = batch_prices(MARKET, jg.Model(jg.BlackScholes(0.25), events=[EARNINGS]), puts, 1e-4)
    quotes = [quote_of(option, price=price) for option, price in zip(puts, prices, strict=True)]
    fit = jg.calibrate(MARKET, to_fit("black_scholes", {"time": EARNINGS.time}, jumps=None), quotes)
    assert fit.model.events[0].stdev == pytest.approx(0.07, rel=2e-3)


def test_a_step_in_the_variance_suggests_an_event_and_a_slope_does_not():
    (note,) = [
        each for each in jg.calibrate(MARKET, "bs", QUOTES).diagnostics.warnings if each.code == "event_suggested"
    ]
    assert "between the expiries 2027-01-22 and 2027-02-05" in note.message
    assert "stdev of 7." in note.message
    for v0, theta in ((0.3, 0.04), (0.01, 0.2)):
        quotes = fourier_quotes(MARKET, jg.Model(jg.Heston(v0, 8, theta, 0.5, -0.6), MERTON), OPTIONS[3::7])
        assert "event_suggested" not in warning_codes(jg.calibrate(MARKET, "bs", quotes))


@pytest.mark.parametrize("diffusion", ["black_scholes", "local_vol"])
def test_sizes_that_the_quotes_cannot_give_are_reported(diffusion):
    flat = [jg.Quote(100, option.maturity, implied_vol=0.25) for option in OPTIONS[::7]]
    stepped = [replace(q, implied_vol=math.sqrt(0.0625 + 0.0049 / q.maturity * (q.maturity > 0.07))) for q in flat]

    def fit(quotes, *times):
        return jg.calibrate(MARKET, to_fit(diffusion, *({"time": time} for time in times), jumps=None), quotes)

    assert fit(flat, 0.07).model.events[0].stdev < 0.004
    assert "event_ignored" in warning_codes(fit(flat, "2027-01-04"))
    shared = fit(stepped, 0.06, 0.07)
    assert sum(event.stdev**2 for event in shared.model.events) == pytest.approx(0.0049, rel=0.02)
    assert "parameters_undetermined" in warning_codes(shared)
    with pytest.raises(jg.InputError, match="no usable quote expires on or after") as caught:
        fit(flat, 0.07, 1.0)
    assert caught.value.loc == ("model", "events", 1, "stdev")


def test_under_a_surface_one_expiry_cannot_size_an_event():
    with pytest.raises(jg.InputError, match="needs two expiries"):
        jg.calibrate(MARKET, to_fit("local_vol", {"time": 0.01}, jumps=None), QUOTES[:7])
