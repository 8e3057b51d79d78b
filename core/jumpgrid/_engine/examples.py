"""Small requests that between them reach every kernel that Python calls. Those lead to all the others."""

from dataclasses import replace
from functools import partial

from jumpgrid._calibration.api import calibrate
from jumpgrid._calibration.quotes.quote import Quote
from jumpgrid._contracts import American, Payoff, Vanilla
from jumpgrid._contracts.forward_start import ForwardStart
from jumpgrid._diffusions import BlackScholes, Heston, Leverage, LocalVol
from jumpgrid._events import JumpEvent
from jumpgrid._jumps.kou import Kou
from jumpgrid._jumps.merton import Merton
from jumpgrid._jumps.tempered_stable import CGMY
from jumpgrid._kernels.compilation.workers import ready_kernels
from jumpgrid._market import Market
from jumpgrid._pricing.api import price
from jumpgrid._pricing.batch import solve, split
from jumpgrid._request import Grid, Item, Model

_MARKET, _PUT = Market(spot=1.0, rate=0.05), Vanilla("put", strike=1.0, maturity=0.5)
_AMERICAN = replace(_PUT, exercise=American())
_KOU = Kou(1.0, 0.5, 10.0, 10.0)
_FLAT = BlackScholes(0.2)
_SURFACE = LocalVol(spots=(0.5, 2.0), times=(0.0,), vols=((0.3, 0.2),))
_LSV = Heston(0.04, 1.0, 0.04, 0.3, -0.5, Leverage(spots=(0.5, 2.0), times=(0.0,), values=((1.1, 0.9),)))
_COARSE, _PADE = Grid(tolerance=0.1), Grid(tolerance=0.1, jump_step="pade")


def _price(model: Model, payoff: Payoff = _PUT, grid: Grid = _COARSE, greeks: tuple[str, ...] = ("theta",)) -> None:
    price(_MARKET, model, payoff, grid, greeks)


def _chain() -> None:
    model = Model(_SURFACE, _KOU)
    for group in split([Item(_MARKET, model, replace(_PUT, strike=strike)) for strike in (0.9, 1.0, 1.1, 1.2)]):
        solve(group)


def _fit() -> None:
    calibrate(_MARKET, "local_vol", [Quote(1.0, 0.5, implied_vol=0.2)])


def _papers_schemes() -> None:
    for law in (_KOU, Merton(1.0, -0.1, 0.2), CGMY(0.1, 5.0, 5.0, 0.5), CGMY(0.1, 5.0, 5.0, -0.5)):
        for grid in (replace(_COARSE, jump_scheme="itkin"), _PADE, replace(_PADE, jump_scheme="itkin")):
            _price(Model(_FLAT, law), grid=grid)
    dated = replace(_PUT, exercise=American(0.2))
    _price(Model(_FLAT, _KOU), dated, _PADE)


# The first two need different kernels from the start, so that two workers are busy at once.
EXAMPLES = (
    partial(_price, Model(_FLAT)),
    _chain,
    _fit,
    partial(_price, Model(_LSV, _KOU), _AMERICAN, greeks=("theta", "buckets")),
    partial(_price, Model(_SURFACE, _KOU), grid=Grid(space_steps=128, time_steps=8)),
    partial(_price, Model(_FLAT, _KOU, smile_dynamics="sticky_strike"), _AMERICAN, greeks=("gamma", "rho")),
    partial(_price, Model(_FLAT, events=[JumpEvent(0.2, stdev=0.05)]), greeks=("buckets",)),
    _papers_schemes,
    partial(_price, Model(_SURFACE, _KOU), ForwardStart("put", 0.2, 1.0, 0.5), greeks=("buckets",)),
)


def warm_up() -> None:
    """Loads every kernel. Any that are not on disk are compiled first, on all cores."""
    ready_kernels(__name__, "EXAMPLES")
