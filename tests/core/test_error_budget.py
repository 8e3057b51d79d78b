"""Each term of the error budget, on a request whose estimate needs it."""

import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid._accuracy import budget
from jumpgrid._accuracy.safety import safety_factors
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning import plan
from jumpgrid._planning.jump_method import method_of
from jumpgrid._problem.resolve import resolve
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price
from reference.models import KOU, MARKET, assert_holds, priced

AMERICAN = jg.American()
CALL = jg.Vanilla("call", 100, 1)


@pytest.fixture
def needs(monkeypatch):
    """Checks that the estimate covers the error with the term, and falls below `share` times the error without it."""

    def check(name, request, exact, share=1.0):
        result = jg.price(*request, ())
        report = result.diagnostics
        assert abs(result.price - exact) <= report.error_estimate
        assert math.isclose(sum(report.error_budget.values()), report.error_estimate)
        assert name in budget.NAMES
        terms = tuple((lambda *_: 0.0) if term.__name__ == name else term for term in budget.TERMS)
        monkeypatch.setattr(budget, "TERMS", terms)
        result = jg.price(*request, ())
        assert result.diagnostics.error_estimate < share * abs(result.price - exact)

    return check


def test_exercise_boundary(needs):
    """The exact price is Black-Scholes's, which this frozen variance repeats."""
    market, put = jg.Market(100, 0.06), jg.Vanilla("put", 129, 0.5, exercise=AMERICAN)
    exact = priced(market, jg.Model(jg.BlackScholes(0.29)), put, 1e-6).price
    needs(
        "exercise_boundary", (market, jg.Model(jg.Heston(0.0841, 1, 0.0841, 0, 0)), put, jg.Grid(tolerance=0.05)), exact
    )


def test_resting_boundary(needs):
    """On a fixed grid too. The exact price is from QuantLib's QdFpAmericanEngine."""
    market, put = jg.Market(100, 0.0323996, 0.104941), jg.Vanilla("put", 29.187342, 30.137, exercise=AMERICAN)
    request = market, jg.Model(jg.BlackScholes(1.746608)), put, jg.Grid(space_steps=320)
    needs("resting_boundary", request, 25.821038, share=2.5)


def test_exercise_strip():
    put = jg.Vanilla("put", 100, 0.5, exercise=AMERICAN, barrier=jg.KnockOut(lower=90))
    model = jg.Model(jg.BlackScholes(0.2), jg.CGMY(0.002, 6, 9, 1.3))
    coarse, fine = (priced(MARKET, model, put, tolerance) for tolerance in (1, 1e-3))
    assert coarse.diagnostics.error_budget["exercise_strip"] > fine.diagnostics.error_budget.get("exercise_strip", 0)
    assert_holds(coarse, fine.price, fine.diagnostics.error_estimate)


def test_lattice_jumps(needs):
    request = (
        jg.Market(100, 0.033),
        jg.Model(jg.BlackScholes(0.012), jg.Merton(4.8, -0.138, 0)),
        jg.Digital("call", 72.5, 6.3),
    )
    needs("lattice_jumps", (*request, jg.Grid(space_steps=160)), fourier_price(*request))


def test_rough_surface(needs):
    vols = 0.3 * np.exp(0.8 * np.random.default_rng(22).uniform(-1, 1, (1, 100)))
    request = (
        MARKET,
        jg.Model(jg.LocalVol(100 * np.exp(np.linspace(-0.5, 0.5, 100)), [1], vols)),
        replace(CALL, maturity=2),
    )
    needs("rough_surface", (*request, jg.Grid(tolerance=0.05)), priced(*request, 3e-4).price)


def test_jump_scheme(needs):
    request = MARKET, jg.Model(jg.BlackScholes(0.02), jg.CGMY(2.38, 6.04, 28.61, 0.97)), jg.Vanilla("call", 92, 2)
    needs("jump_scheme", (*request, jg.Grid(tolerance=10, jump_scheme="itkin")), fourier_price(*request))


@pytest.mark.parametrize("payoff", [CALL, jg.Digital("put", 90, 1)], ids=["call", "digital"])
@pytest.mark.parametrize(
    "law", [KOU, jg.Merton(1, -0.1, 0.15), jg.CGMY(0.02, 6, 9, 1.5)], ids=["kou", "merton", "cgmy"]
)
def test_compression(monkeypatch, law, payoff):
    request = MARKET, jg.Model(jg.BlackScholes(0.2), law), payoff, jg.Grid(space_steps=480, time_steps=32), ()
    compressed = jg.price(*request)
    monkeypatch.setattr(plan, "_compression", lambda *_: 0.0)
    assert 0 < abs(compressed.price - jg.price(*request).price) < compressed.diagnostics.error_budget["compression"]


def test_truncation(needs, monkeypatch):
    """The domain is cut short on purpose."""
    monkeypatch.setattr(plan, "_allowed_truncation", lambda _: 0.9)
    monkeypatch.setattr("jumpgrid._grids.space.BASE_CELL", 0.05)
    request = MARKET, jg.Model(jg.BlackScholes(0.27)), replace(CALL, maturity=1.01), jg.Grid(space_steps=400)
    needs("truncation", request, black_scholes(1, 100, 100, 1.01, 0.05, 0.02, 0.27))


def test_rounding():
    """No grid can reach this tolerance, so refinement stops at once."""
    put = jg.Vanilla("put", 1e8, 1, exercise=AMERICAN)
    report = priced(MARKET, jg.Model(jg.BlackScholes(0.2)), put, 1e-9).diagnostics
    assert report.error_budget["rounding"] > math.ulp(1e8) > report.tolerance
    assert len(report.levels) == 4
    assert "no grid can do better" in report.warnings[-1].message


def test_a_first_order_scheme_never_lowers_the_number_of_levels():
    put = jg.Vanilla("put", 100, 0.5, exercise=AMERICAN, barrier=jg.KnockOut(lower=90))
    model, levels = jg.Model(jg.BlackScholes(0.2), jg.CGMY(0.05, 6, 9, 1.0)), []
    for grid in (jg.Grid(), jg.Grid(jump_scheme="itkin")):
        target = resolve(jg.Item(MARKET, model, put), Volatility.of(model.diffusion)).target
        planned = plan.plan_for([target], method_of(grid))
        levels.append((planned.order, safety_factors(target.problem, planned, None).levels))
    assert levels == [(2, 6), (1, 6)]
