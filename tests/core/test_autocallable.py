import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference import checks
from reference.models import DIFFUSIONS, KOU, LAWS, LOCAL_VOL, MARKET, MERTON, assert_holds, priced
from reference.monte_carlo import autocallable_payments, quarterly_paths
from reference.quadrature import autocallable

PLAIN = jg.Model(jg.BlackScholes(0.25))
JUMPY = jg.Model(jg.BlackScholes(0.2), jg.Merton(0.5, -0.1, 0.12))
LSV = jg.Model(DIFFUSIONS["lsv"], MERTON)
QUARTERS = (0.25, 0.5, 0.75, 1.0)
CONTINUOUS, QUARTERLY = jg.AutocallableKnockIn(75), jg.AutocallableKnockIn(75, QUARTERS)
STEP_DOWN = [jg.Observation(time, 112 - 8 * time, 3, 90) for time in QUARTERS]
NOTE = jg.Autocallable(100, 100, STEP_DOWN, memory=True, knock_in=CONTINUOUS)


def observing(*observations, **terms):
    return replace(NOTE, observations=[jg.Observation(*each) for each in observations], **terms)


def later(elapsed, **terms):
    """NOTE after some time, without the observations that are past."""
    left = [replace(each, time=each.time - elapsed) for each in STEP_DOWN if each.time > elapsed]
    return replace(NOTE, observations=left, **terms)


@pytest.fixture(scope="module")
def paths():
    return quarterly_paths(MARKET, LSV, 75)


@pytest.mark.parametrize(
    ("knock_in", "other"), [(QUARTERLY, CONTINUOUS), (CONTINUOUS, QUARTERLY)], ids=["dated", "continuous"]
)
def test_stochastic_local_vol_with_jumps_matches_monte_carlo(paths, knock_in, other):
    note = replace(NOTE, knock_in=knock_in)
    payments, result = autocallable_payments(note, 0.05, *paths), priced(MARKET, LSV, note)
    noise = 3 * payments.std() / math.sqrt(payments.size)
    assert_holds(result, payments.mean(), noise)
    wrong_rules = [
        {"memory": False},
        {"knock_in": other},
        {"knock_in": jg.AutocallableKnockIn(75, [1])},
        {"observations": [replace(each, coupon_level=each.call_level) for each in STEP_DOWN]},
    ]
    for terms in wrong_rules:
        assert abs(autocallable_payments(replace(note, **terms), 0.05, *paths).mean() - result.price) > 3 * noise, terms


AWKWARD = {
    "step-down": NOTE,
    "no-memory": replace(NOTE, memory=False),
    "never-knocked-in": replace(NOTE, knock_in=None),
    "knock-in-between-observations": replace(NOTE, knock_in=jg.AutocallableKnockIn(85, (0.125, 0.625))),
    "knock-in-at-maturity": replace(NOTE, knock_in=jg.AutocallableKnockIn(75, [1])),
    "live": replace(NOTE, knocked_in=True, coupons_owed=6),
    "live-without-its-level": replace(NOTE, knocked_in=True, knock_in=None),
    "spot-on-the-knock-in": replace(NOTE, knock_in=jg.AutocallableKnockIn(100)),
    "spot-next-to-the-knock-in": replace(NOTE, knock_in=jg.AutocallableKnockIn(99.9)),
    "knocked-in-today": replace(NOTE, knock_in=jg.AutocallableKnockIn(100, (0, 1))),
    "strike-below-the-knock-in": replace(NOTE, strike=60),
    "strike-above-the-last-call": replace(NOTE, strike=120),
    "one-observation": observing((1, 100, 8)),
    "called-today": observing((0, 100, 3), (1, 100, 3), coupons_owed=6),
    "coupon-today": observing((0, 105, 3, 100), (1, 100, 3), coupons_owed=6),
    "coupon-missed-today": observing((0, 105, 3), (1, 100, 3), coupons_owed=6),
    "missing-levels": observing((0.25, None, 2, 95), (0.5, 105), (0.75, None, 2), (1,)),
    "coupon-above-call": observing((0.5, 100, 5, 110), (1, 95, 5, 110), coupons_owed=4),
    "levels-on-the-knock-in": observing((0.5, 100, 5, 75), (1, 75, 5)),
    "levels-of-zero": observing((0.25, 110, 2, 0), (0.5, 0, 2, 95), (1, 100, 2)),
    "levels-a-hair-apart": observing((0.5, 100.01, 5, 100), (1, 100, 5, 75.0001)),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_terms_match_quadrature(name):
    assert_holds(priced(MARKET, PLAIN, AWKWARD[name], 1e-3), autocallable(MARKET, PLAIN, AWKWARD[name]), 1e-7)


@pytest.mark.parametrize(
    ("model", "knock_in", "dividend_model"),
    [(PLAIN, CONTINUOUS, "spot"), (JUMPY, QUARTERLY, "spot"), (JUMPY, QUARTERLY, "escrowed")],
)
def test_a_dividend_comes_before_the_observation_on_its_date(model, knock_in, dividend_model):
    dividends = [jg.Dividend(0.5, 3), jg.Dividend(0.625, 0, 0.04), jg.Dividend(1, 2, 0.02)]
    market, note = replace(MARKET, dividends=dividends, dividend_model=dividend_model), replace(NOTE, knock_in=knock_in)
    assert_holds(priced(market, model, note, 1e-3), autocallable(market, model, note), 1e-6)


def test_the_estimate_holds_with_a_knock_in_date_a_day_before_the_maturity():
    eve, model = 1 - 1 / 365, jg.Model(jg.BlackScholes(0.4))
    market = jg.Market(100, 0.05, 0, [jg.Dividend(eve, 0, 0.04)])
    note = observing((0.5, 105, 4, 80), (1, 100, 4, 80), memory=False, knock_in=jg.AutocallableKnockIn(80, (eve, 1)))
    assert_holds(priced(market, model, note), autocallable(market, model, note), 1e-7)


@checks.every_diffusion
def test_a_note_without_calls_is_a_bond_and_digitals_less_a_knock_in_put(diffusion, law):
    model = jg.Model(DIFFUSIONS[diffusion], LAWS[law])
    note = observing((0.5, None, 4, 90), (1, None, 4, 85), memory=False)
    parts = [
        (4, jg.Digital("call", 90, 0.5), 1e-3),
        (4, jg.Digital("call", 85, 1), 1e-3),
        (-1, jg.Vanilla("put", 100, 1, barrier=jg.KnockIn(lower=75)), 5e-3),
    ]
    held = [(quantity, priced(MARKET, model, part, tolerance)) for quantity, part, tolerance in parts]
    checks.assert_replicates(priced(MARKET, model, note), held, 100 * math.exp(-0.05))


@pytest.mark.parametrize("note", [NOTE, replace(NOTE, knock_in=QUARTERLY, coupons_owed=6)], ids=["new", "live"])
def test_greeks_and_buckets_match_bumps(note):
    checks.assert_greeks_match(MARKET, 0.25, note, lambda *inputs: autocallable(*inputs, note))
    dated, dividends = replace(note, knock_in=QUARTERLY), [jg.Dividend(0.5, 2), jg.Dividend(1, 1, 0.02)]
    checks.assert_buckets_match(dated, lambda *inputs: autocallable(*inputs, dated), dividends)


def test_theta_brings_every_observation_nearer():
    exact = (autocallable(MARKET, PLAIN, later(1e-5)) - autocallable(MARKET, PLAIN, NOTE)) / 1e-5
    assert priced(MARKET, PLAIN, NOTE, None, ["theta"]).greeks.theta == pytest.approx(exact, rel=2e-3)


def test_vol_buckets_match_a_bump_of_the_surface():
    direction = np.random.default_rng(3).uniform(0, 1, np.shape(LOCAL_VOL.vols))
    up, down = (
        priced(MARKET, jg.Model(replace(LOCAL_VOL, vols=LOCAL_VOL.vols + move * direction), KOU), NOTE, 2e-4).price
        for move in (0.004, -0.004)
    )
    buckets = priced(MARKET, jg.Model(LOCAL_VOL, KOU), NOTE, None, ["buckets"]).greeks.buckets
    assert np.sum(buckets["vols"] * direction) == pytest.approx((up - down) / 0.008, rel=5e-3)


def test_scenarios_cross_levels_and_observations():
    def worth(spot, note):
        return autocallable(replace(MARKET, spot=spot), PLAIN, note)

    expected = [
        ({"spot_factor": 0.7}, worth(70, replace(NOTE, knocked_in=True))),
        ({"spot_factor": 1.2}, worth(120, NOTE)),
        (
            {"vol_shift": -0.05, "rate_shift": 0.01},
            autocallable(replace(MARKET, rate=0.06), jg.Model(jg.BlackScholes(0.2)), NOTE),
        ),
        ({"time_shift": 0.125}, worth(100, later(0.125))),
        ({"time_shift": 0.25}, 3 + worth(100, later(0.25))),
        ({"time_shift": 0.625, "spot_factor": 0.8}, worth(80, later(0.625, coupons_owed=6))),
        ({"time_shift": 0.625, "spot_factor": 1.09}, 106),
        ({"time_shift": 1}, 112),
        ({"time_shift": 2, "spot_factor": 0.8}, 100),
        ({"time_shift": 2, "spot_factor": 0.7}, 70),
    ]
    checks.assert_scenarios_match(MARKET, PLAIN, NOTE, expected)


def test_a_batch_of_notes_matches_single_prices():
    dearer = [replace(each, coupon=5) for each in STEP_DOWN]
    notes = [*AWKWARD.values(), replace(NOTE, observations=dearer), replace(NOTE, notional=1000, coupons_owed=9)]
    model = jg.Model(LOCAL_VOL, KOU)
    checks.assert_batch_matches([(MARKET, model, note) for note in notes] + [(replace(MARKET, spot=80), model, NOTE)])


def test_fixed_grids_converge():
    checks.assert_fixed_grids_converge(MARKET, PLAIN, NOTE, autocallable(MARKET, PLAIN, NOTE))


@pytest.mark.parametrize(
    ("spot", "payout", "payments"),
    [(100, -0.05, {0.25: 3, 0.5: 3, 0.75: 103}), (74, -0.2, {1: 12 + 74 * math.exp(0.25)}), (80, 0.05, {1: 100})],
    ids=["called", "knocked-in-with-coupons-remembered", "protected"],
)
def test_without_vol_the_note_follows_the_forward(spot, payout, payments):
    exact = sum(payment * math.exp(-0.05 * time) for time, payment in payments.items())
    assert_holds(priced(jg.Market(spot, 0.05, payout), jg.Model(jg.BlackScholes(0)), NOTE), exact)


@pytest.mark.parametrize(("spot", "paid"), [(105, 109), (90, 109), (80, 100), (75, 75)])
def test_at_expiry_the_price_is_what_is_paid(spot, paid):
    result = priced(replace(MARKET, spot=spot), LSV, observing((0, 105, 3, 90), coupons_owed=6))
    assert_holds(result, paid)
    assert "expired" in [warning.code for warning in result.diagnostics.warnings]
