"""Futures, which do not drift, and trading days, on which alone the spot is random."""

import math
import pickle
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid._problem.clock import CALENDAR_CLOCK, clock_of
from reference import lattice, trading_days
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price
from reference.models import assert_holds, priced

MODEL = jg.Model(jg.BlackScholes(0.25))
ALL_GREEKS = ["delta", "gamma", "theta", "vega", "rho", "dividend_rho"]
FRIDAY = date(2027, 3, 19)
# The New York Stock Exchange's, from March to July 2027.
HOLIDAYS = {date(2027, 3, 26), date(2027, 5, 31), date(2027, 6, 18), date(2027, 7, 5)}
NYSE = jg.TradingDays("XNYS")


def on_trading_days(today=FRIDAY, days=NYSE, rate=0.06, **fields):
    return jg.Market(100, rate, **{"dividend_yield": 0.02} | fields, valuation_date=today, trading_days=days)


def open_days(count, today=FRIDAY):
    days = [today + timedelta(k) for k in range(1, count + 1)]
    return [day.weekday() < 5 and day not in HOLIDAYS for day in days]


def black(days, trading, spot=100, strike=100, rate=0.06, payout=0.02, sigma=0.25):
    """A put with `days` of interest and `trading` days of variance."""
    return black_scholes(-1, spot, strike, days / 365, rate, payout, sigma * math.sqrt(trading / 252 * 365 / days))


def test_an_option_on_a_future_has_blacks_price_and_greeks():
    market = jg.Market(100, jg.Curve([0.5, 2], [0.03, 0.05]), future=True)
    result = priced(market, MODEL, jg.Vanilla("call", 105, 2), None, [*ALL_GREEKS, "buckets"])
    assert_holds(result, black_scholes(1, 100, 105, 2, 0.05, 0.05, 0.25))
    assert result.implied_vol == pytest.approx(0.25, abs=2e-5)
    assert (result.greeks.rho, result.greeks.dividend_rho) == (pytest.approx(-2 * result.price, rel=1e-5), 0)
    assert result.greeks.buckets["rate"] == pytest.approx([0, -2 * result.price], abs=5e-3)


def test_an_american_call_on_a_future_is_exercised_early_and_a_rate_shift_leaves_no_drift():
    def tree(rate):
        return lattice.american(lambda spots: np.maximum(spots - 90, 0), 100, 1, rate, rate, 0.25, steps=2000)

    item = jg.Item(jg.Market(100, 0.08, future=True), MODEL, jg.Vanilla("call", 90, 1, exercise="american"))
    (outcome,) = jg.price_batch([item], [jg.Scenario("up", rate_shift=0.02)])
    assert (outcome.result.price, outcome.scenarios["up"]) == pytest.approx((tree(0.08), tree(0.1)), abs=2e-3)
    assert outcome.result.greeks.rho == pytest.approx((tree(0.081) - tree(0.079)) / 0.002, rel=3e-3)
    quote = jg.Quote(90, 1, "call", exercise="american", price=tree(0.08))
    assert jg.implied_vols(item.market, [quote])[0].implied_vol == pytest.approx(0.25, abs=1e-4)


def test_parity_implies_the_futures_price_and_notices_a_second_future():
    def fit(futures):
        quotes = [
            jg.Quote(strike, time, kind, price=black_scholes(sign, future, strike, time, 0.05, 0.05, 0.3))
            for time, future in zip((0.2, 0.4, 0.6), futures, strict=True)
            for strike in (95, 100, 105)
            for kind, sign in (("call", 1), ("put", -1))
        ]
        return jg.calibrate(jg.Market(100, 0.05, future=True), "black_scholes", quotes, forwards="parity")

    one = fit((101, 101, 101))
    assert (one.market.spot, one.model.diffusion.sigma) == pytest.approx((101, 0.3), rel=1e-4)
    assert "each future apart" in str(fit((101, 101, 104)).diagnostics.warnings)


@pytest.mark.parametrize(
    ("today", "maturity", "days", "trading"),
    [
        ("2027-03-19", "2027-03-22", NYSE, 1),
        ("2027-03-19", "2027-03-28", NYSE, 4),  # A Sunday, after Good Friday.
        ("2027-03-20", "2027-03-23", NYSE, 2),
        ("2027-03-19T00:00Z", "2027-03-23T00:00Z", NYSE, 2),
        ("2027-03-19", 10 / 365, jg.TradingDays(holidays=["2027-03-23"]), 5),
        ("2027-03-18", "2027-03-19T18:00", NYSE, 0.75),
        ("2027-03-19T12:00", "2027-03-22T06:00", NYSE, 0.75),
        # In New York it is still Friday, 18:00. At the valuation's own offset the weekend has begun.
        ("2027-03-20T07:00+09:00", "2027-03-22T16:00-04:00", NYSE, 22 / 24),
        ("2027-03-20T07:00+09:00", "2027-03-22T12:00+09:00", jg.TradingDays(holidays=[]), 0.5),
        # The clocks go forward on the Sunday between.
        ("2027-03-12T18:00-05:00", "2027-03-15T06:00-04:00", NYSE, 0.5),
    ],
)
def test_which_days_count(today, maturity, days, trading):
    market, put = on_trading_days(today, days), jg.Vanilla("put", 100, maturity)
    exact = black(365 * jg.Item(market, MODEL, put).payoff.maturity, trading)
    result = priced(market, MODEL, put, 1e-5)
    assert_holds(result, exact, 1e-6)
    assert result.implied_vol == pytest.approx(0.25, rel=1e-5)
    assert jg.implied_vols(market, [jg.Quote(100, maturity, "put", price=exact)])[0].implied_vol == pytest.approx(0.25)


def test_nothing_is_random_before_the_market_opens():
    market, put = on_trading_days(dividend_yield=0.06), jg.Vanilla("put", 100, "2027-03-21")
    result = jg.price(market, jg.Model(jg.BlackScholes(0.3), jg.Merton(5, 0, 0.1)), put, greeks=["vega", "model"])
    assert (result.price, result.implied_vol, result.greeks.vega, *set(result.greeks.model.values())) == (0, None, 0, 0)
    assert "next opens" in jg.implied_vols(market, [jg.Quote(100, "2027-03-21", "put", price=0.1)])[0].error.message


def test_jumps_and_a_random_variance_run_on_trading_days_too():
    model, trading = jg.Model(jg.Heston(0.09, 3, 0.04, 0.6, -0.6), jg.Merton(2, -0.08, 0.1)), sum(open_days(90)) / 243
    same = jg.Market(100, 0.06 * 90 / 365 / trading, 0.02 * 90 / 365 / trading)
    result = priced(on_trading_days(days=jg.TradingDays("XNYS", per_year=243)), model, jg.Vanilla("put", 95, 90 / 365))
    assert_holds(result, fourier_price(same, model, jg.Vanilla("put", 95, trading)))


@pytest.mark.parametrize("model", [MODEL, jg.Model(jg.LocalVol([50, 200], [0], [[0.25, 0.25 + 1e-9]]))])
def test_greeks_and_rolls_are_per_calendar_time(model):
    trading = sum(open_days(60))
    item = jg.Item(on_trading_days(), model, jg.Vanilla("put", 100, 60 / 365), None, ALL_GREEKS)
    (outcome,) = jg.price_batch([item], [jg.Scenario(days, time_shift=days / 365) for days in (1, 2, 3, 7)])
    wanted = {
        "theta": (black(60 - 1e-3, trading - 1e-3) - black(60 + 1e-3, trading + 1e-3)) / 2e-3 * 365,
        "vega": (black(60, trading, sigma=0.2501) - black(60, trading, sigma=0.2499)) / 2e-4,
        "rho": (black(60, trading, rate=0.0601) - black(60, trading, rate=0.0599)) / 2e-4,
        "dividend_rho": (black(60, trading, payout=0.0201) - black(60, trading, payout=0.0199)) / 2e-4,
    }
    assert {name: getattr(outcome.result.greeks, name) for name in wanted} == pytest.approx(wanted, rel=1e-3)
    for days, gone in ((1, 0), (2, 0), (3, 1), (7, 4)):
        assert outcome.scenarios[str(days)] == pytest.approx(black(60 - days, trading - gone), abs=1e-3)


@pytest.mark.parametrize("today", [FRIDAY, date(2027, 3, 22)])
@pytest.mark.parametrize(
    ("days", "model"), [(9, MODEL), (60, MODEL), (30, jg.Model(jg.Heston(0.0625, 1, 0.0625, 0, 0)))]
)
def test_an_american_and_a_barrier_feel_each_weekends_interest(today, days, model):
    market, is_open = on_trading_days(today, rate=0.15), open_days(days, today)
    result = priced(market, model, jg.Vanilla("put", 103, days / 365, exercise="american"))
    steps = 9_000 // days
    exact = trading_days.american(lambda spots: np.maximum(103 - spots, 0), 100, is_open, 0.15, 0.02, 0.25, 252, steps)
    assert_holds(result, exact, 2e-4)
    result = priced(market, model, jg.Touch("no_touch", days / 365, lower=97))
    assert_holds(result, trading_days.no_touch(97, 100, is_open, 0.15, 0.02, 0.25), 1e-6)


def test_the_estimate_holds_for_a_level_checked_again_before_the_market_opens():
    # The forward rises, so only Friday's check can bind: those on Saturday and Sunday change nothing.
    def knock_in(**calendar):
        barrier = jg.KnockIn(lower=99.2, monitoring_times=jg.Schedule("2027-03-16", "2027-03-22", "1D", **calendar))
        return priced(on_trading_days(date(2027, 3, 15)), MODEL, jg.Vanilla("call", 96, "2027-03-22", barrier=barrier))

    assert_holds(knock_in(), (exact := knock_in(calendar="XNYS")).price, exact.diagnostics.error_estimate)


def test_curves_dividends_and_surfaces_keep_their_dates():
    def market(rates=(0.03, 0.06), amount=2.0):
        curve = jg.Curve(["2027-04-04", "2027-06-01"], rates)
        return on_trading_days(rate=curve, dividends=[jg.Dividend("2027-04-10", amount)], dividend_model="escrowed")

    def exact(rates=(0.03, 0.06), amount=2.0):
        paid_on = (16 * rates[0] + 6 * (74 * rates[1] - 16 * rates[0]) / 58 - 22 * 0.02) / 365
        variance = 0.2**2 * sum(open_days(30)) + 0.4**2 * sum(open_days(74)[30:])
        return black(74, 1, 100 - amount * math.exp(-paid_on), rate=rates[1], sigma=math.sqrt(variance))

    model = jg.Model(jg.LocalVol([100], ["2027-04-18", "2150-01-01"], [[0.2], [0.4]], "step"))
    result = priced(market(), model, jg.Vanilla("put", 100, "2027-06-01"), None, ["buckets"])
    assert_holds(result, exact())
    by_rates = [(exact(rates) - exact()) / 1e-6 for rates in ((0.03 + 1e-6, 0.06), (0.03, 0.06 + 1e-6))]
    assert result.greeks.buckets["rate"] == pytest.approx(by_rates, abs=0.02)
    assert result.greeks.buckets["dividends"] == pytest.approx([(exact(amount=2.001) - exact()) / 1e-3], rel=2e-3)
    plain = priced(replace(market(), dividends=()), model, jg.Vanilla("put", 100, "2027-06-01"), None, ["buckets"])
    by_last = (exact((0.03, 0.06 + 1e-6), 0) - exact(amount=0)) / 1e-6
    assert plain.greeks.buckets["rate"] == pytest.approx([0, by_last], abs=0.02)


@pytest.mark.parametrize("name", ["black_scholes", "cev", "local_vol"])
def test_a_vol_that_is_flat_in_trading_time_is_fitted_as_flat(name):
    quotes = [
        jg.Quote(strike, days / 365, "put", price=black(days, sum(open_days(days)), strike=strike))
        for days in (3, 10, 35, 91)
        for strike in (98, 100, 102)
    ]
    fit = jg.calibrate(on_trading_days(), name, quotes)
    diffusion = fit.model.diffusion
    assert np.ravel(diffusion.vols if name == "local_vol" else diffusion.sigma) == pytest.approx(0.25, abs=3e-3)
    assert fit.diagnostics.max_vol_error < 2e-4
    assert_holds(priced(fit.market, fit.model, jg.Vanilla("put", 100, 10 / 365)), quotes[4].price, 1e-3)


def test_clocks_survive_the_trip_to_another_process():
    for clock in (CALENDAR_CLOCK, clock_of(on_trading_days()).rolled(0.1)):
        assert pickle.loads(pickle.dumps(clock)) == clock


@pytest.mark.parametrize(
    ("build", "loc", "words"),
    [
        (lambda: jg.Market(100, 0.05, 0.01, future=True), ("dividend_yield",), "no drift"),
        (lambda: jg.Market(100, 0.05, dividends=[jg.Dividend(1, 1)], future=True), ("dividends",), "pays nothing"),
        (lambda: jg.Market(100, 0.05, trading_days=NYSE), ("trading_days",), "valuation_date"),
        (jg.TradingDays, ("calendar",), "or holidays"),
        (lambda: jg.TradingDays("XNYS", holidays=[]), ("holidays",), "not both"),
        (lambda: jg.TradingDays("XNYS", per_year=1), ("per_year",), "as in 252"),
        (
            lambda: jg.price(on_trading_days("2099-01-05"), MODEL, jg.Vanilla("put", 100, 5)),
            ("market", "trading_days", "calendar"),
            "not in 2101",
        ),
    ],
)
def test_bad_input_names_its_field(build, loc, words):
    with pytest.raises(jg.InputError, match=words) as caught:
        build()
    assert caught.value.loc == loc
