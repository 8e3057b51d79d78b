"""Every diffusion in one form: the volatility is factor(S, t) · √v."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._diffusions import CEV, BlackScholes, Diffusion, Heston, Leverage, LocalVol
from jumpgrid._kernels.diffusion.coefficients import LARGEST_LOG_FACTOR

# The shares of an option's life at which its typical volatility is sampled.
_THROUGH_LIFE = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


@dataclass(frozen=True)
class VolTable:
    """`values[time, spot]`, compared by content. If it is `stepped`, each row holds until its time."""

    log_spots: Floats = field(compare=False)
    times: Floats = field(compare=False)
    values: Floats = field(compare=False)
    stepped: bool
    content: bytes

    @staticmethod
    def of(surface: LocalVol | Leverage, whole: bool) -> "VolTable":
        """An axis along which the surface is flat shrinks to one entry, unless `buckets` needs the table `whole`."""
        values = np.array(surface.vols if isinstance(surface, LocalVol) else surface.values)
        log_spots, times = np.log(surface.spots), np.array(surface.times)
        if not whole and (values == values[:, :1]).all():
            values, log_spots = values[:, :1], log_spots[:1]
        if not whole and (values == values[:1]).all():
            values, times = values[:1], times[:1]
        return VolTable.from_arrays(log_spots, times, values, stepped=surface.time_interpolation == "step")

    @staticmethod
    def from_arrays(log_spots: Floats, times: Floats, values: Floats, stepped: bool) -> "VolTable":
        content = b"|".join(part.tobytes() for part in (log_spots, times, values))
        return VolTable(log_spots, times, values, stepped, content)

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + len(self.content)

    def at_times(self, times: list[float]) -> "VolTable":
        """The same rows at other times."""
        moved = np.array(times)
        return VolTable(self.log_spots, moved, self.values, self.stepped, self.content + moved.tobytes())


class SquareRoot(NamedTuple):
    """Heston's variance."""

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    def mean_at(self, time: float) -> float:
        return self.theta + (self.v0 - self.theta) * math.exp(-self.kappa * time)

    def mean_until(self, time: float) -> float:
        share_of_v0 = min(memory(self.kappa, time) / time, 1.0)
        return self.v0 * share_of_v0 + self.theta * (1 - share_of_v0)


def memory(rate: float, time: float) -> float:
    """∫ exp(-rate · t) dt from 0 to `time`."""
    return -math.expm1(min(-rate * time, 50)) / rate if abs(rate * time) > 1e-12 else time


class FactorSizes(NamedTuple):
    # The root mean square at one spot, over an option's life.
    typical: float
    # The largest at any spot. Under CEV, which has no largest, it is that at the same spot.
    largest: float


class Volatility(NamedTuple):
    """The factor is max(`level` + `scale` · `table` at t + `elapsed`, 0) · (S / `anchor`) ** `elasticity`.

    Without a `variance`, v is 1.
    """

    level: float
    scale: float = 1.0
    table: VolTable | None = None
    elapsed: float = 0.0
    elasticity: float = 0.0
    anchor: float = 1.0
    variance: SquareRoot | None = None

    @staticmethod
    def of(diffusion: Diffusion, whole: bool = False) -> "Volatility":
        match diffusion:
            case BlackScholes():
                return Volatility(diffusion.sigma)
            case CEV():
                return Volatility(diffusion.sigma, elasticity=diffusion.beta - 1, anchor=diffusion.reference_spot)
            case LocalVol():
                return Volatility(0.0, table=VolTable.of(diffusion, whole))
            case Heston(v0, kappa, theta, xi, rho, leverage):
                variance = SquareRoot(v0, kappa, theta, xi, rho)
                table = VolTable.of(leverage, whole) if leverage else None
                return Volatility(0.0 if table else 1.0, table=table, variance=variance)

    @property
    def has_surface(self) -> bool:
        return self.table is not None and self.table.log_spots.size > 1

    @property
    def depends_on_spot(self) -> bool:
        return self.elasticity != 0 or self.has_surface

    @property
    def is_constant(self) -> bool:
        return self.table is None and self.variance is None and self.elasticity == 0

    @property
    def lowest_vol(self) -> float:
        """The least of the vols that vega shifts: σ, a surface's entries, or √v0."""
        if self.variance:
            return math.sqrt(self.variance.v0)
        return self.level + (self.scale * float(self.table.values.min()) if self.table else 0.0)

    def moved(self, factor: float, shift: float) -> "Volatility":
        """With the vols that vega shifts times `factor`, plus `shift`, and floored at zero."""
        if self.variance:
            moved = max(factor * math.sqrt(self.variance.v0) + shift, 0.0)
            return self._replace(variance=self.variance._replace(v0=moved**2))
        if self.table:
            return self._replace(level=factor * self.level + shift, scale=factor * self.scale)
        return self._replace(level=max(factor * self.level + shift, 0.0))

    def with_spots_times(self, factor: float) -> "Volatility":
        """The volatility that has at `factor` · S what this one has at S."""
        table = self.table
        if table and factor != 1:
            table = VolTable.from_arrays(table.log_spots + math.log(factor), table.times, table.values, table.stepped)
        return self._replace(table=table, anchor=self.anchor * factor)

    def rolled(self, years: float) -> "Volatility":
        return self._replace(elapsed=self.elapsed + years) if self.table else self

    def live_rows(self, maturity: float) -> slice:
        """The table's rows that matter until `maturity`."""
        assert self.table is not None
        times = self.table.times - self.elapsed
        first = int(times.searchsorted(0, "right")) - (not self.table.stepped)
        first = min(max(first, 0), times.size - 1)
        return slice(first, max(int(times.searchsorted(maturity)), first) + 1)

    def rows(self, maturity: float) -> tuple[Floats, Floats]:
        """The times and values of the `live_rows`, without CEV's power of the spot."""
        if self.table is None:
            return np.zeros(1), np.array([[self.level]])
        live = self.live_rows(maturity)
        return self.table.times[live] - self.elapsed, np.maximum(self.scale * self.table.values[live] + self.level, 0)

    def factor_sizes(self, spot: float, maturity: float) -> FactorSizes:
        if self.table is None:
            power = min(self.elasticity * math.log(spot / self.anchor), LARGEST_LOG_FACTOR)
            at_spot = self.level * math.exp(power)
            return FactorSizes(typical=at_spot, largest=at_spot)
        (times, values), knots = self.rows(maturity), self.table.log_spots
        place = float(np.interp(math.log(spot), knots, np.arange(knots.size)))
        in_each_row = values[:, int(place)] * (1 - place % 1) + values[:, math.ceil(place)] * (place % 1)
        if self.table.stepped:
            through_life = in_each_row[np.minimum(times.searchsorted(maturity * _THROUGH_LIFE), times.size - 1)]
        else:
            through_life = np.interp(maturity * _THROUGH_LIFE, times, in_each_row)
        largest = float(values.max())
        typical = math.sqrt(through_life @ through_life / _THROUGH_LIFE.size)
        return FactorSizes(typical=max(typical, largest / 50), largest=largest)

    def vanishes(self, maturity: float) -> bool:
        if self.variance and self.variance.v0 == self.variance.kappa * self.variance.theta == 0:
            return True
        return self.level == 0 if self.table is None else not self.rows(maturity)[1].any()
