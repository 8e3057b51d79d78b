"""The OpenAPI document, which FastAPI generates from the routes. Running this module prints it."""

import json
from functools import cache
from typing import Any

from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core.core_schema import WithDefaultSchema

from jumpgrid_service._http import routes
from jumpgrid_service._version import VERSION

_DESCRIPTION = (
    "Option prices under jump-diffusion models, each with an estimate of its error. Rates and volatilities are "
    "continuously compounded decimals. Unknown fields are refused; `null` for an optional field means its default."
)


class _Plain(GenerateJsonSchema):
    """Leaves out titles that repeat a field's name, and the None that stands for any absent field."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])


@cache
def document() -> dict[str, Any]:
    whole = get_openapi(
        title="jumpgrid",
        version=VERSION,
        description=_DESCRIPTION,
        routes=[*routes.work.routes, *routes.status.routes],
        # Relative to the document, so that it holds behind a proxy that adds a path prefix.
        servers=[{"url": ".", "description": "This service"}],
        separate_input_output_schemas=False,
    )
    _, extra = models_json_schema(
        [(model, "validation") for model in routes.EXTRA_SCHEMAS],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Plain,
    )
    whole["components"]["schemas"] = dict(sorted((whole["components"]["schemas"] | extra["$defs"]).items()))
    return whole


if __name__ == "__main__":
    print(json.dumps(document(), indent=2))
