"""The forms that Python inputs may take, the refusals of the contracts, and the warnings about units."""

import math
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import jumpgrid as jg
from jumpgrid._units import unit_warnings

MARKET, MODEL, PUT = jg.Market(100, 0.05), jg.Model(jg.BlackScholes(0.2)), jg.Vanilla("put", 100, 1)
SPOTS, TIMES, VOLS = [90, 110], [0.5, 1], [[0.3, 0.2], [0.25, 0.22]]
FRAME = pd.DataFrame(VOLS, index=TIMES, columns=SPOTS)
YEARLY = [jg.Observation(1), jg.Observation(2)]


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (jg.Market(Decimal(100), Decimal("0.05"), dividends=np.array([])), MARKET),
        (jg.Vanilla("Put", np.int64(100), np.float32(1)), PUT),
        (jg.Vanilla(" P", Decimal(100), Decimal(1), exercise="European"), PUT),
        (jg.Vanilla("C", 100, 1, exercise="american"), jg.Vanilla("call", 100, 1, exercise=jg.American())),
        (jg.Grid(jump_scheme="Itkin", space_steps=np.int32(50)), jg.Grid(jump_scheme="itkin", space_steps=50)),
        (jg.Curve(pd.Series(TIMES, index=[7, 3]), np.array([0.01, 0.02])), jg.Curve(TIMES, [0.01, 0.02])),
        (jg.LocalVol(np.array(SPOTS), np.array(TIMES), np.array(VOLS)), jg.LocalVol(SPOTS, TIMES, VOLS)),
        (jg.LocalVol(FRAME.columns, FRAME.index, FRAME), jg.LocalVol(SPOTS, TIMES, VOLS)),
        (jg.Leverage(SPOTS, TIMES, pd.DataFrame(VOLS), "Step"), jg.Leverage(SPOTS, TIMES, VOLS, "step")),
        (jg.Touch("One_Touch", 1, upper=120), jg.Touch("one_touch", 1, upper=120, paid="at_hit")),
        (jg.Item(MARKET, MODEL, PUT, greeks=["Delta"]), jg.Item(MARKET, MODEL, PUT, greeks=("delta",))),
        (
            jg.Scenario(np.int64(7), underlyings={"A": {"vol_shift": Decimal("0.1")}}),
            jg.Scenario("7", underlyings={"A": jg.Move(vol_shift=0.1)}),
        ),
    ],
)
def test_a_loose_form_settles_to_the_plain_one(given, plain):
    assert repr(given) == repr(plain)
    assert hash(given) == hash(plain)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: jg.Market(Decimal("sNaN"), 0), "spot: must be a finite number"),
        (lambda: jg.LocalVol(SPOTS, TIMES, FRAME.T), r"vols: .*transpose it"),
        (lambda: jg.LocalVol(SPOTS, TIMES, FRAME[SPOTS[::-1]]), "vols: .*not in the order of spots"),
        (lambda: jg.LocalVol(SPOTS, TIMES, FRAME.iloc[::-1]), "vols: .*not in the order of times"),
        (lambda: jg.LocalVol(SPOTS, TIMES, FRAME.replace(0.22, math.nan)), "vols.1.1: must be a finite number"),
        (lambda: jg.LocalVol(SPOTS, TIMES, FRAME * 100), "vols.0.0: .*percentage"),
        (lambda: jg.LocalVol(SPOTS, TIMES, np.array([0.2, 0.2])), "vols.0: must be a list"),
        (lambda: jg.Curve(FRAME, [0, 0]), "times: .*one of its columns"),
        (lambda: jg.Curve(np.array(1.0), [0]), "times: must be a list"),
        (lambda: jg.Curve([1]), "zero_rates: give either"),
        (lambda: jg.Curve([1], [0.1], discount_factors=[0.9]), "zero_rates: give either"),
        (lambda: jg.Curve([0], discount_factors=[1]), "times.0: .*after the valuation date"),
        (lambda: jg.Curve([0, 1], discount_factors=[0.99, 0.9]), "discount_factors.0: must be 1"),
        (lambda: jg.Curve([1], discount_factors=[98]), "discount_factors.0: .*as in 0.98"),
        (lambda: jg.Curve([1], discount_factors=[0]), "discount_factors.0: must be greater than 0"),
        (lambda: jg.Dividend(1, fraction=2), "fraction: .*0.02 for 2 %"),
        (lambda: jg.Vanilla("put", 100, 1, exercise="bermudan"), r"exercise: .*Bermudan\(times\)"),
        (lambda: jg.Digital("put", 100, 1, 5, "asset"), "cash: .*leave this out"),
        (lambda: jg.Touch("one_touch", 1), "lower: a barrier needs a level"),
        (lambda: jg.Touch("no_touch", 1, lower=90, paid="at_hit"), "paid: "),
        (lambda: jg.Touch("no_touch", 1, lower=90, monitoring_times=[1, 2]), "monitoring_times.1: .*maturity"),
        (lambda: jg.Piecewise(1, [2, 1], [0, 0]), "spots.1: must not decrease"),
        (lambda: jg.Piecewise(1, [1, 1, 1], [0, 1, 2]), "spots.2: .*three times"),
        (lambda: jg.Piecewise(1, [1, 2], [0]), "values: must hold one value for each"),
        (lambda: jg.Autocallable(100, 100, YEARLY[::-1]), "observations.1.time: must be after"),
        (lambda: jg.Autocallable(100, 100, YEARLY, coupons_owed=2), "coupons_owed: .*memory"),
        (lambda: jg.Autocallable(100, 100, YEARLY, memory="no"), "memory: must be True or False"),
        (
            lambda: jg.Autocallable(100, 100, YEARLY, knock_in=jg.AutocallableKnockIn(60, [3])),
            "knock_in.monitoring_times.0: .*after the maturity",
        ),
        (lambda: jg.Item(MARKET, MODEL, PUT, id=1.5), "id: must be text or an integer"),
        (lambda: jg.Scenario("a", underlyings={"A": {"time_shift": 1}}), "underlyings.A.time_shift: must be one of"),
    ],
)
def test_a_refusal_names_the_field(attempt, message):
    with pytest.raises(jg.InputError, match=f"^{message}"):
        attempt()


def test_an_underlyings_move_replaces_only_the_fields_it_gives():
    scenario = jg.Scenario("a", 0.9, 0.05, time_shift=0.1, underlyings={"A": jg.Move(vol_shift=0, vol_factor=2)})
    assert scenario._on("A") == jg.Scenario("a", 0.9, 0, time_shift=0.1, vol_factor=2)
    assert scenario._on("B") == scenario._on(None) == jg.Scenario("a", 0.9, 0.05, time_shift=0.1)


def test_results_go_into_a_data_frame():
    good = jg.Item(MARKET, MODEL, PUT, greeks=["delta", "model"])
    items = [good, jg.Item(MARKET, MODEL, PUT, jg.Grid(variance_steps=8))]
    results = jg.price_batch(items, [jg.Scenario("crash", 0.8)])
    priced, failed = pd.DataFrame(jg.rows(results)).to_dict("records")
    result = results[0].result
    assert (priced["price"], priced["delta"]) == (result.price, result.greeks.delta)
    assert priced["model.diffusion.sigma"] == result.greeks.model["diffusion.sigma"]
    assert priced["scenario.crash"] == results[0].scenarios["crash"]
    assert math.isnan(failed["price"])
    assert failed["error"].startswith("grid.variance_steps")
    assert jg.rows([result])[0]["price"] == result.price


def test_pandas_is_not_needed():
    program = "import sys, jumpgrid; jumpgrid.LocalVol([1], ['2027-01-01'], [[0.2]]); sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def flat(*times):
    return jg.Curve(times, [0.03] * len(times))


@pytest.mark.parametrize(
    ("market", "maturity", "codes"),
    [
        ({"rate": flat(30, 90, 180)}, 0.25, ["suspect_time_unit"]),
        ({"rate": flat(0, 7, 14, 30)}, 0.05, ["suspect_time_unit"]),
        ({"dividend_yield": flat(1, 7, 30, 365)}, 1, ["suspect_time_unit"]),
        ({"dividends": [jg.Dividend(45, 1)]}, 0.25, ["suspect_time_unit"]),
        ({"dividends": [jg.Dividend(0.1, 150)]}, 0.25, ["dividend_above_spot"]),
        ({"rate": flat(1 / 365, 0.25, 1, 10, 30, 50)}, 0.01, []),
        ({"rate": flat(10, 20, 30)}, 15, []),
        ({"rate": flat(30)}, 1, []),
        ({"dividends": [jg.Dividend(quarter / 4, 1) for quarter in range(1, 41)]}, 0.1, []),
    ],
)
def test_what_looks_like_a_unit_mistake_gets_a_warning(market, maturity, codes):
    item = jg.Item(jg.Market(100, **{"rate": 0.03, **market}), MODEL, jg.Vanilla("put", 100, maturity))
    assert [notice.code for notice in unit_warnings(item)] == codes


def test_a_surface_dated_in_days_gets_a_warning():
    (notice,) = unit_warnings(jg.Item(MARKET, jg.Model(jg.LocalVol(SPOTS, [30, 60], VOLS)), PUT))
    assert "model.diffusion is dated 30 to 60 years" in notice.message
