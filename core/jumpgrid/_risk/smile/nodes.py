"""The nodes of `implied_vega`. Each moves the implied vols by a hat, straight in ln(strike) and in time."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._problem.resolve import Job


def hats(nodes: Floats, points: Floats) -> Floats:
    """[node, point]: the weights of linear interpolation between rising `nodes`, flat beyond the outer ones."""
    places = np.interp(points, nodes, np.arange(nodes.size))
    return np.asarray(np.maximum(1 - np.abs(places - np.arange(nodes.size)[:, None]), 0.0))


def vegas_by_node(job: Job, times: Floats, strikes: Floats, vegas: Floats) -> Floats:
    """[time, moneyness], from the `vegas` [time, strike] of Europeans. Their `times` are in model time."""
    by_time = hats(np.array(job.grid.vega_times), job.target.problem.clock.calendar_time(times))
    by_strike = hats(np.log(job.grid.vega_moneyness), np.log(strikes / job.spot))
    return np.asarray(by_time @ vegas @ by_strike.T)
