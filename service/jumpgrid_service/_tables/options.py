"""What a user may say about a table, and the refusals that ask for it."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from jumpgrid_service._wire.refusals import BODY, Refusal, invalid, shown

_MOST_LISTED = 8


class TableOptions(BaseModel):
    """What a table does not say itself, and how to read it. Each is also a flag of the command."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    rate: Annotated[float | None, Field(ge=-1, le=1, description="The risk-free rate: 0.04 for 4 %.")] = None
    spot: Annotated[float | None, Field(gt=0, description="The underlying's price.")] = None
    dividend_yield: Annotated[float | None, Field(ge=-1, le=1, description="The yield: 0.02 for 2 %.")] = None
    date: Annotated[str | None, Field(description="The valuation date or timestamp.")] = None
    future: Annotated[bool | None, Field(description="The underlying is a future, and the spot is its price.")] = None
    trading_days: Annotated[
        str | None, Field(description="Vols count only the trading days of this calendar, such as XNYS.")
    ] = None
    exercise: Annotated[
        Literal["european", "american"] | None, Field(description="Default: the table's column, or else European.")
    ] = None
    expiry_from: Annotated[
        Literal["symbol", "column"] | None, Field(description="Which to believe where they give different expiries.")
    ] = None
    sheet: Annotated[str | None, Field(description="The workbook's sheet, if several hold a table.")] = None
    encoding: Annotated[str | None, Field(description="The text's encoding, such as cp1252. Default: detected.")] = None
    decimal: Annotated[Literal["point", "comma"] | None, Field(description="The decimal mark, as in 1.234.")] = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, Field(description="How to read 01/02/2027.")] = None
    vols: Annotated[Literal["decimal", "percent"] | None, Field(description="Whether 20 % is 0.2 or 20.")] = None
    column: Annotated[
        list[str], Field(description="FIELD=HEADING reads a field from the column so headed; ignore=HEADING skips it.")
    ] = []


class BookOptions(TableOptions):
    """Those for positions alone."""

    multiplier: Annotated[
        float | None, Field(gt=0, description="Units of the underlying in each option, if no column says. Default: 1.")
    ] = None
    quoted_in: Annotated[
        Literal["currency", "coin"] | None, Field(description="The unit of marks: the strike's, or the underlying.")
    ] = None


class ChainOptions(TableOptions):
    """Those for quotes alone."""

    expiry: Annotated[str | None, Field(description="The expiry, if the table has none.")] = None
    underlying: Annotated[str | None, Field(description="Picks one of several underlyings.")] = None
    option_type: Annotated[Literal["call", "put"] | None, Field(description="If the table does not say.")] = None
    quoted_in: Annotated[
        Literal["currency", "coin", "vol"] | None,
        Field(description="The unit of bids and asks: the strike's currency, the underlying, or implied vol."),
    ] = None
    matrix: Annotated[
        Literal["strike", "moneyness", "delta"] | None,
        Field(description="What the bare numbers along a matrix of vols are. Moneyness is strike/spot."),
    ] = None
    delta_convention: Annotated[
        Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"] | None,
        Field(description="For vols by delta: which delta."),
    ] = None
    atm_convention: Annotated[
        Literal["delta_neutral", "forward"] | None,
        Field(description="For vols by delta: the strike that is at the money. Default: delta_neutral."),
    ] = None
    deltas: Annotated[
        Literal["put", "call"] | None, Field(description="Whose deltas 10, 25, 75 and 90 are, if they have no sign.")
    ] = None
    strangle: Annotated[
        Literal["broker", "smile"] | None, Field(description="Whether butterflies are brokers' or smile strangles.")
    ] = None


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def refusal(msg: str, option: str | None = None) -> Refusal:
    """A table that cannot be read rightly. `option` is the one that would settle it."""
    return invalid(("query", option) if option else BODY, msg, "table")


def listed(values: Iterable[object], most: int | None = _MOST_LISTED) -> str:
    """The first `most` of a user's values, for a message."""
    names = [shown(str(value)) for value in values]
    more = f" and {len(names) - most} more" if most and len(names) > most else ""
    return ", ".join(names[:most]) + more
