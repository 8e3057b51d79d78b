"""The playground and /docs in headless Chromium. Skipped without one, unless REQUIRE_BROWSER is set."""

import json
import os
import shlex
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from service.harness import KOU_CALL, PATIENCE, edited, priced, serving

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("Chromium is not on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE, timeout=PATIENCE * 1000)


@pytest.fixture
def page(browser):
    """A page that fails its test if a script throws, or if it wants anything from another host."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda route: (faults.append(route), route.abort()))
    yield page
    page.close()
    assert faults == []


def settled(page):
    expect(page.locator("#results")).to_have_attribute("aria-busy", "false")


def visit(page, api):
    page.goto(str(api.base_url))
    settled(page)


def fill(page, selector, text):
    page.fill(selector, text)
    settled(page)


def assert_shows(page, reply):
    error = reply["diagnostics"]["error_estimate"]
    assert float(page.inner_text("#price")) == pytest.approx(reply["price"], abs=error / 10)
    assert float(page.inner_text("#error-bar").removeprefix("± ")) == pytest.approx(error, rel=0.1)
    assert float(page.locator("#greeks dd").first.inner_text()) == pytest.approx(reply["greeks"]["delta"], rel=1e-3)


def test_every_example_shows_its_price_charts_and_a_curl_command_that_gives_it(api, page):
    visit(page, api)
    for name, request in api.get("/assets/examples.json").json().items():
        page.select_option("#example", name)
        settled(page)
        assert_shows(page, priced(api, request))
        for chart in ("value", "gamma", "convergence"):
            points = page.get_attribute(f"#{chart}-chart polyline", "points")
            assert len(points.split()) > 1
            assert "NaN" not in points
        words = shlex.split(page.text_content("#curl"))
        assert (words[:2], json.loads(words[-1])) == (["curl", api.base_url.join("/price")], request)


def test_an_edit_reprices_and_an_error_shows_beside_its_field(api, page):
    sigma, beside = "[name='model.diffusion.sigma']", "[data-path='model.diffusion.sigma'] > .error"
    visit(page, api)
    fill(page, sigma, "30")
    expect(page.locator(beside)).to_contain_text("looks like a percentage")
    expect(page.locator("#results")).to_have_class("stale")
    fill(page, sigma, "0.3")
    expect(page.locator(beside)).to_be_hidden()
    assert_shows(page, priced(api, edited({"model.diffusion.sigma": 0.3})))


def test_markup_in_a_request_stays_text(api, page):
    markup = "<img id=planted src=x>'"
    visit(page, api)
    page.click("#raw summary")
    fill(page, "#json", json.dumps(edited({f"market.{markup}": 1, "payoff.strike": markup})))
    expect(page.locator("[data-path='payoff.strike'] > .error")).to_contain_text(markup)
    assert page.locator("#planted").count() == 0
    assert json.loads(shlex.split(page.text_content("#curl"))[-1])["payoff"]["strike"] == markup


def test_a_service_with_a_token_asks_for_it(api, page):
    with serving(token="s3cret") as guarded:
        visit(page, guarded)
        fill(page, "#token", "s3cret")
        assert_shows(page, priced(api, KOU_CALL))
        assert "s3cret" not in page.text_content("#curl")


def test_docs_prices_an_example_without_the_internet(api, page):
    page.goto(str(api.base_url.join("/docs")))
    page.get_by_text("Price one option").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"price": 3.973')
