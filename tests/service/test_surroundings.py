"""Other people's HTTP clients, proxies and orchestrators."""

from urllib.parse import urljoin

import joblib
import pytest

from jumpgrid_service._settings import Settings, unknown_variables
from service.harness import KOU_CALL, raw_post, raw_status, serving, sole_problem

PUBLIC = "https://risk.example/tools/jumpgrid"


def test_a_body_is_read_though_its_request_offers_http_2(api):
    offer = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA\r\n"
    with raw_post(api.base_url, "/price", KOU_CALL, headers=offer) as connection:
        assert raw_status(connection) == 200


def test_the_variables_of_a_kubernetes_service_are_not_settings(monkeypatch):
    links = {"PORT": "tcp://10.0.0.11:80", "PORT_80_TCP_ADDR": "10.0.0.11", "SERVICE_HOST": "10.0.0.11"}
    links |= {"SERVICE_PORT_HTTP": "80", "DASK_SCHEDULER_PORT": "tcp://10.0.0.12:8786", "WORKRES": "2"}
    for name, value in links.items():
        monkeypatch.setenv(f"JUMPGRID_{name}", value)
    assert Settings().port == 8000
    assert unknown_variables() == ["JUMPGRID_WORKRES"]


def test_the_default_number_of_workers_is_the_one_that_sees_quotas(monkeypatch):
    # joblib reads this where it reads a container's quota.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert Settings().workers == joblib.cpu_count() == 1


def test_behind_a_prefix_swagger_posts_to_the_service(api):
    (server,) = api.get("/openapi.json").json()["servers"]
    assert urljoin(f"{PUBLIC}/openapi.json", server["url"]) == f"{PUBLIC}/"


@pytest.mark.parametrize(("method", "path"), [("POST", "/price/"), ("POST", "/price/batch//"), ("GET", "/docs/")])
def test_behind_a_prefix_a_trailing_slash_leads_to_the_route(api, method, path):
    response = api.request(method, f"{path}?a=1")
    assert response.status_code == 307
    sent = PUBLIC + path.replace("//", "/empty/")  # urljoin drops empty segments, which browsers count.
    assert urljoin(sent, response.headers["location"]) == f"{PUBLIC}{path.rstrip('/')}?a=1"


@pytest.mark.parametrize("path", ["/", "/docs", "/health", "/metrics", "/openapi.json"])
def test_head_works_wherever_get_does(api, path):
    response = api.head(path)
    assert (response.status_code, response.content) == (200, b"")


def test_head_needs_the_token_where_get_does():
    with serving(token="s3cret") as api:
        assert api.head("/metrics").status_code == 401


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_over_the_limit_gets_the_usual_error_reply(chunked):
    body = b" " * (2**20 + 1)
    with serving(max_body_mb=1) as api:
        response = api.post("/calibrate", content=iter([body]) if chunked else body)
    assert sole_problem(response, 413)["type"] == "body_too_large"
    assert response.headers["x-request-id"]
