"""A vanilla option's market price or vol."""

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
_LEVELS = ("implied_vol", "price", "bid", "ask")
_PLAIN_RIGHTS = (EUROPEAN, American())
_MATURITY_HINT = "it is in years after the valuation date"


@dataclass(frozen=True)
class Quote(Timed):
    """Give one of `implied_vol`, `price`, or `bid` and `ask`. With `implied_vol`, `option_type` may be left out.

    Dirty values, such as a zero bid or a past maturity, are accepted here, and reported by what reads the quote.
    """

    strike: float
    maturity: Time
    option_type: Literal["call", "put"] | None = None
    _: KW_ONLY
    exercise: Exercise = EUROPEAN
    implied_vol: float | None = None
    price: float | None = None
    bid: float | None = None
    ask: float | None = None
    weight: float = 1.0
    id: str | int | None = None
    _time_fields = ("maturity", "exercise")

    def __post_init__(self) -> None:
        check.settle(
            self,
            strike=check.amount("strike", self.strike),
            maturity=calendar.time("maturity", self.maturity, high=check.MAX_YEARS, hint=_MATURITY_HINT),
            exercise=exercise_right(self.exercise),
            weight=check.number("weight", self.weight, 0, check.MAX_AMOUNT),
            id=identifier(self.id),
            **self._levels(),
        )
        if self.option_type is not None:
            check.settle(self, option_type=check.one_of("option_type", self.option_type, ("call", "put")))
        elif self.implied_vol is None:
            raise InputError("option_type", "is required with a price; give 'call' or 'put'")
        if self.exercise not in _PLAIN_RIGHTS and type(self.maturity) is float and self.maturity > 0:
            Vanilla("call", self.strike, self.maturity, exercise=self.exercise)  # Checks the exercise dates.

    def _levels(self) -> dict[str, float]:
        levels = {
            name: check.number(name, value, -check.MAX_AMOUNT, check.MAX_AMOUNT)
            for name in _LEVELS
            if (value := getattr(self, name)) is not None
        }
        if not levels:
            raise InputError("price", "a quote needs one of implied_vol, price, or bid and ask")
        if len(levels) > 1 and (first := next(iter(levels))) != "bid":
            raise InputError(first, f"give only one of implied_vol, price, or bid and ask, not {' and '.join(levels)}")
        return levels


Quotes = Iterable[Quote | Mapping[str, Any]] | Any
_FIELDS = [field.name for field in fields(Quote)]


def _from_mapping(row: Mapping[str, Any]) -> Quote:
    if unknown := [name for name in row if name not in _FIELDS]:
        raise InputError(str(unknown[0])[:40], f"unknown field; the fields of a quote are {', '.join(_FIELDS)}")
    if missing := [name for name in ("strike", "maturity") if row.get(name) is None]:
        raise InputError(missing[0], "is required")
    given = {name: value for name, value in row.items() if value is not None}
    # An empty bid and ask is a dirty quote, not a malformed one.
    return Quote(**({"bid": 0.0, "ask": 0.0} | given if "bid" in row and given.keys().isdisjoint(_LEVELS) else given))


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
