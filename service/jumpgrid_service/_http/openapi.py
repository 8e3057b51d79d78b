"""The OpenAPI document, generated from the schemas. Running this module prints it."""

import json
from functools import cache
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core.core_schema import WithDefaultSchema

from jumpgrid_service._http.pages import STATIC
from jumpgrid_service._schemas.replies import BatchReply, Error, Health, Result
from jumpgrid_service._schemas.requests import BatchRequest, PriceRequest
from jumpgrid_service._version import VERSION

_REF = "#/components/schemas/{model}"
_DESCRIPTION = (
    "Option prices under jump-diffusion models, each with a bound on its error. Rates and volatilities are "
    "continuously compounded decimals. Unknown fields are refused; `null` for an optional field means its default."
)
_OPTIONAL_TOKEN: list[dict[str, list[str]]] = [{}, {"bearer": []}]
_BATCH_EXAMPLE = {
    "market": {"spot": 100, "rate": 0.05},
    "model": {"diffusion": {"type": "black_scholes", "sigma": 0.2}},
    "greeks": ["delta"],
    "items": [
        {"id": f"put-{strike}", "payoff": {"type": "vanilla", "option_type": "put", "strike": strike, "maturity": 1}}
        for strike in (95, 105)
    ],
    "scenarios": [{"id": "crash", "spot_factor": 0.9, "vol_shift": 0.05}],
}


class _Plain(GenerateJsonSchema):
    """Leaves out titles that repeat a field's name, and the None that stands for any absent field."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])


def _json(model: type[BaseModel], **extra: Any) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": _REF.format(model=model.__name__)}, **extra}}


def _refusal(description: str) -> dict[str, Any]:
    return {"description": description, "content": _json(Error)}


_UNAUTHORIZED = {"401": _refusal("The service has a token, and the request lacks it.")}


def _pricing(
    name: str, summary: str, body: type[BaseModel], reply: type[BaseModel], examples: dict[str, Any]
) -> dict[str, Any]:
    retry_after = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
    operation = {
        "operationId": name,
        "summary": summary,
        "security": _OPTIONAL_TOKEN,
        "requestBody": {
            "required": True,
            "content": _json(body, examples={title: {"value": value} for title, value in examples.items()}),
        },
        "responses": {
            "200": {"description": "Priced.", "content": _json(reply)},
            **_UNAUTHORIZED,
            "408": _refusal("The body did not arrive in time."),
            "413": _refusal("The body is too large."),
            "422": _refusal("The request is wrong or over a limit."),
            "503": {**_refusal("The queue is full, or the cluster is unreachable."), "headers": retry_after},
        },
    }
    return {"post": operation}


@cache
def document() -> str:
    models = (PriceRequest, BatchRequest, Result, BatchReply, Error, Health)
    _, schemas = models_json_schema(
        [(model, "validation") for model in models], ref_template=_REF, schema_generator=_Plain
    )
    examples = json.loads((STATIC / "examples.json").read_bytes())
    health = {"200": {"description": "Ready.", "content": _json(Health)}, "503": _refusal("Kernels are compiling.")}
    metrics = {"200": {"description": "Prometheus text.", "content": {"text/plain": {"schema": {"type": "string"}}}}}
    paths = {
        "/price": _pricing("price", "Price one option", PriceRequest, Result, examples),
        "/price/batch": _pricing(
            "price_batch", "Price many options, under scenarios", BatchRequest, BatchReply, {"Two puts": _BATCH_EXAMPLE}
        ),
        "/health": {"get": {"operationId": "health", "summary": "Check readiness", "responses": health}},
        "/metrics": {
            "get": {
                "operationId": "metrics",
                "summary": "Read the metrics",
                "security": _OPTIONAL_TOKEN,
                "responses": {**metrics, **_UNAUTHORIZED},
            }
        },
    }
    bearer = {"type": "http", "scheme": "bearer", "description": "Needed when JUMPGRID_TOKEN is set."}
    whole = {
        "openapi": "3.1.0",
        "info": {"title": "jumpgrid", "version": VERSION, "description": _DESCRIPTION},
        "paths": paths,
        "components": {"schemas": schemas["$defs"], "securitySchemes": {"bearer": bearer}},
    }
    return json.dumps(whole, indent=2) + "\n"


if __name__ == "__main__":
    print(document(), end="")
