"""The bodies and replies of /implied-vol and /calibrate."""

from typing import Annotated, Any, ClassVar, Literal, Union, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SkipValidation,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
)

import jumpgrid as jg
from jumpgrid._engine import (
    ATM_CONVENTIONS,
    DELTA_CONVENTIONS,
    FIT,
    MAX_EVENTS,
    MAX_SMOOTHNESS,
    MAX_YEARS,
    SOURCES,
    named_model,
)
from jumpgrid._engine import MAX_QUOTES as MAX_QUOTES
from jumpgrid_service._wire.schemas.base import DECIMAL, TIME, Schema, about, any_case_type
from jumpgrid_service._wire.schemas.diffusions import Diffusion, Leverage
from jumpgrid_service._wire.schemas.events import JumpEvent, Outcome
from jumpgrid_service._wire.schemas.jumps import Jumps, TemperedSide
from jumpgrid_service._wire.schemas.market import Market, Rate
from jumpgrid_service._wire.schemas.payoffs import Exercise
from jumpgrid_service._wire.schemas.replies import Error, Notice
from jumpgrid_service._wire.schemas.requests import Model, SmileDynamics
from jumpgrid_service._wire.schemas.values import Choice, Delta, Id, ListOf, Number, Time, chooser, fault

_VOL = "a decimal a year"
_DeltaConvention = Annotated[
    Annotated[str, Choice(*DELTA_CONVENTIONS)] | None,
    about("What a `delta` is. Required with any, on the request or on the quote, whose own comes first.", "spot"),
]
_AtmConvention = Annotated[
    Annotated[str, Choice(*ATM_CONVENTIONS)] | None,
    about("Where `atm` is struck: `delta_neutral` (default), where a straddle has no delta, or `forward`.", "forward"),
]


class Quote(Schema):
    """A vanilla option, with one of `implied_vol`, `price`, or `bid` and `ask`."""

    core = jg.Quote
    id: Annotated[Id | None, about("Your name for the quote, returned with its result.", "put-95")] = None
    option_type: Annotated[
        Annotated[str, Choice("call", "put")] | None,
        about("With `implied_vol` it may be left out, and is then the one that is out of the money.", "put"),
    ] = None
    strike: Annotated[Number | None, about("In currency. Required, but for a `delta`.", 95, exclusiveMinimum=0)] = None
    maturity: Annotated[Time, about(f"In {TIME}.", 0.25, maximum=MAX_YEARS)]
    exercise: Annotated[Exercise | None, about("As in a payoff. Default European.")] = None
    implied_vol: Annotated[Number | None, about(f"The Black-Scholes sigma that gives the price, {_VOL}.", 0.2)] = None
    price: Annotated[Number | None, about("In currency.", 2.1)] = None
    bid: Annotated[Number | None, about("In currency; 0 if there is none.", 2.05)] = None
    ask: Annotated[Number | None, about("In currency; 0 if there is none.", 2.15)] = None
    weight: Annotated[Number | None, about("Multiplies its squared error in a fit. Default 1.", 1, minimum=0)] = None
    delta: Annotated[
        Delta | None, about("In place of the strike, with `implied_vol`: negative for a put, or `atm`.", -0.25)
    ] = None
    strangle_vol: Annotated[
        Number | None,
        about("A broker's strangle at this `delta`: both options have the vol of the `atm` quote plus this.", 0.003),
    ] = None
    risk_reversal: Annotated[
        Number | None,
        about("With `strangle_vol`: the smile's vol for a call of this delta, less that for a put.", 0.005),
    ] = None
    delta_convention: _DeltaConvention = None
    atm_convention: _AtmConvention = None


class _Open(Schema):
    """A part of a model with gaps. It resolves to a mapping of what is held."""

    core: ClassVar[Any] = dict
    wire_only = frozenset()


def _open(schema: type[Schema], only: str | None = None) -> Any:
    """`schema` with every parameter optional, or `only` that one. A new diffusion or jump law needs no entry here."""
    fields: dict[str, Any] = {}
    for name, field in schema.model_fields.items():
        parts: Any = field.asdict()
        is_open = name != "type" and (only in (None, name) or not field.is_required())
        kind = _OPEN_FIELDS.get(field.annotation) if is_open else None
        kind = kind or Annotated[(field.annotation, *parts["metadata"], Field())]
        fields[name] = kind, Field(**parts["attributes"] | ({"default": None} if is_open else {}))
    description = f"{schema.__doc__} What is left out is fitted, and what is given is held."
    return create_model(f"{schema.__name__}ToFit", __base__=_Open, __doc__=description, **fields)


def _any_open(choices: Any) -> Any:
    union: Any = Union[tuple(map(_open, get_args(get_args(choices)[0])))]  # noqa: UP007
    return Annotated[union, Field(discriminator="type"), any_case_type(union)]


def _leverage_or_fit(value: object, read: ValidatorFunctionWrapHandler) -> object:
    return chooser(FIT)(value) if isinstance(value, str) else read(value)


_OPEN_FIELDS: dict[object, Any] = {
    float: Number | None,
    Leverage | None: Annotated[
        Leverage | None, WrapValidator(_leverage_or_fit, json_schema_input_type=Leverage | Literal["fit"] | None)
    ],
}
_OPEN_FIELDS[TemperedSide | None] = _open(TemperedSide) | None
_OpenDiffusion: Any = _any_open(Diffusion)
_OpenJumps: Any = _any_open(Jumps)


_OPEN_FIELDS[ListOf[Outcome] | None] = ListOf[_open(Outcome, only="stdev")] | None  # type: ignore[misc]
_OpenEvent: Any = _open(JumpEvent, only="stdev")


class ModelToFit(_Open):
    """A model as for /price, in which what is left out is fitted. `"leverage": "fit"` in a `heston` fits a leverage."""

    diffusion: Annotated[_OpenDiffusion, about("The continuous part.")]
    jumps: Annotated[_OpenJumps | None, about("The jump law. Default none.")] = None
    events: Annotated[
        ListOf[_OpenEvent] | None, about("Jumps on known dates. A `stdev` left out is fitted.", maxItems=MAX_EVENTS)
    ] = None
    smile_dynamics: SmileDynamics = None


def _spelled_out(model: object) -> object:
    try:
        return named_model(model) if isinstance(model, str) else model
    except jg.InputError as error:
        raise fault("enum", error.message) from None


def _model_of(start: object) -> object:
    return start["model"] if isinstance(start, dict) and "model" in start else start


class EarlierReply(BaseModel):
    """A reply of /calibrate. Only its model is read."""

    model: Annotated[Model, about("The fitted model.")]


_Market = Annotated[Market, about("Spot, rates and dividends.")]
# Quotes are read one by one later, so that a bad one can fail alone, and a disconnect ends the reading.
_Quotes = list[SkipValidation[Quote]]


class ImpliedVolRequest(Schema):
    """Prices to turn into vols."""

    market: _Market
    quotes: Annotated[_Quotes, about("The prices.", maxItems=MAX_QUOTES)]
    delta_convention: _DeltaConvention = None
    atm_convention: _AtmConvention = None


class MarketToFit(Market):
    """A market as for /price, whose rate may be left to put-call parity."""

    rate: Annotated[
        Rate | None,
        about(
            "Risk-free rate, as for /price. Required unless `rates` is `parity`.", 0.05, DECIMAL, minimum=-1, maximum=1
        ),
    ] = None  # type: ignore[assignment]


class CalibrateRequest(Schema):
    """Quotes, and the kind of model to fit to them."""

    market: Annotated[MarketToFit, about("Spot, rates and dividends.")]
    model: Annotated[
        ModelToFit,
        BeforeValidator(_spelled_out, json_schema_input_type=ModelToFit | str),
        about("What to fit; or a name such as `heston`, `local_vol+merton` or `lsv+kou`, which holds nothing."),
    ]
    quotes: Annotated[_Quotes, about("Dirty ones are left out, with a reason.", minItems=1, maxItems=MAX_QUOTES)]
    start: Annotated[
        Model | None,
        BeforeValidator(_model_of, json_schema_input_type=Model | EarlierReply | None),
        about("An earlier fit, which draws this one towards it: its model, or the whole reply."),
    ] = None
    forwards: Annotated[
        Annotated[str, Choice(*SOURCES)] | None,
        about("`market` (default), or `parity`: the dividend yield is implied from calls and puts.", "market"),
    ] = None
    rates: Annotated[
        Annotated[str, Choice(*SOURCES)] | None,
        about("`market` (default), or `parity`: the rate curve is implied from European calls and puts.", "market"),
    ] = None
    smoothness: Annotated[
        Number | None,
        about("A factor on a surface's roughness penalty. Default 1.", 1, minimum=0, maximum=MAX_SMOOTHNESS),
    ] = None
    delta_convention: _DeltaConvention = None
    atm_convention: _AtmConvention = None


_EchoedId = Annotated[str | int | None, about("The quote's id; null if it had none that is valid.", "put-95")]
_PutStrike = Annotated[float | None, about("Only for a strangle, whose `strike` is its call's: its put's.", 1.15)]
_BidVol = Annotated[float | None, about(f"The bid's vol, {_VOL}; null if there is none.", 0.197)]
_AskVol = Annotated[float | None, about(f"The ask's vol, {_VOL}; null if there is none.", 0.203)]


class ImpliedVol(BaseModel):
    """A quote that has a vol."""

    id: _EchoedId
    implied_vol: Annotated[float, about(f"The vol of the price, or of the mid, {_VOL}.", 0.2)]
    bid_vol: _BidVol
    ask_vol: _AskVol
    error_estimate: Annotated[float, about(f"The estimated error of implied_vol, {_VOL}.", 2e-5)]
    strike: Annotated[float | None, about("Only for a quote by delta: its strike, in currency.", 1.21)] = None
    put_strike: _PutStrike = None


class FailedQuote(BaseModel):
    """A quote that no single vol prices."""

    id: _EchoedId
    error: Annotated[Error, about("The bound that its price breaks, or the range of vols that give it.")]


class ImpliedVolReply(BaseModel):
    """The vols of quotes."""

    results: Annotated[list[ImpliedVol | FailedQuote], about("One entry for each quote, in the quotes' order.")]


class FittedQuote(Quote):
    """A quote as it was read, and how the fitted model prices it."""

    strike: Annotated[
        Number, about("In currency. For a `delta` with no usable vol or maturity, the spot.", 95, exclusiveMinimum=0)
    ]
    used: Annotated[bool, about("Whether the fit aimed at it.", True)]
    reason: Annotated[str | None, about("Why it was left out; null if it was used.", "no bid: it is zero or missing")]
    model_price: Annotated[float | None, about("What /price gives, in currency; null if it has expired.", 2.11)]
    vol_error: Annotated[float | None, about(f"model_vol less quote_vol, {_VOL}; null if either is.", 0.0006)]
    within_spread: Annotated[bool | None, about("Whether bid <= model_price <= ask; null without them.", True)]
    years: Annotated[float, about("The maturity in years.", 0.25)]
    forward: Annotated[float, about("The returned market's forward at the maturity, in currency.", 101.0)]
    quote_vol: Annotated[float | None, about(f"The vol of the quote or its mid, {_VOL}; null if none is known.", 0.2)]
    bid_vol: _BidVol
    ask_vol: _AskVol
    model_vol: Annotated[float | None, about(f"The vol of model_price, {_VOL}; null if none is known.", 0.2006)]
    put_strike: _PutStrike = None
    model_risk_reversal: Annotated[
        float | None, about(f"Only with a `risk_reversal`: the model's, at the same two strikes, {_VOL}.", 0.005)
    ] = None


class FitDiagnostics(BaseModel):
    """How well the model fits the used quotes."""

    converged: Annotated[bool, about("Whether the search ended by itself. It does not say that the fit is good.", True)]
    rms_vol_error: Annotated[float, about(f"The root mean square of the vol errors, {_VOL}.", 0.0008)]
    max_vol_error: Annotated[float, about(f"The largest vol error in size, {_VOL}.", 0.004)]
    share_within_spread: Annotated[float | None, about("Of those with a bid and an ask; null if none has.", 0.98)]
    rms_spread_error: Annotated[
        float | None, about("The root mean square of model_price less the mid, in half spreads; null with none.", 0.3)
    ] = None
    jump_variance_share: Annotated[
        float | None, about("The jumps' share of the model's variance over the first year; 0 with no jumps.", 0.14)
    ] = None
    iterations: Annotated[int, about("The number of Jacobians that the search took.", 24)]
    elapsed_ms: Annotated[float, about("Time in the calibration, in milliseconds.", 310)]
    warnings: Annotated[list[Notice], about("Anything the caller should know.")]


class CalibrateReply(BaseModel):
    """A fit. Its market and model are ready to send to /price."""

    market: Annotated[Market, about("The request's, with any spot, dividend yield and rate that parity implied.")]
    model: Annotated[Model, about("The fitted model.")]
    quotes: Annotated[list[FittedQuote], about("One entry for each quote, in the quotes' order.")]
    diagnostics: Annotated[FitDiagnostics, about("The quality of the fit.")]
