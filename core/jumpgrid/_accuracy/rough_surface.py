"""A surface with detail finer than the grid.

Each node has the right mean variance over its two cells. But paths linger where the vol is low, so in effect the node
sits off its place, by a share of a step. The shift goes one way or the other as the nodes fall among the surface's
knots, so the errors from different cells add like noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel
from jumpgrid._planning.plan import Plan
from jumpgrid._problem.problem import Problem, Target

# On 200 random surfaces of 8 to 100 knots, with vols up to five times apart, this kept every error within its estimate.
_SAFETY = 1.2


@kernel
def _shifts(knots: Floats, rows: Floats, x: Floats, spot: float, widths: Floats) -> Floats:
    """For each row, the root sum of squares of the cells' shifts in x, each weighted by the chance of being there.

    A cell's shift is its step times the largest relative gap between a knot's vol and the chord across the cell.
    """
    out, cells = np.zeros(len(rows)), np.searchsorted(x, knots)
    for row in range(len(rows)):
        at_nodes, largest = np.interp(x, knots, rows[row]), 0.0
        for k, cell in enumerate(cells):
            if not 0 < cell < x.size:
                continue
            step, vol = x[cell] - x[cell - 1], rows[row, k]
            chord = at_nodes[cell - 1] + (at_nodes[cell] - at_nodes[cell - 1]) * (knots[k] - x[cell - 1]) / step
            largest = max(largest, abs(vol - chord) / (vol + chord + 1e-300))
            if k + 1 == cells.size or cells[k + 1] != cell:
                chance = min(step / widths[row], 1.0) * math.exp(-(((knots[k] - spot) / widths[row]) ** 2) / 4)
                out[row] += (largest * step * chance) ** 2
                largest = 0.0
    return np.sqrt(out)


class RoughSurface:
    def __init__(self, problem: Problem, targets: Sequence[Target], plan: Plan) -> None:
        assert problem.vol.table is not None
        life, shift = problem.maturity, math.log(plan.reference)
        times, self._rows = problem.vol.rows(life)
        self._knots, self._spot = problem.vol.table.log_spots - shift, math.log(targets[0].spot) - shift
        # Each row stands for the time until its own, or until halfway to the next.
        ends = times[:-1] if problem.vol.table.stepped else (times[1:] + times[:-1]) / 2
        self._times = np.concatenate(([0.0], np.clip(ends, 0, life), [life]))
        self._widths = plan.regime.spread.whole * np.sqrt(self._times[1:] / life) + 1e-9
        self._maturities = np.array([each.problem.maturity for each in targets])
        self._has_step = problem.features.has_step

    def unresolved_error(self, x: Floats, prices: Floats, exposures: Floats) -> Floats:
        shifts = _shifts(self._knots, self._rows, x, self._spot, self._widths) * np.diff(self._times)
        totals = np.interp(self._maturities, self._times, np.sqrt(np.cumsum(np.append(0.0, shifts**2))))
        widths = self._widths[-1] * np.sqrt(self._maturities / self._times[-1])
        # A price's slope in x; far out of the money that falls with the price.
        slopes = np.minimum(exposures / widths if self._has_step else exposures, 5 * np.abs(prices) / widths)
        return np.asarray(_SAFETY * slopes * totals / self._maturities)
