"""What a caller asks for, beyond the market and the contract."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from operator import index as whole
from typing import Any, Literal, get_args

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import DURATIONS, Time, Timed, has_dates, timed_entries
from jumpgrid._contracts import Payoff
from jumpgrid._diffusions import Diffusion
from jumpgrid._errors import InputError, Location
from jumpgrid._events import MAX_EVENTS, JumpEvent
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._market import Market

DEFAULT_GREEKS = ("delta", "gamma", "theta", "vega", "rho")
GREEKS = (*DEFAULT_GREEKS, "dividend_rho", "model", "buckets", "implied_vega", "vanna", "volga")
MAX_VOL_FACTOR = 100.0
STEP_RANGES = {"space_steps": (8, 500_000), "time_steps": (1, 100_000), "variance_steps": (4, 1_000)}
SMILE_DYNAMICS = ("fixed_surface", "sticky_strike", "sticky_moneyness")
# The default nodes of `implied_vega`: strikes over the spot, and years.
VEGA_MONEYNESS, VEGA_TIMES = (0.6, 0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.25), (1 / 12, 0.25, 0.5, 1.0, 2.0, 5.0)
MAX_VEGA_NODES, MAX_VEGA_MONEYNESS = 200, 20.0


@dataclass(frozen=True)
class Model(Timed):
    """Any diffusion with any jump law, or with none; and any jumps on known dates, in `events`.

    `smile_dynamics` says what Greeks and scenarios hold fixed: the model's own parameters and surfaces, or the implied
    vol at each strike, or that at each strike over the spot. It changes no price today.
    """

    diffusion: Diffusion
    jumps: JumpLaw | None = None
    _: KW_ONLY
    events: Sequence[JumpEvent] = ()
    smile_dynamics: Literal["fixed_surface", "sticky_strike", "sticky_moneyness"] = "fixed_surface"
    _time_fields = ("diffusion", "events")

    def __post_init__(self) -> None:
        check.instance("diffusion", self.diffusion, get_args(Diffusion), "BlackScholes, CEV, LocalVol or Heston")
        check.instance("jumps", self.jumps, (JumpLaw, type(None)), "a jump law such as Merton or Kou")
        check.settle(self, smile_dynamics=check.one_of("smile_dynamics", self.smile_dynamics, SMILE_DYNAMICS))
        if self.events is not Model.events:
            given = () if self.events is None else self.events
            check.settle(self, events=timed_entries("events", given, JumpEvent, MAX_EVENTS, fewest=0))


@dataclass(frozen=True, kw_only=True)
class Grid(Timed):
    """The wanted absolute `tolerance`, or a fixed grid; step counts left out follow in proportion.

    `vega_moneyness` (strikes over the spot) and `vega_times` are the nodes of the Greek `implied_vega`.
    """

    tolerance: float | None = None
    space_steps: int | None = None
    time_steps: int | None = None
    variance_steps: int | None = None
    jump_scheme: Literal["auto", "itkin"] = "auto"
    jump_step: Literal["exponential", "pade"] = "exponential"
    vega_moneyness: Sequence[float] = VEGA_MONEYNESS
    vega_times: Sequence[Time] = VEGA_TIMES
    _time_fields = ("vega_times",)

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            check.settle(self, tolerance=check.number("tolerance", self.tolerance, above=0))
        for name, (fewest, most) in STEP_RANGES.items():
            if (steps := getattr(self, name)) is not None:
                if not check.is_whole(steps) or not fewest <= int(steps) <= most:
                    raise InputError(name, f"must be a whole number from {fewest} to {most}; or give a tolerance")
                check.settle(self, **{name: int(steps)})
        check.settle(
            self,
            jump_scheme=check.one_of("jump_scheme", self.jump_scheme, ("auto", "itkin")),
            jump_step=check.one_of("jump_step", self.jump_step, ("exponential", "pade")),
        )
        if self.vega_moneyness is not VEGA_MONEYNESS:
            nodes = check.entries("vega_moneyness", self.vega_moneyness, MAX_VEGA_NODES)
            check.settle(self, vega_moneyness=check.each(("vega_moneyness",), nodes, _moneyness))
            check.increasing("vega_moneyness", self.vega_moneyness)
        if self.vega_times is not VEGA_TIMES:
            hint = "the nodes are expiries, after the valuation date"
            times = calendar.times("vega_times", self.vega_times, MAX_VEGA_NODES, 0, 1_000, hint, increasing=True)
            check.settle(self, vega_times=times)


def _moneyness(loc: Location, value: object) -> float:
    hint = "it is a strike over the spot: write 0.9 for 90 %"
    return check.number(loc, value, high=MAX_VEGA_MONEYNESS, above=0, hint=hint)


def identifier(value: Any) -> str | int | None:
    """An optional `id`, as plain text or a plain integer."""
    if check.is_whole(value):
        return whole(value)
    check.instance("id", value, (str, type(None)), "text or an integer")
    return None if value is None else str(value)


@dataclass(frozen=True)
class Item:
    """One option of a batch: the arguments of `price`, and its place in a book.

    Dates in the market, the model and the payoff become years from the market's valuation date.
    """

    market: Market
    model: Model
    payoff: Payoff
    grid: Grid | None = None
    greeks: Sequence[str] = DEFAULT_GREEKS
    _: KW_ONLY
    id: str | int | None = None
    quantity: float = 1.0
    underlying: str | None = None

    def __post_init__(self) -> None:
        check.instance("market", self.market, Market, "a Market")
        check.instance("model", self.model, Model, "a Model, such as Model(BlackScholes(0.2))")
        check.instance("payoff", self.payoff, Payoff, "a payoff, such as Vanilla('call', 100, 1)")
        check.instance("grid", self.grid, (Grid, type(None)), "a Grid")
        check.instance("underlying", self.underlying, (str, type(None)), "text")
        check.settle(
            self,
            greeks=DEFAULT_GREEKS if self.greeks is DEFAULT_GREEKS else _greek_names(self.greeks),
            id=identifier(self.id),
            quantity=check.number("quantity", self.quantity, -check.MAX_AMOUNT, check.MAX_AMOUNT),
        )
        for name in ("id", "quantity", "underlying"):  # Left to the class, so that price(**vars(item)) works.
            if getattr(self, name) == getattr(Item, name):
                del vars(self)[name]
        for name in ("market", "model", "payoff", "grid"):
            if has_dates(part := getattr(self, name)):
                check.settle(self, **{name: self.market._calendar.in_years(part, name)})


def _greek_names(names: Sequence[str] | None) -> tuple[str, ...]:
    if isinstance(names, str):
        raise InputError("greeks", "must be a list of names, such as ['delta']")
    listed = DEFAULT_GREEKS if names is None else names
    return tuple([check.one_of(("greeks", index), name, GREEKS) for index, name in enumerate(listed)])


_MOVES: dict[str, Callable[[str, object], float]] = {
    "spot_factor": lambda name, value: check.number(name, value, 1e-6, 1e6, above=0),
    "vol_factor": lambda name, value: check.number(name, value, 0, MAX_VOL_FACTOR),
    "vol_shift": lambda name, value: check.number(name, value, -check.MAX_VOL, check.MAX_VOL, hint=check.PERCENT_HINT),
    "rate_shift": lambda name, value: check.number(name, value, -1, 1, hint=check.PERCENT_HINT),
}


@dataclass(frozen=True, kw_only=True)
class Move:
    """One underlying's part of a `Scenario`. Each field that is given replaces the scenario's own."""

    spot_factor: float | None = None
    vol_factor: float | None = None
    vol_shift: float | None = None
    rate_shift: float | None = None

    def __post_init__(self) -> None:
        check.settle(self, **{name: _MOVES[name](name, value) for name, value in self._given().items()})

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def _move(underlying: object, move: Move | Mapping[str, float]) -> Move:
    check.instance("underlyings", underlying, str, "keyed by text")
    try:
        if isinstance(move, Mapping):
            return Move(**{check.one_of(str(name), name, tuple(_MOVES)): value for name, value in move.items()})
        check.instance((), move, Move, "a Move, such as Move(spot_factor=0.9)")
    except InputError as error:
        raise error.under("underlyings", str(underlying)) from None
    return move


@dataclass(frozen=True)
class Scenario:
    """A move of the market: a factor on the spot, shifts of vol (as for vega) and rate, and years gone by.

    `vol_factor` applies before `vol_shift`. `underlyings` gives some underlyings a `Move` of their own.
    """

    id: str
    spot_factor: float = 1.0
    vol_shift: float = 0.0
    rate_shift: float = 0.0
    time_shift: float = 0.0
    _: KW_ONLY
    vol_factor: float = 1.0
    underlyings: Mapping[str, Move] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not check.is_whole(self.id):
            check.instance("id", self.id, str, "text or an integer")
        check.instance("underlyings", self.underlyings, Mapping, "a dict from an underlying's name to its Move")
        if isinstance(self.time_shift, DURATIONS):  # The items of a batch may each count days in their own way.
            raise InputError("time_shift", "must be a number of years, not a timedelta; write 1 / 365 for a day")
        check.settle(
            self,
            id=str(self.id),
            time_shift=check.number("time_shift", self.time_shift, 0, check.MAX_YEARS, hint="it is in years gone by"),
            underlyings={name: _move(name, move) for name, move in self.underlyings.items()},
            **{name: within(name, getattr(self, name)) for name, within in _MOVES.items()},
        )

    def _on(self, underlying: str | None) -> "Scenario":
        """The scenario as one underlying sees it."""
        if not self.underlyings:
            return self
        move = self.underlyings.get(underlying or "")
        return replace(self, underlyings={}, **(move._given() if move else {}))
