"""The routes for quotes. What they compute is tested in tests/calibration and tests/command."""

import pytest

from jumpgrid_service._wire.schemas.calibration import MAX_QUOTES
from service.harness import FIT, QUOTES, priced, sole_problem


def test_a_table_becomes_a_fit_that_prices_its_quote(api):
    table = "Strike;Maturity;Type;Price\n100;1;C;10,450584\n".encode("utf-16")
    body = api.post("/quotes/read", content=table, params={"spot": 100, "rate": 0.05, "name": "a.csv"}).json()["body"]
    (vol,) = priced(api, {name: body[name] for name in QUOTES}, "/implied-vol")["results"]
    assert vol["implied_vol"] == pytest.approx(0.2, abs=1e-6)
    fit = priced(api, {**body, "model": "black_scholes"}, "/calibrate")
    payoff = {"type": "vanilla", "option_type": "call", "strike": 100, "maturity": 1}
    reply = priced(api, {"market": fit["market"], "model": fit["model"], "payoff": payoff})
    assert reply["price"] == pytest.approx(10.450584, abs=2e-3)


@pytest.mark.parametrize(("query", "name"), [({"rate": "4 %"}, "rate"), ({"rtae": 0}, "rtae"), ({"spot": 100}, "rate")])
def test_a_wrong_or_missing_option_of_a_table_is_named(api, query, name):
    response = api.post("/quotes/read", content=b"strike,maturity,implied_vol\n100,1,0.2\n", params=query)
    assert sole_problem(response)["loc"] == ["query", name]


@pytest.mark.parametrize(("path", "body"), [("/implied-vol", QUOTES), ("/calibrate", FIT)])
def test_too_many_quotes_are_refused_with_the_limit(api, path, body):
    problem = sole_problem(api.post(path, json={**body, "quotes": QUOTES["quotes"] * (MAX_QUOTES + 1)}))
    assert (problem["loc"], str(MAX_QUOTES) in problem["msg"]) == (["body", "quotes"], True)
