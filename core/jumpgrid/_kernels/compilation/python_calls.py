"""A call from compiled code back into Python."""

# mypy: allow-untyped-calls

from collections.abc import Callable
from typing import Any

from numba.core import cgutils


def emit_python_call(context: Any, builder: Any, function: Callable[[], int]) -> Any:
    """Emits `function()`, with the GIL held, and returns its result as a 64-bit integer. An exception ends the kernel.

    The code holds the function as a pickle, not as an address, so it serves other processes too.
    """
    python = context.get_python_api(builder)
    gil = python.gil_ensure()

    def checked(result: Any) -> Any:
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        return result

    unpickled = checked(python.unserialize(python.serialize_object(function)))
    returned = python.call_function_objargs(unpickled, ())
    python.decref(unpickled)
    number = python.long_as_longlong(checked(returned))
    python.decref(returned)
    python.gil_release(gil)
    return number
