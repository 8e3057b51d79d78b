"""Jump laws. A new law is one class here, added to `_Laws`."""

from typing import Annotated, Literal

from pydantic import Field

import jumpgrid as jg
from jumpgrid._engine import MAX_VOL
from jumpgrid_service._wire.schemas.base import DECIMAL, Schema, about, any_case_type
from jumpgrid_service._wire.schemas.values import Number

_PER_JUMP = "per log jump"
_Intensity = Annotated[Number, about("Expected jumps a year.", 0.5, "jumps a year", minimum=0)]
_Scale = Annotated[Number, about("Scale of the Lévy density, a year.", 0.5, "a year", minimum=0)]
_Activity = Annotated[
    Number, about("Power of small jumps, without unit; from 0 up they are infinitely many.", 0.5, exclusiveMaximum=2)
]
_UpDecay = Annotated[Number, about("Decay of upward jumps, per unit of log jump.", 10, _PER_JUMP, exclusiveMinimum=1)]
_DownDecay = Annotated[
    Number, about("Decay of downward jumps, per unit of log jump.", 5, _PER_JUMP, exclusiveMinimum=0)
]


class Merton(Schema):
    """Normal log jumps."""

    core = jg.Merton
    type: Annotated[Literal["merton"], about("The jump law.", "merton")]
    intensity: _Intensity
    mean: Annotated[Number, about("Mean log jump (-0.1 is about -10 %).", -0.1, "log jump", minimum=-10, maximum=5)]
    stdev: Annotated[Number, about("Standard deviation of the log jump.", 0.2, "log jump", minimum=0, maximum=MAX_VOL)]


class Kou(Schema):
    """Double exponential log jumps."""

    core = jg.Kou
    type: Annotated[Literal["kou"], about("The jump law.", "kou")]
    intensity: _Intensity
    p_up: Annotated[Number, about("Probability that a jump goes up.", 0.35, "probability", minimum=0, maximum=1)]
    eta_up: _UpDecay
    eta_down: _DownDecay


class TemperedSide(Schema):
    """The Lévy density intensity * exp(-decay * |y|) / |y| ^ (1 + alpha) on one side of zero."""

    core = jg.TemperedSide
    intensity: _Scale
    decay: Annotated[
        Number, about("Decay per unit of log jump; above 1 on the up side.", 8, _PER_JUMP, exclusiveMinimum=0)
    ]
    alpha: _Activity


class TemperedStable(Schema):
    """The generalised tempered stable process. Give one side or both."""

    core = jg.TemperedStable
    type: Annotated[Literal["tempered_stable"], about("The jump law.", "tempered_stable")]
    up: Annotated[TemperedSide | None, about("Upward jumps.")] = None
    down: Annotated[TemperedSide | None, about("Downward jumps.")] = None


class CGMY(Schema):
    """Tempered stable, with one scale and one power for both sides."""

    core = jg.CGMY
    type: Annotated[Literal["cgmy"], about("The jump law.", "cgmy")]
    c: _Scale
    g: _DownDecay
    m: _UpDecay
    y: _Activity


class VarianceGamma(Schema):
    """Brownian motion on a gamma clock. A finite forward needs nu * (theta + sigma^2 / 2) < 1."""

    core = jg.VarianceGamma
    type: Annotated[Literal["variance_gamma"], about("The jump law.", "variance_gamma")]
    sigma: Annotated[
        Number, about("Volatility on the clock, a decimal a year.", 0.12, DECIMAL, minimum=0, maximum=MAX_VOL)
    ]
    nu: Annotated[Number, about("Variance of the clock, in years.", 0.2, "years", exclusiveMinimum=0, maximum=1_000)]
    theta: Annotated[Number, about("Drift on the clock, a decimal a year.", -0.14, DECIMAL, minimum=-10, maximum=10)]


class NIG(Schema):
    """Normal inverse Gaussian jumps. A finite forward needs -alpha < beta < alpha - 1."""

    core = jg.NIG
    type: Annotated[Literal["nig"], about("The jump law.", "nig")]
    alpha: Annotated[
        Number, about("Steepness of the tails, per unit of log jump.", 15, _PER_JUMP, exclusiveMinimum=0.5)
    ]
    beta: Annotated[Number, about("Skew, per unit of log jump.", -5, _PER_JUMP)]
    delta: _Scale


_Laws = Merton | Kou | TemperedStable | CGMY | VarianceGamma | NIG
Jumps = Annotated[_Laws, Field(discriminator="type"), any_case_type(_Laws)]
