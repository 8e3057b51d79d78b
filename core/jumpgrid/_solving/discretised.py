"""Problems that share a plan, on any one of its grids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import mesh_of
from jumpgrid._jumps.law import UP
from jumpgrid._kernels.diffusion.coefficients import Operator
from jumpgrid._kernels.diffusion.variance import square_root_weights
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.products import Matrices
from jumpgrid._operators.events import event_matrices
from jumpgrid._operators.measure import measure_of
from jumpgrid._operators.propagators import Propagation
from jumpgrid._planning.domain import barrier_places
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._planning.schedule import ladder_for, steps_of, width_at_events
from jumpgrid._problem.problem import Problem
from jumpgrid._solving.tables import agenda_of, cases_of, ending_of, terms_of
from jumpgrid._stepping.jump_step import (
    BALANCED,
    NO_JUMPS,
    NO_MATRICES,
    NO_STEP,
    PLAIN,
    REBALANCED,
    STAGGERED,
    JumpStep,
    MatrixStep,
)
from jumpgrid._stepping.layout import Setup, SpaceGrid, Timeline

_ONE_LINE = np.ones(1), np.zeros((1, 3)), np.zeros((1, 3))
_ON_A_NODE = 1e-12
_NO_OVERSHOOTS = np.empty((0, 0))
# Values stepped between two checkpoints: about 0.04 s. A jump step on this many nodes costs as much as the diffusion.
_WORK_PER_CHECKPOINT, _NODES_A_STEP = 1.5e6, 100


@dataclass
class CacheCount:
    """The propagators that one request found and built."""

    hits: int = 0
    misses: int = 0


class Discretised:
    """Turns the `problems` into the arrays of the time loop. Each is a case, in that order."""

    def __init__(self, problems: Sequence[Problem], plan: Plan, count: CacheCount) -> None:
        self.problem, self.plan, self.count = problems[0], plan, count
        endings = dict[Any, int]()
        places = [
            endings.setdefault(ending_of(each), len(endings)) for each in (problems[:1] if plan.is_chain else problems)
        ]
        self._terms, self._agenda = terms_of(self.problem, list(endings), plan), agenda_of(self.problem, plan)
        self._cases, self._vol_times = cases_of(problems, places, plan)
        self.pastes_smoothly = self._terms.pastes_smoothly
        # Rounded, so that the propagators serve other maturities too.
        a_year = plan.compression / 2.0 ** math.ceil(math.log2(max(self.problem.maturity, 1.0)))
        self._propagation = Propagation(
            plan.regime.rebalanced and not plan.schedule.staggered, a_year, plan.variance is not None
        )

    def _operator(self, stencil: Floats, size: Size) -> Operator:
        vol, plan, across = self.problem.vol, self.plan, _ONE_LINE
        if vol.variance and plan.variance:
            _, kappa, theta, xi, rho = vol.variance
            variances = plan.variance.nodes(size.variance)
            across = variances, *square_root_weights(variances, kappa, theta, xi, rho * xi)
        return Operator(stencil, self._vol_times, bool(vol.table and vol.table.stepped), plan.regime.upwind, *across)

    def _barrier_nodes(self, x: Floats) -> tuple[int, int]:
        """The nodes of the continuous barriers. One that is on no node is out of the spot's reach."""
        if self.problem.contract.barrier is None:
            return -1, x.size
        below, above = (np.abs(x - place) for place in barrier_places(self.problem, self.plan.reference))
        low, high = int(below.argmin()), int(above.argmin())
        return low if below[low] < _ON_A_NODE else -1, high if above[high] < _ON_A_NODE else x.size

    def _overshoots(self, x: Floats, nodes: tuple[int, int]) -> Floats:
        """[side, x]: the rate of jumps past each barrier, which only an American knock-out needs."""
        is_knock_out = self.plan.domain.close and nodes != (-1, x.size)
        if self.plan.scheme is None or self.problem.american_from is None or not is_knock_out:
            return _NO_OVERSHOOTS
        rates, inside = np.zeros((2, x.size)), slice(nodes[0] + 1, nodes[1])
        for side in measure_of(self.problem.law).sides:
            row = int(side.sign == UP)
            if 0 <= nodes[row] < x.size:
                rates[row, inside] = side.mass_beyond(np.abs(x[inside] - x[nodes[row]]))
        return rates

    def _model_events(self, size: Size, barrier_nodes: tuple[int, int]) -> Matrices:
        if not self.problem.events:
            return NO_MATRICES
        smoothed = width_at_events(self.problem, self.plan.regime, self.plan.schedule)
        matrices, found = event_matrices(self.problem.event_laws, smoothed, self.plan.shape, size.space, barrier_nodes)
        self.count.hits += found
        self.count.misses += not found
        return matrices

    def on(self, size: Size) -> Setup:
        checkpoint()
        problem, plan, regime = self.problem, self.plan, self.plan.regime
        mesh, steps = mesh_of(plan.shape, size.space), steps_of(plan.schedule, size.time)
        nodes, layers = self._barrier_nodes(mesh.x), len(problem.contract.position)
        space = SpaceGrid(
            mesh.x, mesh.spots, plan.reference, regime.moving, float(regime.handed_drift), float(plan.handed_drift),
            *nodes, self._overshoots(mesh.x, nodes),
        )  # fmt: skip
        step: MatrixStep | JumpStep = NO_STEP
        splitting = NO_JUMPS
        if plan.scheme:
            pairs = [(-1, mesh.x.size), nodes] if layers > 1 and nodes != (-1, mesh.x.size) else [nodes]
            if plan.state and plan.schedule.staggered:
                # A continuous extreme has a barrier at every level. This splitting needs only the diffusion step to
                # stop at them, as it does for an American, so they can all share one propagator.
                pairs = [(-1, mesh.x.size)]
            jumps = plan.scheme.on_grid(
                plan.shape, size.space, pairs, ladder_for(plan.schedule, size.time), self._propagation
            )
            self.count.hits += sum(jumps.found)
            self.count.misses += jumps.found.count(False)
            step, splitting = jumps.step, BALANCED if problem.is_constrained else PLAIN
            splitting = STAGGERED if plan.schedule.staggered else REBALANCED if jumps.rebalanced else splitting
        values = size.space * max(size.variance, 1) * layers
        steps_per_checkpoint = 1 + int(
            _WORK_PER_CHECKPOINT / (values * (1 + bool(plan.scheme) * size.space / _NODES_A_STEP))
        )
        timeline = Timeline(
            steps.times, steps.marks, self._agenda, self._model_events(size, nodes), steps_per_checkpoint
        )
        return Setup(self._operator(mesh.stencil, size), space, timeline, self._cases, self._terms, step, splitting)
