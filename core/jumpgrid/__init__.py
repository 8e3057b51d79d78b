"""Option prices under jump-diffusion models, with an error estimate.

    >>> import jumpgrid as jg
    >>> model = jg.Model(jg.BlackScholes(0.15), jg.Kou(0.1, 0.3445, 3.0465, 3.0775))
    >>> round(jg.price(jg.Market(spot=100, rate=0.05), model, jg.Vanilla("call", 100, 0.25)).price, 3)
    3.973

The names in `__all__` are the Python API. Modules and attributes with a leading underscore are internal.
"""

from typing import TYPE_CHECKING

from jumpgrid._calibration.quotes.quote import Quote
from jumpgrid._calibration.results import Calibration, ImpliedVol
from jumpgrid._contracts import American, Bermudan, Digital, European, KnockIn, KnockOut, Vanilla
from jumpgrid._contracts.accumulator import Accumulator
from jumpgrid._contracts.asian import Asian
from jumpgrid._contracts.autocallable import Autocallable, AutocallableKnockIn, Observation
from jumpgrid._contracts.cliquet import Cliquet
from jumpgrid._contracts.forward_start import ForwardStart
from jumpgrid._contracts.lookback import Lookback
from jumpgrid._contracts.piecewise import Piecewise
from jumpgrid._contracts.tarf import Tarf
from jumpgrid._contracts.touch import Touch
from jumpgrid._contracts.variance_swap import VarianceSwap
from jumpgrid._diffusions import CEV, BlackScholes, Heston, Leverage, LocalVol
from jumpgrid._errors import InputError
from jumpgrid._events import JumpEvent, Outcome
from jumpgrid._jumps.kou import Kou
from jumpgrid._jumps.merton import Merton
from jumpgrid._jumps.nig import NIG
from jumpgrid._jumps.tempered_stable import CGMY, TemperedSide, TemperedStable, VarianceGamma
from jumpgrid._lazy import loaded_on_first_use
from jumpgrid._market import Curve, Dividend, Market, TradingDays
from jumpgrid._pricing.totals import Totals, totals
from jumpgrid._request import Grid, Item, Model, Move, Scenario
from jumpgrid._results import ItemResult, Result, rows
from jumpgrid._schedule import Schedule

if TYPE_CHECKING:
    from jumpgrid._engine.solver import calibrate, implied_vols, price, price_batch
else:
    __getattr__ = loaded_on_first_use(
        globals(), "jumpgrid._engine.solver", ("calibrate", "implied_vols", "price", "price_batch")
    )

__all__ = [
    "CEV",
    "CGMY",
    "NIG",
    "Accumulator",
    "American",
    "Asian",
    "Autocallable",
    "AutocallableKnockIn",
    "Bermudan",
    "BlackScholes",
    "Calibration",
    "Cliquet",
    "Curve",
    "Digital",
    "Dividend",
    "European",
    "ForwardStart",
    "Grid",
    "Heston",
    "ImpliedVol",
    "InputError",
    "Item",
    "ItemResult",
    "JumpEvent",
    "KnockIn",
    "KnockOut",
    "Kou",
    "Leverage",
    "LocalVol",
    "Lookback",
    "Market",
    "Merton",
    "Model",
    "Move",
    "Observation",
    "Outcome",
    "Piecewise",
    "Quote",
    "Result",
    "Scenario",
    "Schedule",
    "Tarf",
    "TemperedSide",
    "TemperedStable",
    "Totals",
    "Touch",
    "TradingDays",
    "Vanilla",
    "VarianceGamma",
    "VarianceSwap",
    "calibrate",
    "implied_vols",
    "price",
    "price_batch",
    "rows",
    "totals",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
