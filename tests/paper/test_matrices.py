"""The matrices against their definitions, and the paper's claims about them."""

import math

import numpy as np
import pytest
from scipy import linalg, special

import jumpgrid as jg
from jumpgrid._grids.space import Centre, EvenShape, Shape, mesh_of
from jumpgrid._operators.schemes import AutoScheme
from jumpgrid._paper.convolved import ConvolvedScheme
from jumpgrid._paper.differences import central, one_sided, triangular
from jumpgrid._paper.gauss import GaussTransform
from jumpgrid._paper.itkin import itkin_scheme
from jumpgrid._paper.jump_grid import Extended
from jumpgrid._paper.linear import Sum
from jumpgrid._paper.pade import pade_step
from jumpgrid._paper.tempered import side_of
from reference.fourier import fourier_price

OPEN, CLOSED = (False, False), (True, True)
INNER = slice(2, -2)
FIRST_ORDER = [jg.CGMY(1, 4, 5, y) for y in (0, 0.3, 0.9, 1)]
SECOND_ORDER = [jg.Merton(2, -0.1, 0.2), jg.Kou(2, 0.4, 5, 4), *(jg.CGMY(1, 4, 5, y) for y in (-2.3, -0.5, 1.5, 1.98))]


def stretched(closed=OPEN):
    return Shape.covering((Centre(0.0, 0.2),), -2.0, 2.0, (0.0,), closed)


def even(closed):
    ends = tuple(end for end, is_closed in zip((-2.0, 2.0), closed, strict=True) if is_closed)
    return EvenShape.like(stretched(closed), ends or (0.0,), 0.2)


def generator(law):
    return itkin_scheme(law, False, 1e-3).generator(mesh_of(stretched(), 80), OPEN)


def off_diagonal(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


def test_differences_on_equal_steps_are_the_papers():
    x = 0.5 * np.arange(7)
    assert one_sided(x, 1, 2)[:, 3].tolist() == [-3, 4, -1]
    assert triangular(one_sided(x, -1, 1), -1).toarray()[3, 1:5].tolist() == [0, 2, -2, 0]
    assert central(x, 1, 0).toarray()[3, 2:5].tolist() == [-1, 0, 1]
    assert central(x, 0, 1).toarray()[3, 2:5].tolist() == [4, -8, 4]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("alpha", [-2.3, -1, -0.5, 0, 0.3, 0.9, 1, 1.2, 1.98])
@pytest.mark.filterwarnings("ignore:logm result may be inaccurate")  # The comparison shows that it is not.
def test_a_tempered_side_is_the_papers_matrix_function(sign, alpha):
    x, intensity, decay = mesh_of(stretched(), 40).x, 0.7, 3.0
    side, identity = side_of(sign, jg.TemperedSide(intensity, decay, alpha), 1e-3), np.eye(x.size)
    slope = triangular(one_sided(x, sign, 1 if 0 <= alpha <= 1 else 2), sign).toarray()
    base, scale = decay * identity - slope, intensity * special.gamma(-alpha)
    if alpha == 0:
        expected = intensity * (math.log(decay) * identity - linalg.logm(base))
    elif alpha == 1:
        expected = intensity * base @ linalg.logm(base / decay) + side.borrowed * slope
    elif alpha < 1:
        expected = scale * (linalg.fractional_matrix_power(base, alpha) - decay**alpha * identity)
    else:
        square = central(x, -2 * sign * decay, 1).toarray() + decay**2 * identity
        drift = central(x, decay**alpha - (decay - sign) ** alpha, 0).toarray()
        expected = scale * (square @ linalg.fractional_matrix_power(base, alpha - 2) - decay**alpha * identity + drift)
    assert np.abs(side.on(x)(identity) - expected).max() < 1e-8 * np.abs(expected).max()


@pytest.mark.parametrize("stdev", [0, 1e-3, 0.1, 0.5])
def test_the_gauss_transform_spreads_a_wave_as_a_normal_jump_does(stdev):
    x = 0.5 * np.sinh(np.linspace(-3.2, 3.2, 8_001))
    change = GaussTransform(x, 2.0, -0.3, stdev)(np.cos(3 * x)[:, None])[:, 0]
    expected = 2 * (math.exp(-4.5 * stdev**2) * np.cos(3 * (x - 0.3)) - np.cos(3 * x))
    assert np.abs(change - expected)[np.abs(x) < 2].max() < 1e-5


def test_the_jump_grid_holds_the_diffusion_grid_and_grows_geometrically():
    x = mesh_of(stretched(), 80).x
    nodes = Extended(x, 5.0, lambda _: Sum([])).nodes
    assert np.array_equal(nodes[(nodes >= x[0]) & (nodes <= x[-1])], x)
    for outer in (nodes[nodes >= x[-1]], nodes[nodes <= x[0]][::-1]):
        ratios = np.diff(outer)[1:] / np.diff(outer)[:-1]
        assert ratios == pytest.approx(1 + 20 / x.size)
        assert abs(outer[-1] - outer[0]) >= 5


@pytest.mark.parametrize("law", FIRST_ORDER + SECOND_ORDER, ids=str)
def test_the_generator_is_exact_on_cash_and_stock(law):
    matrix, spots = generator(law), mesh_of(stretched(), 80).spots
    rounding = 1e-13 * np.abs(matrix).max()
    assert matrix.sum(axis=1) == pytest.approx(0, abs=rounding)
    assert matrix @ spots / spots == pytest.approx(itkin_scheme(law, False, 1e-3).handed_drift, abs=10 * rounding)


@pytest.mark.parametrize("law", FIRST_ORDER, ids=str)
def test_first_order_generators_are_metzler_and_their_propagators_non_negative(law):
    inner = generator(law)[INNER, INNER]
    assert off_diagonal(inner).min() >= 0
    assert inner.diagonal().max() < 0
    for dt in (1e-4, 1e-2, 1.0):
        assert linalg.expm(dt * inner).min() > -1e-15


def test_alpha_one_is_not_metzler_on_steps_finer_than_its_kappa_was_chosen_for():
    matrix = itkin_scheme(jg.CGMY(1, 4, 5, 1), False, 1.0).generator(mesh_of(stretched(), 80), OPEN)
    assert off_diagonal(matrix[INNER, INNER]).min() < -1


def test_a_second_order_propagator_can_be_negative_against_the_papers_claim():
    assert linalg.expm(1e-4 * generator(jg.CGMY(1, 4, 5, 1.1))[INNER, INNER]).min() < -1e-4


@pytest.mark.parametrize("law", FIRST_ORDER + SECOND_ORDER, ids=str)
def test_a_very_large_time_step_is_stable(law):
    inner = generator(law)[INNER, INNER]
    assert np.linalg.eigvals(inner).real.max() < 0
    assert max(np.abs(linalg.expm(dt * inner)).sum(axis=1).max() for dt in (1.0, 1e2, 1e6)) < 1.5


@pytest.mark.parametrize("closed", [OPEN, CLOSED, (True, False), (False, True)])
@pytest.mark.parametrize("law", [jg.CGMY(1, 4, 5, y) for y in (-0.5, 0.5, 1, 1.5)], ids=str)
def test_fft_products_equal_the_dense_generators(law, closed):
    mesh = mesh_of(even(closed), 60)
    for fast, dense in (
        (itkin_scheme(law, True, 1e-3), itkin_scheme(law, False, 1e-3)),
        (ConvolvedScheme(law, 0.3), AutoScheme(law, 0.3)),
    ):
        expected = dense.generator(mesh, closed)
        assert np.abs(fast.product(mesh, closed).dense() - expected)[1:-1].max() < 1e-8 * np.abs(expected).max()


@pytest.mark.parametrize("law", [jg.Kou(20, 0.4, 5, 4), jg.Merton(20, -0.1, 0.2), jg.CGMY(1, 4, 5, 1.3)], ids=str)
def test_picard_iteration_reaches_the_pade_approximant(law):
    scheme, dt = itkin_scheme(law, True, 1e-3), 0.05
    shape = even(OPEN) if scheme.even else stretched()
    mesh = mesh_of(shape, 60)
    matrix, values = scheme.generator(mesh, OPEN), np.maximum(mesh.spots - 1, 0)[None]
    matrix[:11] = 0
    change = pade_step(scheme, shape, 60, [(10, 61)], np.array([dt]))[0].change(values, 0, 0)
    expected = np.linalg.solve(np.eye(61) - dt / 2 * matrix, dt * matrix @ values[0])
    assert np.abs(change[0] - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("steps", [8, 37, 160, 1_001])
@pytest.mark.parametrize(
    ("closed", "exact"),
    [
        (OPEN, (0.0,)),
        (OPEN, (-0.7, 0.45)),
        ((True, False), (-2.0, 0.0)),
        ((False, True), (2.0,)),
        (CLOSED, (-2.0, 2.0)),
    ],
)
def test_an_even_grid_has_equal_steps_and_its_pins_on_nodes(closed, exact, steps):
    shape = EvenShape.like(stretched(closed), exact, 0.2)
    x = shape.nodes(steps)
    step = x[1] - x[0]
    assert x.size == steps + 1 + 2 * sum(closed)
    assert np.diff(x) == pytest.approx(step)
    assert all(np.abs(x - pin).min() < 1e-12 for pin in exact)
    assert x[0] < -2 + step / 2
    assert x[-1] > 2 - step / 2


@pytest.mark.parametrize(("maturity", "printed"), [(0.25, 3.995446), (0.05, 1.544557)])
def test_the_papers_kou_limits_come_from_the_wrong_sign_of_the_compensator(maturity, printed):
    law = jg.Kou(0.1, 0.3445, 3.0465, 3.0775)
    model, call = jg.Model(jg.BlackScholes(0.15), law), jg.Vanilla("call", 100, maturity)
    compensator = itkin_scheme(law, False, 1.0).handed_drift
    assert abs(fourier_price(jg.Market(100, 0.05), model, call) - printed) > 4e-3
    assert fourier_price(jg.Market(100, 0.05, -2 * compensator), model, call) == pytest.approx(printed, abs=1e-4)
