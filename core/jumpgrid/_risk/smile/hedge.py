"""The vanilla hedge: the Europeans that move as a contract does, under every change of the local vol or leverage.

A contract less its hedge has no vol risk. So under a sticky smile each of its first-order Greeks is the fixed-surface
Greek of that difference, plus the Black Greeks of the options in the hedge.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.planes import new_planes
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._risk.smile.black_terms import BlackTerms, Slopes
from jumpgrid._risk.smile.implied import Smile
from jumpgrid._risk.smile.matching import match_gradient
from jumpgrid._risk.smile.vanilla_grid import VanillaGrid, setup_for_europeans
from jumpgrid._solving.choice import sensitivities_for
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._stepping.forward.gradient import Gradient, empty_gradient
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import GROWTH, Tape
from jumpgrid._stepping.loop import NO_TAPE
from jumpgrid._stepping.readout import DELTA, GENERATOR

# Few options are bought at a node that holds less than this share of a step's density.
_LEAST_MASS = 1e-6


class Portfolio(NamedTuple):
    """Europeans: `counts` [expiry, strike] of each, and the `vegas` of those holdings. The latest expiry is first."""

    times: Floats
    strikes: Floats
    counts: Floats
    vegas: Floats


def _options_per_unit(grid: VanillaGrid, sources: Floats) -> Floats:
    """[step, x]: how many of the options that expire at a step's end add 1 to the gradient in its variance."""
    levels, size = grid.setup.op.variances, grid.strikes.size
    by_level = sources[0::2, :size, : levels.size] + sources[1::2, :size, : levels.size]
    masses, sizes = np.maximum(by_level @ levels, 0.0), np.abs(by_level) @ levels
    # In the far tails the density ripples through zero, and dividing by it would feed on its own errors. So fewer
    # options are bought where it is small beside the ripple, or beside its neighbours.
    beside, floor = np.maximum(sizes[:, :-2], sizes[:, 2:]) / 4, _LEAST_MASS * sizes.sum(axis=1, keepdims=True)
    sizes, options = np.maximum(np.maximum(sizes[:, 1:-1], beside), floor), np.zeros_like(masses)
    options[:, 1:-1] = 2 * (masses[:, 1:-1] / sizes) / (sizes * grid.payoff_gammas[1:-1])
    return options


class Hedge:
    """On one grid, for targets with one market and model: up to four in one factor, and one in two.

    Each method gives a number for each target.
    """

    def __init__(self, targets: Sequence[Target], plan: Plan, size: Size, smile: Smile, count: CacheCount) -> None:
        setup, gradient = sensitivities_for(targets, plan, count).gradient_on(size)
        wanted = gradient.variances
        self._grid = grid = VanillaGrid(targets[:1], plan, size, count)
        self._smile, self._target, self._lanes = smile, targets[0], len(targets)

        density = grid.today()
        sources = np.empty((2 * grid.steps, *density.shape[1:]))
        # Split as the contract's own sweep was, so that the two densities are equal wherever the contract is alive.
        alike = setup_for_europeans(targets[:1], plan, size, count)._replace(splitting=setup.splitting)
        sweep(*alike, grid.bundle, density, grid.steps, 0, NO_TAPE, empty_gradient(alike)._replace(sources=sources))

        dated = np.empty((len(grid.setup.timeline.agenda), *density.shape))
        self._tape = Tape(means=np.empty((2 * grid.steps, *density.shape)), free=NO_TAPE.free, dated=dated)
        self._values, counts = new_planes(*density.shape), np.empty((grid.steps, *wanted.shape[1:]))
        if not match_gradient(
            grid.setup, grid.bundle, wanted, sources, _options_per_unit(grid, sources), grid.strikes, grid.first_call,
            self._tape, counts, self._values,
        ):  # fmt: skip
            checkpoint()
        # The loop's values are undiscounted to the maturity.
        self._counts = np.moveaxis(counts[..., : len(targets)], 2, 0) / grid.bundle.clock[:-1:2, GROWTH, None]
        self._terms, self._vols = BlackTerms.of(targets[0], grid.times), smile.vols(grid.strikes, grid.times)
        self._vegas = self._counts * self._terms.vegas(grid.strikes, self._vols)

    def portfolios(self) -> list[Portfolio]:
        held = zip(self._counts, self._vegas, strict=True)
        return [Portfolio(self._grid.times, self._grid.strikes, counts, vegas) for counts, vegas in held]

    def _by_target(self, by_rows: Floats) -> Floats:
        """In two factors all the rows of the last axis are one target's."""
        is_one_target = self._grid.setup.op.variances.size > 1
        return np.asarray(by_rows.sum(axis=-1, keepdims=True)) if is_one_target else by_rows[..., : self._lanes]

    def _reading(self, field: int) -> Floats:
        return self._by_target((self._grid.today(field) * self._values).sum(axis=(0, 1)))

    @cached_property
    def _slopes(self) -> Slopes:
        return self._terms.slopes(self._grid.signs, self._grid.strikes, self._vols)

    @cached_property
    def _by_forwards(self) -> Floats:
        """[target, expiry]: the derivative of the hedge's Black value in that expiry's forward."""
        return np.asarray((self._counts * self._slopes.by_forward).sum(axis=2))

    @cached_property
    def delta_change(self) -> Floats:
        """The hedge's Black delta less its delta in the model: what holding each strike's vol adds to delta."""
        return np.asarray(self._by_forwards @ self._terms.growths[:, 0] - self._reading(DELTA))

    def delta_of_moving_smile(self) -> Floats:
        """What delta gains if the vols move with the spot."""
        slopes = self._smile.variances(self._grid.strikes, self._grid.times, derivative=1)
        skews = slopes / np.maximum(2 * self._vols * self._terms.times, 1e-100)
        return np.asarray(-(self._vegas * skews).sum(axis=(1, 2)) / self._target.spot)

    def theta_change(self) -> Floats:
        """What holding the implied vols adds to theta."""
        problem, terms = self._target.problem, self._terms
        variances = np.maximum(self._vols**2 * terms.times, 1e-100)
        decaying = np.maximum(1 - self._smile.event_variances(self._grid.times) / variances, 0.0)
        # Black's time decay is ½σ²·S²·gamma, which is vega·σ/2T times the square of the forward's elasticity.
        elasticities = terms.growths * (self._target.spot - problem.escrow()) / terms.forwards
        decay = (self._vegas * (decaying * self._vols * elasticities**2 / (2 * terms.times))).sum(axis=(1, 2))
        drift = problem.rates_today[1] * self._target.spot * self.delta_change
        return np.asarray(problem.clock.speed * (self._reading(GENERATOR) - decay) - drift)

    @cached_property
    def _gradient(self) -> Gradient:
        grid, gradient = self._grid, empty_gradient(self._grid.setup)
        sweep(*grid.setup, grid.bundle, grid.today(), grid.steps, 0, self._tape, gradient)
        return gradient

    @cached_property
    def _by_strikes(self) -> tuple[Floats, Floats]:
        """[target, expiry]: the derivatives of the hedge's Black value in a shift of the strikes, and in their log."""
        held = self._counts * self._slopes.by_strike
        return held.sum(axis=2), (held * (self._grid.strikes + self._terms.strike_shifts)).sum(axis=2)

    def market_change(self, bumped: Problem) -> Floats:
        """What holding the implied vols adds to the price's change, under a small bump of the curves or dividends."""
        problem, times, gradient = self._target.problem, self._grid.setup.timeline.times, self._gradient
        old, new = self._terms, BlackTerms.of(self._target._replace(problem=bumped), self._grid.times)
        by_shifts, by_log_strikes = self._by_strikes
        values = self._by_forwards * old.forwards[:, 0] + by_log_strikes
        black = (
            values @ (new.discounts / old.discounts - 1)
            + self._by_forwards @ (new.forwards - old.forwards)
            + by_shifts @ (new.strike_shifts - old.strike_shifts)
        )[:, 0]
        rates, carries = (
            np.diff(after.integrals(times) - before.integrals(times)) / np.diff(times)
            for before, after in ((problem.rate, bumped.rate), (problem.carry, bumped.carry))
        )
        in_model = self._by_target(rates @ gradient.discounts + carries @ gradient.carries)
        if problem.escrowed:
            in_model -= self._reading(DELTA) * (bumped.escrow() - problem.escrow())
        elif problem.dividends:
            in_model += self._by_target(np.subtract(bumped.dividends, problem.dividends)[:, 0] @ gradient.dividends)
        return np.asarray(black - in_model)
