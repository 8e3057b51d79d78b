"""The error from splitting the jumps off the diffusion, on a surface that bends sharply.

Each bend of the surface leaves a ripple in the value, at the same spot level. The jump step carries the jumps'
compensator, a drift b, and so shifts those ripples by b·Δτ against the surface. The diffusion then acts as if the local
variance were off by the share δ²·b²·Δτ/σ², where δ is the size of the bends in ln σ². That is first order in Δτ until a
step's diffusion length σ·√Δτ is shorter than the bends. Extrapolation assumes second order, and near the top of that
hump successive limits agree on a wrong value.
"""

import math
from collections.abc import Sequence

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._planning.plan import Plan
from jumpgrid._planning.regime import drift_left_in_jumps
from jumpgrid._planning.schedule import steps_of
from jumpgrid._problem.problem import Problem, Target

# This was set on vanillas under frequent jumps, on fitted and on steep surfaces, against far finer grids.
_SAFETY = 0.45
# The surface is sampled at these numbers of standard deviations from the spot, with these weights.
_DEVIATIONS = np.linspace(-4.0, 4.0, 49)
_WEIGHTS = np.exp(-(_DEVIATIONS**2) / 4) / np.exp(-(_DEVIATIONS**2) / 4).sum()
# Of a surface with more time steps than this, only so many are sampled.
_MOST_TIMES = 32
# Under this share of the variance, the error is not worth working out.
_NEGLIGIBLE = 1e-4
_LEAST_VOL = 1e-3


class SurfaceSplitting:
    def __init__(self, problem: Problem, targets: Sequence[Target], plan: Plan) -> None:
        self._problem, self._targets, self._plan = problem, targets, plan
        self._drift = drift_left_in_jumps(problem, plan.regime)

    def _variance_errors(self, times: Floats, steps: Floats) -> Floats:
        """The share by which the variance is off in the `steps` around these `times`, averaged over the spots."""
        problem, vol = self._problem, self._problem.vol
        assert vol.table is not None
        row_times, rows = vol.rows(problem.maturity)
        rows = np.maximum(rows[np.minimum(row_times.searchsorted(times), len(rows) - 1)], _LEAST_VOL)
        if vol.variance:
            rows = rows * math.sqrt(vol.variance.mean_until(problem.maturity) + _LEAST_VOL**2)
        knots = vol.table.log_spots

        def vols_at(x: Floats) -> Floats:
            places = np.interp(x, knots, np.arange(knots.size))
            left = np.minimum(places.astype(np.int64), knots.size - 2)
            below, above = np.take_along_axis(rows, left, 1), np.take_along_axis(rows, left + 1, 1)
            return np.asarray(below + (places - left) * (above - below))

        deviations = self._plan.regime.spread.whole * np.sqrt(times / problem.maturity)
        x = math.log(self._targets[0].spot) + deviations[:, None] * _DEVIATIONS
        vols = vols_at(x)
        lengths = vols * np.sqrt(steps)[:, None]
        bends = np.log(vols**2 / (vols_at(x - lengths) * vols_at(x + lengths)))
        # A shift by more than a diffusion length does no further harm.
        shifts = np.minimum(np.abs(self._drift) * steps[:, None] / lengths, 1.0)
        return np.asarray(np.minimum(np.abs(bends) * shifts, 1.0) ** 2 @ _WEIGHTS)

    def error(self, time_steps: int, prices: Floats, exposures: Floats) -> Floats | float:
        """For each target, on a grid with this many time steps."""
        life, regime = self._problem.maturity, self._plan.regime
        if self._drift**2 * life / time_steps < _NEGLIGIBLE * regime.calm_vol**2:
            return 0.0
        ends = steps_of(self._plan.schedule, time_steps).times[::2][::-1]
        steps, middles = np.diff(ends), (ends[1:] + ends[:-1]) / 2
        sampled = slice(None, None, math.ceil(steps.size / _MOST_TIMES))
        shares = np.interp(middles, middles[sampled], self._variance_errors(middles[sampled], steps[sampled]))
        maturities = np.array([target.problem.maturity for target in self._targets])
        mean_shares = np.interp(maturities, ends[1:], np.cumsum(shares * steps)) / maturities
        # A price's slope in ln σ². It is largest at the money, and far from there it falls with the price.
        widths = 1.0 if self._problem.features.has_step else regime.spread.whole * np.sqrt(maturities / life)
        return np.asarray(_SAFETY * mean_shares * np.minimum(0.2 * exposures * widths, np.abs(prices)))
