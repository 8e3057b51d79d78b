"""The nodes of `implied_vega`. Each moves the implied vols by a hat, straight in ln(strike) and in time."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._problem.resolve import Job

_LIFE_SHARES, _LOG_MONEYNESS_IN_A_YEAR = np.array([0.25, 1.0]), np.linspace(-0.6, 0.6, 13)


def hats(nodes: Floats, points: Floats) -> Floats:
    """[node, point]: the weights of linear interpolation between rising `nodes`, flat beyond the outer ones."""
    places = np.interp(points, nodes, np.arange(nodes.size))
    return np.asarray(np.maximum(1 - np.abs(places - np.arange(nodes.size)[:, None]), 0.0))


def vegas_by_node(job: Job, times: Floats, strikes: Floats, vegas: Floats) -> Floats:
    """[time, moneyness], from the `vegas` [time, strike] of Europeans. Their `times` are in model time."""
    by_time = hats(np.array(job.grid.vega_times), job.target.problem.clock.calendar_time(times))
    by_strike = hats(np.log(job.grid.vega_moneyness), np.log(strikes / job.spot))
    return np.asarray(by_time @ vegas @ by_strike.T)


def gross_vega(job: Job, times: Floats, strikes: Floats, vegas: Floats) -> float:
    """The sum of the vegas' sizes on a few nodes that suit the job's life. A hedge's own strikes ripple in sign."""
    maturity = max(job.target.problem.maturity, float(times[0]))
    by_time = hats(maturity * _LIFE_SHARES, times)
    by_strike = hats(np.sqrt(maturity) * _LOG_MONEYNESS_IN_A_YEAR, np.log(strikes / job.spot))
    return float(abs(by_time @ vegas @ by_strike.T).sum())
