"""Touches, piecewise payoffs and digitals that pay the asset."""

import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference import checks
from reference.closed_forms import black_scholes, knock_out, one_touch
from reference.fourier import fourier_price
from reference.models import DIFFUSIONS, KOU, LAWS, LOCAL_VOL, MARKET, assert_holds, priced
from reference.quadrature import option, piecewise_payment

PLAIN = jg.Model(jg.BlackScholes(0.2))
JUMPY = jg.Model(jg.BlackScholes(0.2), jg.Merton(0.5, -0.1, 0.12))
DISCOUNT, DATES = math.exp(-0.05), (0.25, 0.5, 1)
TOUCH = jg.Touch("one_touch", 1, upper=120, cash=7)
DATED_TOUCH = jg.Touch("one_touch", 1, lower=85, upper=125, cash=7, monitoring_times=DATES)
# A debt of 2 and two short puts at 90, with a step of 15 at 110 and half a call from there.
SHAPE = jg.Piecewise(1, (80, 90, 110, 110, 120), (-22, -2, -2, 13, 18))
ASSET = jg.Digital("call", 105, 1, pays="asset")
CONTRACTS = {
    "dated-touch": DATED_TOUCH,
    "no-touch": jg.Touch("no_touch", 1, lower=80, upper=135, cash=7),
    "piecewise": SHAPE,
    "piecewise-knock-in": replace(SHAPE, barrier=jg.KnockIn(lower=85, rebate=2, monitoring_times=DATES)),
    "asset": ASSET,
}


def exact(market, model, payoff):
    """By quadrature. It cannot pay at a continuously watched hit."""
    if isinstance(payoff, jg.Touch):
        at_hit = payoff.paid == "at_hit"
        levels = {name: getattr(payoff, name) for name in ("lower", "upper", "monitoring_times")}
        terms = {
            "barrier": jg.KnockOut(**levels, rebate=payoff.cash * at_hit),
            "knocks_in": payoff.kind == "one_touch" and not at_hit,
        }
        return option(
            market, model, lambda s: np.full_like(s, payoff.cash * (not at_hit)), payoff.maturity, (), **terms
        )
    terms = {"barrier": payoff.barrier, "knocks_in": isinstance(payoff.barrier, jg.KnockIn)}
    if isinstance(payoff, jg.Piecewise):
        return option(market, model, piecewise_payment(payoff), payoff.maturity, payoff.spots, **terms)
    is_call, strike = payoff.option_type == "call", payoff.strike
    terms["exercise"] = getattr(payoff.exercise, "times", ())
    return option(market, model, lambda s: s * ((s > strike) == is_call), payoff.maturity, [strike], **terms)


@pytest.mark.parametrize(("side", "level"), [("upper", 120), ("upper", 100.05), ("lower", 70)])
def test_touches_match_their_closed_forms(side, level):
    unhit = knock_out(lambda _: 7, level, 100, 100, 1, 0.05, 0.02, 0.2)
    for kind, paid, wanted in [
        ("one_touch", None, 7 * one_touch(level, 100, 1, 0.05, 0.02, 0.2)),
        ("one_touch", "at_maturity", 7 * DISCOUNT - unhit),
        ("no_touch", None, unhit),
    ]:
        assert_holds(priced(MARKET, PLAIN, jg.Touch(kind, 1, cash=7, paid=paid, **{side: level})), wanted)


@pytest.mark.parametrize(("kind", "paid"), [("one_touch", "at_maturity"), ("no_touch", None), ("one_touch", "at_hit")])
@pytest.mark.parametrize("times", [DATES, (0, 0.5), (1,)])
def test_touches_on_dates_match_quadrature(kind, paid, times):
    payoff = replace(DATED_TOUCH, kind=kind, paid=paid, monitoring_times=times)
    assert_holds(priced(MARKET, JUMPY, payoff), exact(MARKET, JUMPY, payoff), 1e-7)


@pytest.mark.parametrize(
    "levels", [{"upper": 100}, {"lower": 105}, {"lower": 80, "upper": 90, "monitoring_times": (0, 1)}]
)
def test_a_touch_already_hit_is_settled(levels):
    for kind, paid, wanted in [
        ("one_touch", None, 7),
        ("one_touch", "at_maturity", 7 * DISCOUNT),
        ("no_touch", None, 0),
    ]:
        result = priced(MARKET, JUMPY, jg.Touch(kind, 1, cash=7, paid=paid, **levels))
        assert_holds(result, wanted)
        assert [warning.code for warning in result.diagnostics.warnings] == ["barrier_breached"]


def test_a_touch_paid_at_the_hit_may_be_worth_more_than_its_cash_when_rates_are_negative():
    wanted = 7 * one_touch(90, 100, 5, -0.05, 0.1, 0.2)
    assert wanted > 7
    assert_holds(priced(jg.Market(100, -0.05, 0.1), PLAIN, jg.Touch("one_touch", 5, lower=90, cash=7)), wanted)


MANY = np.linspace(40, 200, 2000)
SHAPES = {
    "steps-and-losses": SHAPE,
    "a-lone-step": jg.Piecewise(1, (100, 100), (-3, 4)),
    "a-constant": jg.Piecewise(1, (1, 2), (-5, -5)),
    "a-short-forward": jg.Piecewise(1, (0, 100), (100, 0)),
    "a-step-at-zero": jg.Piecewise(1, (0, 0, 100, 120), (50, 0, 10, 10)),
    "far-apart": jg.Piecewise(1, (1e-3, 100, 1e5), (20, -1, 5)),
    "narrower-than-a-cell": jg.Piecewise(1, (100, 100, 100.1, 100.1), (0, 500, 500, 0)),
    "a-steep-ramp": jg.Piecewise(1, (50, 100, 100.001, 300), (0, 0, 20, 20)),
    "a-log-contract": jg.Piecewise(1, MANY, 50 * np.log(MANY / 100)),
    "noise": jg.Piecewise(1, MANY, np.random.default_rng(1).normal(size=MANY.size)),
    "knocked-out": replace(SHAPE, barrier=jg.KnockOut(lower=75, upper=130)),
    "knocked-out-on-its-step": replace(SHAPE, barrier=jg.KnockOut(upper=110)),
    "knocked-in": replace(SHAPE, barrier=jg.KnockIn(lower=90, rebate=3)),
    "a-loss-with-a-rebate": jg.Piecewise(
        1, (0, 100), (0, -10), barrier=jg.KnockOut(upper=105, rebate=3, monitoring_times=DATES)
    ),
    "asset-put-knocked-in": jg.Digital("put", 95, 1, pays="asset", barrier=jg.KnockIn(upper=110)),
    "asset-bermudan": replace(ASSET, exercise=jg.Bermudan(DATES)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_awkward_shapes_match_quadrature(name):
    assert_holds(priced(MARKET, PLAIN, SHAPES[name]), exact(MARKET, PLAIN, SHAPES[name]), 1e-6)


def test_an_american_asset_digital_is_a_one_touch_of_its_strike():
    assert_holds(
        priced(MARKET, PLAIN, replace(ASSET, exercise="american")), 105 * one_touch(105, 100, 1, 0.05, 0.02, 0.2)
    )


@pytest.mark.parametrize("law", ["kou", "variance-gamma", "nig", "cgmy-1", "down-only"])
def test_europeans_match_fourier_prices_of_their_parts(law):
    model = jg.Model(jg.BlackScholes(0.15), LAWS[law])
    put, call, step = (
        fourier_price(MARKET, model, part)
        for part in (jg.Vanilla("put", 90, 1), jg.Vanilla("call", 110, 1), jg.Digital("call", 110, 1))
    )
    assert_holds(priced(MARKET, model, SHAPE), -2 * DISCOUNT - 2 * put + 15 * step + call / 2, 1e-7)
    assert_holds(priced(MARKET, model, replace(ASSET, strike=110)), call + 110 * step, 1e-7)


@checks.every_diffusion
def test_parities_hold_under_every_diffusion(diffusion, law):
    def worth(payoff, tolerance):
        return priced(MARKET, jg.Model(DIFFUSIONS[diffusion], LAWS[law]), payoff, tolerance)

    hit = worth(replace(TOUCH, paid="at_maturity"), 5e-3)
    checks.assert_replicates(worth(replace(TOUCH, kind="no_touch", paid=None), 5e-3), [(-1, hit)], 7 * DISCOUNT)
    put, call = (worth(jg.Vanilla(kind, strike, 1), 2e-3) for kind, strike in (("put", 90), ("call", 110)))
    step = worth(jg.Digital("call", 110, 1), 2e-4)
    checks.assert_replicates(worth(SHAPE, 5e-3), [(-2, put), (15, step), (0.5, call)], -2 * DISCOUNT)
    below = worth(jg.Digital("put", 110, 1, pays="asset"), None)
    checks.assert_replicates(below, [(-1, call), (-110, step)], 100 * math.exp(-0.02))


@pytest.mark.parametrize("name", CONTRACTS)
def test_greeks_and_buckets_match_bumps(name):
    payoff = CONTRACTS[name]
    checks.assert_greeks_match(MARKET, 0.2, payoff, lambda *inputs: exact(*inputs, payoff))
    if name != "no-touch":  # The quadrature's continuous levels need flat curves.
        dividends = [jg.Dividend(0.5, 2), jg.Dividend(1, 1, 0.02)]
        checks.assert_buckets_match(payoff, lambda *inputs: exact(*inputs, payoff), dividends)


@pytest.mark.parametrize("name", CONTRACTS)
def test_fixed_grids_converge(name):
    checks.assert_fixed_grids_converge(MARKET, PLAIN, CONTRACTS[name], exact(MARKET, PLAIN, CONTRACTS[name]))


def test_scenarios_cross_levels_and_dates():
    rolled = replace(DATED_TOUCH, maturity=0.625, monitoring_times=(0.125, 0.625))
    expected = {
        TOUCH: [
            ({"spot_factor": 1.25}, 7),
            ({"spot_factor": 0.9, "time_shift": 0.5}, 7 * one_touch(120, 90, 0.5, 0.05, 0.02, 0.2)),
            ({"time_shift": 2}, 0),
        ],
        DATED_TOUCH: [
            ({"spot_factor": 0.8}, exact(replace(MARKET, spot=80), PLAIN, DATED_TOUCH)),
            ({"spot_factor": 0.8, "time_shift": 0.25}, 7),
            ({"time_shift": 0.375}, exact(MARKET, PLAIN, rolled)),
        ],
        replace(SHAPE, barrier=jg.KnockIn(lower=85, rebate=2)): [
            ({"spot_factor": 0.8}, exact(replace(MARKET, spot=80), PLAIN, SHAPE)),
            ({"spot_factor": 0.7, "time_shift": 1}, -42),
            ({"time_shift": 2}, 2),
        ],
        ASSET: [({"spot_factor": 1.1, "time_shift": 1}, 110), ({"time_shift": 2}, 0)],
    }
    for payoff, prices in expected.items():
        checks.assert_scenarios_match(MARKET, PLAIN, payoff, prices)


def test_a_batch_matches_single_prices():
    alike = [
        replace(TOUCH, cash=1),
        replace(SHAPE, values=(5, 0, 0, -4, 9)),
        replace(ASSET, strike=90, option_type="put"),
    ]
    payoffs = [TOUCH, *CONTRACTS.values(), *alike, jg.Digital("call", 105, 1), jg.Vanilla("call", 105, 1)]
    checks.assert_batch_matches(
        [(MARKET, model, each) for model in (JUMPY, jg.Model(LOCAL_VOL, KOU)) for each in payoffs]
    )


def test_without_vol_the_spot_follows_its_forward():
    market, forward = jg.Market(100, 0.05, -0.2), 100 * math.exp(0.25)
    for payoff, wanted in [
        (TOUCH, 7 * 1.2 ** (-0.05 / 0.25)),
        (DATED_TOUCH, 7 * DISCOUNT),
        (SHAPE, DISCOUNT * (13 + (forward - 110) / 2)),
        (ASSET, DISCOUNT * forward),
    ]:
        assert_holds(priced(market, jg.Model(jg.BlackScholes(0)), payoff), wanted)


@pytest.mark.parametrize(("spot", "payments"), [(70, (0, -42, 0)), (105, (0, -2, 0)), (120, (7, 18, 120))])
def test_at_expiry_the_price_is_what_is_paid(spot, payments):
    for payoff, paid in zip((TOUCH, SHAPE, ASSET), payments, strict=True):
        assert_holds(priced(replace(MARKET, spot=spot), JUMPY, replace(payoff, maturity=0)), paid)


def test_a_piecewise_call_is_the_call():
    call = jg.Piecewise(1, (0, 105, 106), (0, 0, 1))
    assert_holds(priced(MARKET, PLAIN, call), black_scholes(1, 100, 105, 1, 0.05, 0.02, 0.2))


def test_a_call_with_a_strike_of_zero_is_the_share_under_any_terms():
    model = jg.Model(jg.BlackScholes(0.3), jg.Kou(1, 0.4, 10, 8))
    market, knock_out = jg.Market(100, 0.03, 0.02), jg.KnockOut(lower=80)
    assert priced(market, model, jg.Vanilla("call", 0, 1, exercise=jg.American())).price == pytest.approx(100)
    assert priced(market, model, jg.Vanilla("put", 0, 1, exercise=jg.American())).price == 0
    # It ends above the barrier or not at all, so an asset digital struck below the barrier pays the same.
    digital = priced(market, model, jg.Digital("call", 50, 1, pays="asset", barrier=knock_out))
    call = priced(market, model, jg.Vanilla("call", 0, 1, barrier=knock_out))
    assert_holds(call, digital.price, digital.diagnostics.error_estimate)
