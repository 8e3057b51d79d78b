"""Time steps between mandatory dates, running from the maturity back to now."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints

MOST_RUNGS = 6


@dataclass(frozen=True)
class Timetable:
    """`dates` fall from the maturity to 0. Each span between two dates has `cells` base steps.

    A span with an `origins` entry (a date at or after its start) has steps even in the square root of the time since
    then, which is how a free boundary moves. With None they are even in time.
    """

    dates: tuple[float, ...]
    origins: tuple[float | None, ...]
    cells: tuple[int, ...]

    def counts(self, steps: int) -> Ints:
        """`steps`, shared among the spans in proportion, each getting at least one."""
        cells = np.array(self.cells)
        multiple, left = divmod(steps, int(cells.sum()))
        if not left:
            return np.asarray(cells * multiple)
        wanted = np.maximum(cells * (steps / cells.sum()) - 1, 0)
        shares = np.cumsum(wanted) * ((steps - cells.size) / max(wanted.sum(), 1e-12))
        return np.asarray(1 + np.diff(np.round(shares), prepend=0), dtype=np.int64)

    def times(self, counts: Ints) -> Floats:
        pieces = [np.array(self.dates[:1])]
        for start, end, origin, count in zip(self.dates, self.dates[1:], self.origins, counts.tolist(), strict=False):
            even = np.arange(1, count + 1) / count
            if origin is None:
                piece = start + (end - start) * even
            else:
                near, far = (origin - start) ** 0.5, (origin - end) ** 0.5
                piece = origin - (near + (far - near) * even) ** 2
            piece[-1] = end
            pieces.append(piece)
        return np.concatenate(pieces)


class Ladder(NamedTuple):
    """Step k is `ratios[k]` times the size `sizes[rungs[k]]`. The sizes differ by powers of two."""

    sizes: tuple[float, ...]
    rungs: Ints
    ratios: Floats


def ladder_of(steps: Floats, one_rung: bool) -> Ladder:
    """The commonest step is a rung, or else the longest; any other is under twice the rung below it.

    With `one_rung` that is the common size of all the steps, or half the longest.
    """
    if one_rung:
        longest = float(steps.max())
        size = float(f"{longest if steps.min() > longest * (1 - 1e-7) else longest / 2:.11e}")
        return Ladder((size,), np.zeros(steps.size, np.int64), steps / size)
    _, first, counts = np.unique(np.round(np.log2(steps), 7), return_index=True, return_counts=True)
    anchor = float(f"{steps[first[counts == counts.max()][-1]]:.11e}")
    octaves = np.floor(np.log2(steps / anchor) + 1e-7)
    octaves = np.maximum(octaves, octaves.max() - MOST_RUNGS + 1)
    used, rungs = np.unique(octaves, return_inverse=True)
    return Ladder(tuple((anchor * 2**used).tolist()), rungs.astype(np.int64), steps / (anchor * 2**octaves))
