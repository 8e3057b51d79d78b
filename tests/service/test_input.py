"""Bodies as people send them are read; wrong ones get the field and the remedy."""

import gzip
import json

import pytest

from jumpgrid_service._wire import limits
from service.harness import KOU_CALL, edited, figures, priced, raw_post, raw_status, serving, sole_problem

TEXT = json.dumps(KOU_CALL, indent=2)
DATED = {"market.valuation_date": "2027-01-04"}
RAGGED = {"type": "local_vol", "spots": [90, 110], "times": [1], "vols": [[0.2]]}
SIDE = {"intensity": 1, "decay": 0.5, "alpha": 0.5}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded", "text/plain"])
def test_encoding_and_content_type_do_not_matter(api, encoding, content_type):
    headers = {"content-type": content_type} if content_type else {}
    response = api.post("/price", content=TEXT.replace("\n", "\r\n").encode(encoding), headers=headers)
    assert figures(response.json()) == figures(priced(api, KOU_CALL))


@pytest.mark.parametrize(
    "changes",
    [
        {"payoff.option_type": "Call", "payoff.type": "VANILLA", "model.jumps.type": " Kou "},
        {"market.spot": "100", "market.rate": " 5e-2", "payoff.maturity": ".25"},
        {"greeks": ["Delta", "gamma", "theta", "vega", "rho", "delta"]},
        {
            "market.valuation_date": "2027-01-01T00:00:00",
            "market.day_count": "act/360",
            "payoff.maturity": "2027-04-01",
        },
    ],
)
def test_other_spellings_give_the_same_price(api, changes):
    assert figures(priced(api, edited(changes))) == figures(priced(api, KOU_CALL))


@pytest.mark.parametrize(
    ("changes", "path", "remedy"),
    [
        ({"market.spot": -1}, "market.spot", "greater than 0"),
        ({"market.spot": True}, "market.spot", "must be a number"),
        ({"market.spot": None}, "market.spot", "must be a number"),
        ({"market.spot": 10**400}, "market.spot", "finite"),
        ({"market.spot": "1,000"}, "market.spot", "thousands separator"),
        ({"market.spot": ...}, "market.spot", "add 'spot'"),
        ({"market": [100]}, "market", "JSON object"),
        ({"market.rate": 5}, "market.rate", "percentage"),
        ({"market.rate": "5%"}, "market.rate", "percentage"),
        ({"market.rate": "0,05"}, "market.rate", "decimal comma"),
        ({"market.rate": {"times": [2, 1], "zero_rates": [0, 0]}}, "market.rate.times.1", "increasing"),
        ({"market.rate": {"times": [1], "zero_rates": ["x"]}}, "market.rate.zero_rates.0", "must be a number"),
        ({"market.dividends": [{"time": 20270301, "amount": 1}]}, "market.dividends.0.time", "YYYY-MM-DD"),
        ({"market.dividends": {"time": 0.1, "amount": 1}}, "market.dividends", "square brackets"),
        ({"market.dividend_yeild": 0.02}, "market.dividend_yeild", "did you mean 'dividend_yield'"),
        ({"market.day_count": "30/360"}, "market.day_count", "ACT/365F"),
        ({"model.diffusion.sigma": 20}, "model.diffusion.sigma", "percentage"),
        ({"model.diffusion.type": "sabr"}, "model.diffusion.type", "'heston'"),
        ({"model.diffusion.type": ...}, "model.diffusion.type", "'black_scholes'"),
        ({"model.diffusion": RAGGED}, "model.diffusion.vols.0", "each of the 2 spots"),
        ({"model.jumps.eta_up": 1}, "model.jumps.eta_up", "greater than 1"),
        ({"model.jumps.mean": 0}, "model.jumps.mean", "unknown field"),
        ({"model.jumps": {"type": "tempered_stable", "up": SIDE}}, "model.jumps.up.decay", "greater than 1"),
        ({"payoff.option_type": "straddle"}, "payoff.option_type", "'call', 'put'"),
        ({"payoff.cash": 5}, "payoff.cash", "unknown field"),
        ({"payoff.maturity": 101}, "payoff.maturity", "at most 100"),
        ({"payoff.maturity": "2027-04-01"}, "payoff.maturity", "market.valuation_date"),
        ({**DATED, "payoff.maturity": "2027-02-30"}, "payoff.maturity", "real date"),
        ({**DATED, "payoff.maturity": "01/04/2027"}, "payoff.maturity", "YYYY-MM-DD"),
        ({**DATED, "payoff.maturity": "2027-04-01T16:00Z"}, "payoff.maturity", "offset"),
        ({**DATED, "payoff.maturity": "2026-12-01"}, "payoff.maturity", "valuation date"),
        ({"payoff.exercise": "asian"}, "payoff.exercise", "'european', 'american'"),
        ({"payoff.exercise": {"type": "american", "from": 1}}, "payoff.exercise.from", "after the maturity"),
        ({"payoff.exercise": {"type": "american", "from": "x"}}, "payoff.exercise.from", "number of years"),
        ({"payoff.exercise": {"type": "american", "start": 0}}, "payoff.exercise.start", "from"),
        ({"payoff.exercise": {"type": "bermudan", "times": [0.1] * 5001}}, "payoff.exercise.times", "5000"),
        ({"market.dividends": [{"time": 1, "amount": 1}] * 1001}, "market.dividends", "1000 entries, not 1001"),
        ({"payoff.barrier": {"type": "knock_out"}}, "payoff.barrier.lower", "lower, upper or both"),
        ({"grid.space_steps": 10.5}, "grid.space_steps", "whole number"),
        ({"grid": {"space_steps": 500_000, "time_steps": 100_000}}, "grid.space_steps", "steps"),
        ({"greeks": ["delta", "charm"]}, "greeks.1", "'gamma'"),
        ({"items": []}, "items", "/price/batch"),
    ],
)
def test_a_wrong_field_is_named_with_its_remedy(api, changes, path, remedy):
    problem = sole_problem(api.post("/price", json=edited(changes)))
    assert problem["loc"] == ["body", *(int(step) if step.isdigit() else step for step in path.split("."))]
    assert remedy in problem["msg"]


@pytest.mark.parametrize(
    ("old", "new", "path", "cause"),
    [
        ('"spot": 100', '"spot": 100, "spot": 90', ["market", "spot"], "duplicate key"),
        ('"strike": 100', '"strike": 100, "strike": 90', ["payoff", "strike"], "duplicate key"),
        ('"spot": 100', '"spot": 100, "spot" : "\\u003a"', ["market", "spot"], "duplicate key"),
        ('"type": "kou"', '"type": "nig", "type": "Kou"', ["model", "jumps", "type"], "duplicate key"),
        ("0.05", "NaN", ["market", "rate"], "NaN"),
        ("0.05", "-Infinity", ["market", "rate"], "Infinity"),
        ("0.05", "1e999", ["market", "rate"], "finite"),
        ("0.05", "nan", [], "NaN"),
        ("0.05", "0,05", [], "decimal comma"),
        ("0.05", "5%", [], "percentage"),
        ("0.05", "0.05,", [], "remove the comma"),
        ("0.05", "0.05 // rate", [], "no comments"),
        ("0.05", "9" * 5000, [], "digits"),
        ("0.05", "[" * 100_000, [], "nested"),
        ('"', "'", [], "double quotes"),
        (TEXT, TEXT[:-1], [], "ends before"),
        (TEXT, TEXT + TEXT, [], "one JSON object"),
        (TEXT, f"```json\n{TEXT}\n```", [], "fence"),
        (TEXT, "", [], "empty"),
        (TEXT, "[]", [], "JSON object"),
        ('"spot"', '"\\ud800\\n": 1, "spot"', ["market", "\\ud800\\n"], "unknown field"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faulty_json_is_refused_with_its_cause(api, old, new, path, cause):
    problem = sole_problem(api.post("/price", content=TEXT.replace(old, new)))
    assert problem["loc"] == ["body", *path]
    assert cause in problem["msg"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [(gzip.compress(TEXT.encode()), "compressed"), ('{"é": 1}'.encode("cp1252"), "UTF-8")],
    ids=["gzip", "cp1252"],
)
def test_bytes_that_are_not_text_are_refused(api, body, cause):
    assert cause in sole_problem(api.post("/price", content=body))["msg"]


def test_several_faults_are_reported_together_but_not_without_end(api):
    both = api.post("/price", json=edited({"market.spot": "x", "payoff.strike": ...})).json()["detail"]
    flood = api.post("/price", json={f"field{i}": 0 for i in range(5000)}).json()["detail"]
    assert [problem["loc"][-1] for problem in both] == ["spot", "strike"]
    assert len(flood) == limits.MAX_ERRORS


def test_a_small_body_of_very_many_values_is_refused(api):
    body = b"[" + b"[]," * limits.MAX_CONTAINERS + b"0]"
    assert sole_problem(api.post("/price", content=body))["type"] == "too_long"


def test_a_large_body_is_read_like_a_small_one(api):
    assert figures(api.post("/price", content=TEXT.ljust(2**21)).json()) == figures(priced(api, KOU_CALL))


def test_an_oversized_body_gets_413_whether_declared_or_streamed():
    with serving(max_body_mb=1) as api:
        with raw_post(api.base_url, "/price", b"", length=2**20 + 1) as unsent:
            assert raw_status(unsent) == 413
        streamed = api.post("/price", content=iter([b" " * 2**16] * 17))
        assert "JUMPGRID_MAX_BODY_MB" in sole_problem(streamed, 413)["msg"]
        assert api.post("/price", content=TEXT.ljust(2**20)).status_code == 200


def test_a_body_that_never_arrives_gets_408():
    with serving(upload_timeout=0.05) as api, raw_post(api.base_url, "/price", b"{", length=100) as stalled:
        assert raw_status(stalled) == 408


def test_a_wrong_route_or_method_says_what_is_right(api):
    assert "/price/batch" in sole_problem(api.post("/prices"), 404)["msg"]
    assert "POST" in sole_problem(api.get("/price"), 405)["msg"]
