import math
from dataclasses import replace

import pytest

import jumpgrid as jg
from reference.closed_forms import black_scholes, expected, knock_out, one_touch
from reference.fourier import fourier_price
from reference.models import KOU, LAWS, MARKET, assert_agree, assert_holds, priced

PLAIN = jg.Model(jg.BlackScholes(0.2))
CALL = jg.Vanilla("call", 100, 1)


def exact_call(barrier, spot):
    return knock_out(lambda level: max(level - 100, 0), barrier, spot, 100, 1, 0.05, 0.02, 0.2)


@pytest.mark.parametrize(("side", "level", "spot"), [("lower", 90, 90.01), ("lower", 105, 106), ("upper", 130, 129.99)])
def test_price_and_greeks_next_to_a_barrier(side, level, spot):
    payoff = replace(CALL, barrier=jg.KnockOut(**{side: level}))
    result = priced(replace(MARKET, spot=spot), PLAIN, payoff, None, ["delta", "gamma"])
    down, middle, up = (exact_call(level, spot + move) for move in (-0.005, 0, 0.005))
    assert_holds(result, middle)
    assert result.greeks.delta == pytest.approx((up - down) / 0.01, rel=1e-3)
    assert result.greeks.gamma == pytest.approx((up - 2 * middle + down) / 0.005**2, rel=1e-3, abs=2e-5)


def test_a_knock_out_pays_its_rebate_at_the_hit_and_a_knock_in_at_maturity():
    out = exact_call(130, 100)
    paid_at_hit = 3 * one_touch(130, 100, 1, 0.05, 0.02, 0.2)
    assert_holds(priced(MARKET, PLAIN, replace(CALL, barrier=jg.KnockOut(upper=130, rebate=3))), out + paid_at_hit)
    never_hit = knock_out(lambda _: 3, 130, 100, 100, 1, 0.05, 0.02, 0.2)
    exact = black_scholes(1, 100, 100, 1, 0.05, 0.02, 0.2) - out + never_hit
    assert_holds(priced(MARKET, PLAIN, replace(CALL, barrier=jg.KnockIn(upper=130, rebate=3))), exact)


def test_a_digital_struck_next_to_its_barrier_keeps_second_order():
    payoff = jg.Digital("put", 102, 0.5, barrier=jg.KnockIn(lower=100))
    market = replace(MARKET, spot=105)
    out = knock_out(lambda level: float(level < 102), 100, 105, 102, 0.5, 0.05, 0.02, 0.2)
    result = priced(market, PLAIN, payoff, 1e-6)
    assert_holds(result, fourier_price(market, PLAIN, replace(payoff, barrier=None)) - out)
    assert result.diagnostics.observed_order == pytest.approx(2, abs=0.2)


def test_jumps_past_a_barrier_count():
    """Every jump lands far beyond the barrier, and the drift leads away from it."""
    model = jg.Model(jg.BlackScholes(0), jg.Merton(0.7, -2, 0.01))
    payoff = jg.Digital("call", 50, 1, barrier=jg.KnockOut(lower=90, rebate=0.25))
    assert_holds(priced(MARKET, model, payoff), math.exp(-0.75) + 0.25 * 0.7 / 0.75 * -math.expm1(-0.75))


@pytest.mark.parametrize("law", ["variance-gamma", "nig", "cgmy-1.5"])
def test_a_martingale_stopped_at_a_barrier_keeps_its_mean(law):
    """Without upward jumps the spot is 130 at the hit, so the rebate makes a knock-out call the stopped spot."""
    side = {"variance-gamma": (5, 8, 0), "nig": (0.15, 5, 1), "cgmy-1.5": (0.03, 5, 1.5)}[law]
    model = jg.Model(jg.BlackScholes(0.25), jg.TemperedStable(down=jg.TemperedSide(*side)))
    result = priced(
        jg.Market(100, 0.05), model, jg.Vanilla("call", 1e-3, 5, barrier=jg.KnockOut(upper=130, rebate=130))
    )
    assert_holds(result, 100, 1e-3)


@pytest.mark.parametrize("law", ["variance-gamma", "nig"])
def test_many_small_jumps_keep_second_order_at_a_barrier(law):
    payoff = jg.Vanilla("put", 102, 5, barrier=jg.KnockOut(upper=133, rebate=1))
    model = jg.Model(jg.BlackScholes(0.27), LAWS[law])
    tight = priced(MARKET, model, payoff, 2e-5)
    assert tight.diagnostics.observed_order > 1.8
    for tolerance in (1e-2, 1e-3):
        assert_agree(priced(MARKET, model, payoff, tolerance), tight)


def test_a_discrete_barrier_is_checked_only_on_its_dates():
    def survivor(spot):
        return black_scholes(1, spot, 100, 0.7, 0.05, 0.02, 0.2) if 95 < spot < 125 else 2.0

    payoff = replace(CALL, barrier=jg.KnockOut(lower=95, upper=125, rebate=2, monitoring_times=[0.3]))
    result = priced(replace(MARKET, spot=90), PLAIN, payoff, 1e-5)
    assert_holds(result, expected(survivor, 90, 0.3, 0.05, 0.02, 0.2, (95, 125)), 1e-7)
    assert result.diagnostics.warnings == ()


def test_a_barrier_checked_at_maturity_cuts_the_payoff():
    model = jg.Model(jg.BlackScholes(0.2), KOU)
    parts = (CALL, replace(CALL, strike=120), jg.Digital("call", 120, 1, cash=20))
    whole, above, step = (fourier_price(MARKET, model, part) for part in parts)
    payoff = replace(CALL, barrier=jg.KnockOut(upper=120, monitoring_times=[1]))
    assert_holds(priced(MARKET, model, payoff), whole - above - step)


@pytest.mark.parametrize("dates", [None, [0, 0.5]])
@pytest.mark.parametrize("spot", [110, 150])
def test_a_spot_at_or_past_the_barrier_has_hit_it(spot, dates):
    market, model = replace(MARKET, spot=spot), jg.Model(jg.BlackScholes(0.2), KOU)
    out, into = (
        jg.price(market, model, replace(CALL, barrier=kind(upper=110, rebate=2, monitoring_times=dates)))
        for kind in (jg.KnockOut, jg.KnockIn)
    )
    assert (out.price, out.greeks.delta, out.greeks.theta, out.greeks.rho) == (2, 0, 0, 0)
    assert into.price == jg.price(market, model, CALL).price
    assert [result.diagnostics.warnings[0].code for result in (out, into)] == ["barrier_breached"] * 2


@pytest.mark.parametrize("dates", [None, [0.5, 1]])
def test_barriers_out_of_reach_change_nothing(dates):
    model = jg.Model(jg.BlackScholes(0.2), KOU)
    levels = {"lower": 1e-9, "upper": 1e12, "rebate": 1, "monitoring_times": dates}
    assert_holds(
        priced(MARKET, model, replace(CALL, barrier=jg.KnockOut(**levels))), fourier_price(MARKET, model, CALL)
    )
    assert_holds(priced(MARKET, model, replace(CALL, barrier=jg.KnockIn(**levels))), math.exp(-0.05))


def test_gamma_beside_a_barrier_is_refined_past_the_price():
    market, model = jg.Market(100, 0.01), jg.Model(jg.BlackScholes(0.356), jg.CGMY(0.428, 24.8, 50.8, 0.867))
    payoff = jg.Vanilla("put", 100, 0.176, barrier=jg.KnockOut(upper=101.2, rebate=1.14))
    below, at, above = (priced(replace(market, spot=spot), model, payoff, 2e-6).price for spot in (99.8, 100, 100.2))
    gamma = priced(market, model, payoff, None, ["gamma"]).greeks.gamma
    assert gamma == pytest.approx((below - 2 * at + above) / 0.2**2, rel=0.02)


DOWN_AND_OUT_PUTS = {
    level: jg.Vanilla("put", 100, 0.5, exercise=jg.American(), barrier=jg.KnockOut(lower=level)) for level in (90, 90.8)
}
UP_AND_OUT_CALL = jg.Vanilla("call", 100, 0.5, exercise=jg.American(), barrier=jg.KnockOut(upper=117.5))


@pytest.mark.parametrize("tolerance", [0.1, 0.02])
@pytest.mark.parametrize("two_factor", [False, True])
@pytest.mark.parametrize(
    ("market", "sigma", "law", "payoff", "exact", "precision"),
    [
        (jg.Market(100, 0.067, 0.014), 0.26, jg.VarianceGamma(0.15, 0.3, -0.1), DOWN_AND_OUT_PUTS[90.8], 4.76707, 3e-5),
        (jg.Market(102, 0.05), 0, jg.CGMY(0.035, 6.5, 12.8, 1.5), UP_AND_OUT_CALL, 6.847, 3e-4),
        (jg.Market(111, 0.07231), 0.1807, jg.CGMY(0.0009335, 6.568, 8.722, 1.98), DOWN_AND_OUT_PUTS[90], 3.8374, 2e-4),
    ],
    ids=["variance-gamma", "pure-jump", "alpha-near-2"],
)
def test_exercise_in_a_strip_along_a_knock_out(market, sigma, law, payoff, exact, precision, two_factor, tolerance):
    """The exact prices are extrapolated from fixed grids with 16,000 time steps, which leave no splitting error."""
    diffusion = jg.Heston(sigma**2, 1, sigma**2, 0, 0) if two_factor else jg.BlackScholes(sigma)
    assert_holds(priced(market, jg.Model(diffusion, law), payoff, tolerance), exact, precision)


def test_an_american_digital_with_a_start_keeps_its_bound_under_stiff_jumps():
    model = jg.Model(jg.BlackScholes(0), jg.CGMY(8.86734e-05, 9.4098, 9.68736, 1.98))
    digital = jg.Digital("call", 100, 1, exercise=jg.American(0.5), cash=10)
    # From 8,000 time steps on fixed grids.
    assert_holds(priced(jg.Market(96.37329, 0.01851, 0.01682), model, digital, 0.5), 5.513, 2e-3)
