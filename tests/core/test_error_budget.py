"""Each term of the error budget, on a request whose estimate needs it."""

import itertools
import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid._accuracy import budget
from jumpgrid._accuracy.safety import safety_factors
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning import plan, regime
from jumpgrid._planning.jump_method import method_of
from jumpgrid._problem.resolve import resolve
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price
from reference.models import KOU, MARKET, priced

AMERICAN = jg.American()
CALL = jg.Vanilla("call", 100, 1)


def remove_term(monkeypatch, name):
    assert name in budget.NAMES
    terms = tuple((lambda *_: 0.0) if term.__name__ == name else term for term in budget.TERMS)
    monkeypatch.setattr(budget, "TERMS", terms)


@pytest.fixture
def needs(monkeypatch):
    """Checks that the estimate covers the error with the term, and falls below the error without it."""

    def check(name, request, exact):
        result = jg.price(*request, ())
        report = result.diagnostics
        assert abs(result.price - exact) <= report.error_estimate
        assert math.isclose(sum(report.error_budget.values()), report.error_estimate)
        remove_term(monkeypatch, name)
        result = jg.price(*request, ())
        assert result.diagnostics.error_estimate < abs(result.price - exact)

    return check


def test_exercise_boundary(needs):
    """The exact price is Black-Scholes's, which this frozen variance repeats."""
    market, put = jg.Market(100, 0.06), jg.Vanilla("put", 129, 0.5, exercise=AMERICAN)
    exact = priced(market, jg.Model(jg.BlackScholes(0.29)), put, 1e-6).price
    needs(
        "exercise_boundary", (market, jg.Model(jg.Heston(0.0841, 1, 0.0841, 0, 0)), put, jg.Grid(tolerance=0.05)), exact
    )


def test_resting_boundary(needs):
    """The exact price is from QuantLib's QdFpAmericanEngine."""
    market, put = jg.Market(100, 0.082, 0.092), jg.Vanilla("put", 72, 18, exercise=AMERICAN)
    needs("resting_boundary", (market, jg.Model(jg.BlackScholes(0.33)), put, jg.Grid(tolerance=0.05)), 15.876347)


def test_exercise_strip(needs, monkeypatch):
    """The nodes are not crowded at the barrier, on purpose.

    The exact price, good to 4e-5, is from a grid of 560 × 4,000 steps with nodes 500 times closer at the barrier.
    """
    monkeypatch.setattr(regime, "_STRIP_FOCUS", 1)
    put = jg.Vanilla("put", 100, 0.5, exercise=AMERICAN, barrier=jg.KnockOut(lower=95))
    model = jg.Model(jg.BlackScholes(0.3), jg.CGMY(1e-4, 6, 9, 1.95))
    needs("exercise_strip", (MARKET, model, put, jg.Grid(tolerance=1)), 4.06796)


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


def test_surface_splitting(needs):
    """A far put on a steep surface, cut down from a single stock's fit. The exact price is good to 3e-4."""
    spots, vols = (57, 130, 219, 240, 273, 295, 357, 384), (3.5, 1.95, 0.92, 0.44, 0.61, 0.35, 0.47, 0.25)
    model = jg.Model(jg.LocalVol(spots, [1.59], [vols]), jg.Merton(5.6, -0.128, 0.026))
    needs("surface_splitting", (jg.Market(356.73, 0), model, jg.Vanilla("put", 30, 1.59), jg.Grid()), 3.391474)


def test_jump_scheme(needs):
    request = MARKET, jg.Model(jg.BlackScholes(0.02), jg.CGMY(2.38, 6.04, 28.61, 0.97)), jg.Vanilla("call", 92, 2)
    needs("jump_scheme", (*request, jg.Grid(tolerance=10, jump_scheme="itkin")), fourier_price(*request))


@pytest.mark.parametrize("payoff", [CALL, jg.Digital("put", 90, 1)], ids=["call", "digital"])
@pytest.mark.parametrize(
    "law", [KOU, jg.Merton(1, -0.1, 0.15), jg.CGMY(0.02, 6, 9, 1.5)], ids=["kou", "merton", "cgmy"]
)
def test_compression_costs_less_than_its_term(monkeypatch, law, payoff):
    request = MARKET, jg.Model(jg.BlackScholes(0.2), law), payoff, jg.Grid(space_steps=480, time_steps=32), ()
    compressed = jg.price(*request)
    monkeypatch.setattr(plan, "_compression", lambda *_: 0.0)
    assert 0 < abs(compressed.price - jg.price(*request).price) < compressed.diagnostics.error_budget["compression"]


def test_compression(needs, monkeypatch):
    """The propagators are compressed too far, on purpose."""
    monkeypatch.setattr(plan, "_compression", lambda *_: 1e-3)
    request = MARKET, jg.Model(jg.BlackScholes(0.2), jg.Merton(1, -0.1, 0.15)), jg.Vanilla("call", 123, 0.1)
    needs("compression", (*request, jg.Grid(space_steps=640, time_steps=64)), fourier_price(*request))


def test_truncation(needs, monkeypatch):
    """The domain is cut short on purpose."""
    monkeypatch.setattr(plan, "_allowed_truncation", lambda _: 0.9)
    monkeypatch.setattr("jumpgrid._grids.space.BASE_CELL", 0.05)
    request = MARKET, jg.Model(jg.BlackScholes(0.27)), replace(CALL, maturity=1.01), jg.Grid(space_steps=400)
    needs("truncation", request, black_scholes(1, 100, 100, 1.01, 0.05, 0.02, 0.27))


def test_rounding(monkeypatch):
    """These puts are forwards, on which every grid is exact. Which of them round badly depends on the processor."""

    def worst_error_over_estimate():
        ratios = []
        for strike, maturity in itertools.product((1e4, 1e6, 1e8), np.arange(1, 21) / 10):
            put, model = jg.Vanilla("put", strike, maturity), jg.Model(jg.BlackScholes(0.17))
            result = priced(MARKET, model, put, 1e-12 * strike)
            with mpmath.workdps(30):
                exact = strike * mpmath.exp(mpmath.mpf(-0.05) * maturity) - 100 * mpmath.exp(-0.02 * maturity)
                ratios.append(abs(result.price - exact) / result.diagnostics.error_estimate)
        return max(ratios)

    assert worst_error_over_estimate() < 1
    remove_term(monkeypatch, "rounding")
    assert worst_error_over_estimate() > 1


def test_refinement_stops_at_once_if_rounding_exceeds_the_tolerance():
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
