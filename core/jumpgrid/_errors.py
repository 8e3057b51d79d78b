"""The one error the solver raises, and the checks that raise it."""

import math
from collections.abc import Iterable
from itertools import pairwise
from numbers import Real

Location = tuple[str | int, ...]

MAX_VOL = 5.0
MAX_YEARS = 100.0
MAX_DATES = 5_000
MIN_AMOUNT, MAX_AMOUNT = 1e-12, 1e15
PERCENT_HINT = "it looks like a percentage: write 0.2 for 20 %"


class InputError(ValueError):
    """Input that cannot be priced. `loc` is the path to the field; `message` gives the remedy."""

    def __init__(self, loc: Location | str, message: str) -> None:
        self.loc: Location = (loc,) if isinstance(loc, str) else loc
        self.message = message
        super().__init__(self.loc, message)

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.loc))}: {self.message}"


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
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(loc, f"must be a number, not {type(value).__name__}")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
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


def entries(loc: Location | str, values: Iterable[object], most: int) -> tuple[object, ...]:
    """A non-empty sequence of at most `most` entries, frozen."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(loc, f"must be a list, not {type(values).__name__}")
    frozen = tuple(values)
    if not 1 <= len(frozen) <= most:
        raise InputError(loc, f"must hold 1 to {most} entries, not {len(frozen)}")
    return frozen


def increasing(name: str, values: tuple[float, ...]) -> tuple[float, ...]:
    for index, (before, after) in enumerate(pairwise(values), 1):
        if after <= before:
            raise InputError(
                (name, index), f"must be strictly increasing, but {after:g} follows {before:g}; sort and drop repeats"
            )
    return values


def instance(loc: Location | str, value: object, kind: type | tuple[type, ...], wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(loc, f"must be {wanted}, not {type(value).__name__}")


def one_of(loc: Location | str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(loc, f"must be one of {', '.join(map(repr, choices))}")


def settle(frozen: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)
