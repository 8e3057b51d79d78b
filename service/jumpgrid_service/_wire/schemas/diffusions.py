"""The diffusion part of a model."""

from typing import Annotated, Literal

from pydantic import Field

import jumpgrid as jg
from jumpgrid._engine import MAX_SURFACE_POINTS, MAX_SURFACE_SIDE, MAX_VOL, TIME_INTERPOLATIONS
from jumpgrid_service._wire.schemas.base import CURRENCY, DECIMAL, TIME, Schema, about, any_case_type
from jumpgrid_service._wire.schemas.schedule import Times
from jumpgrid_service._wire.schemas.values import Choice, ListOf, Number

_VOL = "a decimal a year (0.2 is 20 %)"
_SIDE = {"minItems": 1, "maxItems": MAX_SURFACE_SIDE}
_TABLE = f"one row for each time, one column for each spot, at most {MAX_SURFACE_POINTS} points"
_Row = Annotated[ListOf[Number], Field(max_length=MAX_SURFACE_SIDE)]


class BlackScholes(Schema):
    """Constant volatility."""

    core = jg.BlackScholes
    type: Annotated[Literal["black_scholes"], about("The diffusion.", "black_scholes")]
    sigma: Annotated[
        Number, about(f"Volatility, {_VOL}. 0 gives a pure-jump model.", 0.2, DECIMAL, minimum=0, maximum=MAX_VOL)
    ]


class CEV(Schema):
    """Volatility sigma * (S / reference_spot) ^ (beta - 1), absorbed at zero."""

    core = jg.CEV
    type: Annotated[Literal["cev"], about("The diffusion.", "cev")]
    sigma: Annotated[
        Number, about(f"Volatility at the reference spot, {_VOL}.", 0.2, DECIMAL, minimum=0, maximum=MAX_VOL)
    ]
    beta: Annotated[Number, about("Elasticity, without unit; 1 is Black-Scholes.", 0.5, minimum=-10, maximum=5)]
    reference_spot: Annotated[
        Number, about("Where the volatility is sigma, in currency.", 100, CURRENCY, exclusiveMinimum=0)
    ]


class _Surface(Schema):
    spots: Annotated[ListOf[Number], about("Increasing spots, in currency.", [80, 100, 120], CURRENCY, **_SIDE)]
    times: Annotated[Times, about(f"Up to {MAX_SURFACE_SIDE} increasing times, each in {TIME}.", [1])]
    time_interpolation: Annotated[
        Annotated[str, Choice(*TIME_INTERPOLATIONS)] | None,
        about("`linear` (default), or `step`: row i holds from times[i - 1] to times[i].", "linear"),
    ] = None


class LocalVol(_Surface):
    """A volatility surface: linear in ln S and in calendar time, flat outside."""

    core = jg.LocalVol
    type: Annotated[Literal["local_vol"], about("The diffusion.", "local_vol")]
    vols: Annotated[ListOf[_Row], about(f"Each {_VOL}; {_TABLE}.", [[0.26, 0.2, 0.18]], DECIMAL, **_SIDE)]


class Leverage(_Surface):
    """A factor on Heston's volatility, interpolated like a local volatility."""

    core = jg.Leverage
    values: Annotated[ListOf[_Row], about(f"Factors, without unit; {_TABLE}.", [[1.1, 1, 0.9]], **_SIDE)]


class Heston(Schema):
    """Square-root variance. The Feller condition need not hold."""

    core = jg.Heston
    type: Annotated[Literal["heston"], about("The diffusion.", "heston")]
    v0: Annotated[
        Number,
        about("Variance now, a year (0.04 is a vol of 20 %).", 0.04, "variance a year", minimum=0, maximum=MAX_VOL**2),
    ]
    kappa: Annotated[Number, about("Speed of mean reversion, a year.", 1.5, "a year", minimum=0, maximum=1_000)]
    theta: Annotated[
        Number, about("Long-run variance, a year.", 0.04, "variance a year", minimum=0, maximum=MAX_VOL**2)
    ]
    xi: Annotated[Number, about(f"Volatility of the variance, {_VOL}.", 0.3, DECIMAL, minimum=0, maximum=MAX_VOL)]
    rho: Annotated[Number, about("Correlation of spot and variance, without unit.", -0.5, minimum=-1, maximum=1)]
    leverage: Annotated[Leverage | None, about("Makes it stochastic-local: the vol is L(S, t) * sqrt(v).")] = None


_Diffusions = BlackScholes | CEV | LocalVol | Heston
Diffusion = Annotated[_Diffusions, Field(discriminator="type"), any_case_type(_Diffusions)]
