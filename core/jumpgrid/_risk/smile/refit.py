"""The refit: a forward sweep that chooses each step's local vols, so that Europeans reach their target prices."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf
from jumpgrid._kernels.diffusion.coefficients import Operator, fill_variances
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._operators.volatility import VolTable
from jumpgrid._risk.smile.black_terms import BlackTerms
from jumpgrid._risk.smile.vanilla_grid import VanillaGrid
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import GROWTH

# The refit takes a vol neither below the first nor above the second, unless the model's own is there already.
_LOWEST_VOL, _HIGHEST_VOL = 0.01, 5.0
# Where the density of ln S is under this, prices say little of the local vol.
_LEAST_DENSITY = 1e-4
# A shorter step, in years, only keeps two dates apart.
_SHORTEST_STEP = 1e-7


@leaf
def _fill_step_variances(op: Operator, vols: Floats, times: Floats, out: Floats) -> None:
    for step in range(len(out)):
        fill_variances(op, vols, times[2 * step + 2], times[2 * step], out[step])


@leaf
def _correct(
    density: Floats,
    levels: Floats,
    worth: float,
    dt: float,
    strikes: Floats,
    payoff_gammas: Floats,
    first_call: int,
    targets: Floats,
    own: Floats,
    variances: Floats,
) -> None:
    """Change a step's `variances` to those that reach the `targets`, given the `density` [x, row] that they led to.

    By Dupire's equation a price gains ½ Δt · variance · K² ∂²C/∂K² in the step. The new variance adds what was missed
    to that gain, with the target's own curvature. Heston's variance is at the `levels`, and `own` is the model's.
    """
    size = strikes.size
    for side in (-1, 1):
        # Puts are summed up from the lowest strike, and calls down from the highest.
        i, price, beyond = 0 if side < 0 else size - 1, 0.0, 0.0
        while (i < first_call if side < 0 else i >= first_call) and 0 <= i < size:
            mass = weighted = 0.0
            for row in range(levels.size):
                mass += worth * density[i, row]
                weighted += worth * density[i, row] * levels[row]
            if 0 < i < size - 1:
                below, above = strikes[i] - strikes[i - 1], strikes[i + 1] - strikes[i]
                wanted = (targets[1, i + 1] - targets[1, i]) / above - (targets[1, i] - targets[1, i - 1]) / below
                least = _LEAST_DENSITY * (below + above) / (2 * strikes[i])
                level = (max(weighted, 0.0) + least * levels[levels.size // 2]) / (max(mass, 0.0) + least)
                gain = 0.5 * dt * level * payoff_gammas[i]
                change = (targets[0, i] - price) / gain - variances[i] * (wanted - mass)
                variance = variances[i] + change / max(wanted, mass / 4, least)
                lowest, highest = min(_LOWEST_VOL**2 / level, own[i]), max(_HIGHEST_VOL**2 / level, own[i])
                variances[i] = min(max(variance, lowest), highest)
            beyond += mass
            if 0 <= i - side < size:
                price += beyond * abs(strikes[i - side] - strikes[i])
            i -= side


def refit(grid: VanillaGrid, vols: Floats) -> VolTable:
    """The local vol, or under Heston the leverage, that gives the grid's options these implied `vols` [step, strike].

    It aims at prices and not at their increments, so what one step cannot reach is made good in the next.
    """
    setup, size, strikes = grid.setup, grid.strikes.size, grid.strikes
    own = np.empty((grid.steps, grid.bundle.vols.shape[1]))
    _fill_step_variances(setup.op, grid.bundle.vols, setup.timeline.times, own)
    own = np.ascontiguousarray(own.reshape(grid.steps, size, -1)[..., 0])
    terms = BlackTerms.of(grid.targets[0], grid.times)
    prices = terms.prices(grid.signs, strikes, vols)
    calls = prices + (grid.signs < 0) * terms.discounts * (terms.forwards - terms.strike_shifts - strikes)
    targets, payoff_gammas = np.stack((prices, calls), axis=1), grid.payoff_gammas

    # The sweep reads its vols from this one row.
    row = np.empty((size, grid.bundle.vols.shape[1] // size))
    setup, bundle = (
        setup._replace(op=setup.op._replace(vol_times=np.zeros(1))),
        grid.bundle._replace(vols=row.reshape(1, -1)),
    )
    density, fitted, ratio = grid.today(), own.copy(), np.ones(size)
    for step in range(grid.steps - 1, -1, -1):
        checkpoint()
        dt, variances = setup.timeline.times[2 * step] - setup.timeline.times[2 * step + 2], fitted[step]
        if dt > _SHORTEST_STEP:
            # The first guess keeps the last step's ratio to the model's own variances.
            variances[:] = np.maximum(ratio * (own[step] + _LOWEST_VOL**2) - _LOWEST_VOL**2, 0.0)
            row[:], trial, worth = np.sqrt(variances)[:, None], density.copy(), bundle.clock[2 * step, GROWTH]
            sweep(*setup, bundle, trial, step + 1, step)
            _correct(
                trial[0], setup.op.variances, worth, dt, strikes, payoff_gammas, grid.first_call, targets[step],
                own[step], variances,
            )  # fmt: skip
            ratio = (variances + _LOWEST_VOL**2) / (own[step] + _LOWEST_VOL**2)
        row[:] = np.sqrt(variances)[:, None]
        sweep(*setup, bundle, density, step + 1, step)
    return VolTable.from_arrays(np.log(strikes), grid.times[::-1], np.sqrt(fitted[::-1]), stepped=True)
