"""One row of a surface, fitted to one expiry by damped Gauss-Newton steps on the logarithms of its knots' values.

SciPy's `least_squares` takes a new Jacobian for every step. Here one costs a solve for each knot, so it is kept while
it predicts well, from one round of the correction to the next too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.surface.penalty import Penalty
from jumpgrid._calibration.targets import Targets, vol_slopes, vols_of

# From rows of values at the knots, to each row's values of the quotes, as in `_black.otm_value`.
Pricer = Callable[[Floats], Floats]

_BUMP = 1e-5
_MOST_STEPS = 25
_LONGEST_STEP = 1.0
_REWEIGHTINGS = 3
# The search ends when a step would gain less than this share of the loss, plus this much for each quote.
_LEAST_GAIN = 0.02
_LEAST_GAIN_A_QUOTE = 1e-5
# A Jacobian is kept while the gain is at least this share of the one it predicted.
_TRUSTED_SHARE = 0.75


def _loss(errors: Floats) -> float:
    """Soft L1, so that a quote which no surface can reach does not drag its neighbours along."""
    return float(2 * np.sum(np.sqrt(1 + errors * errors) - 1))


def _cost(errors: Floats, penalty: Penalty, logs: Floats) -> float:
    excess = penalty.matrix @ logs - penalty.offset
    return _loss(errors) + float(excess @ excess)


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
    loss: float = np.inf

    def fit(self, price: Pricer, wanted: Floats, penalty: Penalty) -> Floats:
        """Returns the vols that it reached."""
        chain = self.targets.chain

        def errors_at(logs: Floats) -> tuple[Floats, Floats, Floats]:
            values = price(np.exp(logs)[None])[0]
            vols = vols_of(chain, values)
            return values, vols, (vols - wanted) / self.unit

        values, vols, errors = errors_at(self.logs)
        cost, damping, is_fresh, self.converged = _cost(errors, penalty, self.logs), 0.0, False, False
        for _ in range(_MOST_STEPS):
            if self.jacobian is None:
                bumped = price(np.exp(self.logs + _BUMP * np.eye(self.logs.size)))
                self.jacobian = ((bumped - values) * vol_slopes(chain, values, vols) / (_BUMP * self.unit)).T
                self.iterations, is_fresh = self.iterations + 1, True
            logs = self._step(self.jacobian, errors, penalty, damping)
            hoped = cost - _cost(errors + self.jacobian @ (logs - self.logs), penalty, logs)
            is_short = np.abs(logs - self.logs).max() < _LONGEST_STEP / 2
            if is_short and 0 <= hoped < _LEAST_GAIN * _loss(errors) + _LEAST_GAIN_A_QUOTE * errors.size:
                self.converged = True
                break
            trial = errors_at(logs)
            gain = cost - _cost(trial[2], penalty, logs)
            if gain > 0:
                self.logs, (values, vols, errors), cost, is_fresh = logs, trial, cost - gain, False
                damping /= 4
            elif is_fresh:
                damping = max(8 * damping, abs(hoped) / np.sum((logs - self.logs) ** 2))
            if not is_fresh and gain < _TRUSTED_SHARE * abs(hoped):
                self.jacobian = None
        self.loss = _loss(errors)
        return vols

    def _step(self, jacobian: Floats, errors: Floats, penalty: Penalty, damping: float) -> Floats:
        """The least of the linearised cost, by reweighted least squares. A knot pushed past a limit rests there."""
        low, high = self.limits[0] - self.logs, self.limits[1] - self.logs
        stiffness = penalty.matrix.T @ penalty.matrix + (damping + 1e-9) * np.eye(self.logs.size)
        pull = penalty.matrix.T @ (penalty.offset - penalty.matrix @ self.logs)
        step = np.zeros(self.logs.size)
        for _ in range(_REWEIGHTINGS):
            weighted = jacobian.T / np.sqrt(1 + (errors + jacobian @ step) ** 2)
            matrix = weighted @ jacobian + stiffness
            downhill = pull - weighted @ errors - matrix @ step
            free = np.flatnonzero(np.where(downhill < 0, step > low + 1e-9, step < high - 1e-9))
            step[free] += np.linalg.solve(matrix[free][:, free], downhill[free])
            step = np.clip(step, low, high)
        return self.logs + step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
