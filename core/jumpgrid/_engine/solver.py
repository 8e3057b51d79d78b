"""The part of `_engine` that loads the solver."""

from dataclasses import replace

from jumpgrid._black import price as black_price
from jumpgrid._calibration.api import calibrate, implied_vols
from jumpgrid._calibration.quotes.quote import Quote
from jumpgrid._contracts import American, Vanilla
from jumpgrid._diffusions import Heston, Leverage, LocalVol
from jumpgrid._exchanges import Exchange, exchange
from jumpgrid._jumps.kou import Kou
from jumpgrid._kernels.interruption import Cancelled, never
from jumpgrid._market import Market
from jumpgrid._operators.cache import PROPAGATORS
from jumpgrid._pricing.api import price, price_batch, price_item
from jumpgrid._pricing.backlog import Backlog
from jumpgrid._pricing.batch import Group, solve, split
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._request import Grid, Item, Model

__all__ = [
    "PROPAGATORS",
    "Backlog",
    "Cancelled",
    "Exchange",
    "Group",
    "black_price",
    "calibrate",
    "exchange",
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


def warm_up() -> None:
    """Compile the kernels, or load them from disk, with small solves that call them all."""
    leverage = Leverage(spots=(0.5, 2.0), times=(0.0,), values=((1.1, 0.9),))
    model = Model(Heston(0.04, 1.0, 0.04, 0.3, -0.5, leverage), Kou(1.0, 0.5, 10.0, 10.0))
    market, put = Market(1.0, 0.05), Vanilla("put", 1.0, 0.5)
    price(market, model, replace(put, exercise=American()), Grid(tolerance=0.1), ("theta", "buckets"))
    local = Model(LocalVol(leverage.spots, leverage.times, ((0.3, 0.2),)), model.jumps)
    price(market, local, put, Grid(space_steps=128, time_steps=8))
    for group in split([Item(market, local, replace(put, strike=strike)) for strike in (0.9, 1.0, 1.1, 1.2)]):
        solve(group)
    calibrate(market, "local_vol", [Quote(1.0, 0.5, implied_vol=0.2)])
