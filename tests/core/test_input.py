import doctest
import math

import pytest

import jumpgrid as jg
from reference.models import HESTON, KOU, MARKET

MODEL, PUT = jg.Model(jg.BlackScholes(0.2), KOU), jg.Vanilla("put", 100, 1)
BERMUDAN = jg.Vanilla("put", 100, 1, exercise=jg.Bermudan([0.25, 0.5, 0.75]))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: jg.Market(0, 0.05), "spot: must be greater than 0"),
        (lambda: jg.Market("100", 0.05), "spot: must be a number"),
        (lambda: jg.Market(100, 5), "rate: .*percentage"),
        (lambda: jg.Market(100, math.nan), "rate: must be a finite number"),
        (lambda: jg.Curve([1, 1], [0, 0]), "times.1: must be strictly increasing"),
        (lambda: jg.BlackScholes(20), "sigma: .*percentage"),
        (lambda: jg.LocalVol([90, 110], [0], [[0.2]]), "vols.0: must list one value for each"),
        (lambda: jg.Kou(1, 0.5, 1, 3), "eta_up: .*forward is infinite"),
        (lambda: jg.NIG(2, 1.5, 1), "beta: "),
        (lambda: jg.VarianceGamma(0.5, 5, 0.3), "nu: "),
        (lambda: jg.CGMY(1, 5, 5, 2), "y: must be less than 2"),
        (lambda: jg.KnockOut(lower=110, upper=90), "upper: must be above lower"),
        (lambda: jg.Vanilla("put", 100, 1, exercise=jg.Bermudan([2])), "exercise.times.0: .*after the maturity"),
        (lambda: jg.price(MARKET, jg.BlackScholes(0.2), PUT), "model: must be a Model"),
        (lambda: jg.price(MARKET, MODEL, PUT, greeks=["charm"]), "greeks.0: must be one of"),
        (lambda: jg.price(MARKET, MODEL, PUT, jg.Grid(variance_steps=8)), "grid.variance_steps: only a heston"),
        (lambda: jg.price(MARKET, MODEL, PUT, jg.Grid(space_steps=20_000)), "grid.space_steps: .*'pade'"),
        (lambda: jg.price(MARKET, MODEL, BERMUDAN, jg.Grid(time_steps=3)), "grid.time_steps: must be at least 4"),
        (lambda: jg.price(MARKET, jg.Model(HESTON), PUT, jg.Grid(space_steps=50_000)), "grid.space_steps: .*limit"),
        (lambda: jg.price(MARKET, jg.Model(HESTON, jg.CGMY(1, 1e-3, 5, -50)), PUT), "model.jumps: .*faster decay"),
        (lambda: jg.price(MARKET, jg.Model(HESTON, jg.Merton(1e5, 1, 0.1)), PUT), "model: "),
    ],
)
def test_bad_input_names_the_field(attempt, message):
    with pytest.raises(jg.InputError, match=f"^{message}"):
        attempt()


@pytest.mark.parametrize("steps", [(8, 1, 4), (50, 7, 9), (128, 32, 32)], ids=str)
def test_a_fixed_grid_is_used_as_given(steps):
    grid = jg.Grid(space_steps=steps[0], time_steps=steps[1], variance_steps=steps[2])
    result = jg.price(MARKET, jg.Model(HESTON, KOU), PUT, grid)
    finest = result.diagnostics.levels[-1]
    assert (finest.space_steps, finest.time_steps, finest.variance_steps, finest.price) == (*steps, result.price)


def test_the_package_example_runs():
    assert doctest.testmod(jg) == (0, 3)
