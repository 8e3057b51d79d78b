"""`jumpgrid price` and `jumpgrid serve`."""

import io
import json
import os
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from jumpgrid_service._cli import main
from jumpgrid_service._settings import Settings
from service.harness import (
    COMMAND,
    KOU_CALL,
    PATIENCE,
    batch_of,
    dead_port,
    edited,
    entries,
    figures,
    priced,
    raw_post,
    raw_status,
    running,
    serving,
    wait_until,
)


@pytest.fixture
def price(tmp_path, capsys):
    """Runs `jumpgrid price` on a request, and gives the exit status, the reply and the standard error."""

    def run(request, *flags):
        path = tmp_path / "request.json"
        path.write_bytes(request if isinstance(request, bytes) else json.dumps(request).encode())
        status = main(["price", str(path), *flags])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out else None, err

    return run


@pytest.fixture(params=["local", "remote"])
def where(request, api):
    return ["--url", str(api.base_url)] if request.param == "remote" else []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_gives_the_services_price(api, price, where, encoding):
    status, reply, err = price(json.dumps(KOU_CALL).encode(encoding), *where)
    assert (status, figures(reply), err) == (0, figures(priced(api, KOU_CALL)), "")


def test_a_batch_with_a_bad_item_prints_the_rest_and_exits_1(api, price, where):
    batch = batch_of([100, -1])
    status, reply, err = price(batch, *where)
    assert status == 1
    assert figures(reply["results"][0]["result"]) == figures(entries(api, batch)[0]["result"])
    assert "items[1].payoff.strike: must be at least 0" in err
    assert "1 of 2 items" in err


@pytest.mark.parametrize(
    ("body", "message"),
    [(edited({"market.rate": 5}), "market.rate: must be at most 1"), (b'{"spot":\n 1,5}', "line 2")],
)
def test_bad_input_exits_2(price, where, body, message):
    status, reply, err = price(body, *where)
    assert (status, reply) == (2, None)
    assert message in err


def test_a_missing_file_or_service_is_named(price, tmp_path, capsys):
    assert main(["price", str(tmp_path / "absent.json")]) == 2
    assert "absent.json" in capsys.readouterr().err
    with dead_port() as port:
        status, _, err = price(KOU_CALL, "--url", f"http://127.0.0.1:{port}")
        assert (status, f"no reply from http://127.0.0.1:{port}" in err) == (3, True)
        assert "must start with http://" in price(KOU_CALL, "--url", f"127.0.0.1:{port}")[2]


def test_the_token_comes_from_the_environment(price, monkeypatch):
    with serving(token="s3cret") as api:
        assert price(KOU_CALL, "--url", str(api.base_url))[0] == 3
        monkeypatch.setenv("JUMPGRID_TOKEN", "s3cret")
        assert price(KOU_CALL, "--url", str(api.base_url))[0] == 0


def test_a_batch_shows_progress_on_a_terminal_only(price, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    assert price(batch_of())[2] == ""
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    price(batch_of())
    assert "3/3" in terminal.getvalue()


def test_another_process_reads_standard_input_and_gives_the_same_bits(api):
    body = json.dumps(KOU_CALL).encode()
    done = subprocess.run([*COMMAND, "price", "-"], input=body, capture_output=True, timeout=PATIENCE, check=True)
    assert figures(json.loads(done.stdout)) == figures(priced(api, KOU_CALL))


@pytest.mark.parametrize(("name", "value"), [("WORKERS", "0"), ("CACHE_MB", "1GB"), ("TOKEN", ""), ("TOKEN", "sécret")])
def test_a_bad_setting_stops_the_command(price, monkeypatch, name, value):
    monkeypatch.setenv(f"JUMPGRID_{name}", value)
    status, _, err = price(KOU_CALL)
    assert (status, err.split(": ")[1]) == (2, f"JUMPGRID_{name}")
    assert "sécret" not in err


def test_the_default_address_is_loopback():
    assert (Settings().host, Settings().port) == ("127.0.0.1", 8000)


def test_a_busy_port_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert main(["serve", "--port", str(busy.getsockname()[1])]) == 2
    assert "choose another --host or --port" in capsys.readouterr().err


def accepts_connections(url):
    try:
        return httpx.get(f"{url}/health") is not None
    except httpx.TransportError:
        return False


def test_serve_logs_json_and_finishes_its_requests_on_sigterm():
    environment = {**os.environ, "JUMPGRID_WROKERS": "3"}
    with running([*COMMAND, "serve", "--port", "0"], stderr=subprocess.PIPE, env=environment) as server:
        lines, log = map(json.loads, server.stderr), []
        while not (log and log[-1]["message"].startswith("ready")):
            log.append(next(lines))
        url, body = log[-1]["url"], json.dumps(KOU_CALL).encode()
        with raw_post(url, "/price", body[:9], length=len(body)) as in_flight:
            httpx.get(f'{url}/"%0Aforged', headers={"x-request-id": "trade-42"})
            server.send_signal(signal.SIGTERM)
            wait_until(lambda: not accepts_connections(url))
            in_flight.sendall(body[9:])
            assert raw_status(in_flight) == 200
        log += lines
        assert server.wait(PATIENCE) == 0
    assert "JUMPGRID_WROKERS" in log[0]["message"]
    (tagged,) = (line for line in log if line.get("request_id") == "trade-42")
    assert (tagged["path"], tagged["status"]) == ('/"\nforged', 404)
    assert log[-1]["message"] == "stopped"
