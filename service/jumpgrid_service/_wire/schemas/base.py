"""What every request object shares: strict field names, and its translation to the solver's object."""

from collections.abc import Callable, Iterable
from datetime import date
from difflib import get_close_matches
from functools import cache, lru_cache
from itertools import islice
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from jumpgrid import InputError
from jumpgrid._engine import Calendar as Calendar
from jumpgrid_service._wire.decoding import RepeatedKey
from jumpgrid_service._wire.limits import MAX_ERRORS
from jumpgrid_service._wire.refusals import FieldError, Location, Refusal, field_error, printable, shown
from jumpgrid_service._wire.schemas.values import Name, chooser, fault, number_fault

# Python's `American.start` is `from` on the wire.
WIRE_NAMES = {"start": "from"}
CURRENCY, DECIMAL = "currency", "decimal a year"
TIME = "years from now, or a date or timestamp when `market.valuation_date` is given"
# In an error's path, pydantic puts the chosen variant's tag after each of these fields.
_UNIONS = frozenset({"rate", "dividend_yield", "diffusion", "jumps", "payoff", "exercise", "barrier"})
# It does the same for a list of times or a schedule. No field has these names, so they are dropped wherever they stand.
FORM_TAGS = ("<list>", "<schedule>")


def about(description: str, example: object = None, unit: str | None = None, **keywords: Any) -> Any:
    """A field's documentation. `keywords` are JSON Schema's: shown here, enforced by the solver.

    `maxItems` is enforced here too, so that an overlong list is refused unread. The playground shows `unit`.
    """
    if unit:
        keywords["x-unit"] = unit
    examples, most = None if example is None else [example], keywords.pop("maxItems", None)
    return Field(description=description, examples=examples, max_length=most, json_schema_extra=keywords or None)


class Schema(BaseModel):
    """A JSON object whose fields are the arguments of `core`. A field that is absent or null takes core's default."""

    model_config = ConfigDict(extra="forbid")
    core: ClassVar[Callable[..., Any]]
    wire_only: ClassVar[frozenset[str]] = frozenset({"type"})

    @model_validator(mode="before")
    @classmethod
    def _check_names(cls, data: object) -> object:
        fields, known = _without_repeats(data), _field_names(cls)
        if not fields.keys() <= known.keys():
            unknown = islice((name for name in fields if name not in known), MAX_ERRORS)
            raise _at_fields((name, fault("extra_forbidden", _suggest(name[:40], cls))) for name in unknown)
        return fields

    @classmethod
    def read(cls, data: object, root: Location) -> Self:
        """`data` validated; `root` is its place in the request."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            found = error.errors(include_url=False)[:MAX_ERRORS]
            raise Refusal(422, [_schema_error(root, each) for each in found]) from None

    def resolve(self, calendar: Calendar) -> Any:
        """The solver's object, with dates as year fractions. Raises `InputError`."""
        arguments = {
            name: value if type(value) is float else _resolve(name, value, calendar)
            for name, value in self.__dict__.items()
            if value is not None and name not in self.wire_only
        }
        return type(self).core(**arguments)


def _resolve(step: str | int, value: object, calendar: Calendar) -> object:
    try:
        if isinstance(value, str):
            return value
        if isinstance(value, list):
            return [each if type(each) is float else _resolve(i, each, calendar) for i, each in enumerate(value)]
        if isinstance(value, dict):
            return {name: _resolve(name, each, calendar) for name, each in value.items()}
        if isinstance(value, date) and step != "valuation_date":
            return calendar.years(value)
        return value.resolve(calendar) if isinstance(value, Schema) else value
    except InputError as error:
        raise error.under(step) from None


def resolved(schema: Schema, calendar: Calendar, root: Location) -> Any:
    """`schema.resolve`, with a fault raised as a refusal under `root`."""
    try:
        return schema.resolve(calendar)
    except InputError as error:
        raise Refusal(422, [input_error(root, error)]) from None


def input_error(root: Location, error: InputError) -> FieldError:
    path = [*root]
    for step in error.loc:
        path.append(WIRE_NAMES.get(step, step) if isinstance(step, str) and path[-1:] == ["exercise"] else step)
    return field_error(tuple(path), error.message, "value_error")


def type_name(schema: type[Schema]) -> str:
    """The `type` that selects `schema` in a union."""
    return str(get_args(schema.model_fields["type"].annotation)[0])


def any_case_type(union: Any, *, bare_name: bool = False) -> BeforeValidator:
    """Lets a discriminated union's `type` come in any letter case, and names the choices when it is wrong.

    With `bare_name`, "american" stands for {"type": "american"}.
    """
    names = [type_name(schema) for schema in get_args(union)]
    choose = chooser(*names)

    def settle_type(data: object) -> object:
        if isinstance(data, str):
            if bare_name:
                return {"type": choose(data)}
            name = data.lower() if data.lower() in names else names[0]
            raise fault("dict_type", f'must be a JSON object, as in {{"type": "{name}"}}, not {shown(data)}')
        fields = _object(data)
        if "type" not in fields:
            raise _at_fields([("type", fault("missing", f"is required; give one of {', '.join(map(repr, names))}"))])
        try:
            fields["type"] = choose(fields["type"])  # In place: a copy would forget a repeated key.
        except PydanticCustomError as error:
            raise _at_fields([("type", error)]) from None
        return fields

    return BeforeValidator(settle_type)


@cache
def _field_names(schema: type[Schema]) -> dict[str, None]:
    return dict.fromkeys(field.alias or name for name, field in schema.model_fields.items())


def _object(data: object) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise fault("dict_type", f"must be a JSON object, in curly brackets, not {shown(data)}")
    return data


def _without_repeats(data: object) -> dict[str, Any]:
    if isinstance(data, RepeatedKey):
        raise _at_fields([(data.key, fault("duplicate_key", "duplicate key: it is given twice; keep one"))])
    return _object(data)


_Value = TypeVar("_Value")
# An object whose keys the user chooses.
ByName = Annotated[dict[Name, _Value], Field(fail_fast=True), BeforeValidator(_without_repeats)]


@lru_cache(maxsize=256)  # Every item of a batch tends to make the same mistake.
def _suggest(name: str, schema: type[Schema]) -> str:
    known = _field_names(schema)
    if name == "items" and "payoff" in known and "id" not in known:
        return "unknown field; send a batch to /price/batch"
    close = get_close_matches(name.lower(), known, n=1)
    guess = f"did you mean '{close[0]}'? The" if close else "the"
    return f"unknown field; {guess} fields here are {', '.join(known)}"


def _at_fields(faults: Iterable[tuple[str, PydanticCustomError]]) -> ValidationError:
    details = [InitErrorDetails(type=error, loc=(printable(name),), input=None) for name, error in faults]
    return ValidationError.from_exception_data("request", details)


def _schema_error(root: Location, error: ErrorDetails) -> FieldError:
    path, steps = list(root), (step for step in error["loc"] if step not in FORM_TAGS)
    for step in steps:
        path.append(step)
        is_name = path[-2:-1] == ["underlyings"]
        if step in _UNIONS and not is_name and (tag := next(steps, None)) == "type":
            path.append(tag)
    msg, kind = error["msg"], error["type"]
    if kind == "float_parsing" and "ctx" not in error:  # Pydantic's own, which names no remedy.
        explained = number_fault(error["input"])
        msg, kind = explained.message(), explained.type
    elif msg == "Field required":
        msg = f"is required; add '{path[-1]}'"
    elif kind == "too_long":
        msg = f"must hold at most {error['ctx']['max_length']} entries, not {len(error['input'])}; thin them out"
    elif kind == "list_type":
        msg = f"must be a list, in square brackets, not {shown(error['input'])}"
    return field_error(tuple(path), msg, kind)
