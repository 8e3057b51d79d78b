"""One row of a surface, fitted to one expiry by damped Gauss-Newton steps on the logarithms of its knots' values.

SciPy's `least_squares` takes a new Jacobian for every step. Here one costs a solve for each knot, so it is kept while
it predicts well, from one round of the correction to the next too.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.surface.loss import Loss
from jumpgrid._calibration.surface.penalty import Penalty
from jumpgrid._calibration.targets import Targets, vol_slopes, vols_of

_MOST_STEPS = 25
_LONGEST_STEP = 1.0
_MOST_REWEIGHTINGS, _MOST_HALVINGS = 8, 4
# The search ends when a step would gain less than this share of the loss, plus this much for each quote.
_LEAST_GAIN = 0.02
_LEAST_GAIN_A_QUOTE = 1e-5
# A Jacobian is kept while the gain is at least this share of the one it predicted.
_TRUSTED_SHARE = 0.75


class RowPricer(Protocol):
    """Prices one expiry's quotes, as in `_black.otm_value`, from the logarithms of a row's values at its knots."""

    def values(self, logs: Floats) -> Floats: ...

    def slopes(self, logs: Floats) -> tuple[Floats, Floats]:
        """The values, perhaps on a coarser grid, and their derivatives [quote, knot]."""


@dataclass(eq=False)
class SurfaceRow:
    """`logs` are the logarithms of the values at `knots`, within `limits`. An error counts in its quote's `unit`."""

    targets: Targets
    unit: Floats
    knots: Floats
    limits: tuple[float, float]
    logs: Floats
    jacobian: Floats | None = None
    iterations: int = 0
    converged: bool = False

    def fit(self, pricer: RowPricer, wanted: Floats, middles: Floats, penalty: Penalty) -> Floats:
        """Moves the row towards the `wanted` vols, and returns the vols that it reached.

        `middles` are the middles of the spreads, from which the wanted vols may differ.
        """
        chain = self.targets.chain
        loss = Loss.of((middles - wanted) / self.unit, self.targets.half_spread / self.unit, self.targets.is_ceiling)

        def cost_of(errors: Floats, logs: Floats) -> float:
            excess = penalty.matrix @ logs - penalty.offset
            return loss.total(errors) + float(excess @ excess)

        def errors_at(logs: Floats) -> tuple[Floats, Floats]:
            vols = vols_of(chain, pricer.values(logs))
            return vols, (vols - wanted) / self.unit

        vols, errors = errors_at(self.logs)
        cost, damping, is_fresh, self.converged = cost_of(errors, self.logs), 0.0, False, False
        for _ in range(_MOST_STEPS):
            if self.jacobian is None:
                values, slopes = pricer.slopes(self.logs)
                self.jacobian = slopes * (vol_slopes(chain, values) / self.unit)[:, None]
                self.iterations, is_fresh = self.iterations + 1, True
            logs = self._step(self.jacobian, errors, loss, penalty, damping)
            predicted_gain = cost - cost_of(errors + self.jacobian @ (logs - self.logs), logs)
            is_short = np.abs(logs - self.logs).max() < _LONGEST_STEP / 2
            least_gain = _LEAST_GAIN * loss.total(errors) + _LEAST_GAIN_A_QUOTE * errors.size
            if is_short and -1e-9 <= predicted_gain < least_gain:
                self.converged = True
                break
            trial = errors_at(logs)
            gain = cost - cost_of(trial[1], logs)
            if gain > 0:
                self.logs, (vols, errors), cost, is_fresh = logs, trial, cost - gain, False
                damping /= 4
            elif is_fresh:
                damping = max(8 * damping, abs(predicted_gain) / np.sum((logs - self.logs) ** 2))
            if not is_fresh and gain < _TRUSTED_SHARE * abs(predicted_gain):
                self.jacobian = None
        return vols

    def _step(self, jacobian: Floats, errors: Floats, loss: Loss, penalty: Penalty, damping: float) -> Floats:
        """The least of the linearised cost, by reweighted least squares. A knot pushed past a limit rests there."""
        low, high = self.limits[0] - self.logs, self.limits[1] - self.logs
        stiffness = penalty.matrix.T @ penalty.matrix + (damping + 1e-9) * np.eye(self.logs.size)
        pull = penalty.matrix.T @ (penalty.offset - penalty.matrix @ self.logs)

        def linearised_cost(step: Floats) -> float:
            return loss.total(errors + jacobian @ step) + float(step @ (stiffness @ step - 2 * pull))

        step = np.zeros(self.logs.size)
        cost = linearised_cost(step)
        for _ in range(_MOST_REWEIGHTINGS):
            slopes, weights = loss.slopes_and_weights(errors + jacobian @ step)
            matrix, downhill = (
                (jacobian.T * weights) @ jacobian + stiffness,
                pull - slopes @ jacobian - stiffness @ step,
            )
            free = np.flatnonzero(np.where(downhill < 0, step > low + 1e-9, step < high - 1e-9))
            change = np.zeros(step.size)
            change[free] = np.linalg.solve(matrix[free][:, free], downhill[free])
            # A change overshoots where it carries errors across their edges, whose weights it has not seen.
            for halvings in range(_MOST_HALVINGS):
                trial = np.clip(step + change / 2**halvings, low, high)
                if (gain := cost - linearised_cost(trial)) > 0:
                    step, cost = trial, cost - gain
                    break
            if gain < _LEAST_GAIN / 4 * abs(cost):
                break
        return self.logs + step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
