"""What a caller asks for, beyond the market and the contract."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

from jumpgrid import _errors as check
from jumpgrid._contracts import Digital, Vanilla
from jumpgrid._diffusions import Diffusion
from jumpgrid._errors import InputError
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._market import Market

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "model")
DEFAULT_GREEKS = GREEKS[:5]
STEP_RANGES = {"space_steps": (8, 500_000), "time_steps": (1, 100_000), "variance_steps": (4, 1_000)}


@dataclass(frozen=True)
class Model:
    """Any diffusion with any jump law, or with none."""

    diffusion: Diffusion
    jumps: JumpLaw | None = None

    def __post_init__(self) -> None:
        check.instance("diffusion", self.diffusion, get_args(Diffusion), "BlackScholes, CEV, LocalVol or Heston")
        check.instance("jumps", self.jumps, (JumpLaw, type(None)), "a jump law such as Merton or Kou")


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The wanted absolute `tolerance`, or a fixed grid; step counts left out follow in proportion."""

    tolerance: float | None = None
    space_steps: int | None = None
    time_steps: int | None = None
    variance_steps: int | None = None
    jump_scheme: Literal["auto", "itkin"] = "auto"
    jump_step: Literal["exponential", "pade"] = "exponential"

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            check.settle(self, tolerance=check.number("tolerance", self.tolerance, above=0))
        for name, (fewest, most) in STEP_RANGES.items():
            if (steps := getattr(self, name)) is not None:
                if isinstance(steps, bool) or not isinstance(steps, Integral) or not fewest <= int(steps) <= most:
                    raise InputError(name, f"must be a whole number from {fewest} to {most}; or give a tolerance")
                check.settle(self, **{name: int(steps)})
        check.one_of("jump_scheme", self.jump_scheme, ("auto", "itkin"))
        check.one_of("jump_step", self.jump_step, ("exponential", "pade"))


@dataclass(frozen=True)
class Item:
    """One option of a batch: the arguments of `price`."""

    market: Market
    model: Model
    payoff: Vanilla | Digital
    grid: Grid | None = None
    greeks: Sequence[str] = DEFAULT_GREEKS

    def __post_init__(self) -> None:
        check.instance("market", self.market, Market, "a Market")
        check.instance("model", self.model, Model, "a Model, such as Model(BlackScholes(0.2))")
        check.instance("payoff", self.payoff, (Vanilla, Digital), "a Vanilla or a Digital")
        check.instance("grid", self.grid, (Grid, type(None)), "a Grid")
        if isinstance(self.greeks, str):
            raise InputError("greeks", "must be a list of names, such as ['delta']")
        check.settle(self, greeks=tuple(self.greeks))
        for index, name in enumerate(self.greeks):
            check.one_of(("greeks", index), name, GREEKS)


@dataclass(frozen=True)
class Scenario:
    """A move of the market: a factor on the spot, shifts of vol (as for vega) and rate, and years gone by."""

    id: str
    spot_factor: float = 1.0
    vol_shift: float = 0.0
    rate_shift: float = 0.0
    time_shift: float = 0.0

    def __post_init__(self) -> None:
        check.instance("id", self.id, str, "text")
        check.settle(
            self,
            spot_factor=check.number("spot_factor", self.spot_factor, 1e-6, 1e6, above=0),
            vol_shift=check.number("vol_shift", self.vol_shift, -check.MAX_VOL, check.MAX_VOL, hint=check.PERCENT_HINT),
            rate_shift=check.number("rate_shift", self.rate_shift, -1, 1, hint=check.PERCENT_HINT),
            time_shift=check.number("time_shift", self.time_shift, 0, check.MAX_YEARS, hint="it is in years gone by"),
        )
