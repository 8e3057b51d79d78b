"""Logs: one JSON object a line, on standard error."""

import json
import logging
import sys
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_log = logging.getLogger("jumpgrid")


def _line(level: str, logger: str, message: str, fields: dict[str, object]) -> str:
    line = {"time": datetime.now(UTC).isoformat(timespec="milliseconds"), "level": level, "logger": logger}
    entries = {**line, "message": message, **fields}
    if current := request_id.get():
        entries["request_id"] = current
    with suppress(orjson.JSONEncodeError):
        if (text := orjson.dumps(entries)).isascii():
            return text.decode()
    # Slower, but it escapes all but ASCII, which keeps a user's text on its line whatever it holds.
    return json.dumps(entries, separators=(",", ":"))


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return _line(record.levelname.lower(), record.name, record.getMessage(), fields)


def log_request(fields: dict[str, object]) -> None:
    """Written directly: making and routing a LogRecord would triple the cost, on every request."""
    if _log.isEnabledFor(logging.INFO):
        with suppress(OSError):
            sys.stderr.write(_line("info", _log.name, "request", fields) + "\n")


def configure(level: str) -> None:
    """Send every logger's lines, and Python's warnings, through the JSON format."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, logging.getLevelName(level.upper())), force=True)
    _log.setLevel(level.upper())
    logging.captureWarnings(True)
