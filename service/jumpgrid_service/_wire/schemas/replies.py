"""The replies, for the OpenAPI document. They are written straight from the solver's results, not through these."""

from typing import Annotated, Any

from pydantic import BaseModel, RootModel
from pydantic.json_schema import SkipJsonSchema

from jumpgrid_service._wire.schemas.base import about

NDJSON = "application/x-ndjson"

_Asked = float | SkipJsonSchema[None]


class ImpliedVega(BaseModel):
    """The derivative in the implied vols of Europeans, by node, with the jumps held."""

    moneyness: Annotated[list[float], about("Each node's strike over the spot.", [0.9, 1.0])]
    times: Annotated[list[float], about("Each node's expiry, in years.", [0.25])]
    values: Annotated[list[list[float]], about("`values[time][moneyness]`, per 1.00 of vol.", [[0.0, 19.1]])]


class Greeks(BaseModel):
    """Plain derivatives of the price, under the model's `smile_dynamics`. Only those asked for are present."""

    delta: Annotated[_Asked, about("Per 1.00 of spot.", 0.57)] = None
    gamma: Annotated[_Asked, about("Change of delta per 1.00 of spot.", 0.05)] = None
    theta: Annotated[_Asked, about("Per year of calendar time; negative for a long call.", -9.7)] = None
    vega: Annotated[
        _Asked, about("Per 1.00 of sigma, local vols or sqrt(v0); if sticky, of all implied vols.", 19.1)
    ] = None
    rho: Annotated[_Asked, about("Per 1.00 of a parallel shift of the rate.", 13.3)] = None
    dividend_rho: Annotated[_Asked, about("Per 1.00 of a parallel shift of the dividend yield.", -14.3)] = None
    model: Annotated[
        dict[str, float] | SkipJsonSchema[None],
        about("Per 1.00 of each scalar model parameter.", {"jumps.intensity": 3.4}),
    ] = None
    buckets: Annotated[
        dict[str, list[float] | list[list[float]]] | SkipJsonSchema[None],
        about(
            "Per 1.00 of each curve pillar, dividend amount and surface node, shaped as given.", {"rate": [4.1, 9.2]}
        ),
    ] = None
    implied_vega: Annotated[
        ImpliedVega | SkipJsonSchema[None], about("Vega by strike and expiry. It sums to the sticky vega.")
    ] = None
    vanna: Annotated[_Asked, about("Change of delta per 1.00 of what vega moves.", -0.11)] = None
    volga: Annotated[_Asked, about("Change of vega per 1.00 of what it moves.", 1.9)] = None


class Level(BaseModel):
    """One grid that was solved."""

    space_steps: Annotated[int, about("Steps in the spot.", 40)]
    variance_steps: Annotated[int | None, about("Steps in the variance; null in one factor.", 16)]
    time_steps: Annotated[int, about("Steps in time.", 8)]
    price: Annotated[float, about("This grid's unextrapolated price, in currency.", 3.9702)]
    extrapolated_price: Annotated[
        float | None,
        about("The limit from this grid and the one before; null on the first, and on fixed grids.", 3.9735),
    ]
    state_nodes: Annotated[
        int | None, about("The most states between two fixings; null unless the contract has a memory.", 24)
    ] = None


class CacheUse(BaseModel):
    """Jump propagators used for this price."""

    hits: Annotated[int, about("Number found in the cache.", 3)]
    misses: Annotated[int, about("Number built.", 0)]


class Notice(BaseModel):
    """A warning."""

    code: Annotated[str, about("A stable name, for programs.", "not_converged")]
    message: Annotated[str, about("What happened, for people.", "the work limit came before the tolerance")]


class Diagnostics(BaseModel):
    """How far the price can be trusted, and how it was reached."""

    converged: Annotated[bool, about("Whether error_estimate is within tolerance.", True)]
    error_estimate: Annotated[float, about("An inferred limit on |price - exact price|, in currency.", 4e-5)]
    truncation_error: Annotated[float, about("The share of it due to the finite domain, in currency.", 1e-7)]
    tolerance: Annotated[float, about("The error asked for, in currency.", 1e-4)]
    observed_order: Annotated[float | None, about("Order of convergence seen across the levels, if any.", 2.0)]
    levels: Annotated[list[Level], about("Each grid solved, coarse to fine.")]
    cache: Annotated[CacheUse, about("Use of the propagator cache.")]
    elapsed_ms: Annotated[float, about("Time in the solver, in milliseconds.", 1.7)]
    warnings: Annotated[list[Notice], about("Anything the caller should know.")]
    error_budget: Annotated[
        dict[str, float], about("The terms that sum to error_estimate, in currency.", {"truncation": 1e-7})
    ]
    greek_error_estimates: Annotated[
        dict[str, float], about("The error estimate of each scalar Greek, in its own unit.", {"delta": 2e-6})
    ]


class Result(BaseModel):
    """The price of one option."""

    price: Annotated[float, about("Present value, in currency.", 3.973479)]
    greeks: Annotated[Greeks, about("The derivatives asked for.")]
    implied_vol: Annotated[
        float | None,
        about("Black vol of a European vanilla without barrier or cash dividends, a decimal a year; else null.", 0.167),
    ]
    diagnostics: Annotated[Diagnostics, about("Error estimate and convergence.")]


class FieldError(BaseModel):
    """One thing that is wrong."""

    loc: Annotated[list[str | int], about("The path to the field.", ["body", "market", "spot"])]
    msg: Annotated[str, about("What is wrong and what would be right.", "must be greater than 0, not -1")]
    type: Annotated[str, about("The kind of error, for programs.", "value_error")]


class Error(BaseModel):
    """A refusal."""

    detail: Annotated[list[FieldError], about("What is wrong.")]


_EchoedId = Annotated[str | int | None, about("The item's id; null if it had none that is valid.", "put-95")]
_ByScenario = dict[str, float] | SkipJsonSchema[None]


class PricedItem(BaseModel):
    """An item that was priced. The scenario fields are present when the batch has scenarios."""

    id: _EchoedId
    result: Annotated[Result, about("As from /price.")]
    scenarios: Annotated[_ByScenario, about("The price under each scenario, in currency.", {"crash": 6.1})] = None
    scenario_error_estimates: Annotated[
        _ByScenario, about("The error estimate of each of those prices, in currency.", {"crash": 4e-4})
    ] = None
    scenario_pnl: Annotated[
        _ByScenario, about("The change of the price under each scenario, times the quantity.", {"crash": -425.3})
    ] = None


class FailedItem(BaseModel):
    """An item that could not be priced."""

    id: _EchoedId
    error: Annotated[Error, about("Why.")]


class Totals(BaseModel):
    """Sums over the items that were priced, weighted by quantity."""

    value: Annotated[float, about("Present value, in currency.", 35.2)]
    error_estimate: Annotated[float, about("The items' estimates added up, short or long, in currency.", 0.04)]
    failed: Annotated[int, about("The number of items left out.", 0)]
    greeks: Annotated[
        dict[str, Greeks],
        about('By underlying, with "" for items that name none: the Greeks that all its items have.'),
    ]
    scenario_pnl: Annotated[dict[str, float], about("The change of value under each scenario.", {"crash": -310.5})]
    scenario_pnl_by_underlying: Annotated[
        dict[str, dict[str, float]] | SkipJsonSchema[None],
        about("Each underlying's part of scenario_pnl, when the batch has scenarios.", {"ACME": {"crash": -310.5}}),
    ] = None


class BatchReply(BaseModel):
    """The prices of a batch."""

    results: Annotated[list[PricedItem | FailedItem], about("One entry for each item, in the items' order.")]
    totals: Annotated[Totals, about("The whole book.")]


_Index = Annotated[int, about("The item's position in the request, from 0.", 0)]


class PricedLine(PricedItem):
    """An item that was priced."""

    index: _Index


class FailedLine(FailedItem):
    """An item that could not be priced."""

    index: _Index


class TotalsLine(BaseModel):
    """The last line of a complete stream."""

    totals: Annotated[Totals, about("The whole book.")]


class ErrorLine(BaseModel):
    """The last line of a stream that the service had to give up."""

    error: Annotated[Error, about("Why.")]
    status: Annotated[int, about("The HTTP status that the whole reply would have had.", 504)]


class StreamedLine(RootModel[PricedLine | FailedLine | TotalsLine | ErrorLine]):
    """One line of a streamed batch."""


class ReadChain(BaseModel):
    """A table of quotes, read."""

    body: Annotated[
        dict[str, Any],
        about("A /calibrate body that lacks only its model.", {"market": {"spot": 100, "rate": 0.04}, "quotes": []}),
    ]
    notes: Annotated[list[str], about("What was inferred or left out.", ["the vols were read as percentages"])]


class Health(BaseModel):
    """The service is ready to price."""

    status: Annotated[str, about("Always `ok`; until then the reply is a 503.", "ok")]
    version: Annotated[str, about("The version of jumpgrid.", "0.3.0")]
