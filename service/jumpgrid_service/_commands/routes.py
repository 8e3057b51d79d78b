"""The service's routes, run in this process or asked of a service, with their progress shown on a terminal."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import httpx
import orjson
from tqdm import tqdm

from jumpgrid import _engine
from jumpgrid_service._commands.errors import BAD_INPUT, NO_SERVICE, CommandError
from jumpgrid_service._settings import Settings
from jumpgrid_service._stopping import Stop
from jumpgrid_service._wire.refusals import Refusal, printable
from jumpgrid_service.client import Client, ServiceError

PRICE, BATCH, IMPLIED_VOL, CALIBRATE = "/price", "/price/batch", "/implied-vol", "/calibrate"
_SECONDS_BEFORE_CLOCK = 2


class Routes:
    def __init__(self, url: str | None, settings: Settings) -> None:
        self._url, self._settings = url, settings

    def ask(self, path: str, document: Any, as_written: bytes | None = None) -> Any:
        """The decoded reply; raises `Refusal`. A service gets `as_written`, so that its messages describe the file."""
        if self._url is not None:
            return self._remote(self._url, path, document, as_written or orjson.dumps(document))
        # The solver takes seconds to load, which a file that is refused should not wait for.
        from jumpgrid_service._handlers.calibrate import calibrate_reply, implied_vol_reply
        from jumpgrid_service._handlers.single import dump, price_one

        _engine.PROPAGATORS.resize(self._settings.cache_bytes)
        if path == BATCH:
            return orjson.loads(self._batch(document))
        if path == PRICE:
            with _clock("pricing"):
                return orjson.loads(price_one(document, _engine.never).body)
        with _stages() as progress:
            reply = (calibrate_reply if path == CALIBRATE else implied_vol_reply)(document, _engine.never, progress)
        return orjson.loads(dump(reply))

    def _batch(self, document: object) -> bytes:
        from jumpgrid_service._handlers.batch import Batch

        batch, bar_lock = Batch(document, _engine.never), threading.Lock()
        with _options_bar(sum(len(group.indices) for group in batch.groups)) as bar:

            def solve_and_show(group: _engine.Group, stop: Stop) -> None:
                batch.solve(group, stop)
                with bar_lock:
                    bar.update(len(group.indices))

            _engine.Backlog(batch.groups, solve_and_show).finish_on_threads(self._settings.workers)
        return batch.answer().body

    def _remote(self, url: str, path: str, document: Any, body: bytes) -> Any:
        token = self._settings.token.get_secret_value() if self._settings.token else None
        try:
            with Client(url, token=token, timeout=None) as client:
                if path == BATCH:
                    return _streamed(client, body, len(items) if isinstance(items := document["items"], list) else 0)
                with _clock("waiting for the service"):
                    return orjson.loads(client._post(path, body))
        except ServiceError as error:
            if error.status in (413, 422) and error.detail:
                raise Refusal(error.status, error.detail) from None
            raise CommandError(str(error), BAD_INPUT if error.status in (413, 422) else NO_SERVICE) from None
        except orjson.JSONDecodeError as error:
            raise CommandError(
                f"the reply is not jumpgrid's: {printable(error.doc)}; check --url", NO_SERVICE
            ) from None
        except (httpx.InvalidURL, ValueError) as error:
            raise CommandError(f"--url: {error}") from None


def _streamed(client: Client, body: bytes, count: int) -> Any:
    """The batch's reply, put together from its stream."""
    results: list[Any] = [None] * count
    with _options_bar(count) as bar:
        for line in map(orjson.loads, client._stream(body)):
            if "index" not in line:  # The totals; or the whole reply, from a release that does not stream.
                return {"results": results, **line}
            results[line.pop("index")] = line
            bar.update()
    raise CommandError("the service stopped before the batch was done", NO_SERVICE)


def _options_bar(total: int) -> "tqdm[Any]":
    # disable=None shows the bar on a terminal only.
    return tqdm(total=total, unit=" options", disable=None)


@contextmanager
def _stages() -> Iterator[Any]:
    """A callback that shows how far each stage of the work has come."""
    with tqdm(desc="reading the quotes", unit="", disable=None, leave=False) as bar:

        def progress(stage: str, done: int, total: int) -> None:
            if not bar.disable and (stage, total) != (bar.desc, bar.total):
                bar.desc = stage
                bar.reset(total)
            bar.update(done - bar.n)

        yield progress


@contextmanager
def _clock(doing: str) -> Iterator[None]:
    """On a terminal, the time spent on work that tells nothing of its progress, once it has taken a while."""
    done = threading.Event()
    shown = doing + ": {elapsed}"
    with tqdm(bar_format=shown, disable=None, delay=_SECONDS_BEFORE_CLOCK) as bar, ThreadPoolExecutor(1) as thread:

        def tick() -> None:
            while not done.wait(0.5):
                bar.update()

        thread.submit(tick)
        try:
            yield
        finally:
            done.set()
