"""The diffusion part of a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import Time, Timed
from jumpgrid._errors import InputError, Location

MAX_SURFACE_SIDE = 2_000
MAX_SURFACE_POINTS = 250_000
MAX_LEVERAGE = 100.0
TIME_INTERPOLATIONS = ("linear", "step")


def _frame_rows(name: str, frame: Any, spots: tuple[float, ...], times: tuple[Time, ...]) -> Any:
    """A data frame's values. They are read by position, so labels that say otherwise are refused."""
    columns, index = tuple(frame.columns), tuple(getattr(frame, "index", ()))
    if index == spots and columns != spots and index != times:
        raise InputError(name, "must have a row for each time and a column for each spot; transpose it, with .T")
    for labels, axis, word in ((columns, spots, "spots"), (index, times, "times")):
        if labels != axis and set(labels) == set(axis):
            raise InputError(name, f"its labels are not in the order of {word}; sort the frame, with sort_index")
    return frame.to_numpy()


def _settle_surface(surface: "LocalVol | Leverage", name: str, point: Callable[[Location, object], float]) -> None:
    spots = check.each(("spots",), check.entries("spots", surface.spots, MAX_SURFACE_SIDE), check.amount)
    check.increasing("spots", spots)
    times = calendar.times("times", surface.times, MAX_SURFACE_SIDE, -1_000, 1_000, increasing=True)
    if len(spots) * len(times) > MAX_SURFACE_POINTS:
        raise InputError(name, f"must hold at most {MAX_SURFACE_POINTS} points; thin out spots or times")
    given = getattr(surface, name)
    if hasattr(given, "columns"):
        given = _frame_rows(name, given, spots, tuple(times))
    rows = check.entries(name, given, MAX_SURFACE_SIDE)
    if len(rows) != len(times):
        raise InputError(name, f"must hold one row for each of the {len(times)} times, not {len(rows)} rows")
    table = []
    for i, row in enumerate(rows):
        values = check.entries((name, i), row, MAX_SURFACE_SIDE, fewest=0)
        if len(values) != len(spots):
            raise InputError((name, i), f"must list one value for each of the {len(spots)} spots, not {len(values)}")
        table.append(check.each((name, i), values, point))
    interpolation = check.one_of("time_interpolation", surface.time_interpolation, TIME_INTERPOLATIONS)
    check.settle(surface, spots=spots, times=times, time_interpolation=interpolation, **{name: tuple(table)})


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
class LocalVol(Timed):
    """`vols[time][spot]`, linear in ln S and in calendar time, flat outside.

    With the `step` time interpolation, row i holds from `times[i - 1]` to `times[i]`.
    """

    spots: Sequence[float]
    times: Sequence[Time]
    vols: Sequence[Sequence[float]]
    time_interpolation: Literal["linear", "step"] = "linear"
    _time_fields = ("times",)

    def __post_init__(self) -> None:
        _settle_surface(self, "vols", check.volatility)


@dataclass(frozen=True)
class Leverage(Timed):
    """`values[time][spot]`, the factor on Heston's volatility; interpolated like `LocalVol`."""

    spots: Sequence[float]
    times: Sequence[Time]
    values: Sequence[Sequence[float]]
    time_interpolation: Literal["linear", "step"] = "linear"
    _time_fields = ("times",)

    def __post_init__(self) -> None:
        _settle_surface(self, "values", lambda loc, value: check.number(loc, value, 0, MAX_LEVERAGE))


@dataclass(frozen=True)
class Heston(Timed):
    """Square-root variance; with `leverage`, stochastic-local vol. The Feller condition need not hold."""

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    leverage: Leverage | None = None
    _time_fields = ("leverage",)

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
