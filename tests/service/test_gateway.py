"""The token, request ids and metrics."""

import re

import pytest

from jumpgrid import _engine
from service.harness import KOU_CALL, batch_of, edited, entries, metric, priced, serving, sole_problem

GUARDED = [("POST", path) for path in ("/price", "/price/batch", "/implied-vol", "/calibrate", "/quotes/read")]
GUARDED.append(("GET", "/metrics"))


@pytest.fixture(scope="module")
def guarded():
    with serving(token="s3cret\n") as client:
        yield client


@pytest.mark.parametrize("header", [None, "Bearer", "Bearer s3cre", "Bearer s3cret2", "Basic s3cret", b"Bearer \xe9"])
@pytest.mark.parametrize(("method", "path"), GUARDED)
def test_a_wrong_token_is_refused(guarded, header, method, path):
    response = guarded.request(method, path, headers={"authorization": header} if header else {})
    assert sole_problem(response, 401)["loc"] == ["header", "authorization"]
    assert response.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("header", ["Bearer s3cret", "bearer s3cret"])
def test_the_right_token_is_let_in(guarded, header):
    assert guarded.post("/price", json=KOU_CALL, headers={"authorization": header}).status_code == 200


@pytest.mark.parametrize("path", ["/health", "/", "/docs", "/openapi.json", "/assets/playground.js"])
def test_health_and_pages_need_no_token(guarded, path):
    assert guarded.get(path).status_code == 200


def test_a_plain_request_id_is_echoed_and_any_other_replaced(api):
    def id_after(sent):
        return api.post("/price", headers={"x-request-id": sent}).headers["x-request-id"]

    assert id_after("trade-42") == "trade-42"
    made = {id_after(sent) for sent in ("", '"<b> x', "x" * 129)}
    assert len(made) == 3
    assert all(re.fullmatch("[0-9a-f]{16}", each) for each in made)


def test_metrics_count_requests_prices_and_the_cache():
    with serving() as api:
        priced(api, KOU_CALL)
        hits = metric(api, "jumpgrid_cache_hits_total")
        found = priced(api, KOU_CALL)["diagnostics"]["cache"]["hits"]
        assert metric(api, "jumpgrid_cache_hits_total") - hits == found > 0
        coarse = edited({"grid": {"space_steps": 16, "tolerance": 1e-9}})
        assert priced(api, coarse)["diagnostics"]["converged"] is False
        entries(api, batch_of([100, 101, -1]))
        api.post("/price", json={})
        api.get("/a/path/of/the/users")
        assert metric(api, "jumpgrid_prices_total") == 5
        assert metric(api, "jumpgrid_unconverged_prices_total") == 1
        assert metric(api, "jumpgrid_failed_items_total") == 1
        assert metric(api, "jumpgrid_requests_total", route="/price", status="422") == 1
        assert metric(api, "jumpgrid_requests_total", route="other", status="404") == 1
        assert metric(api, "jumpgrid_request_duration_seconds_count", route="/price") == 4


def test_a_fault_of_the_solver_is_logged_and_not_shown(api, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(_engine, "price_item", lambda *_: {}["inner detail"])
        response = api.post("/price", json=KOU_CALL)
    assert sole_problem(response, 500)["type"] == "internal_error"
    assert "inner detail" not in response.text
    assert "inner detail" in caplog.text
    assert priced(api, KOU_CALL)["price"] > 0
