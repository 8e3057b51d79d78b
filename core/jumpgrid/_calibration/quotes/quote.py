"""A vanilla option's market price or vol."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import Time, Timed
from jumpgrid._contracts.exercise import EUROPEAN, American, Exercise, exercise_right
from jumpgrid._contracts.vanilla import Vanilla
from jumpgrid._errors import InputError
from jumpgrid._request import identifier

MAX_QUOTES = 50_000
ATM = "atm"
DELTA_CONVENTIONS = ("spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted")
ATM_CONVENTIONS = ("delta_neutral", "forward")
_LEVELS = ("implied_vol", "price", "bid", "ask")
_ONLY_WITH_DELTA = ("strangle_vol", "risk_reversal", "delta_convention", "atm_convention")
# The delta of an option whose time value is lost in rounding.
_LEAST_DELTA = 1e-6
_PLAIN_RIGHTS = (EUROPEAN, American())
_MATURITY_HINT = "it is in years after the valuation date"


@dataclass(frozen=True)
class Quote(Timed):
    """Give one of `implied_vol`, `price`, or `bid` and `ask`. With `implied_vol`, `option_type` may be left out.

    In place of the `strike`, a quote with an `implied_vol` may give a `delta`: negative for a put, or "atm". With a
    `strangle_vol` instead, it is a broker's strangle: a call and a put at that delta, both struck and priced at the
    at-the-money vol plus this. Its `risk_reversal` is the smile's vol for a call of that delta, less that for a put.

    Dirty values, such as a zero bid or a past maturity, are accepted here, and reported by what reads the quote.
    """

    strike: float | Any = None
    maturity: Time = None
    option_type: Literal["call", "put"] | None = None
    _: KW_ONLY
    exercise: Exercise = EUROPEAN
    implied_vol: float | None = None
    price: float | None = None
    bid: float | None = None
    ask: float | None = None
    weight: float = 1.0
    id: str | int | None = None
    delta: float | Literal["atm"] | None = None
    strangle_vol: float | None = None
    risk_reversal: float | None = None
    delta_convention: str | None = None
    atm_convention: str | None = None
    _time_fields = ("maturity", "exercise")
    # Internal: the two options of a broker's strangle share a number here, and a fit sees only their summed price.
    _strangle = -1

    def __post_init__(self) -> None:
        if self.strike is None and self.delta is None:
            raise InputError("strike", "is required; add 'strike', or 'delta'")
        if self.maturity is None:
            raise InputError("maturity", "is required")
        check.settle(
            self,
            strike=None if self.strike is None else check.amount("strike", self.strike),
            maturity=calendar.time("maturity", self.maturity, high=check.MAX_YEARS, hint=_MATURITY_HINT),
            exercise=exercise_right(self.exercise),
            weight=check.number("weight", self.weight, 0, check.MAX_AMOUNT),
            id=identifier(self.id),
            **self._levels(),
        )
        if self.option_type is not None:
            check.settle(self, option_type=check.one_of("option_type", self.option_type, ("call", "put")))
        elif self.implied_vol is None and self.delta is None:
            raise InputError("option_type", "is required with a price; give 'call' or 'put'")
        if self.delta is not None:
            self._settle_delta()
        elif stray := [name for name in _ONLY_WITH_DELTA if getattr(self, name) is not None]:
            raise InputError(stray[0], "belongs to a quote by delta; give a delta in place of the strike")
        if self.exercise not in _PLAIN_RIGHTS and type(self.maturity) is float and self.maturity > 0:
            Vanilla("call", self.strike, self.maturity, exercise=self.exercise)  # Checks the exercise dates.

    def _levels(self) -> dict[str, float]:
        levels = {
            name: check.number(name, value, -check.MAX_AMOUNT, check.MAX_AMOUNT)
            for name in _LEVELS
            if (value := getattr(self, name)) is not None
        }
        if not levels and self.strangle_vol is None:
            raise InputError("price", "a quote needs one of implied_vol, price, or bid and ask")
        if len(levels) > 1 and (first := next(iter(levels))) != "bid":
            raise InputError(first, f"give only one of implied_vol, price, or bid and ask, not {' and '.join(levels)}")
        return levels

    def _settle_delta(self) -> None:
        if self.strike is not None:
            raise InputError("delta", "give either a strike or a delta, not both")
        if self.exercise != EUROPEAN:
            raise InputError("exercise", "a quote by delta is European; leave this out, or give the strike")
        if isinstance(self.delta, str):
            check.settle(self, delta=check.one_of("delta", self.delta, (ATM,)))
        else:
            hint = "write 0.25 for a 25-delta call, and -0.25 for the put"
            check.settle(self, delta=(delta := check.number("delta", self.delta, above=-1, below=1, hint=hint)))
            if abs(delta) < _LEAST_DELTA:
                raise InputError("delta", f"must be at least {_LEAST_DELTA:g} in size; for the money write '{ATM}'")
        for name, choices in (("delta_convention", DELTA_CONVENTIONS), ("atm_convention", ATM_CONVENTIONS)):
            if (convention := getattr(self, name)) is not None:
                check.settle(self, **{name: check.one_of(name, convention, choices)})
        if self.strangle_vol is not None:
            self._settle_strangle()
        elif self.risk_reversal is not None:
            raise InputError("risk_reversal", "needs a strangle_vol; or give the call's and the put's implied_vol")
        elif self.implied_vol is None:
            raise InputError("implied_vol", "is required with a delta, since the strike depends on it")
        elif self._sign and self.option_type not in (None, "call" if self._sign > 0 else "put"):
            raise InputError("delta", "a call's is positive and a put's negative; change its sign, or the option_type")

    def _settle_strangle(self) -> None:
        if given := [name for name in _LEVELS if getattr(self, name) is not None]:
            raise InputError(given[0], "a strangle's price follows from its strangle_vol; leave this out")
        if not isinstance(self.delta, float) or abs(self.delta) > 0.5:
            raise InputError("delta", "a strangle's is that of its options out of the money, such as 0.25")
        for name in ("strangle_vol", "risk_reversal"):
            if (vol := getattr(self, name)) is not None:
                check.settle(self, **{name: check.number(name, vol, -1, 1, hint="write 0.003 for 0.3 points")})

    @property
    def _sign(self) -> float:
        """1 for a call's delta, -1 for a put's, and otherwise 0."""
        return math.copysign(1.0, self.delta) if isinstance(self.delta, float) else 0.0


Quotes = Iterable[Quote | Mapping[str, Any]] | Any
_FIELDS = [field.name for field in fields(Quote)]


def _from_mapping(row: Mapping[str, Any]) -> Quote:
    if unknown := [name for name in row if name not in _FIELDS]:
        raise InputError(str(unknown[0])[:40], f"unknown field; the fields of a quote are {', '.join(_FIELDS)}")
    given = {name: value for name, value in row.items() if value is not None}
    # An empty bid and ask is a dirty quote, not a malformed one.
    is_empty = "bid" in row and given.keys().isdisjoint((*_LEVELS, "delta"))
    return Quote(**({"bid": 0.0, "ask": 0.0} | given if is_empty else given))


def read_quotes(quotes: Any) -> list[Quote]:
    """From `Quote`s, mappings of their fields, or a data frame, in which an empty cell is a field left out."""
    if hasattr(quotes, "notna"):
        quotes = quotes.astype(object).where(quotes.notna(), None).to_dict("records")
    listed = []
    for index, quote in enumerate(check.entries("quotes", quotes, MAX_QUOTES, fewest=0)):
        if not isinstance(quote, Quote):
            check.instance(("quotes", index), quote, Mapping, "a Quote, or a mapping of its fields")
            try:
                quote = _from_mapping(quote)
            except InputError as error:
                raise error.under("quotes", index) from None
        listed.append(quote)
    return listed
