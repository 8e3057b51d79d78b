"""Batches with underlyings, quantities and totals, whole and streamed."""

import json
import math

import pytest

from jumpgrid import _engine
from reference.closed_forms import black_scholes
from service.harness import KOU_CALL, NDJSON, edited, entries, priced, sole_problem

SPOTS, VOLS = {"ACME": 100, "BOLT": 40}, {"ACME": 0.2, "BOLT": 0.45}
POSITIONS = [("ACME", "call", 105, 300), ("ACME", "put", 95, -200), ("BOLT", "put", 42, 1000)]


def model(sigma):
    return {"diffusion": {"type": "black_scholes", "sigma": sigma}}


def position(underlying, option_type, strike, quantity):
    payoff = {"type": "vanilla", "option_type": option_type, "strike": strike, "maturity": 0.5}
    return {"underlying": underlying, "quantity": quantity, "payoff": payoff}


BOOK = {
    "underlyings": {
        name: {"market": {"spot": SPOTS[name], "rate": 0.03}, "model": model(VOLS[name])} for name in SPOTS
    },
    "greeks": ["delta"],
    "items": [*(position(*each) for each in POSITIONS), position("ACME", "call", -1, 5)],
    "scenarios": [{"id": "day", "spot_factor": 0.9, "underlyings": {"BOLT": {"spot_factor": 1.1, "vol_factor": 1.2}}}],
}


def exact_value(**moves):
    """`moves` gives an underlying a factor on its spot and one on its vol."""
    total = 0
    for name, option_type, strike, quantity in POSITIONS:
        on_spot, on_vol = moves.get(name, (1, 1))
        sign = 1 if option_type == "call" else -1
        total += quantity * black_scholes(sign, SPOTS[name] * on_spot, strike, 0.5, 0.03, 0, VOLS[name] * on_vol)
    return total


def streamed(api, batch, headers=NDJSON):
    with api.stream("POST", "/price/batch", json=batch, headers=headers) as response:
        assert response.headers["content-type"] == "application/x-ndjson"
        return [json.loads(line) for line in response.iter_lines()]


def test_the_totals_are_those_of_the_closed_form(api):
    totals = priced(api, BOOK, "/price/batch")["totals"]
    assert abs(totals["value"] - exact_value()) <= totals["error_estimate"] < 1
    assert totals["failed"] == 1
    for name, spot in SPOTS.items():
        delta = (exact_value(**{name: (1.0001, 1)}) - exact_value(**{name: (0.9999, 1)})) / (2e-4 * spot)
        assert totals["greeks"][name] == {"delta": pytest.approx(delta, rel=1e-3)}


def test_a_scenario_moves_each_underlying_in_its_own_way(api):
    pnl = exact_value(ACME=(0.9, 1), BOLT=(1.1, 1.2)) - exact_value()
    assert priced(api, BOOK, "/price/batch")["totals"]["scenario_pnl"] == {"day": pytest.approx(pnl, abs=1.8)}


def test_a_stream_has_a_line_for_each_entry_and_then_the_same_totals(api):
    book = {**BOOK, "items": [{**item, "id": "a\u2028b\x85\n"} for item in BOOK["items"]]}
    whole, (*lines, last) = priced(api, book, "/price/batch"), streamed(api, book)
    assert last == {"totals": whole["totals"]}
    lines = {line.pop("index"): line for line in lines}
    for index, entry in enumerate(whole["results"]):
        for each in (entry, lines[index]):
            each.get("result", {}).pop("diagnostics", None)
        assert lines.pop(index) == entry
    assert lines == {}


@pytest.mark.parametrize(
    ("accept", "streams"),
    [
        ("*/*", False),
        ("Application/X-NDJSON; charset=utf-8", True),
        ("application/json;q=0.9, application/x-ndjson", True),
        ("application/json, application/x-ndjson;q=0.5", False),
        ("application/x-ndjson;q=0.0", False),
    ],
)
def test_accept_chooses_the_stream(api, accept, streams):
    response = api.post("/price/batch", json={"items": []}, headers={"accept": accept})
    assert ("results" not in response.json()) == streams
    assert response.json()["totals"] == {"value": 0, "error_estimate": 0, "failed": 0, "greeks": {}, "scenario_pnl": {}}


@pytest.mark.parametrize("headers", [{}, NDJSON])
@pytest.mark.parametrize(
    ("changes", "path"),
    [
        ({"underlyings.BOLT.market.spot": -1}, ["underlyings", "BOLT", "market", "spot"]),
        ({"underlyings.BOLT.model.diffusion.sigma": 45}, ["underlyings", "BOLT", "model", "diffusion", "sigma"]),
        ({"scenarios": [{"id": 1, "underlyings": {"BOTL": {}}}]}, ["scenarios", 0, "underlyings", "BOTL"]),
    ],
)
def test_a_fault_in_what_items_share_refuses_the_batch(api, changes, path, headers):
    response = api.post("/price/batch", json=edited(changes, BOOK), headers=headers)
    assert sole_problem(response)["loc"] == ["body", *path]


def test_an_unlisted_underlying_is_an_error_unless_the_item_has_its_own_market(api):
    item, market = position("AMCE", "put", 100, 1), KOU_CALL["market"]
    items = [item, {**item, "market": market}, {**item, "underlying": None}, position("ACME", "put", 100, 1e300)]
    reply = priced(api, {**BOOK, "market": market, "model": model(0.2), "items": items}, "/price/batch")
    errors = [entry["error"]["detail"][0]["loc"][2:] for entry in reply["results"] if "error" in entry]
    assert errors == [[0, "underlying"], [3, "quantity"]]
    assert list(reply["totals"]["greeks"]) == ["", "AMCE"]


def test_a_book_may_have_hundreds_of_underlyings_that_share_the_batchs_model(api):
    underlyings = {f"U{spot}": {"market": {"spot": spot, "rate": 0}} for spot in range(2, 302)}
    items = [edited({"payoff.maturity": 0}, position(name, "call", 1, 2)) for name in underlyings]
    totals = priced(api, {"underlyings": underlyings, "model": model(0.2), "items": items}, "/price/batch")["totals"]
    assert totals["value"] == pytest.approx(2 * sum(range(1, 301)))


def test_a_surface_that_items_repeat_is_one_object_but_a_lookalike_is_read_anew(api, monkeypatch):
    seen, split = [], _engine.split
    monkeypatch.setattr(_engine, "split", lambda items, *rest: seen.extend(items) or split(items, *rest))
    surface = {"type": "local_vol", "spots": [90, 110], "times": [0], "vols": [[0.25, 0.2]]}
    items = [edited({"model": {"diffusion": surface}, "market.spot": spot}) for spot in (99, 100, 101)]
    entries(api, {"items": items})
    assert seen[0].model is seen[1].model is seen[2].model
    items = [edited({"market.dividend_yield": value}) for value in (None, math.nan, 0, False)]
    results = api.post("/price/batch", content=json.dumps({"items": items})).json()["results"]
    assert ["error" in entry for entry in results] == [False, True, False, True]
