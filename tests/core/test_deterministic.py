"""Contracts with nothing random left."""

import math
from dataclasses import replace

import pytest

import jumpgrid as jg
from reference.models import HESTON, KOU, MARKET, assert_agree, priced

STILL = jg.Model(jg.BlackScholes(0))
CALL = jg.Vanilla("call", 100, 1)


@pytest.mark.parametrize(
    ("payoff", "price", "delta"),
    [
        (jg.Vanilla("call", 90, 0), 10, 1),
        (jg.Vanilla("put", 90, 0, exercise=jg.American()), 0, 0),
        (jg.Digital("put", 110, 0, cash=3), 3, 0),
        (jg.Digital("call", 100, 0), 0, 0),
        (jg.Vanilla("put", 130, 0, barrier=jg.KnockOut(lower=80)), 30, -1),
        (jg.Vanilla("put", 130, 0, barrier=jg.KnockIn(lower=80, rebate=2)), 2, 0),
    ],
    ids=str,
)
def test_an_expired_option_is_worth_what_it_pays(payoff, price, delta):
    result = jg.price(MARKET, jg.Model(HESTON, KOU), payoff, greeks=["delta", "gamma", "theta", "rho", "model"])
    assert (result.price, result.greeks.delta, result.greeks.gamma, result.greeks.theta) == (price, delta, 0, 0)
    assert [warning.code for warning in result.diagnostics.warnings] == ["expired"]


@pytest.mark.parametrize(
    "model",
    [
        STILL,
        jg.Model(jg.CEV(0, 0.5, 100), jg.Merton(0, 0.1, 0.1)),
        jg.Model(jg.LocalVol([90, 110], [0], [[0, 0]]), jg.Merton(800, 0, 0)),
        jg.Model(jg.Heston(0, 1, 0, 0.5, 0)),
    ],
    ids=str,
)
def test_without_randomness_the_spot_follows_its_forward(model):
    result, stock, bond = jg.price(MARKET, model, CALL), 100 * math.exp(-0.02), 100 * math.exp(-0.05)
    assert result.price == pytest.approx(stock - bond, abs=1e-12)
    exact = {"delta": stock / 100, "gamma": 0, "theta": 0.02 * stock - 0.05 * bond, "vega": 0, "rho": bond}
    assert {name: getattr(result.greeks, name) for name in exact} == pytest.approx(exact, rel=1e-5)


def test_a_certain_american_is_exercised_at_the_best_time():
    best = math.log(0.1 / 0.05) / 0.05
    result = priced(jg.Market(100, 0.1, 0.05), STILL, jg.Vanilla("call", 100, 30, exercise=jg.American()))
    assert result.price == pytest.approx(100 * (math.exp(-0.05 * best) - math.exp(-0.1 * best)), abs=1e-12)


@pytest.mark.parametrize(
    "payoff",
    [
        replace(CALL, barrier=jg.KnockOut(upper=101, rebate=4)),
        replace(CALL, barrier=jg.KnockOut(upper=101), exercise=jg.American()),
        replace(CALL, strike=90, barrier=jg.KnockIn(lower=98, rebate=1, monitoring_times=[0.7])),
        replace(CALL, strike=90, barrier=jg.KnockIn(lower=98, rebate=1, monitoring_times=[0.3])),
        replace(CALL, exercise=jg.American()),
        jg.Vanilla("put", 105, 1, exercise=jg.Bermudan([0.2, 0.6])),
        jg.Digital("call", 101, 1, exercise=jg.American()),
    ],
    ids=str,
)
def test_a_tiny_volatility_gives_nearly_the_certain_price(payoff):
    market = replace(MARKET, dividends=[jg.Dividend(0.6, 5)])
    assert_agree(*(priced(market, model, payoff, 2e-3) for model in (jg.Model(jg.BlackScholes(1e-4)), STILL)))


@pytest.mark.parametrize("elapsed", [0, 1])
def test_deltas_at_the_money_keep_their_parity_at_expiry(elapsed):
    market, model = jg.Market(100, 0.05), jg.Model(jg.BlackScholes(0.2))
    call, put = (jg.price(market, model, jg.Vanilla(kind, 100, elapsed * 1e-12)) for kind in ("call", "put"))
    assert (call.price, put.price, call.greeks.delta, put.greeks.delta) == (0, 0, 0.5, -0.5)
