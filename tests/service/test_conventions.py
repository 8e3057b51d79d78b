"""Short forms, timestamps and the newer contracts on the wire, and the client's writing of them."""

import json

import numpy as np
import pandas as pd
import pytest

import jumpgrid as jg
from jumpgrid_service._wire.encoding import encode
from jumpgrid_service._wire.refusals import BODY, Refusal
from jumpgrid_service._wire.schemas.base import resolved
from jumpgrid_service._wire.schemas.requests import PriceRequest
from service.harness import edited

NOTE = {"type": "autocallable", "notional": 100, "strike": 90, "observations": [{"time": 1, "coupon_level": 0}]}


def item_of(changes):
    request = PriceRequest.read(json.loads(encode(edited(changes))), BODY)
    return resolved(request, request.market.calendar(), BODY)


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ({"payoff.exercise": "American"}, {"payoff.exercise": {"type": "american"}}),
        ({"payoff.option_type": "P"}, {"payoff.option_type": "put"}),
        ({"payoff.option_type": "c"}, {"payoff.option_type": "call"}),
        ({"market.day_count": "act/365"}, {"market.day_count": "ACT/365F"}),
        ({"payoff": {**NOTE, "memory": "TRUE"}}, {"payoff": {**NOTE, "memory": True}}),
        ({"payoff": {**NOTE, "memory": "false"}}, {"payoff": NOTE}),
    ],
)
def test_a_short_form_means_the_full_one(short, full):
    assert item_of(short) == item_of(full)


@pytest.mark.parametrize(
    ("now", "maturity", "days"),
    [
        ("2027-01-01T00:00:00.000Z", "2027-01-31 00:00", 30),
        ("2027-01-01", "2027-01-31T00:00:00+00:00", 30),
        ("2027-01-01T10:00-05:00", "2027-01-01T21:00:00Z", 0.25),
        ("2027-01-01T10:00-05:00", "2027-01-31", 30),
        (pd.Timestamp("2027-01-01 10:00", tz="Asia/Tokyo"), pd.Timestamp("2027-01-01 07:00", tz="UTC"), 0.25),
        (np.datetime64("2027-01-01T10:00", "ns"), np.datetime64("2027-01-01T16:00", "ns"), 0.25),
    ],
    ids=str,
)
def test_timestamps_are_read_as_in_python(now, maturity, days):
    assert item_of({"market.valuation_date": now, "payoff.maturity": maturity}).payoff.maturity == days / 365


def test_a_request_may_hold_a_data_frame():
    frame = pd.DataFrame([[0.3, 0.2]], pd.to_datetime(["2028-01-01"]).as_unit("ns"), [90, 110])
    for times in (frame.index, frame.index.to_numpy()):
        surface = {"type": "local_vol", "spots": frame.columns, "times": times, "vols": frame}
        item = item_of({"market.valuation_date": "2027-01-01", "model.diffusion": surface})
        assert item.model.diffusion == jg.LocalVol([90, 110], [1], [[0.3, 0.2]])


@pytest.mark.parametrize(
    "part",
    [
        jg.Market(100, jg.Curve([0, 1], discount_factors=[1, 0.9]), 0, [jg.Dividend(1, fraction=0.1), jg.Dividend(2)]),
        jg.Market(100, 0, dividend_model="escrowed", valuation_date="2027-01-01T10:00+09:00", day_count="ACT/360"),
        jg.Model(jg.LocalVol([100], [1], [[0.2]], "step")),
        jg.Digital("put", 100, 1, pays="asset"),
        jg.Touch("one_touch", 1, lower=80, upper=120, cash=5, monitoring_times=[0.5], paid="at_maturity"),
        jg.Piecewise(1, [90, 90, 100], [-1, 0, 2], barrier=jg.KnockIn(lower=80)),
        jg.Autocallable(
            100,
            90,
            [jg.Observation(1, 100, 2, 0), jg.Observation(2)],
            memory=True,
            knock_in=jg.AutocallableKnockIn(60, [2]),
            knocked_in=True,
            coupons_owed=4,
        ),
    ],
    ids=lambda part: type(part).__name__,
)
def test_an_input_survives_the_wire(part):
    name = {jg.Market: "market", jg.Model: "model"}.get(type(part), "payoff")
    assert getattr(item_of({name: part}), name) == part


@pytest.mark.parametrize(
    ("changes", "path", "words"),
    [
        ({"market.dividends": [{"time": 1}]}, "market.dividends.0.amount", "'amount', 'fraction' or both"),
        ({"market.rate": {"times": [1]}}, "market.rate.zero_rates", "discount_factors"),
        ({"market.valuation_date": "2027-01-01T25:00"}, "market.valuation_date", "timestamp such as"),
        ({"payoff.exercise": "bermudan"}, "payoff.exercise.times", "is required"),
        ({"payoff": {**NOTE, "memory": 2}}, "payoff.memory", "true or false"),
        ({"payoff": {**NOTE, "observations": [{"time": -1}]}}, "payoff.observations.0.time", "leave out"),
        ({"payoff": {**NOTE, "knock_in": {"upper": 1}}}, "payoff.knock_in.upper", "unknown field"),
    ],
)
def test_a_refusal_names_the_field(changes, path, words):
    with pytest.raises(Refusal) as refusal:
        item_of(changes)
    (problem,) = refusal.value.detail
    assert ".".join(map(str, problem["loc"][1:])) == path
    assert words in problem["msg"]
