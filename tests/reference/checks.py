"""Checks that every contract must pass, whatever it pays."""

from dataclasses import replace

import pytest

import jumpgrid as jg
from reference.models import assert_agree, assert_holds, priced

# Each diffusion with a jump law of its own, as keys of DIFFUSIONS and LAWS.
PAIRS = [
    ("black-scholes", "cgmy-1.5"),
    ("cev", "nig"),
    ("local-vol", "variance-gamma"),
    ("heston", "kou"),
    ("lsv", "merton"),
]
every_diffusion = pytest.mark.parametrize(("diffusion", "law"), PAIRS)


def assert_replicates(result, parts, cash=0.0):
    """`parts` are pairs of a quantity and a result."""
    assert all(part.diagnostics.converged for _, part in parts)
    total = cash + sum(quantity * part.price for quantity, part in parts)
    assert_holds(result, total, 1e-9 + sum(abs(quantity) * part.diagnostics.error_estimate for quantity, part in parts))


def assert_greeks_match(market, sigma, payoff, exact):
    """`exact(market, model)` is the price under Black-Scholes. The market's rates are flat."""

    def moved(spot=0.0, vol=0.0, rate=0.0, payout=0.0):
        rates = {"rate": market.rate + rate, "dividend_yield": market.dividend_yield + payout}
        return exact(replace(market, spot=market.spot + spot, **rates), jg.Model(jg.BlackScholes(sigma + vol)))

    wanted = {"gamma": (moved(spot=0.02) - 2 * moved() + moved(spot=-0.02)) / 0.02**2}
    for name, figure in (("delta", "spot"), ("vega", "vol"), ("rho", "rate"), ("dividend_rho", "payout")):
        wanted[name] = (moved(**{figure: 1e-4}) - moved(**{figure: -1e-4})) / 2e-4
    result = priced(market, jg.Model(jg.BlackScholes(sigma)), payoff, None, list(wanted))
    for name, value in wanted.items():
        assert getattr(result.greeks, name) == pytest.approx(value, rel=5e-3), name
        estimate = result.diagnostics.greek_error_estimates[name]
        assert getattr(result.greeks, name) == pytest.approx(value, abs=estimate + 1e-4 * abs(value)), name


def assert_buckets_match(payoff, exact, dividends, dividend_model="spot"):
    """Against bumps of `exact(market, model)`, on curves with two pillars, under Black-Scholes."""
    model, lists = jg.Model(jg.BlackScholes(0.25)), {"rate": [0.03, 0.05], "dividend_yield": [0.01, 0.02]}
    lists["dividends"] = [dividend.amount for dividend in dividends]

    def market(name=None, place=0, move=0.0):
        rates, yields, amounts = (
            [entry + move * ((key, k) == (name, place)) for k, entry in enumerate(lists[key])] for key in lists
        )
        due = [replace(dividend, amount=amount) for dividend, amount in zip(dividends, amounts, strict=True)]
        return jg.Market(
            100, jg.Curve((0.4, 1.2), rates), jg.Curve((0.6, 1), yields), due, dividend_model=dividend_model
        )

    buckets, base = priced(market(), model, payoff, None, ["buckets"]).greeks.buckets, exact(market(), model)
    assert set(buckets) == set(lists)
    for name, entries in lists.items():
        wanted = [(exact(market(name, place, 1e-5), model) - base) / 1e-5 for place in range(len(entries))]
        assert buckets[name] == pytest.approx(wanted, abs=5e-3 * max(map(abs, wanted))), name


def assert_scenarios_match(market, model, payoff, expected):
    """`expected` holds pairs of a scenario's fields and its exact price."""
    scenarios = [jg.Scenario(str(place), **fields) for place, (fields, _) in enumerate(expected)]
    (outcome,) = jg.price_batch([jg.Item(market, model, payoff, None, ())], scenarios)
    for scenario, (fields, exact) in zip(scenarios, expected, strict=True):
        estimate = outcome.scenario_error_estimates[scenario.id]
        assert estimate <= 2 * outcome.result.diagnostics.tolerance, fields
        assert outcome.scenarios[scenario.id] == pytest.approx(exact, abs=estimate + 1e-6), fields


def assert_batch_matches(requests):
    """`requests` hold a market, a model and a payoff each."""
    outcomes = jg.price_batch([jg.Item(*request, None, ()) for request in requests])
    for request, outcome in zip(requests, outcomes, strict=True):
        assert_agree(outcome.result, priced(*request))


def assert_fixed_grids_converge(market, model, payoff, exact):
    errors = []
    for steps in (100, 400):
        result = jg.price(market, model, payoff, jg.Grid(space_steps=steps, time_steps=steps // 2), ())
        errors.append(abs(result.price - exact))
        assert errors[-1] <= result.diagnostics.error_estimate
    assert errors[1] < errors[0] / 8
