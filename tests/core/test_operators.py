import numpy as np
import pytest
from scipy.linalg import expm

from jumpgrid._grids.space import Centre, Shape, mesh_of
from jumpgrid._operators.exponential import increments, mean_exponentials
from jumpgrid._operators.schemes import AutoScheme
from reference.models import LAWS

OPEN = (False, False)
MESH = mesh_of(Shape.covering((Centre(0.0, 0.2),), -2.0, 2.0, (0.0,), OPEN), 60)
SIZES = (0.01, 0.02, 0.08)

pytestmark = pytest.mark.parametrize("name", [name for name, law in LAWS.items() if law])


def generator(name):
    return AutoScheme(LAWS[name], 0.0).generator(MESH, OPEN)


def test_the_generator_leaves_cash_and_stock_alone(name):
    matrix = generator(name)
    assert (
        np.abs(matrix @ np.stack((np.ones_like(MESH.spots), MESH.spots), axis=1)).max() < 1e-13 * np.abs(matrix).max()
    )


def test_the_ladders_are_exponentials(name):
    matrix = generator(name)
    for size, increment, mean in zip(SIZES, increments(matrix, SIZES), mean_exponentials(matrix, SIZES), strict=True):
        assert increment == pytest.approx(expm(size * matrix) - np.eye(61), abs=1e-9)
        assert 2**0.5 * mean @ matrix == pytest.approx(expm(2**0.5 * size * matrix) - np.eye(61), abs=1e-9)
