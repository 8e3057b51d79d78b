"""The derivative of a price in every forward rate, dividend and surface node, from one solve and one forward sweep."""

from collections.abc import Sequence

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.diffusion.surface import by_knots, overlay_of
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import new_planes
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._solving.discretised import CacheCount, Discretised
from jumpgrid._solving.solver import exercise_now
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.forward.ends import first_density
from jumpgrid._stepping.forward.gradient import Gradient, by_node_vols, empty_gradient
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import UNBUMPED, Setup, Tape
from jumpgrid._stepping.loop import NO_TAPE, march
from jumpgrid._stepping.readout import FIRST_NODE, HELD, LAST_NODE, VALUE, Probes


def _padded(count: int) -> int:
    return -(-count // LANES) * LANES


def tape_size(problem: Problem, size: Size) -> int:
    """Roughly how many values a tape holds."""
    planes = len(problem.contract.position) + 2 * (problem.american_from is not None)
    return 2 * size.time * planes * size.space * _padded(size.variance + 1)


def _by_pillars(setup: Setup, by_half_steps: Floats) -> Floats:
    """From the derivative in each half step's mean forward, that in each flat forward."""
    times = setup.timeline.times[::-1]
    totals = np.concatenate(([0.0], np.cumsum(by_half_steps[::-1])))
    return np.diff(np.interp(setup.cases.pillars, times, totals), append=totals[-1])


def _by_surface(setup: Setup, gradient: Gradient, lanes: int) -> list[Floats]:
    """For each lane, the derivative in the surface's live rows."""
    op, x, knots, rows = setup.op, setup.space.x, setup.cases.knots, setup.cases.surfaces[0]
    bundle = bundle_of(op, setup.space, setup.timeline, setup.cases, np.array([(k, UNBUMPED) for k in range(lanes)]))
    by_variances = np.ascontiguousarray(gradient.variances[..., : bundle.vols.shape[1] // x.size])
    by_nodes = by_node_vols(op, setup.timeline.times, bundle.vols, by_variances.reshape(len(by_variances), -1))
    by_lanes = by_nodes.reshape(len(rows), x.size, -1).transpose(2, 0, 1)[:lanes].copy()
    if knots.size == 1:
        return list(by_lanes.sum(axis=2))
    overlay = overlay_of(knots, x)
    return [
        np.concatenate([by_knots(overlay, row, x, line) for row, line in zip(rows, lane, strict=True)])
        for lane in by_lanes
    ]


class Sensitivities:
    """For targets that fit in the lanes: up to four in one factor, and one in two."""

    def __init__(self, targets: Sequence[Target], plan: Plan, count: CacheCount) -> None:
        self._targets, self._discretised = targets, Discretised([target.problem for target in targets], plan, count)
        self._probes = Probes(
            np.array([each.spot for each in targets]), np.arange(len(targets)), np.arange(len(targets) + 1)
        )

    def _taped(self, setup: Setup, size: Size) -> tuple[Tape, Floats]:
        problem, halves = self._targets[0].problem, 2 * size.time
        plane = (len(problem.contract.position), _padded(setup.space.x.size), _padded(size.variance + 1))
        free = NO_TAPE.free if problem.american_from is None else np.zeros((halves, 2, *plane[1:]))
        tape = Tape(np.empty((halves, *plane)), free, np.empty((len(setup.timeline.agenda), *plane)))
        readings = march(setup, self._probes, np.full(len(self._targets), 1 << UNBUMPED), False, tape)
        for place, target in enumerate(self._targets):
            exercise_now(target, readings[:, place])
        return tape, readings[UNBUMPED]

    def gradient_on(self, size: Size) -> tuple[Setup, Gradient]:
        """The derivatives at each half step. Each target has a lane; in two factors the one target has them all."""
        setup, count = self._discretised.on(size), len(self._targets)
        (op, space, timeline, cases, terms, jumps, _), (tape, readings) = setup, self._taped(setup, size)
        bundle = bundle_of(op, space, timeline, cases, np.array([(case, UNBUMPED) for case in range(count)]))
        windows = [(VALUE, row[FIRST_NODE], row[LAST_NODE] or space.x.size - 1) for row in readings.tolist()]
        start = first_density(op, space, cases, jumps, bundle, self._probes.spots, np.array(windows, dtype=np.int64))
        density = new_planes(*tape.means.shape[1:])
        density[:] = start * np.tile(terms.positions[bundle.contracts].T, start.shape[2] // LANES)[:, None]
        gradient = empty_gradient(setup)
        sweep(*setup, bundle, density, size.time, 0, tape, gradient)
        # A price that is what exercise pays today depends on none of these.
        for part in (gradient.variances, gradient.carries, gradient.discounts, gradient.dividends):
            part *= readings[np.minimum(np.arange(LANES), count - 1), HELD]
        return setup, gradient

    def on(self, size: Size) -> Floats:
        """[target, entry]: each flat rate with the carry held, each flat carry, each dividend, then the surface.

        Under the escrowed model these leave out what moves with the escrow, and a dividend on the maturity is left out.
        """
        (setup, gradient), count = self.gradient_on(size), len(self._targets)
        parts = [gradient.discounts, gradient.carries, gradient.dividends]
        discounts, carries, dividends = [part.sum(axis=1, keepdims=True) for part in parts] if size.variance else parts
        surfaces = _by_surface(setup, gradient, count) if self._targets[0].problem.vol.table else [np.empty(0)] * count
        rows = [
            np.concatenate(
                (_by_pillars(setup, discounts[:, k]), _by_pillars(setup, carries[:, k]), dividends[:, k], surfaces[k])
            )
            for k in range(count)
        ]
        return np.array(rows)
