"""The part of `_engine` that loads the solver."""

from jumpgrid._black import price as black_price
from jumpgrid._calibration.api import calibrate, implied_vols
from jumpgrid._engine.examples import warm_up
from jumpgrid._kernels.interruption import Cancelled, never
from jumpgrid._operators.cache import PROPAGATORS
from jumpgrid._pricing.api import price, price_batch, price_item
from jumpgrid._pricing.backlog import Backlog
from jumpgrid._pricing.batch import Group, solve, split
from jumpgrid._pricing.blas import single_threaded_blas

__all__ = [
    "PROPAGATORS",
    "Backlog",
    "Cancelled",
    "Group",
    "black_price",
    "calibrate",
    "implied_vols",
    "never",
    "price",
    "price_batch",
    "price_item",
    "single_threaded_blas",
    "solve",
    "split",
    "warm_up",
]
