"""Requests and servers for the service's tests."""

import copy
import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx
from prometheus_client.parser import text_string_to_metric_families

from jumpgrid_service._http.server import Server, reserve, url_of
from jumpgrid_service._settings import Settings

# Only a hang reaches this; it leaves room for compiling the kernels.
PATIENCE = 300
COMMAND = [sys.executable, "-m", "jumpgrid_service"]

KOU = {"type": "kou", "intensity": 0.1, "p_up": 0.3445, "eta_up": 3.0465, "eta_down": 3.0775}
KOU_CALL = {
    "market": {"spot": 100, "rate": 0.05},
    "model": {"diffusion": {"type": "black_scholes", "sigma": 0.15}, "jumps": KOU},
    "payoff": {"type": "vanilla", "option_type": "call", "strike": 100, "maturity": 0.25},
    "grid": {"tolerance": 1e-4},
}
KOU_CALL_PRICE = 3.973479
# Black and Scholes's price for a vol of 0.2.
QUOTES = {
    "market": {"spot": 100, "rate": 0.05},
    "quotes": [{"option_type": "call", "strike": 100, "maturity": 1, "price": 10.450584}],
}
FIT = {**QUOTES, "model": {"diffusion": {"type": "black_scholes"}}}
NDJSON = {"accept": "application/x-ndjson"}


def edited(changes, request=KOU_CALL):
    """A copy of `request` with each dotted path set to its value, or removed if that is `...`."""
    request = copy.deepcopy(request)
    for path, value in changes.items():
        *parents, name = path.split(".")
        owner = request
        for parent in parents:
            owner = owner[parent]
        if value is ...:
            del owner[name]
        else:
            owner[name] = copy.deepcopy(value)
    return request


def batch_of(strikes=(95, 100, 105), **fields):
    """`KOU_CALL` at each strike, which is also the item's id."""
    items = [{"id": strike, "payoff": {**KOU_CALL["payoff"], "strike": strike}} for strike in strikes]
    return {**edited({"payoff": ...}), "items": items, **fields}


def priced(api, request, path="/price"):
    response = api.post(path, json=request)
    assert response.status_code == 200, response.text
    return response.json()


def entries(api, batch):
    return priced(api, batch, "/price/batch")["results"]


def figures(result):
    """The part of a result that must repeat bit for bit."""
    return result["price"], result["greeks"]


def sole_problem(response, status=422):
    assert response.status_code == status, response.text
    (problem,) = response.json()["detail"]
    return problem


def metric(api, name, **labels):
    families = text_string_to_metric_families(api.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items())


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


@contextmanager
def serving(warm_up=None, **settings):
    """A client of a real server on a thread of this process, whose solver a test can therefore replace."""
    server = Server(Settings(**settings), warm_up or (lambda: None))
    with reserve("127.0.0.1", 0) as listener, httpx.Client(base_url=url_of(listener), timeout=PATIENCE) as api:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            if warm_up is None:
                wait_until(lambda: api.get("/health").is_success)
            yield api
        finally:
            server.should_exit = True
            thread.join(PATIENCE)


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def dead_port():
    """A loopback port that is ours, and refuses connections."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def raw_post(url, path, body, length=None, headers=""):
    """An open connection on which a POST has been sent, claiming `length` bytes."""
    url = httpx.URL(url)
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    connection = socket.create_connection((url.host, url.port), PATIENCE)
    head = f"POST {path} HTTP/1.1\r\nHost: {url.host}\r\n{headers}Content-Length: {length or len(body)}\r\n\r\n"
    connection.sendall(head.encode() + body)
    return connection


def raw_status(connection):
    with connection.makefile("rb") as reply:
        return int(reply.readline().split()[1])
