"""Europeans on a grid: one is struck at every node, and expires at the end of every time step."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._contracts.layers import Contract, Line, Piece
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.diffusion.coefficients import CURVE_ABOVE
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._problem.features import features_of
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._solving.discretised import CacheCount, Discretised
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.forward.ends import first_density
from jumpgrid._stepping.forward.gradient import Gradient
from jumpgrid._stepping.forward.loop import NO_GRADIENT, take_steps_forward
from jumpgrid._stepping.jump_step import NO_JUMPS, PLAIN
from jumpgrid._stepping.layout import GROWTH, UNBUMPED, Bundle, Setup, Tape
from jumpgrid._stepping.loop import NO_TAPE
from jumpgrid._stepping.readout import VALUE


def _without_contract(problem: Problem) -> Problem:
    nothing = Contract.paying(problem.maturity, (Piece(-math.inf),), least=(Line(),), most=Line())
    return replace(
        problem, contract=nothing, features=features_of(nothing), exercised_before_dividends=False, exercise_now=None
    )


def setup_for_europeans(targets: Sequence[Target], plan: Plan, size: Size, count: CacheCount) -> Setup:
    """The targets' markets and models on the plan's grid, with no barrier and no exercise."""
    schedule = plan.schedule._replace(floored=(False,) * len(plan.schedule.floored))
    problems = [_without_contract(target.problem) for target in targets]
    return Discretised(problems, replace(plan, schedule=schedule, is_chain=True), count).on(size)


@kernel
def _fill_masses(
    setup: Setup, bundle: Bundle, density: Floats, steps: Ints, tape: Tape, gradient: Gradient, out: Floats
) -> bool:
    """Sweep the `density` forward, and add it up in `out` [target, step, x]. False if it was interrupted."""
    op, space, timeline, cases, terms, jumps, splitting = setup
    start, lines = len(timeline.marks), op.variances.size
    for place, end in enumerate(steps):
        if not take_steps_forward(
            op, space, timeline, cases, terms, jumps, splitting, bundle, density, start, end, tape, gradient
        ):
            return False
        start = end
        for target in range(len(out)):
            for i in range(space.x.size):
                for row in range(target, target + lines):
                    out[target, place, i] += density[0, i, row]
    return True


class VanillaGrid:
    """The markets and models of the `targets`, without their contracts: up to four in one factor, and one in two.

    Steps count from the maturity, as in the time loop. The option of a step expires at its later end, just before the
    events of that date. Those below the first target's spot are puts, and the others calls.
    """

    def __init__(self, targets: Sequence[Target], plan: Plan, size: Size, count: CacheCount) -> None:
        # A staggered plan needs only one propagator. Plain splitting can use it too, and carries nothing from one step
        # to the next, so the values and densities between the steps are complete.
        setup = setup_for_europeans(
            targets, replace(plan, schedule=plan.schedule._replace(staggered=True)), size, count
        )
        self.setup = setup._replace(splitting=PLAIN if plan.scheme else NO_JUMPS)
        self.targets, self.steps = targets, size.time
        columns = np.array([(case, UNBUMPED) for case in range(len(targets))])
        self.bundle = bundle_of(setup.op, setup.space, setup.timeline, setup.cases, columns)
        self.times: Floats = setup.timeline.times[:-1:2]
        self.strikes: Floats = setup.space.spots * setup.space.reference
        self.first_call = int(self.strikes.searchsorted(targets[0].spot - targets[0].problem.escrow()))
        self.signs = np.where(np.arange(self.strikes.size) < self.first_call, -1.0, 1.0)

    @property
    def payoff_gammas(self) -> Floats:
        """S² times the second difference of each option's payoff, at its own strike. It is zero at the two ends."""
        return np.asarray(self.setup.op.stencil[CURVE_ABOVE] * np.diff(self.strikes, append=self.strikes[-1]))

    def today(self, field: int = VALUE) -> Floats:
        """[1, x, row]: the weights that read this `field` from today's values. Those of VALUE are today's density."""
        setup, lanes = self.setup, LANES if self.setup.op.variances.size == 1 else 1
        spots = np.array([self.targets[case].spot for case in self.bundle.cases[:lanes]])
        wanted = np.array([(field, 0, self.strikes.size - 1)] * lanes)
        return first_density(setup.op, setup.space, setup.cases, setup.jumps, self.bundle, spots, wanted)

    def prices(self, steps: Sequence[int]) -> Floats:
        """[target, step, strike], by one forward sweep. The `steps` must fall, so that their expiries rise."""
        masses, at_steps = np.zeros((len(self.targets), len(steps), self.strikes.size)), np.array(steps)
        if not _fill_masses(self.setup, self.bundle, self.today(), at_steps, NO_TAPE, NO_GRADIENT, masses):
            checkpoint()
        masses *= self.bundle.clock[2 * at_steps, GROWTH : GROWTH + len(masses)].T[..., None]
        # Summing from the far end keeps the digits of small prices.
        gaps, prices, first = np.diff(self.strikes), np.zeros_like(masses), self.first_call
        puts = np.cumsum(np.cumsum(masses[..., :-1], axis=-1) * gaps, axis=-1)
        calls = np.cumsum(np.cumsum(masses[..., :0:-1], axis=-1) * gaps[::-1], axis=-1)[..., ::-1]
        prices[..., 1:first], prices[..., first:-1] = puts[..., : first - 1], calls[..., first:]
        return prices
