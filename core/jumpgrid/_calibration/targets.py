"""What a fit aims at, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jumpgrid import _black
from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._calibration.quotes.chain import OptionChain, evenly
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._request import Model
from jumpgrid._results import Notice

# A locked or freakishly tight quote counts as if its spread were this share of its expiry's median.
_TIGHTEST_SHARE = 0.2
_TIGHTEST = 1e-4
# A price this share above a ceiling has an error of one unit.
_CEILING_UNIT = 0.5
# In forwards: values below this are rounding and quadrature, and are bent to stay positive.
_VALUE_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Targets:
    """The used quotes and the ceilings, by maturity and strike, at their `places` among all the quotes.

    `vol` is the middle of a quote's spread, or a ceiling's ask. A vol error counts as error / `unit`. The unit is the
    `half_spread`, or 1 if no quote has one, over the root of the quote's weight.
    """

    chain: OptionChain
    places: Ints
    vol: Floats
    half_spread: Floats
    unit: Floats
    is_ceiling: Flags
    has_spreads: bool

    @staticmethod
    def of(screening: Screening) -> "Targets":
        places = screening.chain.in_order(screening.used | screening.is_ceiling)
        chain, is_ceiling = screening.chain.take(places), screening.is_ceiling[places]
        half = np.where(is_ceiling, 0.0, screening.half_spread[places])
        centre = (screening.bid_vol[places] + screening.ask_vol[places]) / 2
        vol = np.where(np.isnan(centre), screening.vol[places], centre)
        vol = np.where(is_ceiling, chain.black_vols(chain.ask), vol)
        unit = np.ones(places.size)
        if has_spreads := bool(half.any()):
            for expiry in chain.expiries(~is_ceiling):
                quoted = half[expiry][half[expiry] > 0]
                usual = np.median(quoted if quoted.size else half[half > 0])
                tightest = max(_TIGHTEST_SHARE * usual, _TIGHTEST)
                unit[expiry] = np.where(np.isnan(chain.bid[expiry]), usual, half[expiry]).clip(tightest)
            above = np.nan_to_num(chain.black_vols((1 + _CEILING_UNIT) * chain.ask) - vol, nan=1.0)
            unit = np.where(is_ceiling, above, unit)
        unit /= np.sqrt(chain.weight / np.median(chain.weight[~is_ceiling]))
        return Targets(chain, places, vol, half, unit, is_ceiling, has_spreads)

    def take(self, index: Ints) -> "Targets":
        vol, half_spread, unit = self.vol[index], self.half_spread[index], self.unit[index]
        chain, places = self.chain.take(index), self.places[index]
        return Targets(chain, places, vol, half_spread, unit, self.is_ceiling[index], self.has_spreads)

    def without_ceilings(self) -> "Targets":
        return self.take(np.flatnonzero(~self.is_ceiling))

    def errors(self, vols: Floats, wanted: Floats) -> Floats:
        """In units. A vol under its ceiling has none, and a strangle's two options share that of their summed price."""
        errors = (vols - wanted) / self.unit
        if (paired := self.chain.strangle >= 0).any():
            pair, vegas = self.chain.strangle[paired], self.chain.black_vegas(self.vol)[paired]
            errors[paired] = np.bincount(pair, vegas * errors[paired])[pair] / np.bincount(pair, vegas)[pair]
        return np.where(self.is_ceiling, np.maximum(errors, 0), errors)

    def expiries(self) -> list[Ints]:
        return list(self.chain.expiries(np.ones(self.vol.size, dtype=bool)))

    def thinned(self, expiries: Sequence[Ints], most_strikes: int) -> Ints:
        """Of these expiries: the ceilings, and quotes spread evenly from wing to wing."""
        quoted = [places[~self.is_ceiling[places]] for places in expiries]
        ceilings = [places[self.is_ceiling[places]] for places in expiries]
        return np.sort(np.concatenate([places[evenly(places.size, most_strikes)] for places in quoted] + ceilings))

    def sample(self, most_expiries: int, most_strikes: int) -> Ints:
        """Quotes spread evenly over the list, from the first expiry to the last."""
        expiries = self.expiries()
        return self.thinned([expiries[index] for index in evenly(len(expiries), most_expiries)], most_strikes)

    def at_the_money(self) -> tuple[Floats, Floats]:
        """Each expiry's maturity, and its vol at the forward."""
        chain, expiries = self.chain, list(self.chain.expiries(~self.is_ceiling))
        vols = [np.interp(0, chain.moneyness[places], self.vol[places]) for places in expiries]
        return chain.maturity[[places[0] for places in expiries]], np.array(vols)


def _positive(values: Floats) -> Floats:
    root = np.sqrt(values * values + 4 * _VALUE_NOISE**2)
    return np.where(values > 0, (root + values) / 2, 2 * _VALUE_NOISE**2 / (root + np.abs(values)))


def vols_of(chain: OptionChain, values: Floats) -> Floats:
    """The Black vols of a guide's values. They are finite and move smoothly, even for a value lost in noise."""
    highest = (1 - 1e-9) * np.exp(np.minimum(chain.moneyness, 0))
    return _black.otm_deviation(chain.moneyness, np.minimum(_positive(values), highest)) / chain.root_time


def vol_slopes(chain: OptionChain, values: Floats) -> Floats:
    """The derivative of `vols_of` at these values."""
    positive, vols = _positive(values), vols_of(chain, values)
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
