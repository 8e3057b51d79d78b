"""Greeks with limits on their errors, in the caller's units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._results import Result


class Estimate(NamedTuple):
    """A Greek of each of some jobs, and a limit on its error."""

    values: Floats
    errors: Floats

    @staticmethod
    def extrapolated(by_grid: Sequence[Floats] | Floats, order: int) -> "Estimate":
        """From two grids, the second twice as fine as the first. The error is their whole difference."""
        coarse, fine = by_grid
        return Estimate(fine + (fine - coarse) / (2**order - 1), abs(fine - coarse))

    def widened(self, errors: Floats | float) -> "Estimate":
        return Estimate(self.values, self.errors + errors)

    def plus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.values + other.values, self.errors + other.errors)

    def times(self, other: "Estimate") -> "Estimate":
        errors = abs(self.values) * other.errors + self.errors * (abs(other.values) + other.errors)
        return Estimate(self.values * other.values, errors)


def with_greeks(result: Result, greeks: Mapping[str, Estimate], place: int) -> Result:
    """The result with these `greeks` of the job at `place`, and their error estimates."""
    values: dict[str, Any] = {name: each.values.item(place) + 0.0 for name, each in greeks.items()}
    for name, value in values.items():
        if not math.isfinite(value + greeks[name].errors.item(place)):
            raise InputError(
                "greeks", f"'{name}' cannot be computed this near the limit of a model parameter; leave it out"
            )
    errors = result.diagnostics.greek_error_estimates | {name: each.errors.item(place) for name, each in greeks.items()}
    diagnostics = replace(result.diagnostics, greek_error_estimates=errors)
    return replace(result, greeks=replace(result.greeks, **values), diagnostics=diagnostics)
