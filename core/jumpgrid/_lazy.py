"""Keeps Numba and SciPy unloaded until something is to be solved. Inputs and results need neither."""

from collections.abc import Callable, Container
from importlib import import_module
from typing import Any


def loaded_on_first_use(
    namespace: dict[str, Any], source: str, names: Container[str] | None = None
) -> Callable[[str], Any]:
    """A module's `__getattr__`, which takes `names`, or else any public name, from the module `source`."""

    def load(name: str) -> Any:
        if name.startswith("_") or (names is not None and name not in names):
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        namespace[name] = getattr(import_module(source), name)
        return namespace[name]

    return load
