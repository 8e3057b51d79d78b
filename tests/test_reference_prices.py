"""Whole requests against stored reference prices, each good to its `precision`.

published: figures from the literature, each with its `source`. awkward: inputs on which pricers tend to fail.
exotic: contracts and models without a Fourier price, computed outside this project.
contracts: likewise for autocallables, touches, piecewise payoffs, dividend models and step surfaces.
memory: contracts with a memory, and snowballs; published if they have a `source`, and otherwise computed outside.
greeks: Americans, barriers and pure jumps, whose Greeks are each good to their `greek_precision`.

Each runs as written. One marked `may_not_converge` may reach the work limit first, and must then say so.
"""

import json
from pathlib import Path

import pytest

from jumpgrid._engine import never
from jumpgrid_service._handlers.single import price_one
from jumpgrid_service._wire.refusals import Refusal

FOLDER = Path(__file__).parent / "reference"
CASES = [json.loads(line) for path in sorted(FOLDER.glob("*.jsonl")) for line in path.read_text().splitlines()]


def cases(key):
    return pytest.mark.parametrize("case", [case for case in CASES if key in case], ids=lambda case: case["id"])


@cases("price")
def test_the_estimate_bounds_the_error(case):
    request, expected = case["request"], case.get("greeks", {})
    reply = json.loads(price_one({**request, "greeks": list(expected)}, never).body)
    report = reply["diagnostics"]
    assert abs(reply["price"] - case["price"]) <= report["error_estimate"] + case["precision"]
    assert report["converged"] or case.get("may_not_converge")
    codes = ([case["warning"]] if "warning" in case else []) + ([] if report["converged"] else ["not_converged"])
    assert [warning["code"] for warning in report["warnings"]] == codes
    # Even at the work limit, the price must be of use.
    assert report["error_estimate"] <= 10 * report["tolerance"]
    spot = request["market"]["spot"]
    for name, value in expected.items():
        floor = {"delta": 1e-4, "gamma": 2e-3 / spot}.get(name, 1e-4 * spot)
        if "greek_precision" not in case:
            assert reply["greeks"][name] == pytest.approx(value, rel=1e-3, abs=floor), name
            continue
        error, allowed = abs(reply["greeks"][name] - value) - case["greek_precision"][name], floor + 1e-3 * abs(value)
        assert error <= allowed, name
        assert error <= report["greek_error_estimates"][name] <= 10 * allowed, name


@cases("refused")
def test_the_refusal_names_the_field(case):
    with pytest.raises(Refusal) as refusal:
        price_one(case["request"], never)
    assert any(case["refused"] in problem["loc"] for problem in refusal.value.detail)
