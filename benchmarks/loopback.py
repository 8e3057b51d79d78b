"""A service in its own process, and a connection to it."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import NamedTuple, Self

import orjson
import psutil


class Reply(NamedTuple):
    status: int
    body: bytes
    seconds: float

    def priced(self) -> Self:
        if self.status != 200 or b'"error":' in self.body:
            sys.exit(f"not priced: {self.body[:300]!r}")
        return self


class Connection:
    """Bare HTTP/1.1: a client library would take more of the shared cores than the service's own layer does."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=300)
        self._replies = self._socket.makefile("rb")

    def ask(self, path: str, request: object = None) -> Reply:
        method, body = ("GET", b"") if request is None else ("POST", orjson.dumps(request))
        message = f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body
        start = time.perf_counter()
        self._socket.sendall(message)
        status, length = int(self._replies.readline().split()[1]), 0
        while line := self._replies.readline().strip():
            if line.startswith(b"content-length:"):
                length = int(line.partition(b":")[2])
        return Reply(status, self._replies.read(length), time.perf_counter() - start)

    def close(self) -> None:
        self._replies.close()
        self._socket.close()


@contextmanager
def service(**settings: str) -> Iterator[tuple[int, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "jumpgrid_service", "serve", "--host=127.0.0.1", f"--port={port}"]
    environment = {**settings, **os.environ}
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, stderr=log, env=environment) as server:
        try:
            while not is_ready(port):
                if server.poll() is not None:
                    log.seek(0)
                    sys.exit(log.read().decode())
                time.sleep(0.2)
            yield port, psutil.Process(server.pid)
        finally:
            server.terminate()


def is_ready(port: int) -> bool:
    with suppress(OSError), closing(Connection(port)) as connection:
        return connection.ask("/health").status == 200
    return False
