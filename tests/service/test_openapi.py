"""The OpenAPI document is current, complete and true."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from jumpgrid_service._http.openapi import document
from jumpgrid_service._wire.schemas.replies import Result
from service.harness import PATIENCE, priced

DOCUMENT = document()
EXAMPLES = DOCUMENT["paths"]["/price"]["post"]["requestBody"]["content"]["application/json"]["examples"]
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_the_committed_document_is_the_served_one(api):
    committed = json.loads((Path(__file__).parents[2] / "openapi" / "openapi.json").read_bytes())
    assert committed == api.get("/openapi.json").json(), "openapi/openapi.json is stale: run `make openapi`"


def test_every_field_has_a_description_and_an_example_or_an_object_that_has():
    for owner, schema in DOCUMENT["components"]["schemas"].items():
        for name, field in schema.get("properties", {}).items():
            assert field.get("description"), (owner, name)
            assert field.get("examples") or "$ref" in json.dumps(field), (owner, name)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_converges_and_its_reply_has_no_undocumented_field(api, name):
    reply = priced(api, EXAMPLES[name]["value"])
    assert Result.model_validate(reply).model_dump(exclude_unset=True) == reply
    assert reply["diagnostics"]["converged"]


def test_generated_requests_get_no_500_and_replies_match_the_schema(api, tmp_path):
    command = [sys.executable, "-m", "schemathesis.cli", "run", str(api.base_url.join("/openapi.json"))]
    command += ["--phases=examples,fuzzing", f"--checks={CHECKS}", "--max-examples=60", "--seed=1", "--no-shrink"]
    command += ["--suppress-health-check=all", "--generation-database=none", f"--request-timeout={PATIENCE}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 7" in done.stdout
