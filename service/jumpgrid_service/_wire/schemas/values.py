"""Numbers, times, names and ids, read as people write them."""

import re
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, TypeVar

from pydantic import Field, GetPydanticSchema, PlainValidator, ValidationError, WithJsonSchema
from pydantic_core import PydanticCustomError, SchemaValidator, core_schema

from jumpgrid._engine import ATM, DATE_START, parse_date, spelled
from jumpgrid_service._wire.limits import MAX_ID_LENGTH
from jumpgrid_service._wire.refusals import shown

_NUMERAL = re.compile(r"[-+]?([0-9]{1,40}(\.[0-9]{0,400})?|\.[0-9]{1,400})([eE][-+]?[0-9]{1,4})?")
_MOST_YEARS = 1_000
# A finite number, or one in quotes. Pydantic reads it without calling Python, which counts in a surface of thousands.
_NUMBER = core_schema.union_schema(
    [
        core_schema.float_schema(strict=True, allow_inf_nan=False),
        core_schema.chain_schema(
            [
                core_schema.str_schema(strict=True, strip_whitespace=True, pattern=rf"^(?:{_NUMERAL.pattern})$"),
                core_schema.float_schema(allow_inf_nan=False),
            ]
        ),
    ],
    mode="left_to_right",
    custom_error_type="float_parsing",
)
_NUMBER_READER = SchemaValidator(_NUMBER)


def fault(kind: str, msg: str) -> PydanticCustomError:
    return PydanticCustomError(kind, "{msg}", {"msg": msg})


def number_fault(value: object) -> PydanticCustomError:
    """Why `value` is not a `Number`."""
    if type(value) in (int, float) or (isinstance(value, str) and _NUMERAL.fullmatch(value.strip())):
        return fault("finite_number", f"must be a finite number, not {'Infinity' if value == value else 'NaN'}")
    return fault("float_parsing", f"must be a number, not {shown(value)}{_numeral_hint(value)}")


def _number(value: object) -> float:
    try:
        return float(_NUMBER_READER.validate_python(value))
    except ValidationError:
        raise number_fault(value) from None


def _numeral_hint(value: object) -> str:
    text = value if isinstance(value, str) else ""
    if "%" in text:
        return "; write a percentage as a decimal: 0.05 for 5 %"
    if re.search(r"\d[, '\xa0\u202f]\d", text[:40]):
        return "; this looks like a decimal comma or a thousands separator: write 0.05 and 1000"
    return ""


def _whole(value: object) -> int:
    number = _number(value)
    if not number.is_integer():
        raise fault("int_parsing", f"must be a whole number, not {shown(value)}")
    return int(number)


def _date(value: object) -> date:
    if isinstance(value, str) and (moment := parse_date(value)):
        return moment
    wanted = "a real date written YYYY-MM-DD, or a timestamp such as 2027-03-19T16:00:00-04:00"
    raise fault("date_parsing", f"must be {wanted}, not {shown(value)}")


def _flag(value: object) -> bool:
    if not isinstance(value, bool) and spelled(value, ("true", "false")) is None:
        raise fault("bool_parsing", f"must be true or false, not {shown(value)}")
    return value is True or spelled(value, ("true",)) is not None


def _time(value: object) -> float | date:
    if isinstance(value, str) and not _NUMERAL.fullmatch(value.strip()):
        if DATE_START.match(value.strip()):
            return _date(value)
        msg = f"must be a number of years or a date written YYYY-MM-DD, not {shown(value)}{_numeral_hint(value)}"
        raise fault("time_parsing", msg)
    years = _number(value)
    # Read as years, 20270115 or a spreadsheet's day number would move a dividend past maturity unnoticed.
    if abs(years) > _MOST_YEARS:
        raise fault("time_parsing", f"{shown(value)} is too large for a time in years; write a date as 'YYYY-MM-DD'")
    return years


def _delta(value: object) -> float | str:
    if not isinstance(value, str) or _NUMERAL.fullmatch(value.strip()):
        return _number(value)
    if spelled(value, (ATM,)) is None:
        raise fault("float_parsing", f"must be a number such as 0.25 or -0.25, or '{ATM}', not {shown(value)}")
    return ATM


def is_id(value: object) -> bool:
    if isinstance(value, str):
        return len(value) <= MAX_ID_LENGTH and (value.isascii() or not re.search("[\ud800-\udfff]", value))
    return type(value) is int and -(2**63) <= value < 2**63


def _id(value: object) -> object:
    if not is_id(value):
        wanted = f"valid Unicode text of at most {MAX_ID_LENGTH} characters, or a 64-bit integer"
        raise fault("id_type", f"must be {wanted}, not {shown(value)}")
    return value


def _name(value: object) -> object:
    if not (isinstance(value, str) and is_id(value)):
        raise fault(
            "string_type", f"must be valid Unicode text of at most {MAX_ID_LENGTH} characters, not {shown(value)}"
        )
    return value


def chooser(*names: str) -> Callable[[object], str]:
    """Reads one of `names`, in any letter case or by a short form."""

    def choose(value: object) -> str:
        if name := (value if type(value) is str and value in names else spelled(value, names)):
            return name
        raise fault("enum", f"must be one of {', '.join(map(repr, names))}, not {shown(value)}")

    return choose


class Choice:
    """`Annotated[str, Choice("call", "put")]` is one of those names."""

    def __init__(self, *names: str) -> None:
        self._names = names

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return PlainValidator(chooser(*self._names)).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"type": "string", "enum": list(self._names)}


_Entry = TypeVar("_Entry")
_DATES = [{"type": "string", "format": "date"}, {"type": "string", "format": "date-time"}]

Number = Annotated[float, GetPydanticSchema(lambda *_: _NUMBER), WithJsonSchema({"type": "number"})]
Whole = Annotated[int, PlainValidator(_whole), WithJsonSchema({"type": "integer"})]
Date = Annotated[date, PlainValidator(_date), WithJsonSchema({"anyOf": _DATES})]
Time = Annotated[float | date, PlainValidator(_time), WithJsonSchema({"anyOf": [{"type": "number"}, *_DATES]})]
Delta = Annotated[
    float | str,
    PlainValidator(_delta),
    WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string", "const": ATM}]}),
]
Flag = Annotated[bool, PlainValidator(_flag), WithJsonSchema({"type": "boolean"})]
Name = Annotated[str, PlainValidator(_name), WithJsonSchema({"type": "string", "maxLength": MAX_ID_LENGTH})]
Id = Annotated[
    str | int,
    PlainValidator(_id),
    WithJsonSchema({"anyOf": [{"type": "string", "maxLength": MAX_ID_LENGTH}, {"type": "integer"}]}),
]
# One error for a list, not one for each of its thousands of entries.
ListOf = Annotated[list[_Entry], Field(fail_fast=True)]
