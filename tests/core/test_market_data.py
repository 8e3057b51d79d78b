import math
from dataclasses import replace

import pytest

import jumpgrid as jg
from reference.closed_forms import black_scholes, expected, knock_out
from reference.fourier import fourier_price
from reference.models import HESTON, KOU, MARKET, assert_agree, assert_holds, priced

PLAIN = jg.Model(jg.BlackScholes(0.3))
CALL = jg.Vanilla("call", 100, 1)


def paying(*dividends):
    return replace(MARKET, dividends=[jg.Dividend(*dividend) for dividend in dividends])


@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.2), HESTON, jg.CEV(0.2, 1 - 1e-12, 100)], ids=str)
@pytest.mark.parametrize("maturity", [0.1, 0.8, 4])
def test_curves_have_flat_forwards(diffusion, maturity):
    market = jg.Market(100, jg.Curve([0.25, 1, 2], [-0.01, 0.04, 0.05]), jg.Curve([0.5], [0.03]))
    payoff = replace(CALL, maturity=maturity)
    same = jg.BlackScholes(0.2) if isinstance(diffusion, jg.CEV) else diffusion
    assert_holds(priced(market, jg.Model(diffusion, KOU), payoff), fourier_price(market, jg.Model(same, KOU), payoff))


@pytest.mark.parametrize(("option_type", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize(("time", "amount"), [(0.4, 5), (1e-4, 5), (0.999, 5), (0.5, 70), (0.5, 300)])
def test_the_spot_drops_by_a_dividend_but_not_below_zero(option_type, sign, time, amount):
    def after(spot):
        return black_scholes(sign, spot - amount, 100, 1 - time, 0.05, 0.02, 0.3)

    result = priced(paying((time, amount)), PLAIN, replace(CALL, option_type=option_type))
    assert_holds(result, expected(after, 100, time, 0.05, 0.02, 0.3, (amount, amount + 100)), 1e-7)


def test_an_american_call_is_exercised_just_before_a_dividend():
    def best(spot):
        return max(spot - 100, black_scholes(1, spot - 6, 100, 0.3, 0.05, 0, 0.3))

    market = jg.Market(100, 0.05, dividends=[jg.Dividend(0.7, 6)])
    result = priced(market, PLAIN, replace(CALL, exercise=jg.American()), 1e-4)
    assert_holds(result, expected(best, 100, 0.7, 0.05, 0, 0.3), 1e-6)


def test_a_dividend_at_maturity_is_paid_before_the_payoff_is_read():
    model = jg.Model(jg.BlackScholes(0.2), KOU)
    assert_holds(priced(paying((1, 5)), model, CALL), fourier_price(MARKET, model, replace(CALL, strike=105)))
    market = jg.Market(100, 0.05, dividends=[jg.Dividend(1, 5)])
    assert_holds(priced(market, model, replace(CALL, exercise=jg.American())), fourier_price(market, model, CALL))


def test_dividends_come_in_any_order_and_add_up():
    scattered = priced(paying((0.7, 1), (0.1 + 0.2, 2), (-1, 9), (0, 9), (0.3, 1), (2, 9)), PLAIN, CALL)
    assert scattered.price == pytest.approx(priced(paying((0.3, 3), (0.7, 1)), PLAIN, CALL).price, abs=1e-12)
    assert [warning.code for warning in scattered.diagnostics.warnings] == ["dividend_ignored"]


@pytest.mark.parametrize("dates", [None, [0.5]])
def test_a_dividend_can_carry_the_spot_over_a_barrier(dates):
    market = jg.Market(100, 0, dividends=[jg.Dividend(0.5, 40)])
    payoff = replace(CALL, barrier=jg.KnockOut(lower=80, rebate=3, monitoring_times=dates))
    assert_holds(priced(market, jg.Model(jg.BlackScholes(0.02)), payoff), 3)


def test_irregular_dates_need_one_ladder_a_grid():
    days = [day / 365 for day in range(1, 354) if day % 7 not in (5, 6)]
    market, model = paying(*((0.013 + 0.047 * count, 0.3) for count in range(20))), jg.Model(jg.BlackScholes(0.2), KOU)
    payoff = replace(CALL, barrier=jg.KnockOut(lower=85, monitoring_times=days))
    result = priced(market, model, payoff)
    assert sum(vars(result.diagnostics.cache).values()) == len(result.diagnostics.levels)
    assert_agree(result, priced(market, model, payoff, 1e-4))


def test_a_dividend_that_may_well_take_the_whole_spot_keeps_the_bound():
    rate, payout, sigma, paid = 0.390802, 0.01618, 1.996908, jg.Dividend(2.148, 18.262497)
    put = jg.Vanilla("put", 81.687118, 2.739726)

    def after(spot):
        return black_scholes(-1, spot - paid.amount, put.strike, put.maturity - paid.time, rate, payout, sigma)

    exact = expected(after, 100, paid.time, rate, payout, sigma, kinks=[paid.amount])
    assert_holds(priced(jg.Market(100, rate, payout, [paid]), jg.Model(jg.BlackScholes(sigma)), put), exact, 1e-6)


SPIKES, DAY = (0.07, 0.29, 0.46, 0.71, 0.93), 1 / 365


@pytest.mark.parametrize("option_type", ["call", "put"])
def test_dividends_written_as_one_day_yields_get_steps_of_their_own(option_type):
    times = [time for spike in SPIKES for time in (spike, spike + DAY)] + [2]
    paid = [0.015 * min((place + 1) // 2, len(SPIKES)) for place in range(len(times))]
    market = jg.Market(100, 0.04, jg.Curve(times, [total / time for total, time in zip(paid, times, strict=True)]))
    request = market, jg.Model(jg.BlackScholes(0.2)), jg.Vanilla(option_type, 100, 1, exercise=jg.American())
    brute_force = jg.price(*request, jg.Grid(space_steps=800, time_steps=8_000), ())
    assert_holds(priced(*request), brute_force.price, brute_force.diagnostics.error_estimate)


@pytest.mark.parametrize("tolerance", [0.02, 1e-3])
def test_earnings_days_in_a_surface_get_steps_of_their_own(tolerance):
    """Without drift, a barrier option sees only the total variance."""
    times = [time for spike in SPIKES for time in (spike - DAY, spike, spike + DAY)]
    surface = jg.LocalVol([100], times, [[vol] for _ in SPIKES for vol in (0.2, 1.4, 0.2)])
    variance = 0.2**2 + len(SPIKES) * 2 * DAY * ((0.2**2 + 0.2 * 1.4 + 1.4**2) / 3 - 0.2**2)
    exact = knock_out(lambda level: max(level - 100, 0), 125, 100, 100, 1, 0, 0, math.sqrt(variance))
    call = jg.Vanilla("call", 100, 1, barrier=jg.KnockOut(upper=125))
    assert_holds(priced(jg.Market(100, 0), jg.Model(surface), call, tolerance), exact)


@pytest.mark.parametrize("width", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize(
    "exercise", [jg.American(), jg.Bermudan([0.5]), jg.Bermudan([0.5 - 5e-7, 0.5 + 5e-7])], ids=str
)
def test_a_narrow_spike_in_the_yield_is_a_proportional_dividend(width, exercise):
    """The call is best exercised just before the spike, or never."""
    curve = jg.Curve([0.5, 0.5 + width, 1], [0, 0.1 / (0.5 + width), 0.1])
    result = jg.price(
        jg.Market(100, 0.05, curve), jg.Model(jg.BlackScholes(0.2)), jg.Vanilla("call", 100, 1, exercise=exercise)
    )

    def best(spot):
        return max(spot - 100, black_scholes(1, spot * math.exp(-0.1), 100, 0.5, 0.05, 0, 0.2))

    assert_holds(result, expected(best, 100, 0.5, 0.05, 0, 0.2), 2e-5 + 5 * width)


def test_a_narrow_spike_in_a_surface_counts():
    surface = jg.LocalVol([100], [0.3, 0.3 + 9e-7, 1], [[0.02], [5], [0.02]], "step")
    call = jg.Vanilla("call", 100, 0.5, barrier=jg.KnockOut(lower=50))
    sigma = ((0.02**2 * (0.5 - 9e-7) + 25 * 9e-7) / 0.5) ** 0.5
    assert_holds(jg.price(jg.Market(100, 0), jg.Model(surface), call), black_scholes(1, 100, 100, 0.5, 0, 0, sigma))
