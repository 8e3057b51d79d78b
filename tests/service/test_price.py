"""POST /price gives the solver exactly what was asked, and returns exactly its answer."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, fields

import pytest

import jumpgrid as jg
from jumpgrid import _engine
from jumpgrid_service._wire.encoding import encode
from jumpgrid_service._wire.schemas.base import resolved
from jumpgrid_service._wire.schemas.requests import PriceRequest
from service.harness import KOU_CALL, KOU_CALL_PRICE, edited, figures, priced

SURFACE = {"spots": [80, 120], "times": [0.5]}
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.3, "rho": -0.5}
SIDE = {"intensity": 0.5, "decay": 8, "alpha": 0.4}
TERMS = {"option_type": "put", "strike": 90, "maturity": 2}

# The path, what the wire says there, and what the solver must get.
TRANSLATIONS = [
    ("market.rate", {"times": [1, 2], "zero_rates": [0.01, 0.02]}, jg.Curve([1, 2], [0.01, 0.02])),
    ("market.dividend_yield", -0.01, -0.01),
    ("market.dividends", [{"time": 0.1, "amount": 2}], (jg.Dividend(0.1, 2),)),
    ("model.diffusion", {"type": "cev", "sigma": 0.2, "beta": 0.5, "reference_spot": 90}, jg.CEV(0.2, 0.5, 90)),
    (
        "model.diffusion",
        {"type": "local_vol", **SURFACE, "vols": [[0.3, 0.2]]},
        jg.LocalVol([80, 120], [0.5], [[0.3, 0.2]]),
    ),
    (
        "model.diffusion",
        {"type": "heston", **HESTON, "leverage": {**SURFACE, "values": [[1.1, 0.9]]}},
        jg.Heston(0.04, 1.5, 0.05, 0.3, -0.5, jg.Leverage([80, 120], [0.5], [[1.1, 0.9]])),
    ),
    ("model.jumps", {"type": "merton", "intensity": 1, "mean": -0.1, "stdev": 0.2}, jg.Merton(1, -0.1, 0.2)),
    ("model.jumps", {"type": "tempered_stable", "down": SIDE}, jg.TemperedStable(down=jg.TemperedSide(0.5, 8, 0.4))),
    ("model.jumps", {"type": "cgmy", "c": 1, "g": 5, "m": 7, "y": 0.5}, jg.CGMY(1, 5, 7, 0.5)),
    (
        "model.jumps",
        {"type": "variance_gamma", "sigma": 0.1, "nu": 0.2, "theta": -0.3},
        jg.VarianceGamma(0.1, 0.2, -0.3),
    ),
    ("model.jumps", {"type": "nig", "alpha": 15, "beta": -5, "delta": 0.5}, jg.NIG(15, -5, 0.5)),
    ("payoff", {"type": "digital", **TERMS, "cash": 10}, jg.Digital("put", 90, 2, 10)),
    ("payoff.exercise", {"type": "american", "from": 0.1}, jg.American(0.1)),
    ("payoff.exercise", {"type": "bermudan", "times": [0.2, 0.1]}, jg.Bermudan([0.2, 0.1])),
    ("payoff.barrier", {"type": "knock_out", "lower": 80, "rebate": 1}, jg.KnockOut(lower=80, rebate=1)),
    (
        "payoff.barrier",
        {"type": "knock_in", "upper": 120, "monitoring_times": [0.1]},
        jg.KnockIn(upper=120, monitoring_times=[0.1]),
    ),
    (
        "grid",
        {"space_steps": 80, "time_steps": 9, "jump_scheme": "itkin", "jump_step": "pade"},
        jg.Grid(space_steps=80, time_steps=9, jump_scheme="itkin", jump_step="pade"),
    ),
]


def item_of(request):
    schema = PriceRequest.read(request, ())
    return resolved(schema, schema.market.calendar(), ())


def test_the_documented_example(api):
    reply = priced(api, KOU_CALL)
    report = reply["diagnostics"]
    assert abs(reply["price"] - KOU_CALL_PRICE) <= 1e-4
    assert list(reply["greeks"]) == ["delta", "gamma", "theta", "vega", "rho"]
    assert report["converged"] is True
    assert report["error_estimate"] <= report["tolerance"] == 1e-4
    assert report["levels"][0]["variance_steps"] is None
    assert report["warnings"] == []


def test_the_reply_is_the_python_result_bit_for_bit(api):
    request = edited({"greeks": ["delta", "gamma", "theta", "vega", "rho", "dividend_rho", "model"]})
    result = jg.price(**vars(item_of(request)))
    reply = priced(api, request)
    unasked = dict.fromkeys(("buckets", "implied_vega", "vanna", "volga"))
    assert (reply["price"], reply["greeks"] | unasked) == (result.price, asdict(result.greeks))
    assert reply["implied_vol"] == result.implied_vol
    assert reply["diagnostics"]["levels"] == [asdict(level) for level in result.diagnostics.levels]
    assert list(reply["diagnostics"]) == [field.name for field in fields(result.diagnostics)]


@pytest.mark.parametrize(("path", "wire", "expected"), TRANSLATIONS)
def test_each_object_reaches_the_solver_and_the_client_can_write_it(path, wire, expected):
    item = found = item_of(edited({path: wire}))
    for name in path.split("."):
        found = getattr(found, name)
    assert found == expected
    assert item_of(json.loads(encode(item))) == item


@pytest.mark.parametrize(("day_count", "days_a_year"), [(None, 365), ("ACT/365F", 365), ("ACT/360", 360)])
def test_a_date_works_wherever_a_time_does(day_count, days_a_year):
    def request(early, late):
        curve = {"times": [early, late], "zero_rates": [0.03, 0.04]}
        leverage = {"spots": [100], "times": [early, late], "values": [[1], [1.1]]}
        return {
            "market.rate": curve,
            "market.dividend_yield": curve,
            "market.dividends": [{"time": early, "amount": 1}],
            "model.diffusion": {"type": "heston", **HESTON, "leverage": leverage},
            "payoff.maturity": late,
            "payoff.barrier": {"type": "knock_out", "lower": 70, "monitoring_times": [early, late]},
        }

    calendar = {"market.valuation_date": "2028-02-01", "market.day_count": day_count}
    for exercise in (
        lambda time: {"type": "american", "from": time},
        lambda time: {"type": "bermudan", "times": [time]},
    ):
        dated = {**request("2028-03-01", "2029-02-01"), **calendar, "payoff.exercise": exercise("2028-03-01")}
        in_years = {**request(29 / days_a_year, 366 / days_a_year), "payoff.exercise": exercise(29 / days_a_year)}
        assert item_of(edited(dated)) == item_of(edited({**in_years, **calendar}))


def test_null_means_the_default():
    optional = ["market.dividend_yield", "market.dividends", "market.valuation_date", "market.day_count"]
    optional += ["payoff.exercise", "payoff.barrier", "grid.space_steps", "grid.jump_scheme", "greeks"]
    assert item_of(edited(dict.fromkeys(optional))) == item_of(KOU_CALL)
    assert item_of(edited({"grid": None, "model.jumps": None})) == item_of(edited({"grid": ..., "model.jumps": ...}))


@pytest.mark.parametrize("asked", [[], ["gamma"], ["dividend_rho", "model"]])
def test_greeks_not_asked_for_are_left_out(api, asked):
    assert list(priced(api, edited({"greeks": asked}))["greeks"]) == asked


def test_a_warning_has_a_code_and_a_message(api):
    reply = priced(api, edited({"payoff.maturity": 0, "payoff.strike": 90}))
    (warning,) = reply["diagnostics"]["warnings"]
    assert (reply["price"], reply["implied_vol"], warning["code"]) == (10, None, "expired")
    assert warning["message"]


def test_a_price_repeats_whatever_the_cache_holds_or_else_is_running(api):
    _engine.PROPAGATORS.clear()
    cold = priced(api, KOU_CALL)
    mixed = [edited({"model.jumps.intensity": 0.1 + i % 2 * i}) for i in range(12)]
    with ThreadPoolExecutor(4) as threads:
        repeats = list(threads.map(lambda request: priced(api, request), mixed))[::2]
    assert cold["diagnostics"]["cache"]["misses"] > 0
    assert [reply["diagnostics"]["cache"]["misses"] for reply in repeats] == [0] * 6
    assert [figures(reply) for reply in repeats] == [figures(cold)] * 6
