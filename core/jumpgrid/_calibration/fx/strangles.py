"""A broker's strangle gives only the summed price of two options. A smooth smile shares that sum between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, least_squares

from jumpgrid import _black
from jumpgrid._arrays import Floats
from jumpgrid._calibration.fx.strikes import Expiry
from jumpgrid._errors import MAX_VOL

# The smile is a cubic spline in ln(K / F). Its knots are this many standard deviations apart, up to the second number.
_KNOT_SPACING, _MOST_KNOTS = 0.4, 25
# The weights of its bends and slopes against misses of the quotes. They only decide what the quotes leave open.
_BEND_WEIGHT, _SLOPE_WEIGHT = 3e-3, 1e-4
_LEAST_VOL = 1e-4


class Strangle(NamedTuple):
    """A call and a put at `delta`, both struck and priced at `vol`. Arrays of two hold the call and then the put.

    With a `risk_reversal`, the smile's own vols at that delta differ by so much.
    """

    expiry: Expiry
    delta: float
    convention: str
    vol: float
    risk_reversal: float | None

    def strikes_at(self, call_vol: float, put_vol: float) -> Floats:
        pairs = (self.delta, call_vol), (-self.delta, put_vol)
        return np.array([self.expiry.strike(delta, vol, self.convention) for delta, vol in pairs])

    @property
    def strikes(self) -> Floats:
        return self.strikes_at(self.vol, self.vol)

    def time_value(self, strikes: Floats, vols: Floats | float) -> float:
        """Of the two options together, undiscounted and per unit of forward."""
        deviations = np.maximum(vols, 0.0) * self.expiry.root_time
        return float(_black.otm_value(np.log(strikes / self.expiry.forward), deviations).sum())

    def shift_to_match(self, vols: Floats) -> float:
        """What must be added to both options' `vols` for them to have the quoted price."""
        strikes = self.strikes
        wanted, reach = self.time_value(strikes, self.vol), float(np.abs(vols - self.vol).max()) + 1e-9
        return float(brentq(lambda shift: self.time_value(strikes, vols + shift) - wanted, -reach, reach, xtol=1e-13))

    def single_vol(self, vols: Floats) -> float:
        """The one vol at which the two options have the summed price that they have at `vols`."""
        strikes = self.strikes
        wanted, ends = self.time_value(strikes, vols), (vols.min() - 1e-9, vols.max() + 1e-9)
        return float(brentq(lambda vol: self.time_value(strikes, vol) - wanted, *ends, xtol=1e-13))


class Shares(NamedTuple):
    """The smile's vols at a strangle's two strikes; and, with a risk reversal, its own two vols at that delta."""

    vols: Floats
    own_vols: Floats | None


def share_out(strangles: Sequence[Strangle], strikes: Floats, vols: Floats) -> list[Shares]:
    """By the smoothest smile that has one expiry's `strangles`, and its other quotes' `vols` at their `strikes`."""
    expiry, legs = strangles[0].expiry, [strangle.strikes for strangle in strangles]
    unit = min(strangle.vol for strangle in strangles)

    def place(levels: Floats) -> Floats:
        return np.asarray(np.log(levels / expiry.forward) / (unit * expiry.root_time))

    quoted_places = place(np.concatenate([strikes, *legs]))
    low, high = quoted_places.min() - _KNOT_SPACING, quoted_places.max() + _KNOT_SPACING
    knots = np.linspace(low, high, min(int((high - low) / _KNOT_SPACING) + 2, _MOST_KNOTS))
    basis = CubicSpline(knots, np.eye(knots.size), bc_type="natural")

    def own_vols(strangle: Strangle, mean: float) -> Floats | None:
        if strangle.risk_reversal is None:
            return None
        return np.array([mean + strangle.risk_reversal / 2, mean - strangle.risk_reversal / 2]).clip(
            _LEAST_VOL, MAX_VOL
        )

    def misses(unknowns: Floats) -> Floats:
        """The unknowns are the vols at the knots, and the mean of each strangle's own two vols."""
        smile, means = np.split(unknowns, [knots.size])
        parts = [basis(place(strikes)) @ smile - vols, _BEND_WEIGHT * np.diff(smile, 2), _SLOPE_WEIGHT * np.diff(smile)]
        for strangle, pair, mean in zip(strangles, legs, means, strict=True):
            quoted = strangle.time_value(pair, strangle.vol)
            vega = (strangle.time_value(pair, strangle.vol * 1.001) - quoted) / (0.001 * strangle.vol)
            parts.append(np.array([(strangle.time_value(pair, basis(place(pair)) @ smile) - quoted) / vega]))
            own = own_vols(strangle, mean)
            parts.append(
                np.array([mean - strangle.vol])
                if own is None
                else basis(place(strangle.strikes_at(*own))) @ smile - own
            )
        return np.concatenate(parts) / unit

    start = np.concatenate((np.full(knots.size, unit), [strangle.vol for strangle in strangles]))
    smile, means = np.split(least_squares(misses, start, x_scale=unit, gtol=1e-13, max_nfev=30).x, [knots.size])
    shares = []
    for strangle, pair, mean in zip(strangles, legs, means, strict=True):
        on_smile = np.maximum(basis(place(pair)) @ smile, _LEAST_VOL)
        shares.append(Shares(on_smile + strangle.shift_to_match(on_smile), own_vols(strangle, mean)))
    return shares
