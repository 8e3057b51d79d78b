"""Bytes to JSON values: the one place that reads a body or a file."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import orjson

from jumpgrid_service._wire.limits import MAX_CONTAINERS, MAX_VALUES
from jumpgrid_service._wire.refusals import BODY, Refusal, field_error, invalid, printable

_LARGE_BODY = 2**20


class RepeatedKey(dict[str, Any]):
    """An object that names `key` twice. The schemas refuse it, because they know its path."""

    key: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) == len(pairs):
        return fields
    repeated = RepeatedKey(fields)
    repeated.key = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return repeated


# Python's own parser, which reports repeated keys and where a syntax error is. It holds the interpreter until it calls
# Python, so these lambdas let other threads run during a long list.
_CAREFUL_DECODER = json.JSONDecoder(
    object_pairs_hook=_object,
    parse_float=lambda text: float(text),  # noqa: PLW0108
    parse_int=lambda text: int(text),  # noqa: PLW0108
)

# Each is tried on the text around a syntax error, with a NUL where the parser stopped.
_CAUSES = (
    (r"\d,0?\0\d|\d\0,\d", "this looks like a decimal comma or a thousands separator: write 0.05 and 1000"),
    (r"\0\s*%", "write a percentage as a decimal: 0.05 for 5 %"),
    (r",\s*\0\s*[}\]]|\0,\s*[}\]]", "remove the comma before the closing bracket"),
    (r"\0['‘’“”]", 'JSON needs straight double quotes (")'),
    (r"\0(//|/\*|#)", "JSON has no comments"),
    (r"\0```", "remove the Markdown fence around the JSON"),
    (r"(?i)\0[-+]?(nan|inf)", "NaN and infinity are not allowed: give a finite number"),
    (r"\0(None|True|False)", "JSON spells these null, true and false"),
    (r"\0[-+]?\.\d|\0\+\d|\d\0\.(?!\d)", "write a number with digits on both sides of the point and no plus: 0.5"),
    (r"[{,]\s*\0[A-Za-z_]+\s*:", "field names need double quotes; if a shell removed them, send a file instead"),
    (r"\}\s*\0\{", "send one JSON object; for several options, list them as the items of a batch"),
    (r"\0[\xa0\u200b\u202f\ufeff]", "replace this invisible character with a plain space"),
)


def too_large(most_bytes: int) -> Refusal:
    msg = f"the body is over the limit of {most_bytes} bytes; split the batch, or raise JUMPGRID_MAX_BODY_MB"
    return Refusal(413, [field_error(BODY, msg, "body_too_large")])


def decode(body: bytes) -> Any:
    """The JSON value in `body`, which may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    _check_size(body)
    # orjson is ten times faster, but lets no other thread run, and drops a repeated key in silence. The key's colon
    # goes with it, which shows unless an escape such as \u003a puts one back.
    if len(body) <= _LARGE_BODY and b"\\u003" not in body:
        with suppress(orjson.JSONDecodeError, orjson.JSONEncodeError):
            value = orjson.loads(body)
            if orjson.dumps(value).count(b":") == body.count(b":"):
                return value
    text = _text(body)
    try:
        return _CAREFUL_DECODER.decode(text)
    except json.JSONDecodeError as error:
        msg = _explain(error)
    except RecursionError:
        msg = "the JSON is nested too deeply; no request needs more than 8 levels"
    except ValueError:
        msg = "a number has thousands of digits; write it with at most 17"
    raise invalid(BODY, msg, "json_invalid")


def _check_size(body: bytes) -> None:
    """Refuse, before parsing, a body whose values would take many times its own size in memory."""
    if len(body) > MAX_CONTAINERS and (
        body.count(b",") > MAX_VALUES or body.count(b"[") + body.count(b"{") > MAX_CONTAINERS
    ):
        msg = (
            f"a body may hold at most {MAX_VALUES} values and {MAX_CONTAINERS} lists and objects, nested or not; "
            "split the batch, or give a shared market and model once, as its defaults"
        )
        raise invalid(BODY, msg, "too_long")


def _text(body: bytes) -> str:
    encoding = json.detect_encoding(body)
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        if body.startswith((b"\x1f\x8b", b"PK\x03\x04")):
            msg = "the body is compressed; send plain JSON"
        else:
            name = encoding.removesuffix("-sig").upper()
            msg = f"byte {error.start} (0x{error.object[error.start]:02x}) is not valid {name}; save the text as UTF-8"
        raise invalid(BODY, msg, "encoding") from None


def _explain(error: json.JSONDecodeError) -> str:
    if not error.doc or error.doc.isspace():
        return "the body is empty; send a JSON object with market, model and payoff"
    before, after = error.doc[max(error.pos - 24, 0) : error.pos], error.doc[error.pos : error.pos + 24]
    fallback = error.msg.removesuffix(" at").lower() if after.strip() else "it ends before every bracket is closed"
    cause = next((text for pattern, text in _CAUSES if re.search(pattern, f"{before}\0{after}")), fallback)
    excerpt = printable(re.sub(r"[ \t\r\n]+", " ", before + after).strip())
    return f"not valid JSON at line {error.lineno}, column {error.colno}, near `{excerpt}`: {cause}"
