"""An earlier fit's surface, read at a new row's knots."""

from bisect import bisect_left

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._diffusions import Heston, LocalVol
from jumpgrid._request import Model


def start_row(start: Model | None, is_leverage: bool, knots: Floats, time: float) -> Floats | None:
    """The logarithms of its values at `time`; None unless `start` has this kind of surface."""
    match start.diffusion if start else None:
        case LocalVol() as surface if not is_leverage:
            table = surface.vols
        case Heston(leverage=surface) if surface and is_leverage:
            table = surface.values
        case _:
            return None
    if surface.time_interpolation == "step":
        row = table[min(bisect_left(surface.times, time), len(table) - 1)]
    else:
        row = [np.interp(time, surface.times, column) for column in zip(*table, strict=True)]
    values: Floats = np.interp(np.log(knots), np.log(surface.spots), row)
    return np.asarray(np.log(values.clip(1e-6)))
