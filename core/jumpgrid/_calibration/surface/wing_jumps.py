"""The jumps under a surface, read from the far wings of the short expiries.

A surface can make up for any jumps that are light enough, so most quotes say nothing of them. But a diffusion hardly
reaches a far strike within days, and that option's price is nearly all jumps. So each quote is priced with the jumps
over a calm diffusion. Its *jump share* is what the jumps add to the calm price, over what the ask adds. Least squares
draws the far quotes' shares up to a set level, under a steep penalty on passing that level at any quote. The jumps
thus follow the cheapest quotes at each strike, which move little from day to day, and leave the surface room both ways.
"""

import math
from collections.abc import Sequence

import numpy as np

from jumpgrid import _black
from jumpgrid._arrays import Floats
from jumpgrid._calibration.events.to_fit import is_due
from jumpgrid._calibration.parametric.exponent import jump_moment
from jumpgrid._calibration.parametric.fourier import FourierGuide
from jumpgrid._calibration.parametric.parameter_space import ParameterSpace
from jumpgrid._calibration.parametric.search import QUICK, Pull, Search
from jumpgrid._calibration.quotes.chain import evenly
from jumpgrid._calibration.targets import Targets
from jumpgrid._events import JumpEvent
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._request import Model

# The rule reads the first expiries, a few of the others, and this many strikes of each.
_FIRST_EXPIRIES, _OTHER_EXPIRIES, _STRIKES = 6, 6, 30
# The calm diffusion has this share of each expiry's vol at the money.
_CALM_SHARE = 0.5
# The jump share that is wanted, and how much more an error above it counts than one below.
_WANTED_SHARE, _STEEPNESS = 0.65, 4.0
# A quote is far from about this many standard deviations at the money, and an expiry is short up to this many years.
_FAR, _SHORT = 3.0, 1 / 6
# The wings hardly tell many small jumps from a few large ones. So their size is drawn to this multiple of the vol a
# month out, and their parameters to typical values. Each weight is the share of the misfit that a factor of e costs.
_TYPICAL_SIZE, _SIZE_WEIGHT, _TYPICAL_WEIGHT = 1.3, 0.6, 0.01
# The jumps move half way to those of an earlier fit, and further if today has few far quotes: at this many, 3/4.
_FEW_FAR_QUOTES = 10
# That pull fades once the two differ by about this factor, in what they add to the far quotes.
_FADING_FACTOR = 3.3
# An earlier fit may take a jump share up to this level, which is still inside the ask.
_HIGHEST_SHARE = 0.9
_LEAST_GAIN = 1e-4
# The jumps may take this share of what an ask adds to an earlier bid. As bids may be stale, that at most halves them.
_FORWARD_SHARE, _LEAST_ROOM = 0.8, 0.5


def _forward_room(sample: Targets, asks: Floats) -> Floats:
    """What each ask adds to the bids of earlier expiries, at that rate over its whole life.

    Jumps add value at a steady rate, and a surface cannot take any back. So where the market adds little, as over a
    weekend, they must be light.
    """
    chain, room = sample.chain, np.full(asks.size, np.inf)
    for places in chain.expiries(~sample.is_ceiling):
        time, bid_vols = chain.maturity[places[0]], (sample.vol - sample.half_spread)[places]
        later = np.flatnonzero(chain.maturity > time)
        moneyness = chain.moneyness[later]
        vols = np.interp(moneyness, chain.moneyness[places], bid_vols, left=0, right=0)
        bids = _black.otm_value(moneyness, np.maximum(vols, 1e-6) * math.sqrt(time))
        room[later] = np.minimum(room[later], (asks[later] - bids) / (1 - time / chain.maturity[later]))
    return room


class _Wings:
    """A sample of the quotes, with the weight that each has in the rule."""

    def __init__(self, targets: Targets, events: Sequence[JumpEvent]) -> None:
        expiries = targets.expiries()
        later = expiries[_FIRST_EXPIRIES:]
        chosen = expiries[:_FIRST_EXPIRIES] + [later[index] for index in evenly(len(later), _OTHER_EXPIRIES)]
        sample = targets.take(targets.thinned(chosen, _STRIKES))
        chain, (times, vols) = sample.chain, targets.at_the_money()
        at_the_money = np.interp(chain.maturity, times, vols)
        # Dated events are as certain as the calm diffusion, so all their variance counts with it.
        dated = sum(each._law.variance * is_due(each, chain.maturity) for each in events) / chain.root_time**2
        calm_vols = np.sqrt(_CALM_SHARE**2 * np.maximum(at_the_money**2 - dated, 0) + dated)
        self._guide, self._calm_vols = FourierGuide(chain), calm_vols[np.unique(chain.maturity, return_index=True)[1]]
        self._calm = _black.otm_value(chain.moneyness, calm_vols * chain.root_time)
        asks = _black.otm_value(chain.moneyness, (sample.vol + sample.half_spread) * chain.root_time)
        # A lone ask is only a bound, so the jumps may take nearly all of it.
        room = np.maximum(asks - self._calm, asks / 4) / np.where(sample.is_ceiling, _WANTED_SHARE, 1)
        self._room = np.clip(_forward_room(sample, asks) * _FORWARD_SHARE / _WANTED_SHARE, _LEAST_ROOM * room, room)
        self._typical_size = _TYPICAL_SIZE * float(np.interp(1 / 12, times, vols))

        deviations = np.abs(chain.moneyness) / (at_the_money * chain.root_time)
        farness = np.where(sample.is_ceiling, 0.0, 1 - 1 / (1 + (deviations / _FAR) ** 6))
        self.weights, self._penalties = np.zeros(chain.size), np.zeros(chain.size)
        for places in sample.expiries():
            # Expiries count alike, however many strikes they list, but for a slight preference for the nearest.
            if (maturity := chain.maturity[places[0]]) <= max(_SHORT, times[0]):
                self.weights[places] = farness[places] / max(farness[places].sum(), 1) / (maturity + 2 / 365) ** 0.25
            self._penalties[places] = _STEEPNESS / math.sqrt(max(places.size, 10))
        self.far_count = float(farness[self.weights > 0].sum())
        self.weights /= max(self.weights.sum(), 1e-300)

    def shares(self, law: JumpLaw | None) -> Floats:
        return (self._guide.values_over(self._calm_vols, law) - self._calm) / self._room

    def errors(self, law: JumpLaw | None, wanted: Floats | float, highest: Floats | float) -> Floats:
        shares = self.shares(law)
        excess = np.maximum(shares - highest, 0)
        return np.concatenate((np.sqrt(self.weights) * (shares - wanted), self._penalties * excess))

    def misfit(self, model: Model) -> Floats:
        errors = self.errors(model.jumps, _WANTED_SHARE, _WANTED_SHARE)
        size = math.sqrt((jump_moment(model.jumps, 4) + 1e-300) / (jump_moment(model.jumps, 2) + 1e-290))
        return np.append(errors, math.sqrt(_SIZE_WEIGHT * errors @ errors) * math.log(size / self._typical_size))


class WingRule:
    """Picks points of a `space` in which only the jumps' parameters are free."""

    def __init__(self, space: ParameterSpace, targets: Targets) -> None:
        self._space, self._wings = space, _Wings(targets, [each.event for each in space.template.events])
        # How many quotes of the short expiries are far from the money. A quote near that limit counts in part.
        self.far_count = self._wings.far_count

    def _shares(self, point: Floats) -> Floats:
        return self._wings.shares(self._space.template.build(self._space.values(point)).jumps)

    def best(self) -> Floats:
        typical = self._space.starts(self._space.typical, 1)[0]
        search = Search(self._space, 0.0, [Pull(typical, _TYPICAL_WEIGHT)], _LEAST_GAIN)
        return search.explore(self._wings.misfit, typical, QUICK).point

    def moved(self, point: Floats, towards: Model, way: float) -> Floats:
        """Jumps that price the wings this share of the `way` to the other model's jumps, which may be of any law."""
        space, wings, shares = self._space, self._wings, self._shares(point)
        wanted, highest = shares + way * (wings.shares(towards.jumps) - shares), np.maximum(shares, _HIGHEST_SHARE)
        between = point + way * (space.point(space.values(point) | space.values_in(towards)) - point)
        between = between if space.model(between) else point
        search = Search(space, 0.0, [Pull(between, 1.0)], _LEAST_GAIN)
        return search.descend(lambda model: wings.errors(model.jumps, wanted, highest), between).point

    def drawn_to_start(self, point: Floats, start: Model) -> Floats:
        weights = self._wings.weights
        today, earlier = (
            max(float(weights @ shares), 1e-12) for shares in (self._shares(point), self._wings.shares(start.jumps))
        )
        way = (1 + _FEW_FAR_QUOTES / (_FEW_FAR_QUOTES + self.far_count)) / 2
        return self.moved(point, start, way / (1 + math.log(earlier / today, _FADING_FACTOR) ** 4))
