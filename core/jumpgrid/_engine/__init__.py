"""Internal: what the service needs of the core beyond the public API.

The names imported here describe and check inputs. Those in `solver` need Numba and SciPy, and are loaded on first use,
so that the client goes without both.
"""

from typing import TYPE_CHECKING

from jumpgrid._calendar import DATE_START, DAYS_A_YEAR, DURATIONS, Calendar, days_in_years, parse_date, years_in_days
from jumpgrid._calibration.options import MAX_SMOOTHNESS, SOURCES
from jumpgrid._calibration.quotes.quote import ATM, ATM_CONVENTIONS, DELTA_CONVENTIONS, MAX_QUOTES, Quotes, read_quotes
from jumpgrid._calibration.results import FitDiagnostics, FittedQuote
from jumpgrid._calibration.template import FIT, named_model
from jumpgrid._contracts.piecewise import MAX_POINTS
from jumpgrid._diffusions import MAX_SURFACE_POINTS, MAX_SURFACE_SIDE, TIME_INTERPOLATIONS
from jumpgrid._errors import MAX_DATES, MAX_VOL, MAX_YEARS, spelled
from jumpgrid._events import GREATEST_MEAN, LEAST_MEAN, MAX_EVENT_STDEV, MAX_EVENTS, MAX_OUTCOMES
from jumpgrid._exchanges import exchange
from jumpgrid._lazy import loaded_on_first_use
from jumpgrid._market import DIVIDEND_MODELS, MAX_DIVIDENDS, MAX_PILLARS
from jumpgrid._pricing.totals import Tally
from jumpgrid._request import (
    DEFAULT_GREEKS,
    GREEKS,
    MAX_VEGA_NODES,
    SMILE_DYNAMICS,
    STEP_RANGES,
    VEGA_MONEYNESS,
    VEGA_TIMES,
)

if TYPE_CHECKING:
    from jumpgrid._engine.solver import *  # noqa: F403
else:
    __getattr__ = loaded_on_first_use(globals(), "jumpgrid._engine.solver")
