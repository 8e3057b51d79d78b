"""An extreme that is watched continuously.

Its columns hold the value's slope in the extreme, not the value. That slope is a no-touch: an extreme at some level
matters just if the spot never passes it, by diffusing or by a jump. So the columns do not meet on the diagonal, each is
a barrier option that the time loop solves as it is, and the price is their integral over the levels.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._contracts.layers import ContinuousBarrier, Contract, Line, Piece
from jumpgrid._grids.space import mesh_of
from jumpgrid._grids.state import StateShape, Stretch
from jumpgrid._kernels.regridding import interpolation_matrix
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._problem.fixings import fixings_of
from jumpgrid._problem.problem import Target
from jumpgrid._solving.memory import MemorySolver
from jumpgrid._solving.solver import GridSolver
from jumpgrid._stepping.readout import BY_VARIANCE, VALUE

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# The fields of a reading that are linear in the values.
_LINEAR = slice(VALUE, BY_VARIANCE + 1)


def _barriers(shape: StateShape, fineness: float, today: float, side: int, x: Floats) -> Floats:
    """The levels in x, each moved onto one of the nodes `x`. `today` is already a node, unless out of reach."""
    wanted = today + shape.nodes(fineness).nodes
    snapped = np.unique(x[np.abs(x - wanted[:, None]).argmin(axis=1)])
    least_gap = np.abs(np.diff(wanted))[::side][:1].sum() / 2
    return np.sort(np.append(snapped[side * (snapped - today) > least_gap], today))


def _quadrature_weights(stretch: Stretch, x: Floats) -> Floats:
    """For an integral over exp(x), from the integrand's interpolant in the stretched coordinate."""
    nodes = stretch.of(x)
    half_cells = np.diff(nodes)[:, None] / 2
    points = nodes[:-1, None] + half_cells * (1 + _GAUSS_POINTS)
    weights = (half_cells * _GAUSS_WEIGHTS).ravel() @ interpolation_matrix(nodes, points.ravel(), False)
    return np.asarray(weights * stretch.spacing(x) * np.exp(x))


def _paying(maturity: float, payment: Line, barrier: ContinuousBarrier | None = None) -> Contract:
    contract = Contract.paying(maturity, (Piece(-math.inf, *payment),), least=(payment,), most=payment)
    return contract._replace(barrier=barrier)


def replication(contract: Contract, plan: Plan, size: Size, fineness: float) -> list[tuple[float, Contract]]:
    """Amounts of contracts with no memory that together pay the same: a payment straight in S, and no-touches."""
    memory, maturity, shape = contract.memory, contract.maturity, plan.state.level if plan.state else None
    assert memory is not None
    assert shape is not None
    x, side = mesh_of(plan.shape, size.space).x, memory.side
    today = math.log(memory.state.level / plan.reference)
    nodes = _barriers(shape, fineness, today, side, x)
    levels, amounts = (
        plan.reference * np.exp(nodes),
        memory.state.level * _quadrature_weights(shape.stretch, nodes - today),
    )
    if side < 0:  # A spot that passes the lowest level may well go on to zero.
        amounts[0] += levels[0]
    barriers = [ContinuousBarrier(0.0, level) if side > 0 else ContinuousBarrier(level, math.inf) for level in levels]
    no_touches = [
        (-amount, _paying(maturity, Line(1.0), barrier))
        for amount, barrier, node in zip(amounts.tolist(), barriers, nodes, strict=True)
        if x[0] <= node <= x[-1]
    ]
    # What it pays if the extreme stays as it is; and if every level is passed, each of their amounts as well.
    (_, rule), spots = fixings_of(contract)[-1], memory.state.level * np.array([1.0, 2.0**-side])
    paid = rule.effect(spots, memory.state).paid
    shares = float((paid[1] - paid[0]) / (spots[1] - spots[0]))
    cash = float(paid[0] - shares * spots[0]) + memory.owed - sum(amount for amount, _ in no_touches)
    return [(1.0, _paying(maturity, Line(cash, shares))), *no_touches]


def with_contract(targets: Sequence[Target], contract: Contract) -> list[Target]:
    return [target._replace(problem=replace(target.problem, contract=contract)) for target in targets]


class ExtremeSolver(MemorySolver):
    def readings_at(self, size: Size, fineness: float, wanted: Ints) -> Floats:
        (_, straight), *no_touches = replication(self.problem.contract, self.plan, size, fineness)
        readings = self._readings_of(straight, size, wanted)
        for amount, contract in no_touches:
            readings[..., _LINEAR] += amount * self._readings_of(contract, size, wanted)[..., _LINEAR]
        return readings

    def _readings_of(self, contract: Contract, size: Size, wanted: Ints) -> Floats:
        return GridSolver(with_contract(self.targets, contract), self.plan, self.count).readings(size, wanted)
