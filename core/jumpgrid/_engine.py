"""Internal: what the service needs of the solver beyond the public API."""

from jumpgrid._contracts import American, European, Vanilla
from jumpgrid._diffusions import Heston, Leverage
from jumpgrid._jumps.kou import Kou
from jumpgrid._market import Market
from jumpgrid._operators.cache import PROPAGATORS
from jumpgrid._pricing.api import price, price_item
from jumpgrid._pricing.batch import Group, never, solve, split
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._request import Grid, Model
from jumpgrid._solving.solver import Cancelled

__all__ = [
    "PROPAGATORS",
    "Cancelled",
    "Group",
    "never",
    "price_item",
    "single_threaded_blas",
    "solve",
    "split",
    "warm_up",
]


def warm_up() -> None:
    """Compile the kernels, or load them from disk, with small solves that call them all."""
    leverage = Leverage(spots=(0.5, 2.0), times=(0.0,), values=((1.1, 0.9),))
    model = Model(Heston(0.04, 1.0, 0.04, 0.3, -0.5, leverage), Kou(1.0, 0.5, 10.0, 10.0))
    for exercise in (American(), European()):
        price(Market(1.0, 0.05), model, Vanilla("put", 1.0, 0.5, exercise=exercise), Grid(tolerance=0.1))
