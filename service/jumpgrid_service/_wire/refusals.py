"""Refusals, in the shape of the wire's error reply."""

from collections.abc import Mapping

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12.

Location = tuple[str | int, ...]

BODY: Location = ("body",)
_MOST_SHOWN = 60


class FieldError(TypedDict):
    loc: list[str | int]
    msg: str
    type: str


def field_error(loc: Location, msg: str, kind: str) -> FieldError:
    return {"loc": list(loc), "msg": msg, "type": kind}


def describe(detail: list[FieldError]) -> str:
    """One line for each error, led by the field's path."""
    return "\n".join(f"{path}: {each['msg']}" if (path := _path(each["loc"])) else each["msg"] for each in detail)


def _path(loc: list[str | int]) -> str:
    steps = loc[1:] if loc[:1] == ["body"] else loc
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).removeprefix(".")


class Refusal(Exception):
    """A request that gets an error reply."""

    def __init__(self, status: int, detail: list[FieldError], headers: Mapping[str, str] | None = None) -> None:
        super().__init__(describe(detail))
        self.status = status
        self.detail = detail
        self.headers = headers or {}


def invalid(loc: Location, msg: str, kind: str) -> Refusal:
    return Refusal(422, [field_error(loc, msg, kind)])


def unavailable(msg: str, kind: str, retry_after: int = 1) -> Refusal:
    return Refusal(503, [field_error((), msg, kind)], {"retry-after": str(retry_after)})


def internal_error(loc: Location) -> FieldError:
    msg = "jumpgrid itself failed, and has logged the cause; please report it with this request"
    return field_error(loc, msg, "internal_error")


def printable(text: str) -> str:
    """A user's text made short and safe to repeat: control characters and lone surrogates become escapes."""
    start = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:_MOST_SHOWN])
    return start + "..." if len(text) > _MOST_SHOWN else start


def shown(value: object) -> str:
    """A JSON value as a message names it."""
    if isinstance(value, str):
        return f"'{printable(value)}'"
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list):
        return "a list"
    if value is None:
        return "null"
    return printable(str(value).lower())
