"""The files that a command reads and writes."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import orjson

from jumpgrid_service._commands.errors import CommandError, tell
from jumpgrid_service._reports import writing
from jumpgrid_service._tables.options import TableOptions, flag
from jumpgrid_service._wire.decoding import RepeatedKey, decode, too_large
from jumpgrid_service._wire.refusals import Refusal, shown

_TABLES = (".csv", ".tsv", ".dat", ".xlsx", ".xlsm", ".xls")


def read(file: str, most_bytes: int) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if file == "-" else Path(file).open("rb") as source:
            body = source.read(most_bytes + 1)
    except OSError as error:
        raise CommandError(f"cannot read {file!r}: {error.strerror}") from None
    except ValueError:
        raise CommandError(f"cannot read {file!r}: no file can have that name") from None
    if len(body) > most_bytes:
        raise too_large(most_bytes)
    return body


def is_table(file: str, content: bytes) -> bool:
    """By the file's name, or else by its start. JSON that is damaged must still get JSON's messages."""
    suffix, start = Path(file).suffix.lower(), content[:1000].translate(None, b"\0\xef\xbb\xbf\xfe\xff").strip()
    if content.startswith(b"PK\x03\x04") or (suffix in _TABLES and not start.startswith(b"{")):
        return True
    return suffix != ".json" and b"{" not in start and len(start.splitlines()) > 1


def request(file: str, content: bytes, others: Mapping[str, Any], options: TableOptions) -> Any:
    """A JSON body, with those of `others` that it lacks."""
    if options.model_fields_set:
        given = ", ".join(sorted(map(flag, options.model_fields_set)))
        raise CommandError(f"{file!r} is JSON, and these flags are for tables only: {given}; edit the JSON instead")
    document = decode(content)
    return {**others, **checked_object(document, file)} if others else document


def json_object(file: str, most_bytes: int) -> dict[str, Any]:
    try:
        return checked_object(decode(read(file, most_bytes)), file)
    except Refusal as refusal:
        raise CommandError(f"{file}: {refusal}") from None


def checked_object(value: object, name: str) -> dict[str, Any]:
    """For objects that are merged before a schema sees them, which would hide a repeated key."""
    if not isinstance(value, dict):
        raise CommandError(f"{name} must be a JSON object, not {shown(value)}")
    pending: list[Any] = [value]
    while pending:
        if isinstance(inner := pending.pop(), RepeatedKey):
            raise CommandError(f"{name} gives {shown(inner.key)} twice; remove one")
        pending += inner.values() if isinstance(inner, dict) else inner if isinstance(inner, list) else ()
    return value


class Inputs:
    """Reads a command's files, and keeps their `names`, so that its output cannot overwrite one."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self.names: list[str] = []

    def read(self, file: str) -> bytes:
        self.names.append(file)
        return read(file, self._most_bytes)

    def _object(self, file: str) -> dict[str, Any]:
        self.names.append(file)
        return json_object(file, self._most_bytes)

    def other_fields(self, files: Sequence[str]) -> dict[str, Any]:
        """The fields in the --with files, a later one replacing an earlier's. A file may also be a market alone."""
        fields: dict[str, Any] = {}
        for file in files:
            fields |= self.with_saved_fits(_as_fields(self._object(file)), file)
        fields = {name: value for name, value in fields.items() if value is not None}
        checked_object(fields.get("market", {}), "--with: market")
        for name, given in checked_object(fields.get("underlyings", {}), "--with: underlyings").items():
            where = f"--with: underlyings[{shown(name)}]"
            fields["underlyings"][name] = _as_fields(checked_object(given, where))
            checked_object(given.get("market") or {}, f"{where}.market")
        return fields

    def with_saved_fits(self, fields: Any, file: str) -> Any:
        """`fields` from `file`, in whose `underlyings` each path is replaced by the market and model saved there.

        A relative path starts from the folder of `file`, or failing that from the current one.
        """
        underlyings = fields.get("underlyings") if isinstance(fields, dict) else None
        for name, given in underlyings.items() if isinstance(underlyings, dict) else ():
            if isinstance(given, str):
                beside = Path(file).parent / given
                try:
                    saved = self._object(str(beside) if os.path.exists(beside) else given)  # noqa: PTH110 (never raises)
                except CommandError as error:
                    raise CommandError(f"{file}: underlyings[{shown(name)}]: {error}") from None
                fields["underlyings"][name] = _as_fields(saved)
        return fields


def _as_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """Of a saved /calibrate reply, only the market and the model are a request's. A market may stand alone."""
    if "spot" in fields:
        return {"market": fields}
    report = ("quotes", "diagnostics") if "diagnostics" in fields else ()
    return {name: value for name, value in fields.items() if name not in report}


def check_destination(option: str, file: str | None, sources: Iterable[str]) -> None:
    """Before the work, so that a slip in a name does not cost its time."""
    if file is None:
        return
    if not (path := Path(file)).parent.is_dir() or path.is_dir():
        raise CommandError(f"{option}: {file!r} must name a file in a folder that exists")
    if path.is_file() and any(Path(each).is_file() and path.samefile(each) for each in sources):
        raise CommandError(f"{option}: {file!r} is also an input, and would be overwritten; choose another name")
    if path.suffix.lower() in (".xls", ".xlsm", ".ods", ".tsv"):
        raise CommandError(f"{option}: a table is written as .csv or .xlsx, not {path.suffix}")


def write(file: str, content: bytes) -> None:
    try:
        Path(file).write_bytes(content)
    except OSError as error:
        raise CommandError(f"cannot write {file!r}: {error.strerror}") from None


def write_reply(reply: object, file: str | None, sheets: Callable[[], Mapping[str, writing.Rows]]) -> None:
    """As JSON, or as a table if `file` is named like one."""
    suffix = Path(file or "").suffix.lower()
    if suffix == ".csv":
        content = writing.csv_bytes(next(iter(sheets().values())))
    elif suffix == ".xlsx":
        content, notes = writing.workbook_bytes(sheets())
        tell("\n".join(notes))
    else:
        content = orjson.dumps(reply, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    if file is not None and file != "-":
        write(file, content)
        return
    try:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # The reader, such as head, has seen enough; Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
