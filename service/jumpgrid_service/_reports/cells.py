"""Nested JSON as the cells of one row."""

from collections.abc import Iterator
from typing import Any


def flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every scalar in `value`, under a name such as buckets.rate[2]."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from flattened(inner, f"{path}.{name}" if path else name)
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from flattened(inner, f"{path}[{index}]")
    else:
        yield path, value


def scalars(fields: Any) -> dict[str, Any]:
    """An object's own numbers and texts. An exercise or a barrier is named by its type."""
    if not isinstance(fields, dict):
        return {}
    named = {name: value.get("type") if isinstance(value, dict) else value for name, value in fields.items()}
    return {name: value for name, value in named.items() if not isinstance(value, list | dict)}
