"""The one error the solver raises, and the checks that raise it."""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

Location = tuple[str | int, ...]

MAX_VOL = 5.0
MAX_YEARS = 100.0
MAX_DATES = 5_000
MIN_AMOUNT, MAX_AMOUNT = 1e-12, 1e15
PERCENT_HINT = "it looks like a percentage: write 0.2 for 20 %"
SHORT_FORMS = {"c": "call", "p": "put", "act/365": "ACT/365F"}


class InputError(ValueError):
    """Input that cannot be priced. `loc` is the path to the field; `message` gives the remedy."""

    def __init__(self, loc: Location | str, message: str) -> None:
        self.loc: Location = (loc,) if isinstance(loc, str) else loc
        self.message = message
        super().__init__(self.loc, message)

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.loc))}: {self.message}"

    def under(self, *steps: str | int) -> "InputError":
        """The same error, as seen from the object that holds the field at `steps`."""
        return InputError((*steps, *self.loc), self.message)


def number(
    loc: Location | str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: float | None = None,
    below: float | None = None,
    hint: str = "",
) -> float:
    """`value` as a finite float in [low, high], and strictly between `above` and `below`."""
    if type(value) is not float:
        # NumPy counts a timedelta64 among the integers, whatever its unit.
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
            raise InputError(loc, f"must be a number, not {type(value).__name__}")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
        except ValueError:  # A signalling Decimal.
            value = math.nan
    if not math.isfinite(value):
        wanted = "a finite number"
    elif above is not None and value <= above:
        wanted = f"greater than {above:g}"
    elif below is not None and value >= below:
        wanted = f"less than {below:g}"
    elif value < low:
        wanted = f"at least {low:g}"
    elif value > high:
        wanted = f"at most {high:g}"
    else:
        return value
    raise InputError(loc, f"must be {wanted}, not {value:.10g}" + (f"; {hint}" if hint else ""))


def amount(loc: Location | str, value: object) -> float:
    """A positive price level."""
    return number(loc, value, MIN_AMOUNT, MAX_AMOUNT, above=0)


def volatility(loc: Location | str, value: object) -> float:
    return number(loc, number(loc, value, 0), high=MAX_VOL, hint=PERCENT_HINT)


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def flag(loc: Location | str, value: object) -> bool:
    instance(loc, value, (bool, np.bool_), "True or False")
    return bool(value)


def entries(loc: Location | str, values: Any, most: int, fewest: int = 1) -> tuple[Any, ...]:
    """A list, array or other iterable of `fewest` to `most` entries, frozen."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(loc, f"must be a list, not {type(values).__name__}")
    if hasattr(values, "columns"):  # A data frame iterates over its column labels.
        raise InputError(loc, f"must be a list, not a whole {type(values).__name__}; give one of its columns")
    frozen = tuple(values.tolist() if isinstance(values, np.ndarray) and values.dtype.kind in "fiu" else values)
    if not fewest <= len(frozen) <= most:
        raise InputError(loc, f"must hold {fewest} to {most} entries, not {len(frozen)}")
    return frozen


def each(loc: Location, values: tuple[Any, ...], within: Callable[[Location, Any], float]) -> tuple[float, ...]:
    """`values`, each checked by `within`, which must accept an interval: finite floats pass if their extremes do."""
    if set(map(type, values)) == {float} and math.isfinite(sum(values)):
        try:
            within(loc, min(values))
            within(loc, max(values))
        except InputError:
            pass
        else:
            return values
    return tuple(within((*loc, index), value) for index, value in enumerate(values))


def increasing(name: str, values: Sequence[float]) -> None:
    for index, (before, after) in enumerate(pairwise(values), 1):
        if after <= before:
            raise InputError(
                (name, index), f"must be strictly increasing, but {after:g} follows {before:g}; sort and drop repeats"
            )


def instance(loc: Location | str, value: object, kind: type | tuple[type, ...], wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(loc, f"must be {wanted}, not {type(value).__name__}")


def spelled(value: object, choices: tuple[str, ...]) -> str | None:
    """The choice that `value` names, in any letter case or by a short form."""
    if not isinstance(value, str):
        return None
    text = value.strip().lower()
    text = SHORT_FORMS.get(text, text).lower()
    return next((choice for choice in choices if choice.lower() == text), None)


def one_of(loc: Location | str, value: object, choices: tuple[str, ...]) -> str:
    if type(value) is str and value in choices:
        return value
    if (choice := spelled(value, choices)) is None:
        raise InputError(loc, f"must be one of {', '.join(map(repr, choices))}")
    return choice


def settle(frozen: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass."""
    vars(frozen).update(fields)
