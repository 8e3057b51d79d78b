"""`jumpgrid price`: a request file in, the reply's JSON out."""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import httpx
import orjson
from tqdm import tqdm

from jumpgrid import _engine
from jumpgrid_service._batch import Batch
from jumpgrid_service._commands.errors import BAD_INPUT, ITEMS_FAILED, NO_SERVICE, CommandError
from jumpgrid_service._decoding import decode, too_large
from jumpgrid_service._limits import MAX_PROBLEMS
from jumpgrid_service._problems import Refusal, describe
from jumpgrid_service._settings import Settings
from jumpgrid_service._single import price_one
from jumpgrid_service.client import Client, ServiceError


def price_file(file: str, url: str | None, settings: Settings) -> None:
    try:
        body = _read(file, settings.max_body_bytes)
        document = decode(body)
        is_batch = isinstance(document, dict) and "items" in document
        if url is not None:
            answer = _ask_service(url, body, is_batch, settings)
        elif is_batch:
            answer = _price_batch(document, settings)
        else:
            with _clock("pricing (the first run compiles the solver)"):
                answer = price_one(document, lambda: False).body
    except Refusal as refusal:
        raise CommandError(str(refusal)) from None
    reply = orjson.loads(answer)
    _print(reply)
    if failed := [entry["error"]["detail"] for entry in reply.get("results", ()) if "error" in entry]:
        lines = dict.fromkeys(describe(detail) for detail in failed[:MAX_PROBLEMS])
        summary = f"{len(failed)} of {len(reply['results'])} items could not be priced"
        raise CommandError("\n".join([*lines, summary]), ITEMS_FAILED)


def _read(file: str, most_bytes: int) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if file == "-" else Path(file).open("rb") as source:
            body = source.read(most_bytes + 1)
    except OSError as error:
        raise CommandError(f"cannot read {file!r}: {error.strerror}") from None
    if len(body) > most_bytes:
        raise too_large(most_bytes)
    return body


def _print(reply: Any) -> None:
    try:
        sys.stdout.buffer.write(orjson.dumps(reply, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # The reader, such as head, has seen enough; Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _price_batch(document: object, settings: Settings) -> bytes:
    _engine.PROPAGATORS.resize(settings.cache_bytes)
    interrupted = threading.Event()
    batch = Batch(document, interrupted.is_set)
    total = sum(len(group.indices) for group in batch.groups)
    # disable=None shows the bar on a terminal only.
    with tqdm(total=total, unit=" options", disable=None) as bar, ThreadPoolExecutor(settings.workers) as threads:
        try:
            solving = {threads.submit(batch.solve, group, interrupted.is_set): group for group in batch.groups}
            for solved in as_completed(solving):
                solved.result()
                bar.update(len(solving[solved].indices))
        finally:
            interrupted.set()
            threads.shutdown(cancel_futures=True)
    return batch.answer().body


@contextmanager
def _clock(doing: str) -> Iterator[None]:
    """On a terminal, the time spent on work that tells nothing of its progress, once it has taken a while."""
    done = threading.Event()
    with tqdm(bar_format=doing + ": {elapsed}", disable=None, delay=2) as bar, ThreadPoolExecutor(1) as thread:

        def tick() -> None:
            while not done.wait(0.5):
                bar.update()

        thread.submit(tick)
        try:
            yield
        finally:
            done.set()


def _ask_service(url: str, body: bytes, is_batch: bool, settings: Settings) -> bytes:
    token = settings.token.get_secret_value() if settings.token else None
    try:
        # The file goes as it is, so that the service's messages describe what the user wrote.
        with Client(url, token=token, timeout=None) as client, _clock("waiting for the service"):
            return client._post("/price/batch" if is_batch else "/price", body)
    except ServiceError as error:
        raise CommandError(str(error), BAD_INPUT if error.status in (413, 422) else NO_SERVICE) from None
    except (httpx.InvalidURL, ValueError) as error:
        raise CommandError(f"--url: {error}") from None
