"""Tells when the quotes leave parameters open, as one expiry does Heston's."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.parametric.parameter_space import ParameterSpace
from jumpgrid._calibration.parametric.search import Misfit, jacobian_of
from jumpgrid._calibration.targets import Targets
from jumpgrid._results import Notice

# A parameter is open if it can move by a factor of e, with the others making up for it, while the model's vols move
# by less than this rms: in half spreads, or without spreads in vol; or by less than this share of the fit's errors.
_UNSEEN_SPREADS, _UNSEEN_VOL, _UNSEEN_SHARE = 0.05, 1e-4, 0.05


def undetermined_warnings(space: ParameterSpace, misfit: Misfit, point: Floats, targets: Targets) -> list[Notice]:
    """For the fit at `point`, whose errors on the `targets` are given by `misfit`."""

    def errors_at(moved: Floats) -> Floats:
        model = space.model(moved)
        return misfit(model) if model else np.full(targets.vol.size, np.inf)

    if not point.size:
        return []
    errors = errors_at(point)
    jacobian = jacobian_of(errors_at, point, errors)
    least = _UNSEEN_SPREADS if targets.has_spreads else _UNSEEN_VOL
    unseen = max(least * np.sqrt(errors.size), _UNSEEN_SHARE * np.linalg.norm(errors))
    # The ridge stands for the search ranges, which keep the other parameters from moving without limit.
    curvature = jacobian.T @ jacobian / unseen**2 + np.eye(point.size) / 25
    is_open = np.diag(np.linalg.inv(curvature)) > 1
    if not is_open.any():
        return []
    names = ", ".join(".".join(path) for path, flag in zip(space.paths, is_open, strict=True) if flag)
    count = len(targets.expiries())
    message = (
        f"the quotes of {count} {'expiry' if count == 1 else 'expiries'} do not determine {names}: values twice or "
        "half as large fit as well, but price other contracts differently. Add quotes, or hold some parameters"
    )
    return [Notice("parameters_undetermined", message)]
