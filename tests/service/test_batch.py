"""POST /price/batch."""

import math

import pytest

from jumpgrid import _engine
from jumpgrid_service._wire import limits, reply_size
from service.harness import KOU_CALL, batch_of, edited, entries, priced, sole_problem

PAYOFF = KOU_CALL["payoff"]
FINE_NODES = {name: [(1 + i) / 100 for i in range(200)] for name in ("vega_moneyness", "vega_times")}


def assert_agrees(result, single):
    bound = result["diagnostics"]["error_estimate"] + single["diagnostics"]["error_estimate"]
    assert abs(result["price"] - single["price"]) <= bound <= 2 * single["diagnostics"]["tolerance"]
    assert result["greeks"].keys() == single["greeks"].keys()


def error_locs(entry):
    return [problem["loc"] for problem in entry["error"]["detail"]]


def test_results_keep_the_items_order_and_agree_with_single_prices(api):
    changes = [{"payoff.strike": 90 + 5 * i, "payoff.maturity": (1, 0.25)[i % 2]} for i in range(5)]
    results = entries(api, {"items": [edited({**change, "id": i}) for i, change in enumerate(changes)]})
    assert [entry["id"] for entry in results] == list(range(5))
    for entry, change in zip(results, changes, strict=True):
        assert list(entry) == ["id", "result"]
        assert_agrees(entry["result"], priced(api, edited(change)))


def test_ids_come_back_as_given(api):
    ids = [7, "7", 2**63 - 1, "<b>ü\n", 7, None]
    results = entries(api, batch_of(items=[{"id": each, "payoff": PAYOFF} for each in ids]))
    assert [entry["id"] for entry in results] == ids
    assert all("result" in entry for entry in results)


def test_an_items_own_part_replaces_the_default_whole(api):
    own = {"market": {"spot": 90, "rate": 0.01}, "model": edited({"model.jumps": ...})["model"], "greeks": ["vega"]}
    batch = batch_of(market={"spot": 100, "rate": 0.05, "dividend_yield": 0.1}, items=[{**own, "payoff": PAYOFF}])
    assert_agrees(entries(api, batch)[0]["result"], priced(api, edited(own)))


def test_dates_follow_each_items_own_market(api):
    model = {"diffusion": {"type": "local_vol", "spots": [100], "times": ["2027-02-01", "2027-06-01"]}}
    model["diffusion"]["vols"] = [[0.1], [0.4]]
    payoff = {**PAYOFF, "maturity": "2027-07-01"}
    markets = [{"spot": 100, "rate": 0, "valuation_date": day} for day in ("2027-01-04", "2027-04-01", None)]
    *dated, undated = entries(api, {"model": model, "items": [{"market": each, "payoff": payoff} for each in markets]})
    for entry, market in zip(dated, markets[:2], strict=True):
        assert_agrees(entry["result"], priced(api, {"market": market, "model": model, "payoff": payoff}))
    assert error_locs(undated) == [["body", "model", "diffusion", "times", 0]]


@pytest.mark.parametrize(
    ("item", "echoed", "path"),
    [
        ({"id": "bad", "payoff": {**PAYOFF, "strike": -1}}, "bad", ["payoff", "strike"]),
        ({"id": "bad", "payoff": {**PAYOFF, "strike": "x"}}, "bad", ["payoff", "strike"]),
        ({"id": "bad", "payoff": PAYOFF, "gird": {}}, "bad", ["gird"]),
        ({"id": 3, "payoff": PAYOFF, "grid": {"space_steps": 500_000, "time_steps": 9999}}, 3, ["grid", "space_steps"]),
        ({"id": 1.5, "payoff": PAYOFF}, None, ["id"]),
        ({"id": 2**64, "payoff": PAYOFF}, None, ["id"]),
        ("an option", None, []),
    ],
)
def test_a_bad_item_fails_alone(api, item, echoed, path):
    before, bad, after = entries(api, batch_of(items=[{"payoff": PAYOFF}, item, {"payoff": PAYOFF}]))
    assert bad["id"] == echoed
    assert error_locs(bad) == [["body", "items", 1, *path]]
    assert before["result"]["price"] == after["result"]["price"]


def test_an_item_without_a_market_is_told_so(api):
    (entry,) = entries(api, edited({"market": ...}, batch_of([100])))
    assert error_locs(entry) == [["body", "items", 0, "market"]]


def test_a_fault_of_the_solver_costs_only_its_group(api, monkeypatch):
    solve = _engine.solve
    monkeypatch.setattr(_engine, "solve", lambda group, stop: 1 / 0 if 0 in group.indices else solve(group, stop))
    failed, sound = entries(api, {"items": [KOU_CALL, edited({"model.jumps": None})]})
    assert failed["error"]["detail"][0]["type"] == "internal_error"
    assert sound["result"]["price"] > 0


def test_scenarios_are_the_prices_of_the_moved_market(api):
    moves = {
        "crash": ({"spot_factor": 0.9, "vol_shift": 0.05}, {"market.spot": 90, "model.diffusion.sigma": 0.2}),
        "hike": ({"rate_shift": 0.01}, {"market.rate": 0.06}),
        "later": ({"time_shift": 0.05}, {"payoff.maturity": 0.2}),
        "expiry": ({"time_shift": 1, "spot_factor": 1.25}, {"payoff.maturity": 0, "market.spot": 125}),
    }
    (entry,) = entries(api, batch_of([100], scenarios=[{"id": name, **move} for name, (move, _) in moves.items()]))
    assert list(entry["scenarios"]) == list(entry["scenario_error_estimates"]) == list(moves)
    for name, (_, change) in moves.items():
        assert entry["scenarios"][name] == pytest.approx(priced(api, edited(change))["price"], abs=2e-4)


def test_a_scenario_that_would_make_a_vol_negative_floors_it_with_a_warning(api):
    items = [edited({"model.diffusion.sigma": sigma, "model.jumps": None}) for sigma in (0.05, 0.3)]
    calm, wild = entries(api, {"items": items, "scenarios": [{"id": 1, "vol_shift": -0.1}]})
    assert calm["scenarios"]["1"] == pytest.approx(100 - 100 * math.exp(-0.05 * 0.25), abs=1e-4)
    codes = [[notice["code"] for notice in entry["result"]["diagnostics"]["warnings"]] for entry in (calm, wild)]
    assert codes == [["vol_floored"], []]


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"market": {"spot": -1, "rate": 0}}, ["market", "spot"]),
        ({"model": {"diffusion": {"type": "black_scholes", "sigma": 20}}}, ["model", "diffusion", "sigma"]),
        ({"scenarios": [{"id": "a"}, {"id": "a"}]}, ["scenarios", 1, "id"]),
        ({"scenarios": [{"id": "a", "spot_factor": 0}]}, ["scenarios", 0, "spot_factor"]),
        ({"scenarios": [{}] * (limits.MAX_SCENARIOS + 1)}, ["scenarios"]),
        ({"items": [0] * (limits.MAX_ITEMS + 1)}, ["items"]),
        ({"items": [0] * 1001, "scenarios": [{}] * 1000}, ["scenarios"]),
        ({"items": {}}, ["items"]),
    ],
)
def test_a_fault_outside_the_items_refuses_the_batch(api, fields, path):
    assert sole_problem(api.post("/price/batch", json=batch_of(**fields)))["loc"] == ["body", *path]


def test_a_batch_holds_none_or_ten_thousand_items(api):
    strikes = [50 + i / 100 for i in range(10_000)]
    items = [{"payoff": {**PAYOFF, "strike": strike, "maturity": 0}} for strike in strikes]
    prices = [entry["result"]["price"] for entry in entries(api, batch_of(items=items, greeks=[]))]
    assert prices == pytest.approx([max(100 - strike, 0) for strike in strikes])
    assert entries(api, {"items": []}) == []


def _on_a_surface(side, count, **fields):
    spots, times = [50.0 + i for i in range(side)], [i / 100 for i in range(side)]
    diffusion = {"type": "local_vol", "spots": spots, "times": times, "vols": [[0.2] * side] * side}
    return batch_of([100] * count, model={"diffusion": diffusion}, **fields)


@pytest.mark.parametrize(
    ("batch", "field", "cause"),
    [
        (lambda: _on_a_surface(500, 1_000, greeks=["buckets"]), "greeks", "'buckets'"),
        (lambda: batch_of([100] * 1_000, greeks=["implied_vega"], grid=FINE_NODES), "greeks", "'implied_vega'"),
        (lambda: batch_of([100] * 1_000, scenarios=[{"id": f"{i:0256}"} for i in range(1_000)]), "scenarios", "split"),
    ],
)
def test_a_small_request_for_a_huge_reply_is_refused_before_any_solving(api, monkeypatch, batch, field, cause):
    monkeypatch.setattr(_engine, "split", lambda *_: pytest.fail("the batch reached the solver"))
    error = sole_problem(api.post("/price/batch", json=batch()))
    assert error["loc"] == ["body", field]
    assert cause in error["msg"]
    assert f"the limit is {limits.MAX_REPLY_MB} MB" in error["msg"]


def test_a_real_book_is_well_within_the_limit_on_a_reply(api, monkeypatch):
    monkeypatch.setattr(_engine, "split", lambda *_: [])
    days = [{"id": f"2026-01-{i}"} for i in range(500)]
    assert api.post("/price/batch", json=_on_a_surface(100, 1_000, greeks=["buckets"], scenarios=days)).is_success


def test_the_foreseen_size_of_a_reply_is_a_close_upper_bound(api, monkeypatch):
    batch = _on_a_surface(30, 2, greeks=["buckets"], scenarios=[{"id": i, "spot_factor": 1 + i / 99} for i in range(9)])
    size = len(api.post("/price/batch", json=batch).content)
    for limit, status in ((size, 422), (2 * size, 200)):
        monkeypatch.setattr(reply_size, "MAX_REPLY_MB", limit / limits.MEGABYTE)
        assert api.post("/price/batch", json=batch).status_code == status
