"""The refit: a forward sweep that chooses each step's local vols, so that Europeans reach their target prices."""

import math
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.diffusion.coefficients import Operator, fill_variances
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.planes import copy_scaled
from jumpgrid._operators.volatility import VolTable
from jumpgrid._risk.smile.black_terms import BlackTerms
from jumpgrid._risk.smile.vanilla_grid import VanillaGrid
from jumpgrid._stepping.forward.gradient import Gradient
from jumpgrid._stepping.forward.loop import NO_GRADIENT, take_steps_forward
from jumpgrid._stepping.layout import GROWTH, Bundle, Setup, Tape
from jumpgrid._stepping.loop import NO_TAPE

# The refit takes a vol neither below the first nor above the second, unless the model's own is there already.
_LOWEST_VOL, _HIGHEST_VOL = 0.01, 5.0
# Where the density of ln S is under this, it says little of Heston's mean variance there.
_LEAST_DENSITY = 1e-4
# A miss of this share of the strike changes a variance by at most 1, so that noise in tiny prices changes little.
_DAMPING = 3e-6
# A shorter step, in years, only keeps two dates apart.
_SHORTEST_STEP = 1e-7


class _Targets(NamedTuple):
    """The options of a `VanillaGrid`, and for each step [step, strike] their wanted prices and what those imply."""

    strikes: Floats
    payoff_gammas: Floats
    first_call: int
    prices: Floats
    # The discounted mass at each node: the prices' second difference.
    masses: Floats


@leaf
def _correct(
    targets: _Targets, step: int, density: Floats, worth: float, levels: Floats, dt: float, own: Floats, out: Floats
) -> None:
    """Change a step's variances, in `out`, to those that reach the targets. They led to this `density` [x, row].

    By Dupire's equation a price gains ½ Δt · variance · K² ∂²C/∂K² in the step. The new variance adds what was missed
    to that gain, with the target's own curvature. The density times `worth` is discounted, and its rows are at these
    `levels` of Heston's variance. `own` holds the model's variances.
    """
    strikes, size = targets.strikes, targets.strikes.size
    # Puts are summed up from the lowest strike, and calls down from the highest.
    for first, end, inwards in ((0, targets.first_call, 1), (size - 1, targets.first_call - 1, -1)):
        price = mass_outside = 0.0
        for i in range(first, end, inwards):
            price += mass_outside * abs(strikes[i] - strikes[max(min(i - inwards, size - 1), 0)])
            mass = weighted = 0.0
            for row in range(levels.size):
                mass += worth * density[i, row]
                weighted += worth * density[i, row] * levels[row]
            mass_outside += mass
            if i == 0 or i == size - 1:
                continue
            wanted, least = targets.masses[step, i], _LEAST_DENSITY * (strikes[i + 1] / strikes[i - 1] - 1) / 2
            mean_level = (max(weighted, 0.0) + least * levels[levels.size // 2]) / (max(mass, 0.0) + least)
            gain = 0.5 * dt * mean_level * targets.payoff_gammas[i]
            shortfall = targets.prices[step, i] - price - gain * out[i] * (wanted - mass)
            change = shortfall / (gain * max(wanted, mass / 4, 0.0) + _DAMPING * mean_level * strikes[i])
            lowest, highest = min(_LOWEST_VOL**2 / mean_level, own[i]), max(_HIGHEST_VOL**2 / mean_level, own[i])
            out[i] = min(max(out[i] + change, lowest), highest)


@leaf
def _smooth(own: Floats, ratios: Floats, variances: Floats) -> None:
    """Average the `variances`' ratios to the model's `own` over neighbours. A zigzag would grow from step to step."""
    floor, last = _LOWEST_VOL**2, own.size - 1
    before = (variances[0] + floor) / (own[0] + floor)
    for i in range(last + 1):
        here, after = (variances[i] + floor) / (own[i] + floor), min(i + 1, last)
        ratios[i] = math.sqrt(here * math.sqrt(before * (variances[after] + floor) / (own[after] + floor)))
        variances[i], before = max(ratios[i] * (own[i] + floor) - floor, 0.0), here


@kernel
def _fit_steps(
    setup: Setup, bundle: Bundle, targets: _Targets, own: Floats, density: Floats, tape: Tape, gradient: Gradient
) -> Floats:
    """The fitted variances [step, x], or an empty array if it was interrupted. The sweep reads one row of vols."""
    op, space, timeline, cases, terms, jumps, splitting = setup
    fitted, trial, ratios = own.copy(), density.copy(), np.ones(own.shape[1])
    lanes, floor = bundle.vols.size // own.shape[1], _LOWEST_VOL**2
    for step in range(len(own) - 1, -1, -1):
        dt, variances = timeline.times[2 * step] - timeline.times[2 * step + 2], fitted[step]
        copy_scaled(1.0, density, trial)
        # A trial step, with the last step's ratios to the model's own variances, shows the misses.
        for is_trial in (True, False):
            if is_trial and dt < _SHORTEST_STEP:
                continue
            for i in range(variances.size):
                if is_trial:
                    variances[i] = max(ratios[i] * (own[step, i] + floor) - floor, 0.0)
                for lane in range(lanes):
                    bundle.vols[0, i * lanes + lane] = math.sqrt(variances[i])
            p = trial if is_trial else density
            if not take_steps_forward(
                op, space, timeline, cases, terms, jumps, splitting, bundle, p, step + 1, step, tape, gradient
            ):
                return fitted[:0]
            if is_trial:
                _correct(
                    targets, step, trial[0], bundle.clock[2 * step, GROWTH], op.variances, dt, own[step], variances
                )
                _smooth(own[step], ratios, variances)
    return fitted


@leaf
def _fill_step_variances(op: Operator, vols: Floats, times: Floats, out: Floats) -> None:
    for step in range(len(out)):
        fill_variances(op, vols, times[2 * step + 2], times[2 * step], out[step])


def refit(grid: VanillaGrid, vols: Floats) -> VolTable:
    """The local vol, or under Heston the leverage, that gives the grid's options these implied `vols` [step, strike].

    It aims at prices and not at their increments, so what one step cannot reach is made good in the next.
    """
    setup, strikes = grid.setup, grid.strikes
    by_lane = np.empty((grid.steps, grid.bundle.vols.shape[1]))
    _fill_step_variances(setup.op, grid.bundle.vols, setup.timeline.times, by_lane)
    own = np.ascontiguousarray(by_lane.reshape(grid.steps, strikes.size, -1)[..., 0])

    terms = BlackTerms.of(grid.targets[0], grid.times)
    prices = terms.prices(grid.signs, strikes, vols)
    calls = prices + (grid.signs < 0) * terms.discounts * (terms.forwards - terms.strike_shifts - strikes)
    masses = np.pad(np.diff(np.diff(calls) / np.diff(strikes)), ((0, 0), (1, 1)))
    targets = _Targets(strikes, grid.payoff_gammas, grid.first_call, prices, masses)

    one_row = setup._replace(op=setup.op._replace(vol_times=np.zeros(1))), grid.bundle._replace(vols=by_lane[:1].copy())
    fitted = _fit_steps(*one_row, targets, own, grid.today(), NO_TAPE, NO_GRADIENT)
    checkpoint()
    return VolTable.from_arrays(np.log(strikes), grid.times[::-1], np.sqrt(fitted[::-1]), stepped=True)
