"""Time steps between mandatory dates, running from the maturity back to now."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import brief

# Each rung costs a stored matrix.
MOST_RUNGS = 6


@dataclass(frozen=True)
class Timetable:
    """`dates` fall from the maturity to 0. Each span between two dates has `cells` base steps.

    If a span's entry in `origins` is None, its steps are even. Otherwise that entry is a date at or after the span, and
    the steps are even in the square root of the time to it, which is how an exercise boundary moves.
    """

    dates: tuple[float, ...]
    origins: tuple[float | None, ...]
    cells: tuple[int, ...]

    def counts(self, steps: int) -> Ints:
        """`steps`, shared among the spans in proportion, each getting at least one."""
        cells = np.array(self.cells)
        multiple, left = divmod(steps, sum(self.cells))
        if not left:
            return np.asarray(cells * multiple)
        wanted = np.maximum(cells * (steps / cells.sum()) - 1, 0)
        shares = np.cumsum(wanted) * ((steps - cells.size) / max(wanted.sum(), 1e-12))
        return np.asarray(1 + np.diff(np.round(shares), prepend=0), dtype=np.int64)

    def times(self, counts: Ints) -> Floats:
        """The ends of the half steps, with these `counts` of steps in the spans."""
        origins = np.array([origin or 0.0 for origin in self.origins])
        return _half_steps(np.array(self.dates), origins, counts, int(counts.sum()))


@brief
def _half_steps(dates: Floats, origins: Floats, counts: Ints, steps: int) -> Floats:
    """An origin of 0 stands for none."""
    times, half = np.empty(2 * steps + 1), 0
    times[0] = dates[0]
    for span in range(counts.size):
        start, end, origin, count = dates[span], dates[span + 1], origins[span], counts[span]
        near, far = (math.sqrt(origin - start), math.sqrt(origin - end)) if origin else (start, end)
        for step in range(1, count + 1):
            even = near + (far - near) * (step / count)
            half += 2
            time = origin - even**2 if origin else even
            times[half] = end if step == count else time
            times[half - 1] = (times[half] + times[half - 2]) / 2
    return times


class Ladder(NamedTuple):
    """The few step sizes, or rungs, whose propagators serve all the time steps. They differ by powers of two.

    Step k is `ratios[k]` times `sizes[rungs[k]]`.
    """

    sizes: tuple[float, ...]
    rungs: Ints
    ratios: Floats


def ladder_of(steps: Floats, one_rung: bool) -> Ladder:
    """The commonest step is a rung, the longest such if there is a tie. Other steps take the rung just below them.

    With `one_rung`, every step takes the longest. Sizes are rounded to 12 digits, since they are part of a cache key.
    """
    if one_rung:
        longest = float(f"{steps.max():.11e}")
        return Ladder((longest,), np.zeros(steps.size, np.int64), steps / longest)
    _, first, counts = np.unique(np.round(np.log2(steps), 7), return_index=True, return_counts=True)
    anchor = float(f"{steps[first[counts == counts.max()][-1]]:.11e}")
    octaves = np.floor(np.log2(steps / anchor) + 1e-7)
    octaves = np.maximum(octaves, octaves.max() - MOST_RUNGS + 1)
    used, rungs = np.unique(octaves, return_inverse=True)
    return Ladder(tuple((anchor * 2**used).tolist()), rungs.astype(np.int64), steps / (anchor * 2**octaves))
