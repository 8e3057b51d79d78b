"""Free parameters as coordinates in which a step of 1 is a large but sane move, and the points to start from."""

from functools import reduce

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.template import Template
from jumpgrid._errors import InputError
from jumpgrid._request import Model
from jumpgrid._results import Notice

# How far from the typical values the starts lie. The wider ones are for held values that rule the typical ones out.
_REACHES = (1.5, 3.0, 6.0, 20.0)
_AT_LIMIT = 1e-3


def _scattered(count: int, dimensions: int) -> Floats:
    """The origin, then points that fill [-1, 1] evenly in every direction: an additive recurrence, with no seed."""
    ratio = reduce(lambda root, _: (1 + root) ** (1 / (dimensions + 1)), range(30), 2.0)
    return np.asarray(2 * ((0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1) - 1)


class ParameterSpace:
    """A parameter that is always positive moves by its logarithm, any other in units of its typical value."""

    def __init__(self, template: Template) -> None:
        self.template, self.parameters = template, template.free()
        self.paths = [parameter.path for parameter in self.parameters]
        least, typical, greatest = np.array([parameter[1:] for parameter in self.parameters]).reshape(-1, 3).T
        self._is_log, self._unit = least > 0, np.abs(typical)
        self.lower, self.typical, self.upper = map(self._coordinates, (least, typical, greatest))

    def _coordinates(self, values: Floats) -> Floats:
        return np.where(self._is_log, np.log(np.maximum(values, 1e-300)), values / self._unit)

    def values(self, point: Floats) -> dict[tuple[str, ...], float]:
        values = np.where(self._is_log, np.exp(np.minimum(point, 100)), point * self._unit)
        return dict(zip(self.paths, values.tolist(), strict=True))

    def model(self, point: Floats) -> Model | None:
        """None where the parameters, each in its range, together make no model."""
        try:
            return self.template.build(self.values(point))
        except InputError:
            return None

    def point(self, known: dict[tuple[str, ...], float]) -> Floats:
        """The typical point, but for the `known` values."""
        values = np.array([known.get(parameter.path, parameter.typical) for parameter in self.parameters])
        return np.clip(self._coordinates(values), self.lower, self.upper)

    def values_in(self, model: Model | None) -> dict[tuple[str, ...], float]:
        """The free parameters' values in those parts of `model` that are of the template's own kinds."""
        found: dict[tuple[str, ...], float] = {}
        for path in self.paths:
            if path[0] == "events":
                # An earlier fit's events are known by their order, since their times have moved since.
                earlier = model.events if model and len(model.events) == len(self.template.events) else None
                if earlier and (stdev := earlier[int(path[1])].stdev):
                    found[path] = stdev
            elif type(getattr(model, path[0], None)) is getattr(self.template, path[0]).kind:
                value: object = reduce(lambda owner, name: getattr(owner, name, None), path, model)
                if isinstance(value, float):
                    found[path] = value
        return found

    def starts(self, centre: Floats, count: int) -> list[Floats]:
        """Up to `count` valid points, `centre` first. Raises `InputError` if the held values allow none."""
        for reach in _REACHES:
            points = np.clip(centre + reach * _scattered(max(count, 32), centre.size), self.lower, self.upper)
            if valid := [point for point in points if self.model(point)]:
                return valid[:count]
        self.template.build(self.values(centre))
        raise AssertionError("the centre was just found to be invalid")

    def limit_warnings(self, point: Floats) -> list[Notice]:
        at_limit = np.minimum(point - self.lower, self.upper - point) < _AT_LIMIT
        advice = "the quotes want it further out, or do not determine it; hold it at a value you trust"
        return [
            Notice("parameter_at_limit", f"{'.'.join(path)} is {value:.4g}, at the limit of its range: {advice}")
            for (path, value), is_there in zip(self.values(point).items(), at_limit, strict=True)
            if is_there
        ]
