"""The diffusion part of a model."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from jumpgrid import _errors as check
from jumpgrid._errors import InputError, Location

MAX_SURFACE_SIDE = 2_000
MAX_SURFACE_POINTS = 250_000
MAX_LEVERAGE = 100.0


def _settle_surface(surface: "LocalVol | Leverage", name: str, point: Callable[[Location, object], float]) -> None:
    listed = check.entries("spots", surface.spots, MAX_SURFACE_SIDE)
    spots = tuple(check.amount(("spots", i), spot) for i, spot in enumerate(listed))
    listed = check.entries("times", surface.times, MAX_SURFACE_SIDE)
    times = tuple(check.number(("times", i), time, -1_000, 1_000) for i, time in enumerate(listed))
    if len(spots) * len(times) > MAX_SURFACE_POINTS:
        raise InputError(name, f"must hold at most {MAX_SURFACE_POINTS} points; thin out spots or times")
    rows = check.entries(name, getattr(surface, name), MAX_SURFACE_SIDE)
    if len(rows) != len(times):
        raise InputError(name, f"must hold one row for each of the {len(times)} times, not {len(rows)} rows")
    table = []
    for i, row in enumerate(rows):
        values = tuple(row) if isinstance(row, Iterable) else ()
        if len(values) != len(spots):
            raise InputError((name, i), f"must list one value for each of the {len(spots)} spots, not {len(values)}")
        table.append(tuple(point((name, i, j), value) for j, value in enumerate(values)))
    check.settle(
        surface, spots=check.increasing("spots", spots), times=check.increasing("times", times), **{name: tuple(table)}
    )


@dataclass(frozen=True)
class BlackScholes:
    """Constant volatility. Zero gives a pure-jump model."""

    sigma: float

    def __post_init__(self) -> None:
        check.settle(self, sigma=check.volatility("sigma", self.sigma))


@dataclass(frozen=True)
class CEV:
    """Volatility sigma * (S / reference_spot) ** (beta - 1), absorbed at zero."""

    sigma: float
    beta: float
    reference_spot: float

    def __post_init__(self) -> None:
        check.settle(
            self,
            sigma=check.volatility("sigma", self.sigma),
            beta=check.number("beta", self.beta, -10, 5),
            reference_spot=check.amount("reference_spot", self.reference_spot),
        )


@dataclass(frozen=True)
class LocalVol:
    """`vols[time][spot]`, linear in ln S and in calendar time, flat outside."""

    spots: Sequence[float]
    times: Sequence[float]
    vols: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        _settle_surface(self, "vols", check.volatility)


@dataclass(frozen=True)
class Leverage:
    """`values[time][spot]`, the factor on Heston's volatility; interpolated like `LocalVol`."""

    spots: Sequence[float]
    times: Sequence[float]
    values: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        _settle_surface(self, "values", lambda loc, value: check.number(loc, value, 0, MAX_LEVERAGE))


@dataclass(frozen=True)
class Heston:
    """Square-root variance; with `leverage`, stochastic-local vol. The Feller condition need not hold."""

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    leverage: Leverage | None = None

    def __post_init__(self) -> None:
        hint = "it is a variance, not a percentage: write 0.04 for a volatility of 20 %"
        check.settle(
            self,
            v0=check.number("v0", self.v0, 0, check.MAX_VOL**2, hint=hint),
            kappa=check.number("kappa", self.kappa, 0, 1_000),
            theta=check.number("theta", self.theta, 0, check.MAX_VOL**2, hint=hint),
            xi=check.volatility("xi", self.xi),
            rho=check.number("rho", self.rho, -1, 1, hint="it is a correlation, not a percentage"),
        )
        if self.leverage is not None:
            check.instance("leverage", self.leverage, Leverage, "a Leverage")


Diffusion = BlackScholes | CEV | LocalVol | Heston
