"""Contracts with a memory: their Greeks, their scenarios, and trades that have begun."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import jumpgrid as jg
from reference.checks import assert_scenarios_match
from reference.fixings import CONTRACTS, QUARTERS, SKEWED
from reference.models import DIFFUSIONS, KOU, MARKET, MERTON, assert_agree, priced

# None of these has a fixing today or a default extreme, so moving the market's spot moves nothing else.
LIVE = {
    name: CONTRACTS[name] for name in ("asian", "lookback-lowest-live", "cliquet-live", "variance-swap", "tarf-exact")
}
LIVE["continuous"] = jg.Lookback("put", 0.5, extreme=106)
each_live = pytest.mark.parametrize("payoff", LIVE.values(), ids=LIVE)
FLAT = jg.Model(jg.BlackScholes(0.2), KOU)


def scenario_prices(model, payoff, moves, greeks=()):
    scenarios = [jg.Scenario(str(place), **move) for place, move in enumerate(moves)]
    (outcome,) = jg.price_batch([jg.Item(MARKET, model, payoff, None, greeks)], scenarios)
    return outcome.result, list(outcome.scenarios.values())


def with_vols(model, vols):
    return replace(model, diffusion=replace(model.diffusion, vols=vols))


@each_live
def test_scalar_greeks_are_those_of_moved_markets(payoff):
    def price(model=SKEWED, **market):
        return priced(replace(MARKET, **market), model, payoff).price

    vols, names = np.array(SKEWED.diffusion.vols), ("delta", "gamma", "vega", "rho", "dividend_rho", "theta")
    result, (rolled,) = scenario_prices(SKEWED, payoff, [{"time_shift": 1e-3}], names)
    wanted = {
        "delta": (price(spot=100.5) - price(spot=99.5)),
        "gamma": (price(spot=101) - 2 * price() + price(spot=99)),
        "vega": (price(with_vols(SKEWED, vols + 0.005)) - price(with_vols(SKEWED, vols - 0.005))) / 0.01,
        "rho": (price(rate=0.055) - price(rate=0.045)) / 0.01,
        "dividend_rho": (price(dividend_yield=0.025) - price(dividend_yield=0.015)) / 0.01,
        "theta": (rolled - result.price) / 1e-3,
    }
    floors = {"delta": 5e-4, "gamma": 5e-4}
    for name, value in wanted.items():
        assert getattr(result.greeks, name) == pytest.approx(value, rel=0.01, abs=floors.get(name, 0.05)), name


@each_live
def test_buckets_are_those_of_moved_pillars_dividends_and_nodes(payoff):
    def request(rate=0.0, dividend=0.0, vol=0.0):
        market = jg.Market(100, jg.Curve((0.4, 1), (0.03 + rate, 0.04)), dividends=[jg.Dividend(0.5, 2 + dividend)])
        return market, with_vols(SKEWED, np.add(SKEWED.diffusion.vols, (0, 0, vol, 0, 0))), payoff

    def slope(name, step):
        return (priced(*request(**{name: step})).price - priced(*request(**{name: -step})).price) / (2 * step)

    buckets = priced(*request(), greeks=["buckets"]).greeks.buckets
    assert buckets["rate"][0] == pytest.approx(slope("rate", 0.002), rel=0.01, abs=0.03)
    assert buckets["dividends"][0] == pytest.approx(slope("dividend", 0.1), rel=0.01, abs=2e-3)
    assert buckets["vols"][0][2] == pytest.approx(slope("vol", 0.003), rel=0.01, abs=0.05)


def test_the_leverages_buckets_in_two_factors():
    model, payoff = jg.Model(DIFFUSIONS["lsv"], MERTON), jg.ForwardStart("call", 0.5, 1, 1)
    leverage = model.diffusion.leverage

    def price(factor):
        scaled = replace(leverage, values=factor * np.array(leverage.values))
        return priced(MARKET, replace(model, diffusion=replace(model.diffusion, leverage=scaled)), payoff, 0.05).price

    buckets = priced(MARKET, model, payoff, 0.05, ["buckets"]).greeks.buckets["leverage"]
    assert np.vdot(buckets, leverage.values) == pytest.approx((price(1.05) - price(0.95)) / 0.1, rel=0.01)


def test_a_model_greek_that_makes_returns_depend_on_the_spot():
    """With beta at 1 one base stands for all, which a bump of beta must not go on assuming."""
    payoff = CONTRACTS["cliquet-local"]
    far, near, level = (priced(MARKET, jg.Model(jg.CEV(0.2, beta, 80)), payoff, 1e-3).price for beta in (0.8, 0.9, 1))
    greeks = priced(MARKET, jg.Model(jg.CEV(0.2, 1, 80)), payoff, greeks=["model"]).greeks
    assert greeks.model["diffusion.beta"] == pytest.approx((1.5 * level - 2 * near + far / 2) / 0.1, rel=0.03)


@each_live
def test_sticky_greeks_are_those_of_sticky_scenarios(payoff):
    model, names = replace(SKEWED, smile_dynamics="sticky_strike"), ("delta", "gamma", "vega", "implied_vega")
    moves = [{"spot_factor": 1.01}, {"spot_factor": 0.99}, {"vol_shift": 0.005}, {"vol_shift": -0.005}]
    result, (higher, lower, up, down) = scenario_prices(model, payoff, moves, names)
    wanted = {"delta": (higher - lower) / 2, "gamma": higher - 2 * result.price + lower, "vega": (up - down) / 0.01}
    for name, value in wanted.items():
        allowed = result.diagnostics.greek_error_estimates[name] + 0.005 * abs(value) + 5e-4
        assert getattr(result.greeks, name) == pytest.approx(value, abs=allowed), name
    assert np.sum(result.greeks.implied_vega["values"]) == pytest.approx(result.greeks.vega, rel=1e-3)


def test_sticky_gamma_at_a_continuous_extreme_is_that_of_the_side_which_keeps_it():
    model = replace(SKEWED, smile_dynamics="sticky_strike")
    at_it, beside_it = (
        priced(MARKET, model, jg.Lookback("call", 1, extreme=each), None, ["gamma"]) for each in (100, 99.5)
    )
    assert at_it.greeks.gamma == pytest.approx(beside_it.greeks.gamma, rel=0.05)


def test_under_sticky_strike_one_fixing_has_the_vanillas_risk():
    model, names = replace(SKEWED, smile_dynamics="sticky_strike"), ("delta", "gamma", "theta", "vega")
    asian, vanilla = (
        priced(MARKET, model, payoff, greeks=names).greeks
        for payoff in (jg.Asian("put", 1, [1], strike=95), jg.Vanilla("put", 95, 1))
    )
    assert [getattr(asian, name) for name in names] == pytest.approx([getattr(vanilla, name) for name in names], 0.01)


@pytest.mark.parametrize(
    ("with_fixing_today", "as_live_trade", "paid"),
    [
        (jg.Asian("call", 1, (0, 1), strike=99), jg.Asian("call", 1, [1], strike=99, past_fixings=[100]), 0),
        (jg.ForwardStart("put", 0, 0.9, 1), jg.Vanilla("put", 90, 1), 0),
        (jg.Cliquet(100, (0, 1), local_cap=0.1), jg.Cliquet(100, [1], local_cap=0.1, last_fixing=100), 0),
        (jg.Lookback("put", 1, monitoring_times=[1]), jg.Vanilla("put", 100, 1), 0),
        (jg.Tarf("call", 97, (0, 1), 9, "exact"), jg.Tarf("call", 97, [1], 9, "exact", gained=3), 3),
        (jg.Accumulator("call", 97, (0, 1), knock_out=105), jg.Accumulator("call", 97, [1], knock_out=105), 3),
    ],
    ids=lambda value: type(value).__name__,
)
def test_todays_fixing_stays_at_the_unmoved_spot(with_fixing_today, as_live_trade, paid):
    (first, (moved,)), (second, (moved_too,)) = (
        scenario_prices(FLAT, payoff, [{"spot_factor": 1.1}], ["delta"])
        for payoff in (with_fixing_today, as_live_trade)
    )
    assert (first.price, moved) == pytest.approx((second.price + paid, moved_too + paid), abs=5e-3)
    assert first.greeks.delta == pytest.approx(second.greeks.delta, abs=1e-3)


LATER = (0.2, 0.45, 0.7)


@pytest.mark.parametrize(
    ("name", "after", "paid"),
    [
        ("asian", jg.Asian("call", 0.7, LATER, strike=101, past_fixings=[107]), 0),
        ("lookback-highest", jg.Lookback("call", 0.7, strike=105, monitoring_times=LATER, extreme=107), 0),
        ("cliquet", replace(CONTRACTS["cliquet"], reset_times=LATER, last_fixing=107, accrued=0.05), 0),
        ("variance-swap", replace(CONTRACTS["variance-swap"], fixing_times=LATER, past_fixings=(108, 97, 107)), 0),
        ("accumulator", replace(CONTRACTS["accumulator"], fixing_times=LATER), 12),
        ("tarf-exact", replace(CONTRACTS["tarf-exact"], fixing_times=LATER, gained=16), 11),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_roll_takes_the_fixings_that_it_passes_at_its_own_spot(name, after, paid):
    exact = paid + priced(replace(MARKET, spot=107), SKEWED, after, 2e-4).price
    assert_scenarios_match(MARKET, SKEWED, CONTRACTS[name], [({"time_shift": 0.3, "spot_factor": 1.07}, exact)])


def test_rolls_that_settle_a_contract():
    def roll(payoff, years, spot_factor):
        return scenario_prices(SKEWED, payoff, [{"time_shift": years, "spot_factor": spot_factor}])[1][0]

    assert roll(CONTRACTS["tarf-exact"], 0.6, 1.1) == pytest.approx(20)
    assert roll(CONTRACTS["accumulator"], 0.3, 1.1) == 0
    assert roll(CONTRACTS["asian"], 2, 1.1) == pytest.approx(9)
    assert roll(jg.Lookback("put", 1), 1, 0.8) == pytest.approx(20)
    average = (93 + 104 + 100 + 80 + 80) / 5
    assert roll(CONTRACTS["asian-live-ending-early"], 0.8, 0.8) == pytest.approx((99 - average) * math.exp(-0.01))


def test_a_scenario_moves_a_continuous_extreme_that_it_passes():
    model = jg.Model(jg.BlackScholes(0.2))
    exact = priced(replace(MARKET, spot=110), model, jg.Lookback("put", 1), 1e-3).price
    assert_scenarios_match(MARKET, model, jg.Lookback("put", 1), [({"spot_factor": 1.1}, exact)])


def test_a_schedule_that_has_begun_is_a_live_trade():
    market = replace(MARKET, valuation_date=date(2027, 2, 1))
    schedule, end = jg.Schedule(date(2026, 12, 15), date(2027, 4, 15), "1M"), date(2027, 4, 15)
    listed = jg.Asian("call", end, list(schedule)[2:], strike=100, past_fixings=(97, 99))
    assert_agree(priced(market, FLAT, replace(listed, fixing_times=schedule)), priced(market, FLAT, listed))
    for payoff, field in (
        (jg.Asian("call", end, schedule, strike=100), "past_fixings"),
        (jg.VarianceSwap(100, 0.2, schedule, past_fixings=[99]), "past_fixings"),
        (jg.Lookback("call", end, monitoring_times=schedule), "extreme"),
        (jg.Cliquet(100, schedule), "last_fixing"),
        (jg.Cliquet(100, schedule, last_fixing=99), "accrued"),
        (jg.Tarf("call", 100, schedule, 10, "full"), "gained"),
    ):
        with pytest.raises(jg.InputError, match=r"2 date\(s\) before today") as refusal:
            priced(market, FLAT, payoff)
        assert refusal.value.loc == ("payoff", field)


def test_on_trading_days_a_variance_swap_gets_the_variance_of_its_days():
    market = jg.Market(100, 0.0, valuation_date=date(2027, 1, 4), trading_days=jg.TradingDays("XNYS"))
    swap = jg.VarianceSwap(100, 0.1, jg.Schedule(date(2027, 1, 4), date(2027, 2, 26), "1D", "XNYS"))
    exact = 100 * (0.2**2 + 0.02**2 / 252 - 0.1**2)
    assert priced(market, jg.Model(jg.BlackScholes(0.2)), swap).price == pytest.approx(exact, abs=1e-3)


def test_a_fixing_that_ends_the_contract_today_is_all_that_it_pays():
    result = priced(MARKET, FLAT, jg.Tarf("call", 90, (0, *QUARTERS), 8, "exact"), greeks=["delta"])
    assert (result.price, result.greeks.delta) == (8, 0)
    assert [warning.code for warning in result.diagnostics.warnings] == ["ended"]


@pytest.mark.parametrize(("dividend", "codes"), [(2, []), (70, ["fixing_floored"])])
def test_it_warns_where_the_floor_on_a_fixing_matters(dividend, codes):
    market = replace(MARKET, dividends=[jg.Dividend(0.6, dividend)])
    result = priced(market, jg.Model(jg.BlackScholes(0.25)), CONTRACTS["variance-swap"], 1.0)
    assert [warning.code for warning in result.diagnostics.warnings] == codes


@pytest.mark.parametrize(
    ("make", "field", "words"),
    [
        (lambda: jg.Asian("call", 1, (0.5, 1.5)), ("fixing_times", 1), "after the maturity"),
        (lambda: jg.Asian("call", 1, (0.5, 0.2, 0.5)), ("fixing_times", 2), "listed twice"),
        (lambda: jg.Asian("call", 1, (-0.1, 0.5)), ("fixing_times", 0), "leave out"),
        (lambda: jg.Asian("call", 1, [1], past_fixings=[0]), ("past_fixings", 0), "greater than 0"),
        (lambda: jg.Lookback("put", 1, monitoring_times=[2]), ("monitoring_times", 0), "after the maturity"),
        (lambda: jg.ForwardStart("call", 1, 1, 1), ("strike_time",), "before the maturity"),
        (lambda: jg.ForwardStart("call", 0.5, 105, 1), ("moneyness",), "write 1.05"),
        (lambda: jg.Cliquet(100, QUARTERS, local_floor=0.1, local_cap=0.05), ("local_floor",), "above local_cap"),
        (lambda: jg.Cliquet(100, QUARTERS, global_floor=0.1, global_cap=0), ("global_floor",), "above global_cap"),
        (lambda: jg.Cliquet(100, [1]), ("reset_times",), "last_fixing"),
        (lambda: jg.VarianceSwap(100, 20, QUARTERS), ("strike",), "percentage"),
        (lambda: jg.VarianceSwap(100, 0.2, [1]), ("fixing_times",), "two fixings"),
        (lambda: jg.Accumulator("put", 100, QUARTERS, knock_out=110), ("knock_out",), "side of gains"),
        (lambda: jg.Tarf("call", 100, QUARTERS, 10, "full", gained=10), ("gained",), "reached the target"),
        (lambda: jg.Autocallable(100, 100, [jg.Observation(1)], floor=80), ("floor",), "write 0.8"),
    ],
)
def test_bad_terms_are_refused_with_a_remedy(make, field, words):
    with pytest.raises(jg.InputError, match=words) as refusal:
        make()
    assert refusal.value.loc == field


def test_a_contract_past_the_work_limit_is_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr("jumpgrid._solving.memory.Periods", None)
    cliquet = jg.Cliquet(100, np.arange(1261) / 252, local_floor=-0.01, local_cap=0.01, global_floor=0)
    with pytest.raises(jg.InputError, match="work limit; use fewer fixings, a model with one factor"):
        priced(MARKET, jg.Model(DIFFUSIONS["lsv"], KOU), cliquet)
