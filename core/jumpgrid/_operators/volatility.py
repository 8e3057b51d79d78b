"""Every diffusion in one form: the volatility is factor(S, t) · √v."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._diffusions import CEV, BlackScholes, Diffusion, Heston, Leverage, LocalVol

# This only keeps CEV's variance finite. A cap that paths could linger under would change the price.
_LARGEST_LOG_FACTOR = 40.0


@dataclass(frozen=True)
class Table:
    """`values[time, spot]`, compared by content."""

    log_spots: Floats = field(compare=False)
    times: Floats = field(compare=False)
    values: Floats = field(compare=False)
    content: bytes

    @staticmethod
    def of(surface: LocalVol | Leverage) -> "Table":
        values = np.array(surface.vols if isinstance(surface, LocalVol) else surface.values)
        log_spots, times = np.log(surface.spots), np.array(surface.times)
        if (values == values[:, :1]).all():
            values, log_spots = values[:, :1], log_spots[:1]
        if (values == values[:1]).all():
            values, times = values[:1], times[:1]
        return Table(log_spots, times, values, b"|".join(part.tobytes() for part in (log_spots, times, values)))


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
        remembered = min(memory(self.kappa, time) / time, 1.0)
        return self.v0 * remembered + self.theta * (1 - remembered)


def memory(rate: float, time: float) -> float:
    """∫ exp(-rate · t) dt from 0 to `time`."""
    return -math.expm1(min(-rate * time, 50)) / rate if abs(rate * time) > 1e-12 else time


@dataclass(frozen=True)
class Volatility:
    """The factor is (`level` + `table` at t + `elapsed`) · (S / `anchor`) ** `elasticity`; by default v is 1."""

    level: float
    table: Table | None = None
    elapsed: float = 0.0
    elasticity: float = 0.0
    anchor: float = 1.0
    variance: SquareRoot | None = None

    @staticmethod
    def of(diffusion: Diffusion) -> "Volatility":
        match diffusion:
            case BlackScholes():
                return Volatility(diffusion.sigma)
            case CEV():
                return Volatility(diffusion.sigma, elasticity=diffusion.beta - 1, anchor=diffusion.reference_spot)
            case LocalVol():
                return Volatility(0.0, Table.of(diffusion))
            case Heston(v0, kappa, theta, xi, rho, leverage):
                variance = SquareRoot(v0, kappa, theta, xi, rho)
                return (
                    Volatility(0.0, Table.of(leverage), variance=variance)
                    if leverage
                    else Volatility(1.0, variance=variance)
                )

    @property
    def depends_on_spot(self) -> bool:
        return self.elasticity != 0 or (self.table is not None and self.table.log_spots.size > 1)

    @property
    def is_constant(self) -> bool:
        return self.table is None and self.variance is None and self.elasticity == 0

    @property
    def lowest_vol(self) -> float:
        """The least of the figures that vega shifts."""
        if self.variance:
            return math.sqrt(self.variance.v0)
        return self.level + (float(self.table.values.min()) if self.table else 0.0)

    def shifted(self, shift: float) -> "Volatility":
        if self.variance:
            return replace(self, variance=self.variance._replace(v0=(math.sqrt(self.variance.v0) + shift) ** 2))
        return replace(self, level=self.level + shift)

    def rolled(self, years: float) -> "Volatility":
        return replace(self, elapsed=self.elapsed + years) if self.table else self

    def rows(self, maturity: float) -> tuple[Floats, Floats]:
        """The times and values of the rows that matter until `maturity`, before the power of the spot."""
        if self.table is None:
            return np.zeros(1), np.array([[self.level]])
        times = self.table.times - self.elapsed
        live = slice(max(int(times.searchsorted(0, "right")) - 1, 0), int(times.searchsorted(maturity)) + 1)
        return times[live], self.table.values[live] + self.level

    def power(self, log_spots: Floats | float) -> Floats:
        return np.exp(np.minimum(self.elasticity * (log_spots - math.log(self.anchor)), _LARGEST_LOG_FACTOR))

    def factor_sizes(self, spot: float, maturity: float) -> tuple[float, float]:
        """The factor's typical size near `spot`, and its largest anywhere but for the power's growth away from it."""
        if self.table is None:
            size = self.level * float(self.power(math.log(spot))) if self.elasticity else self.level
            return size, size
        times, values = self.rows(maturity)
        column = [np.interp(math.log(spot), self.table.log_spots, row) for row in values]
        through_life = np.interp(maturity * np.array([0.1, 0.3, 0.5, 0.7, 0.9]), times, column)
        largest = float(values.max())
        return max(math.sqrt(through_life @ through_life / 5), largest / 20), largest

    def vanishes(self, maturity: float) -> bool:
        if self.variance and self.variance.v0 == self.variance.kappa * self.variance.theta == 0:
            return True
        return self.level == 0 if self.table is None else not self.rows(maturity)[1].any()
