"""What the two routes to a smile's risk have in common."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from jumpgrid._arrays import Floats
from jumpgrid._request import Scenario
from jumpgrid._risk.estimates import Estimate
from jumpgrid._risk.scenarios import ScenarioPrice

# A scenario's price is good enough if its error is worth less than this much vol, or is within the tolerance.
ALLOWED_VOL_ERROR = 5e-4


class Derivative(NamedTuple):
    """What a scalar Greek is a derivative in, by how many times."""

    spot: int = 0
    vol: int = 0
    time: int = 0
    rate: int = 0

    def amplification(self, spot: float, vol: float, maturity: float, width: float) -> float:
        """How far the Greek moves for an error of 1 in prices that varies over this `width` in ln S."""
        sharpness = vol**2 * maturity / width**2
        by_market = (spot * width) ** -self.spot * (maturity / width) ** self.rate
        return float(by_market * (sharpness / vol) ** self.vol * (sharpness / maturity) ** self.time)


DERIVATIVES = {
    "delta": Derivative(spot=1),
    "gamma": Derivative(spot=2),
    "theta": Derivative(time=1),
    "vega": Derivative(vol=1),
    "rho": Derivative(rate=1),
    "dividend_rho": Derivative(rate=1),
    "vanna": Derivative(spot=1, vol=1),
    "volga": Derivative(vol=2),
}


class SmileGreeks(NamedTuple):
    """For each of a route's jobs. The lists are empty unless that Greek was asked for."""

    scalars: dict[str, Estimate]
    implied_vegas: list[Floats]
    # Those of the curves and the dividends. A surface's own are the same under any dynamics.
    buckets: list[dict[str, list[Any]]]


class Route(Protocol):
    def greeks(self, names: Sequence[str]) -> SmileGreeks:
        """The Greeks with these `names`, with the implied vols held."""

    def scenario_prices(self, scenarios: Sequence[Scenario]) -> Iterator[ScenarioPrice]:
        """A `Moved.place` counts among the route's own jobs."""
