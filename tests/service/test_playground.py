"""The playground and /docs in headless Chromium. Skipped without one, unless REQUIRE_BROWSER is set."""

import json
import os
import shlex
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from service.harness import KOU_CALL, PATIENCE, edited, priced, serving

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
SAVED_FIT = Path(__file__).parents[1] / "released" / "0.2.0" / "fit.json"
# Each run of letters in the page's visible text that is drawn on more than one line.
BROKEN_WORDS = """() => {
  const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range();
  while (texts.nextNode()) {
    for (const { 0: word, index } of texts.currentNode.data.matchAll(/[a-z]{2,}/gi)) {
      range.setStart(texts.currentNode, index);
      range.setEnd(texts.currentNode, index + word.length);
      if (new Set([...range.getClientRects()].map(({ top }) => Math.round(top))).size > 1) broken.push(word);
    }
  }
  return broken;
}"""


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


def settled(page, panel="#results"):
    expect(page.locator(panel)).to_have_attribute("aria-busy", "false")


def visit(page, api):
    page.goto(f"{api.base_url}?example=Kou call")
    settled(page)


def fill(page, selector, text):
    page.fill(selector, text)
    settled(page)


def pick(page, name, choice):
    page.select_option(f"[name='{name}']", choice)
    settled(page)


def upload(page, selector, body):
    page.set_input_files(selector, {"name": "a.json", "mimeType": "text/plain", "buffer": json.dumps(body).encode()})


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return json.loads(download.value.path().read_text())


def rows(page, table):
    return [row.split("\t") for row in page.locator(f"{table} tr").all_inner_texts()]


def open_saved_fit(page, api, fit):
    """With no route to /calibrate, so that what is shown can only be the file's."""
    page.route("**/calibrate", lambda route: route.abort())
    page.goto(f"{api.base_url}?example=Kou call#calibrate")
    settled(page, "#fit")
    upload(page, "#quotes-file", fit)
    expect(page.locator("#use-fit")).to_be_enabled()


def shown_request(page):
    return json.loads(page.input_value("#json"))


def assert_shows(page, reply):
    error = reply["diagnostics"]["error_estimate"]
    assert float(page.inner_text("#price")) == pytest.approx(reply["price"], abs=error / 10)
    assert float(page.inner_text("#error-bar").removeprefix("± ")) == pytest.approx(error, rel=0.1)
    assert float(page.locator("#greeks td").first.inner_text()) == pytest.approx(reply["greeks"]["delta"], rel=1e-3)


def test_every_example_shows_its_price_charts_and_a_curl_command_that_gives_it(api, page):
    visit(page, api)
    for name, request in api.get("/assets/examples.json").json().items():
        page.select_option("#example", name)
        settled(page)
        reply = priced(api, request)
        assert_shows(page, reply)
        assert page.locator("#budget meter").count() == len(reply["diagnostics"]["error_budget"]) > 0
        for chart in ("value", "gamma", "convergence"):
            points = page.get_attribute(f"#{chart}-chart .main polyline", "points")
            assert len(points.split()) > 1
            assert "NaN" not in points
        words = shlex.split(page.text_content("#curl"))
        assert (words[:2], json.loads(words[-1])) == (["curl", api.base_url.join("/price")], request)


def test_an_edit_reprices_and_an_error_shows_beside_its_field(api, page):
    sigma, beside = "[name='model.diffusion.sigma']", "[data-path='model.diffusion.sigma'] > .error"
    visit(page, api)
    fill(page, sigma, "30")
    expect(page.locator(beside)).to_contain_text("looks like a percentage")
    expect(page.locator("#results")).to_contain_class("stale")
    fill(page, sigma, "0.3")
    expect(page.locator(beside)).to_be_hidden()
    assert_shows(page, priced(api, edited({"model.diffusion.sigma": 0.3})))


def test_every_choice_of_type_brings_fields_that_price(api, page):
    visit(page, api)
    fill(page, "[name='grid.tolerance']", "0.05")
    page.route("**/price/batch", lambda route: route.abort())  # The charts against spot would only slow this down.
    for path in ("model.jumps", "model.diffusion", "payoff.exercise", "payoff.barrier", "payoff"):
        first, *others = page.locator(f"[name='{path}.type'] option").all_inner_texts()
        assert len(others) >= 2
        for choice in (*others, first):
            pick(page, f"{path}.type", choice)
            assert page.locator("#request .error:visible").all_inner_texts() == [], choice
            assert choice == "none" or f'"type": "{choice}"' in page.input_value("#json")
    assert_shows(page, priced(api, shown_request(page)))


def test_a_change_of_type_keeps_only_the_fields_that_mean_the_same(api, page):
    visit(page, api)
    fill(page, "[name='payoff.strike']", "93")
    pick(page, "payoff.option_type", "put")
    pick(page, "payoff.type", "digital")
    pick(page, "model.jumps.type", "merton")
    request = shown_request(page)
    assert request["payoff"] == {
        "type": "digital",
        "option_type": "put",
        "strike": 93,
        "maturity": 0.25,
        "pays": "cash",
    }
    assert request["model"]["jumps"].keys() == {"type", "intensity", "mean", "stdev"}


def test_fields_and_rows_are_added_and_removed(api, page):
    visit(page, api)
    pick(page, "market.+", "dividends")
    for label in ("add to dividends", "make rate a curve", "remove grid", "remove row 1"):
        page.get_by_role("button", name=label).click()
    settled(page)
    request = shown_request(page)
    assert request["market"]["dividends"] == [{"time": 0.4, "amount": 1.5}]
    assert ("grid" in request, list(request["market"]["rate"])) == (False, ["times", "zero_rates"])
    assert_shows(page, priced(api, request))


def test_fields_and_greeks_show_their_units_and_greeks_their_errors(api, page):
    visit(page, api)
    expect(page.locator("[data-path='model.diffusion.sigma'] small")).to_have_text("decimal a year")
    expect(page.locator("[data-path='payoff.maturity'] small")).to_have_text("years, or a date")
    _, error, unit = page.locator("#greeks tr", has_text="theta").locator("td").all_inner_texts()
    expected = priced(api, KOU_CALL)["diagnostics"]["greek_error_estimates"]["theta"]
    assert (float(error.removeprefix("± ")), unit) == (pytest.approx(expected, rel=0.1), "per year")


def test_buckets_show_as_heat_maps(api, page):
    visit(page, api)
    expect(page.locator("#buckets-card")).to_be_hidden()
    page.select_option("#example", "Bucketed risk of an American put")
    settled(page)
    buckets = priced(api, shown_request(page))["greeks"]["buckets"]
    assert page.locator("#buckets .heat").count() == len(buckets) == 3
    tips = page.locator("#buckets .heat", has_text="vols").locator("rect title").all_text_contents()
    expected = [value for row in buckets["vols"] for value in row]
    assert [float(tip.split(": ")[1]) for tip in tips] == pytest.approx(expected, rel=1e-3)


def test_the_page_opens_on_sticky_strikes_with_implied_vega_as_a_heat_map(api, page):
    page.goto(str(api.base_url))
    settled(page)
    request = shown_request(page)
    greeks = priced(api, request)["greeks"]
    assert request["model"]["smile_dynamics"] == "sticky_strike"
    expect(page.locator("#dynamics")).to_contain_text("Each strike keeps its implied vol")
    cells = dict(tip.split(": ") for tip in page.locator("#implied-vega rect title").all_text_contents())
    nodes = greeks["implied_vega"]
    assert list(map(float, cells.values())) == pytest.approx(
        [each for row in nodes["values"] for each in row], rel=1e-3
    )
    assert float(cells["1Y, 100%"]) == pytest.approx(nodes["values"][3][nodes["moneyness"].index(1)], rel=1e-3)
    # The chart moves the spot under the same dynamics as the Greeks.
    gamma = float(page.text_content("#gamma-chart circle title").split(": ")[1])
    assert gamma == pytest.approx(greeks["gamma"], rel=0.1)


def test_on_a_phone_the_price_stays_in_view(api, page):
    page.set_viewport_size({"width": 360, "height": 640})
    visit(page, api)
    expect(page.locator("#price")).to_be_in_viewport()
    page.locator("[name='grid.tolerance']").scroll_into_view_if_needed()
    expect(page.locator("#example")).not_to_be_in_viewport()
    expect(page.locator("#price")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_example_chain_is_fitted_and_its_model_prices_a_barrier(api, page):
    page.goto(f"{api.base_url}?example=Kou call#calibrate")
    settled(page, "#fit")
    fit = downloaded(page, "#save-fit")
    shown = float(page.inner_text("#fit-error").removesuffix(" bp"))
    assert shown == pytest.approx(1e4 * fit["diagnostics"]["rms_vol_error"], rel=0.01)
    assert page.locator("#smiles .smile polyline").count() == len({q["maturity"] for q in fit["quotes"] if q["used"]})
    expect(page.locator("#jump-share")).to_contain_text(f"{100 * fit['diagnostics']['jump_variance_share']:.0f} % of")
    expect(page.locator("#fit-facts")).to_contain_text("half spreads")
    expect(page.locator("#surface .scale")).to_be_visible()
    page.click("#use-fit")
    settled(page)
    request = shown_request(page)
    assert request["model"] == {**fit["model"], "smile_dynamics": "sticky_strike"}
    assert_shows(page, priced(api, request))


def test_a_saved_fit_opens_with_its_market_forwards_residuals_and_colour_scale(api, page):
    fit = json.loads(SAVED_FIT.read_bytes())
    used = sorted((quote for quote in fit["quotes"] if quote["used"]), key=lambda each: (each["years"], each["strike"]))
    open_saved_fit(page, api, fit)
    assert dict(rows(page, "#usage")[:4]) == {
        "spot": "100",
        "valuation date": "2027-01-04",
        "rate": "4.00 %",
        "quotes used": "14",
    }
    forwards = {expiry: float(forward) for expiry, forward, *_ in rows(page, "#forwards")[1:]}
    assert forwards == pytest.approx({quote["maturity"]: quote["forward"] for quote in used}, rel=1e-5)
    residuals = [float(tip.split(": ")[1]) for tip in page.locator(".residuals circle title").all_text_contents()]
    assert residuals == pytest.approx([1e4 * quote["vol_error"] for quote in used], abs=1e-5)
    cells = [float(tip.split(": ")[1]) for tip in page.locator("#surface rect title").all_text_contents()]
    ends = [float(text.split()[0]) for text in page.locator("#surface .scale text").all_text_contents()]
    assert ends == pytest.approx([min(cells), max(cells)], rel=5e-3)
    assert downloaded(page, "#save-fit") == fit


def test_a_saved_fits_quotes_take_another_model_and_a_poor_fit_is_not_green(api, page):
    open_saved_fit(page, api, json.loads(SAVED_FIT.read_bytes()))
    badge = page.locator("#fit-converged")
    assert (badge.inner_text(), badge.get_attribute("class")) == ("good fit", "badge")
    page.unroute("**/calibrate")
    page.select_option("#fit-diffusion", "black_scholes")
    page.select_option("#fit-jumps", "none")
    expect(badge).to_have_text("poor fit")
    expect(badge).to_contain_class("missed")
    page.select_option("#fit-rates", "parity")
    settled(page, "#fit")
    implied = [float(each.removesuffix(" %")) for each in dict(rows(page, "#usage"))["rate"].split(" to ")]
    assert implied == pytest.approx([4, 4], abs=0.5)


def test_a_saved_fit_prices_and_its_curl_command_reads_the_long_body_from_a_file(api, page):
    visit(page, api)
    fit = json.loads(SAVED_FIT.read_bytes())
    surface = fit["model"]["diffusion"]
    surface.update(times=[(1 + day) / 30 for day in range(30)], vols=surface["vols"][:1] * 30)
    page.route("**/price/batch", lambda route: route.abort())
    upload(page, "#request-file", fit)
    expect(page.locator("#example")).to_have_value("The fitted model")
    settled(page)
    assert shlex.split(page.text_content("#curl"))[-2:] == ["-d", "@request.json"]
    request = downloaded(page, "#save-request")
    assert request["model"]["diffusion"] == surface
    assert_shows(page, priced(api, request))


def test_on_a_phone_no_word_is_broken_and_nothing_runs_off_the_page(api, page):
    def assert_fits():
        assert (page.evaluate(BROKEN_WORDS), page.evaluate("document.documentElement.scrollWidth")) == ([], 320)

    page.set_viewport_size({"width": 320, "height": 640})
    page.route("**/price/batch", lambda route: route.abort())
    open_saved_fit(page, api, json.loads(SAVED_FIT.read_bytes()))
    assert_fits()
    page.click("#pricing-tab")
    for name in ("Autocallable, local vol and Merton jumps", "Digital over a vote", "Kou call"):
        page.select_option("#example", name)
        page.check("[name='greeks.model']")
        page.check("[name='greeks.dividend_rho']")
        settled(page)
        assert_fits()


def test_an_events_outcomes_are_edited_as_rows(api, page):
    page.goto(f"{api.base_url}?example=Digital over a vote")
    page.get_by_role("button", name="add to outcomes").click()
    for name, text in (("0.probability", "0.5"), ("2.mean", "0.1")):
        fill(page, f"[name='model.events.0.outcomes.{name}']", text)
    request = shown_request(page)
    assert request["model"]["events"][0]["outcomes"][2] == {"probability": 0.25, "mean": 0.1, "stdev": 0.03}
    assert_shows(page, priced(api, request))


def test_a_list_of_times_becomes_a_schedule_and_back(api, page):
    visit(page, api)
    pick(page, "payoff.exercise.type", "bermudan")
    for label, form in (("make times a schedule", dict), ("make times a list", list)):
        page.get_by_role("button", name=label).click()
        settled(page)
        assert isinstance(shown_request(page)["payoff"]["exercise"]["times"], form)
        assert_shows(page, priced(api, shown_request(page)))


def test_a_table_of_quotes_is_fitted_once_its_gaps_are_filled(api, page):
    table = "strike;maturity;implied_vol\n90;0,5;0,25\n100;0,5;0,25\n110;0,5;0,25\n"
    page.goto(f"{api.base_url}?example=Kou call#calibrate")
    page.select_option("#fit-diffusion", "black_scholes")
    page.select_option("#fit-jumps", "none")
    page.set_input_files("#quotes-file", {"name": "<b>.csv", "mimeType": "text/csv", "buffer": table.encode()})
    expect(page.locator("[data-path=rate] > .error")).to_contain_text("give rate")
    settled(page, "#fit")
    expect(page.locator("#use-fit")).to_be_disabled()
    for name, text in (("rate", "0.03"), ("spot", "100")):
        page.fill(f"#table-options [name={name}]", text)
        settled(page, "#fit")
    expect(page.locator("#parameters tr")).to_have_text("diffusion.sigma0.25")
    expect(page.locator("#quotes option").last).to_have_text("File: <b>.csv")


def test_quotes_by_delta_are_fitted_with_an_event_and_shown_by_strike(api, page):
    page.goto(f"{api.base_url}?example=Kou call#calibrate")
    page.select_option("#quotes", "Example FX smile, by delta")
    page.select_option("#fit-jumps", "none")
    page.fill("#fit-events", "0.4")
    settled(page, "#fit")
    fit = downloaded(page, "#save-fit")
    (event,) = fit["model"]["events"]
    assert float(dict(rows(page, "#parameters"))["events.0.stdev"]) == pytest.approx(event["stdev"], rel=1e-3)
    strikes = [float(tip.split(": ")[0]) for tip in page.locator(".smile circle title").all_text_contents()]
    assert strikes == pytest.approx([quote["strike"] for quote in fit["quotes"]], rel=1e-4)


def test_a_json_file_keeps_its_own_model(api, page):
    quotes = [{"strike": strike, "maturity": 0.5, "implied_vol": 0.25} for strike in (90, 100, 110)]
    body = edited({"payoff": ..., "grid": ..., "quotes": quotes, "model.diffusion.sigma": ...})
    page.goto(f"{api.base_url}?example=Kou call#calibrate")
    upload(page, "#quotes-file", body)
    expect(page.locator("#parameters")).to_contain_text("jumps.p_up0.3445")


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
