"""What a fit aims at, and what it hands back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jumpgrid import _black
from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._request import Model
from jumpgrid._results import Notice

# A locked or freakishly tight quote counts as if its spread were this share of its expiry's median.
_TIGHTEST_SHARE = 0.2
_TIGHTEST = 1e-4
# In forwards: values below this are rounding and quadrature, and are bent to stay positive.
_VALUE_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Targets:
    """The used quotes by maturity and strike, at their `places` among all.

    A vol error counts as error / `unit`. The unit is the half spread, or 1 if no quote has one, over the weight's root.
    """

    chain: OptionChain
    places: Ints
    vol: Floats
    unit: Floats
    has_spreads: bool

    @staticmethod
    def of(screening: Screening) -> "Targets":
        places = screening.chain.in_order(screening.used)
        chain, half = screening.chain.take(places), screening.half_spread[places]
        centre = (screening.bid_vol[places] + screening.ask_vol[places]) / 2
        unit = np.ones(places.size)
        if has_spreads := bool(half.any()):
            for expiry in chain.expiries(unit > 0):
                quoted = half[expiry][half[expiry] > 0]
                usual = np.median(quoted if quoted.size else half[half > 0])
                tightest = max(_TIGHTEST_SHARE * usual, _TIGHTEST)
                unit[expiry] = np.where(np.isnan(chain.bid[expiry]), usual, half[expiry]).clip(tightest)
        vol = np.where(np.isnan(centre), screening.vol[places], centre)
        return Targets(chain, places, vol, unit / np.sqrt(chain.weight / np.median(chain.weight)), has_spreads)

    def take(self, index: Ints) -> "Targets":
        return Targets(self.chain.take(index), self.places[index], self.vol[index], self.unit[index], self.has_spreads)

    def expiries(self) -> list[Ints]:
        return list(self.chain.expiries(np.ones(self.vol.size, dtype=bool)))

    def sample(self, most_expiries: int, most_strikes: int) -> Ints:
        """Quotes spread evenly over the list, from the first expiry to the last and from wing to wing."""
        expiries = self.expiries()
        chosen = [expiries[index] for index in evenly(len(expiries), most_expiries)]
        return np.concatenate([expiry[evenly(expiry.size, most_strikes)] for expiry in chosen])

    def at_the_money(self) -> tuple[Floats, Floats]:
        """Each expiry's maturity, and its vol at the forward."""
        chain = self.chain
        rows = [(chain.maturity[at[0]], np.interp(0, chain.moneyness[at], self.vol[at])) for at in self.expiries()]
        times, vols = np.array(rows).T
        return times, vols


def evenly(count: int, most: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def _positive(values: Floats) -> Floats:
    root = np.sqrt(values * values + 4 * _VALUE_NOISE**2)
    return np.where(values > 0, (root + values) / 2, 2 * _VALUE_NOISE**2 / (root + np.abs(values)))


def vols_of(chain: OptionChain, values: Floats) -> Floats:
    """The Black vols of a guide's values. They are finite and move smoothly, even for a value lost in noise."""
    highest = (1 - 1e-9) * np.exp(np.minimum(chain.moneyness, 0))
    return _black.otm_deviation(chain.moneyness, np.minimum(_positive(values), highest)) / chain.root_time


def vol_slopes(chain: OptionChain, values: Floats, vols: Floats) -> Floats:
    """The derivative of `vols_of` at these values, whose `vols` are known."""
    positive = _positive(values)
    vegas = chain.root_time * _black.otm_slope(chain.moneyness, vols * chain.root_time)
    return positive / (2 * positive - values) / vegas


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, with the vols that the fitter's own fast prices give the targets as Europeans."""

    model: Model
    vols: Floats
    iterations: int
    converged: bool
    warnings: tuple[Notice, ...] = ()


class Fitter(Protocol):
    @property
    def is_exact(self) -> bool:
        """Whether its European prices are closer to the truth than the solver's at the default tolerance."""

    def fit(self, wanted: Floats) -> Fit:
        """The model nearest to these vols for the targets. A later call starts from the one before."""
