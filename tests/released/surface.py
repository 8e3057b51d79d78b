"""What programs can depend on, as plain data. At a release, save this module's output here as VERSION.json."""

import argparse
import dataclasses
import inspect
import json
import re
import typing

import jumpgrid
from jumpgrid_service import _cli, client
from jumpgrid_service._http.openapi import document
from jumpgrid_service._settings import Settings


def _default(parameter):
    """As text, less a function's address in memory."""
    return None if parameter.default is parameter.empty else re.sub(" at 0x[0-9a-f]+", "", repr(parameter.default))


def _parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, _default(each)] for each in parameters]


def _result_classes(hint):
    for inner in typing.get_args(hint):
        yield from _result_classes(inner)
    if dataclasses.is_dataclass(hint):
        yield hint
        for field in typing.get_type_hints(hint).values():
            yield from _result_classes(field)


def signatures():
    """Of every exported callable, its public methods, and the classes found inside a result."""
    named = {
        f"{module.__name__}.{name}": getattr(module, name) for module in (jumpgrid, client) for name in module.__all__
    }
    named |= {f"result {kind.__name__}": kind for kind in _result_classes(jumpgrid.Result)}
    for name, owner in list(named.items()):
        if inspect.isclass(owner):
            methods = inspect.getmembers(owner, inspect.isfunction)
            named |= {f"{name}.{each}": method for each, method in methods if not each.startswith("_")}
    return {name: _parameters(function) for name, function in named.items()}


def _fields(schema, path, components):
    """Each field's path, with whether it is required and the JSON types and choices that it takes."""
    if "$ref" in schema:
        schema = components[schema["$ref"].rpartition("/")[2]]
    for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _fields(choice, path, components)
    yield from ((path, f"is {each}") for each in schema.get("enum", [schema["type"]] if "type" in schema else ()))
    if "items" in schema:
        yield from _fields(schema["items"], f"{path}[]", components)
    properties = schema.get("properties", {})
    if tag := properties.get("type", {}).get("const"):
        path = f"{path}({tag})"
    for name, field in properties.items():
        if name in schema.get("required", ()):
            yield f"{path}.{name}", "required"
        yield from _fields(field, f"{path}.{name}", components)


def wire():
    whole = document()
    facts = {}
    for path, methods in whole["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            facts[route] = {operation["operationId"], *operation["responses"]}
            for side, body in (("request", operation.get("requestBody", {})), ("reply", operation["responses"]["200"])):
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                for field, fact in _fields(schema, f"{route} {side} ", whole["components"]["schemas"]):
                    facts.setdefault(field, set()).add(fact)
    return {field: sorted(found) for field, found in facts.items()}


def _flags(parser, command):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _flags(inner, f"{command} {name}")
        else:
            for flag in action.option_strings or [action.metavar]:
                yield f"{command} {flag}", action.required


def surface():
    return {
        "python": signatures(),
        "wire": wire(),
        "flags": dict(_flags(_cli._parser(), "jumpgrid")),
        "settings": {name: repr(field.default) for name, field in Settings.model_fields.items()},
    }


if __name__ == "__main__":
    sections = (
        f'"{section}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in facts.items())
        for section, facts in surface().items()
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
