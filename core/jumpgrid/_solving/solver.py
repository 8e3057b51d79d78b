"""One problem, solved on any grid of its plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import mesh_of
from jumpgrid._jumps.law import UP
from jumpgrid._kernels.compiler import kernel
from jumpgrid._operators.diffusion import diffusion_operator
from jumpgrid._operators.measure import measure_of
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._planning.schedule import Steps, steps_of
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._problem.terminal import endings
from jumpgrid._stepping.layout import Clock, Terms
from jumpgrid._stepping.loop import march
from jumpgrid._stepping.readout import BOUNDARY, DELTA, FAR, VALUE, add_diffusion_tendency, read

_NO_TENDENCY, _NO_LEAPS = np.empty((0, 0, 0)), np.empty((0, 0))


class Cancelled(Exception):
    """The caller no longer wants the answer."""


@dataclass
class Run:
    """What the solves of one request share. `stop` is asked before each."""

    stop: Callable[[], bool]
    hits: int = 0
    misses: int = 0


@kernel
def _flat(times: Floats, rate: float, frame: float, drift: float, reference: float) -> tuple[Floats, Floats, Floats]:
    """A clock's arrays when no rate changes with time. On a coarse grid NumPy's calls would rival the solve."""
    growths, frames, drifts = np.empty(times.size), np.empty(times.size), np.empty(times.size - 1)
    for half in range(times.size):
        left = times[0] - times[half]
        growths[half], frames[half] = math.exp(rate * left), reference * math.exp(-frame * left)
    drifts[:] = drift
    return growths, frames, drifts


class Solver:
    def __init__(self, problem: Problem, plan: Plan, targets: Sequence[Target], run: Run) -> None:
        self.problem, self.plan, self.targets, self.run = problem, plan, targets, run
        columns = {claim: index for index, claim in enumerate(dict.fromkeys(target.claim for target in targets))}
        self._payoffs, self._endings = np.array(list(columns)), endings(problem, list(columns))
        self.layers, self.columns = len(self._endings), len(columns)
        self._columns = np.array([columns[target.claim] for target in targets], dtype=np.int64)
        self.spots = np.array([target.spot for target in targets])
        self._drift = problem.carry.minus(plan.frame).shifted(-plan.handed_drift)

    def _clock(self, steps: Steps) -> Clock:
        times = steps.times
        rate, frame_rate = self.problem.rate.rates, self.plan.frame.rates
        if len(rate) == len(frame_rate) == len(self._drift.rates) == 1:
            return Clock(
                times, *_flat(times, rate[0], frame_rate[0], self._drift.rates[0], self.plan.reference), steps.marks
            )
        growth, frame = self.problem.rate.integrals(times), self.plan.frame.integrals(times)
        if len(self._drift.rates) == 1:
            drift = np.full(times.size - 1, self._drift.rates[0])
        else:
            drift = np.diff(self._drift.integrals(times)) / np.diff(times)
        return Clock(
            times, np.exp(growth[0] - growth), self.plan.reference * np.exp(frame - frame[0]), drift, steps.marks
        )

    def _walls(self, x: Floats) -> list[tuple[int, int]]:
        if not self.problem.has_continuous_barrier:
            return [(-1, x.size)] * self.layers
        lower, upper = self.plan.domain.walls
        pins = self.plan.shape.pins
        low = int(np.abs(x - lower).argmin()) if lower in pins else -1
        high = int(np.abs(x - upper).argmin()) if upper in pins else x.size
        return [(-1, x.size)] * (self.layers - 1) + [(low, high)]

    def _leaps(self, x: Floats, walls: tuple[int, int]) -> Floats:
        """`Terms.leaps`."""
        if self.plan.scheme is None or self.problem.american_from is None or walls == (-1, x.size):
            return _NO_LEAPS
        leaps, inside = np.zeros((2, x.size)), slice(walls[0] + 1, walls[1])
        for side in measure_of(self.problem.law).sides:
            row = int(side.sign == UP)
            if 0 <= walls[row] < x.size:
                leaps[row, inside] = side.mass_beyond(np.abs(x[inside] - x[walls[row]]))
        return leaps

    def solve(self, size: Size, with_tendency: bool = False) -> Floats:
        """A reading for each target."""
        if self.run.stop():
            raise Cancelled
        problem, plan = self.problem, self.plan
        mesh, steps = mesh_of(plan.shape, size.space), steps_of(plan.schedule, size.time)
        variances = plan.variance.nodes(size.variance) if plan.variance else None
        op = diffusion_operator(problem.vol, problem.maturity, mesh, plan.reference, variances, plan.regime.upwind)
        walls, clock = self._walls(mesh.x), self._clock(steps)
        lower, upper, rebate = problem.knock[:3] if problem.knock else (0.0, math.inf, 0.0)
        terms = Terms(
            self._payoffs, self._endings, np.array(walls, dtype=np.int64), self._leaps(mesh.x, walls[0]),
            lower, upper, rebate, problem.has_continuous_barrier, problem.is_constrained,
        )  # fmt: skip
        jumps = plan.scheme and plan.scheme.on_grid(plan.shape, size.space, walls, steps.ladder, plan.regime.rebalanced)
        if jumps:
            self.run.hits += sum(jumps.found)
            self.run.misses += jumps.found.count(False)
        u = march(op, jumps.step if jumps else None, terms, clock, mesh.x, mesh.spots)

        tendency = _NO_TENDENCY
        if with_tendency:
            now = u[-1]
            tendency = np.zeros_like(now)
            if terms.leaps.size:  # Here J must see what a leap past a wall really gets.
                now[..., : max(walls[0][0], 0)] = now[..., walls[0][1] + 1 :] = rebate * clock.growth[-1]
            if jumps:
                tendency[:] = jumps.generate(now.reshape(-1, mesh.x.size)).reshape(now.shape)
            add_diffusion_tendency(op, terms, -plan.handed_drift, now, tendency)
        v0 = problem.vol.variance.v0 if problem.vol.variance else 1.0
        readings = read(op, terms, clock, mesh.x, mesh.spots, u, tendency, v0, self._columns, self.spots)
        if problem.exercise_now and self.layers == 1:
            self._exercise_now(readings)
        return readings

    def _exercise_now(self, readings: Floats) -> None:
        for (claim, spot, _), reading in zip(self.targets, readings, strict=True):
            if (paid := claim.pays(spot)) > max(reading[VALUE], 0.0):
                reading[:] = 0.0
                reading[BOUNDARY] = FAR
                reading[VALUE], reading[DELTA] = paid, 0.0 if claim.cash else claim.sign
