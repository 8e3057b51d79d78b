"""Proportional and mixed dividends, and the escrowed model."""

import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference import checks
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price
from reference.models import DIFFUSIONS, KOU, LAWS, LOCAL_VOL, MARKET, assert_holds, priced
from reference.quadrature import option

PLAIN = jg.Model(jg.BlackScholes(0.25))
CALL, PUT = jg.Vanilla("call", 95, 1), jg.Vanilla("put", 95, 1)
CASH = (jg.Dividend(0.25, 3), jg.Dividend(0.75, 4), jg.Dividend(1.5, 5))
MIXED = (jg.Dividend(0.25, 2, 0.03), jg.Dividend(0.5, 0, 0.1), jg.Dividend(1, 3, 0.02))
DATES = (0.25, 0.625, 1)
both_models = pytest.mark.parametrize("dividend_model", ["spot", "escrowed"])


def paying(dividends, dividend_model="spot", **fields):
    return replace(MARKET, dividends=dividends, dividend_model=dividend_model, **fields)


def exact(market, model, payoff):
    """By quadrature. An American must be a call without a yield, which is exercised only before dividends."""
    sign, barrier = 1 if payoff.option_type == "call" else -1, payoff.barrier
    exercise = "before_dividends" if isinstance(payoff.exercise, jg.American) else getattr(payoff.exercise, "times", ())
    terms = {"barrier": barrier, "knocks_in": isinstance(barrier, jg.KnockIn), "exercise": exercise}
    return option(
        market, model, lambda s: np.maximum(sign * (s - payoff.strike), 0), payoff.maturity, [payoff.strike], **terms
    )


@pytest.mark.parametrize("law", ["none", "kou", "variance-gamma", "cgmy-1.5"])
@pytest.mark.parametrize("fractions", [(0.02, 0.03), (0.3, 0.8)])
def test_proportional_dividends_scale_the_spot_of_a_european(law, fractions):
    model, kept = jg.Model(jg.BlackScholes(0.2), LAWS[law]), (1 - fractions[0]) * (1 - fractions[1])
    market = paying([jg.Dividend(time, 0, fraction) for time, fraction in zip((0.3, 1), fractions, strict=True)])
    payoff = replace(CALL, strike=100 * kept)
    assert_holds(priced(market, model, payoff), fourier_price(replace(MARKET, spot=100 * kept), model, payoff))


@checks.every_diffusion
def test_an_escrowed_european_is_one_on_the_spot_less_the_dividends_due(diffusion, law):
    model = jg.Model(DIFFUSIONS[diffusion], LAWS[law])
    reduced = replace(MARKET, spot=100 - 3 * math.exp(-0.03 * 0.25) - 4 * math.exp(-0.03 * 0.75))
    checks.assert_replicates(
        priced(paying(CASH, "escrowed"), model, PUT, 2e-3), [(1, priced(reduced, model, PUT, 2e-3))]
    )


@checks.every_diffusion
@both_models
def test_mixed_dividends_keep_put_call_parity(diffusion, law, dividend_model):
    model, forward = jg.Model(DIFFUSIONS[diffusion], LAWS[law]), 100
    for dividend, years in zip(MIXED, (0.25, 0.25, 0.5), strict=True):
        forward = forward * math.exp(0.03 * years) * (1 - dividend.fraction) - dividend.amount
    call, put = (priced(paying(MIXED, dividend_model), model, payoff, 5e-3) for payoff in (CALL, PUT))
    # The last term allows for the few paths whose spot is too low to pay the cash.
    assert_holds(call, put.price + math.exp(-0.05) * (forward - 95), put.diagnostics.error_estimate + 1e-3)


TERMS = {
    "european": PUT,
    "american-call": replace(CALL, exercise="american"),
    "bermudan-call": replace(CALL, strike=80, exercise=jg.Bermudan(DATES)),
    "bermudan-put": replace(PUT, exercise=jg.Bermudan(DATES)),
    "knock-out": replace(PUT, barrier=jg.KnockOut(lower=70, upper=115, rebate=2, monitoring_times=DATES)),
    "knock-in": replace(CALL, strike=80, barrier=jg.KnockIn(lower=90, monitoring_times=DATES)),
}


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("dividends", [CASH, MIXED, (jg.Dividend(0.5, 1, 0.6),)], ids=["cash", "mixed", "large"])
@both_models
def test_exercise_and_barriers_see_the_whole_spot(name, dividends, dividend_model):
    market = paying(dividends, dividend_model, dividend_yield=0)
    assert_holds(priced(market, PLAIN, TERMS[name]), exact(market, PLAIN, TERMS[name]), 2e-6)


@pytest.mark.parametrize("kind", [jg.KnockOut, jg.KnockIn])
def test_a_dividend_can_carry_the_spot_across_a_continuous_barrier(kind):
    payoff = replace(PUT, barrier=kind(lower=70))
    assert_holds(priced(paying(MIXED), PLAIN, payoff), exact(paying(MIXED), PLAIN, payoff), 1e-7)


def test_an_escrowed_american_put_matches_a_binomial_tree():
    def on_tree(steps):
        up = math.exp(0.25 / math.sqrt(steps))
        chance, values = (math.exp(0.03 / steps) - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
        escrows = [
            sum(
                each.amount * math.exp(-0.03 * (each.time - step / steps))
                for each in CASH[:2]
                if each.time > step / steps
            )
            for step in range(steps + 1)
        ]
        for step in range(steps, -1, -1):
            spots = (100 - escrows[0]) * up ** np.arange(-step, step + 1, 2) + escrows[step]
            values = np.maximum(
                math.exp(-0.05 / steps) * (chance * values[1:] + (1 - chance) * values[:-1]), 95 - spots
            )
        return values[0]

    assert_holds(priced(paying(CASH, "escrowed"), PLAIN, replace(PUT, exercise="american")), on_tree(8000), 5e-4)


@both_models
@pytest.mark.parametrize("name", ["european", "bermudan-put", "knock-in"])
def test_greeks_and_buckets_match_bumps(name, dividend_model):
    payoff = TERMS[name]
    checks.assert_greeks_match(paying(MIXED, dividend_model), 0.25, payoff, lambda *inputs: exact(*inputs, payoff))
    checks.assert_buckets_match(payoff, lambda *inputs: exact(*inputs, payoff), MIXED, dividend_model)


def test_a_bucket_is_right_when_its_escrow_moves_a_level_off_a_node():
    payoff = jg.Touch("one_touch", 1, lower=99, cash=20, monitoring_times=DATES)
    barrier = jg.KnockOut(lower=99, rebate=20, monitoring_times=DATES)
    checks.assert_buckets_match(
        payoff,
        lambda *inputs: option(*inputs, np.zeros_like, 1, (), barrier=barrier),
        [jg.Dividend(0.75, 0, 0.3)],
        "escrowed",
    )


@both_models
def test_a_time_shift_over_an_ex_date_lowers_the_spot_before_the_spot_factor(dividend_model):
    left = [replace(dividend, time=dividend.time - 0.375) for dividend in MIXED[1:]]
    rolled = exact(paying(left, dividend_model, spot=95 * 0.9), PLAIN, replace(PUT, maturity=0.625))
    expected = [
        ({"time_shift": 0.375, "spot_factor": 0.9}, rolled),
        ({"time_shift": 2}, 95 - (95 * 0.9 * 0.98 - 3)),
        (
            {"spot_factor": 1.2, "rate_shift": 0.02},
            exact(paying(MIXED, dividend_model, spot=120, rate=0.07), PLAIN, PUT),
        ),
    ]
    checks.assert_scenarios_match(paying(MIXED, dividend_model), PLAIN, PUT, expected)


@both_models
def test_a_batch_matches_single_prices(dividend_model):
    """Under the escrowed model each maturity has an escrow of its own."""
    chain = [replace(PUT, strike=strike, maturity=time) for strike in (85, 100) for time in (0.2, 0.25, 0.6, 1, 2)]
    markets = [paying(dividends, dividend_model) for dividends in (CASH, MIXED)]
    model, payoffs = jg.Model(LOCAL_VOL, KOU), [*chain, *TERMS.values()]
    checks.assert_batch_matches([(market, model, payoff) for market in markets for payoff in payoffs])


@both_models
def test_fixed_grids_converge(dividend_model):
    market, payoff = paying(MIXED, dividend_model), TERMS["knock-out"]
    checks.assert_fixed_grids_converge(market, PLAIN, payoff, exact(market, PLAIN, payoff))


@both_models
def test_without_vol_an_american_call_is_exercised_before_the_dividend(dividend_model):
    result = priced(paying(MIXED, dividend_model), jg.Model(jg.BlackScholes(0)), TERMS["american-call"])
    assert_holds(result, 100 * math.exp(-0.02 * 0.25) - 95 * math.exp(-0.05 * 0.25))


def test_escrowed_proportional_dividends_allow_a_continuous_barrier():
    market = paying([jg.Dividend(0.5, 0, 0.1)], "escrowed")
    payoff = replace(CALL, barrier=jg.KnockOut(lower=1))
    assert_holds(priced(market, PLAIN, payoff), black_scholes(1, 90, 95, 1, 0.05, 0.02, 0.25))
    with pytest.raises(jg.InputError, match=r"'buckets' moves .* no cash is due"):
        priced(market, PLAIN, payoff, None, ["buckets"])


@pytest.mark.parametrize(
    ("spot", "payoff", "reason"),
    [
        (6, PUT, "worth less than the spot"),
        (100, replace(PUT, barrier=jg.KnockOut(lower=70)), "continuous barrier"),
        (100, jg.Touch("no_touch", 1, upper=120), "continuous barrier"),
        (100, jg.Digital("put", 80, 1, exercise="american"), "American digital"),
    ],
)
def test_what_escrow_cannot_price_is_refused_with_the_reason(spot, payoff, reason):
    with pytest.raises(jg.InputError, match=reason):
        priced(paying(CASH, "escrowed", spot=spot), PLAIN, payoff)
