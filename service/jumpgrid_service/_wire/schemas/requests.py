"""The bodies of /price and /price/batch."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, WrapValidator

import jumpgrid as jg
from jumpgrid._engine import (
    DEFAULT_GREEKS,
    GREEKS,
    MAX_EVENTS,
    MAX_VEGA_NODES,
    SMILE_DYNAMICS,
    STEP_RANGES,
    VEGA_MONEYNESS,
    VEGA_TIMES,
)
from jumpgrid_service._wire.limits import MAX_ITEMS, MAX_SCENARIOS
from jumpgrid_service._wire.schemas.base import CURRENCY, TIME, ByName, Schema, about
from jumpgrid_service._wire.schemas.diffusions import Diffusion
from jumpgrid_service._wire.schemas.events import JumpEvent
from jumpgrid_service._wire.schemas.jumps import Jumps
from jumpgrid_service._wire.schemas.market import Market
from jumpgrid_service._wire.schemas.payoffs import Payoff
from jumpgrid_service._wire.schemas.schedule import Times
from jumpgrid_service._wire.schemas.values import Choice, Id, ListOf, Name, Number, Whole

SmileDynamics = Annotated[
    Annotated[str, Choice(*SMILE_DYNAMICS)] | None,
    about(
        "What Greeks and scenarios hold: the model's surfaces (`fixed_surface`, the default), or the implied vol at "
        "each strike (`sticky_strike`), or at each strike over the spot (`sticky_moneyness`).",
        "sticky_strike",
    ),
]


class Model(Schema):
    """Any diffusion with any jump law, or with none."""

    core = jg.Model
    diffusion: Annotated[Diffusion, about("The continuous part.")]
    jumps: Annotated[Jumps | None, about("The jump law. Default none.")] = None
    events: Annotated[
        ListOf[JumpEvent] | None, about("Jumps on known dates, such as earnings or a vote.", maxItems=MAX_EVENTS)
    ] = None
    smile_dynamics: SmileDynamics = None


def _steps(name: str, direction: str, example: int) -> Any:
    fewest, most = STEP_RANGES[name]
    return about(f"Fixes the number of steps in {direction}.", example, minimum=fewest, maximum=most)


def _listed(nodes: tuple[float, ...]) -> str:
    return ", ".join(f"{node:.3g}" for node in nodes)


class Grid(Schema):
    """A tolerance, or a fixed grid whose price is not extrapolated; step counts left out follow in proportion."""

    core = jg.Grid
    tolerance: Annotated[
        Number | None,
        about(
            "Wanted error, in currency. Default 1e-5 * spot, or 1e-4 of what a digital, touch or note pays.",
            1e-4,
            CURRENCY,
            exclusiveMinimum=0,
        ),
    ] = None
    space_steps: Annotated[Whole | None, _steps("space_steps", "the spot", 200)] = None
    time_steps: Annotated[Whole | None, _steps("time_steps", "time", 50)] = None
    variance_steps: Annotated[Whole | None, _steps("variance_steps", "Heston's variance", 40)] = None
    jump_scheme: Annotated[
        Annotated[str, Choice("auto", "itkin")] | None,
        about("`auto` (default) is second order for every law; `itkin` is the paper's difference matrices.", "auto"),
    ] = None
    jump_step: Annotated[
        Annotated[str, Choice("exponential", "pade")] | None,
        about("`exponential` (default), or the paper's matrix-free `pade` step.", "exponential"),
    ] = None
    vega_moneyness: Annotated[
        ListOf[Number] | None,
        about(
            f"The strikes of `implied_vega`'s nodes, over the spot, rising. Default {_listed(VEGA_MONEYNESS)}.",
            [0.9, 1.0, 1.1],
            minItems=1,
            maxItems=MAX_VEGA_NODES,
        ),
    ] = None
    vega_times: Annotated[
        Times | None,
        about(f"The expiries of those nodes, rising, each in {TIME}. Default {_listed(VEGA_TIMES)}.", [0.25, 1.0]),
    ] = None


_GreekNames = Annotated[
    Annotated[ListOf[Annotated[str, Choice(*GREEKS)]], AfterValidator(lambda names: list(dict.fromkeys(names)))] | None,
    about(
        f"The derivatives wanted. Default: {', '.join(DEFAULT_GREEKS)}.",
        ["delta", "gamma"],
        default=list(DEFAULT_GREEKS),
    ),
]
_Accuracy = Annotated[Grid | None, about("Accuracy and numerical scheme.")]
_Contract = Annotated[Payoff, about("The contract.")]


class PriceRequest(Schema):
    """One option."""

    core = jg.Item
    market: Annotated[Market, about("Spot, rates and dividends.")]
    model: Annotated[Model, about("The dynamics of the spot.")]
    payoff: _Contract
    grid: _Accuracy = None
    greeks: _GreekNames = None


class Shared(Schema):
    """What a batch gives as defaults, and an item may replace."""

    market: Annotated[Market | None, about("Spot, rates and dividends. Needed on the batch or on the item.")] = None
    model: Annotated[Model | None, about("The dynamics of the spot. Needed on the batch or on the item.")] = None
    grid: _Accuracy = None
    greeks: _GreekNames = None


class BatchItem(Shared):
    """One option of a batch. Its own market, model, grid or greeks replaces the batch's whole."""

    id: Annotated[Id | None, about("Your name for the item, returned with its result.", "put-95")] = None
    payoff: _Contract
    quantity: Annotated[
        Number | None,
        about("Units held, with the multiplier; negative if short. It weights the totals. Default 1.", -200),
    ] = None
    underlying: Annotated[Name | None, about("The name of what the option is on.", "ACME")] = None


class Underlying(Schema):
    """The defaults of the items on one underlying."""

    market: Annotated[Market | None, about("Spot, rates and dividends. Default: the batch's.")] = None
    model: Annotated[Model | None, about("The dynamics of the spot. Default: the batch's.")] = None


class Move(Schema):
    """One underlying's part of a scenario. Each field that is given replaces the scenario's own."""

    core: ClassVar[Callable[..., Any]] = jg.Move
    spot_factor: Annotated[Number | None, about("Multiplies the spot. Default 1.", 0.9, exclusiveMinimum=0)] = None
    vol_factor: Annotated[
        Number | None, about("Multiplies what vol_shift moves, before the shift. Default 1.", 1.2, minimum=0)
    ] = None
    vol_shift: Annotated[Number | None, about("Added to what vega moves, a decimal a year. Default 0.", 0.05)] = None
    rate_shift: Annotated[Number | None, about("Added to the whole rate curve, a decimal. Default 0.", 0.01)] = None


class Scenario(Move):
    """A move of the market, under which every item is priced again."""

    core = jg.Scenario
    id: Annotated[Id, AfterValidator(str), about("The key of this scenario's prices; unique in the batch.", "crash")]
    underlyings: Annotated[ByName[Move] | None, about("Moves of single underlyings, by name.")] = None
    time_shift: Annotated[Number | None, about("Years gone by. Default 0.", 0.004, minimum=0)] = None


_Entry = TypeVar("_Entry")
# Left as JSON and read one by one later, so that a bad item fails alone and a long reading can be stopped. Unlike
# SkipValidation, this keeps the entry's name in the OpenAPI document.
_Unread = Annotated[_Entry, WrapValidator(lambda value, _: value)]


class BatchRequest(Shared):
    """Many options, with defaults for what they share."""

    items: Annotated[list[_Unread[BatchItem]], about("The options.", maxItems=MAX_ITEMS)]
    underlyings: Annotated[ByName[_Unread[Underlying]] | None, about("Defaults for the items of each underlying.")] = (
        None
    )
    scenarios: Annotated[list[_Unread[Scenario]] | None, about("Moves of the market.", maxItems=MAX_SCENARIOS)] = None
