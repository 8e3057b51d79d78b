"""Runs the service in this process."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable

import uvicorn

from jumpgrid import _engine
from jumpgrid_service import _logs
from jumpgrid_service._http.app import create_app
from jumpgrid_service._settings import Settings, unknown_variables

_log = logging.getLogger("jumpgrid")

# Longer than the usual load balancer's idle time, so that it is the one to close a connection.
_KEEP_ALIVE = 75


def reserve(host: str, port: int) -> socket.socket:
    """A listening socket, so that a busy port fails at once and early clients wait instead of being refused."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return socket.create_server(address, family=family)


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class Server(uvicorn.Server):
    """Takes requests at once, and holds those for prices until `warm_up` has returned."""

    def __init__(self, settings: Settings, warm_up: Callable[[], None]) -> None:
        self.ready = asyncio.Event()
        self._warm_up = warm_up
        config = uvicorn.Config(
            create_app(settings, self.ready),
            # httptools drops the body of a request that offers an upgrade to HTTP/2, as Java's client and curl do.
            http="h11",
            ws="none",
            lifespan="on",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE,
        )
        super().__init__(config)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        loop = asyncio.get_running_loop()

        def get_ready() -> None:
            self._warm_up()
            if not loop.is_closed():
                loop.call_soon_threadsafe(self.ready.set)

        threading.Thread(target=get_ready, name="jumpgrid-warm-up", daemon=True).start()


def _load_kernels(url: str) -> None:
    _log.info("loading the solver's kernels; the first start compiles them, and requests wait", extra=_at(url))
    try:
        _engine.warm_up()
    except Exception:
        _log.exception("the solver's kernels could not be compiled")
        os._exit(1)
    _engine.PROPAGATORS.clear()
    # A collection pauses every thread: leave out what start-up made, and collect less often.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)
    _log.info("ready on %s", url, extra=_at(url))


def _at(url: str) -> dict[str, object]:
    return {"fields": {"url": url}}


def _is_not_about_an_upgrade(record: logging.LogRecord) -> bool:
    """Declining HTTP/2 is routine, but uvicorn warns twice each time."""
    return not str(record.msg).startswith(("Unsupported upgrade request", "No supported WebSocket library"))


def serve(settings: Settings, listener: socket.socket) -> None:
    """Serve until SIGTERM or Ctrl-C, and then finish the requests in flight."""
    _logs.configure(settings.log_level)
    logging.getLogger("uvicorn.error").addFilter(_is_not_about_an_upgrade)
    for name in unknown_variables():
        _log.warning("%s is not a jumpgrid setting and has no effect; check its spelling", name)
    # The event loop waits this long for the interpreter each time a worker is running Python.
    sys.setswitchinterval(0.001)
    url = url_of(listener)
    server = Server(settings, lambda: _load_kernels(url))
    # uvicorn raises the signal again once it has shut down in good order, which is a success.
    for stop_signal in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop_signal, lambda *_: setattr(server, "should_exit", True))
    server.run([listener])
    _log.info("stopped")
    if not server.ready.is_set() or server.force_exit:
        os._exit(0)  # An ordinary exit would wait for a solve, or unload the compiler under a thread that uses it.
