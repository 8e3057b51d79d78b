"""Schedules, events, clocks and quotes by delta over the wire and through the client."""

from dataclasses import replace

import pytest

import jumpgrid as jg
from jumpgrid_service.client import Client
from service.harness import priced

MARKET = jg.Market(100, 0.05, valuation_date="2027-03-10", trading_days=jg.TradingDays(holidays=["2027-03-26"]))
VOTE = jg.JumpEvent("2027-04-12", outcomes=[jg.Outcome(0.7, 0.03, 0.0), jg.Outcome(0.3, -0.1, 0.02)])
MODEL = jg.Model(jg.BlackScholes(0.2), events=[jg.JumpEvent("2027-04-01", 0.05), VOTE])
WEEKLY = jg.Schedule("2027-01-08", "2027-05-28", "1W", "XNYS")
PUT = jg.Vanilla("put", 100, "2027-05-28", barrier=jg.KnockOut(lower=85, monitoring_times=WEEKLY))
FX = {"spot": 1.18, "rate": 0.04, "dividend_yield": 0.02}
FX_QUOTES = [
    {"maturity": 0.5, "delta": "atm", "implied_vol": 0.08},
    {"maturity": 0.5, "delta": -0.1, "implied_vol": 0.095, "delta_convention": "forward"},
    {"maturity": 0.5, "delta": 0.25, "strangle_vol": 0.003, "risk_reversal": -0.008},
]


@pytest.fixture
def client(api):
    with Client(str(api.base_url)) as connected:
        yield connected


@pytest.mark.parametrize("market", [MARKET, replace(MARKET, future=True, trading_days=jg.TradingDays("nyse"))])
def test_the_service_prices_as_the_library_does(client, market):
    local = jg.price(market, MODEL, PUT)
    for request in (jg.Item(market, MODEL, PUT), {"market": market, "model": MODEL, "payoff": PUT}):
        remote = client.price(request)
        assert (remote.price, remote.greeks) == (local.price, local.greeks)


@pytest.mark.parametrize(
    ("times", "tail"),
    [
        ({"start": "soon", "end": 0.2, "every": "1W"}, ["start"]),
        ({"start": "2027-04-01", "end": "2027-05-01", "every": "1W"}, ["start"]),
        ({"start": 0, "end": 0.2, "every": "weekly"}, ["every"]),
        ({"start": 0, "end": 0.2, "every": "1W", "frequency": 1}, ["frequency"]),
        ([0.1, "soon"], [1]),
    ],
)
def test_a_fault_in_a_schedule_names_its_field(api, times, tail):
    payoff = {"type": "touch", "kind": "no_touch", "maturity": 1, "lower": 1, "monitoring_times": times}
    body = {"market": FX, "model": {"diffusion": {"type": "black_scholes", "sigma": 0.1}}, "payoff": payoff}
    reply = api.post("/price", json=body)
    assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["body", "payoff", "monitoring_times", *tail])


def test_a_fitted_event_keeps_its_date_and_the_reply_prices(api):
    quotes = [
        {"strike": 100, "maturity": 0.05, "implied_vol": 0.2},
        {"strike": 100, "maturity": 0.2, "implied_vol": 0.3},
    ]
    events = [{"time": "2027-04-01"}, {"time": 0.5, "outcomes": [{"probability": 1, "mean": 0, "stdev": 0.1}]}]
    market = {"spot": 100, "rate": 0.05, "valuation_date": "2027-03-10"}
    model = {"diffusion": {"type": "black_scholes"}, "events": events}
    fit = priced(api, {"market": market, "model": model, "quotes": quotes}, "/calibrate")
    assert fit["model"]["events"] == [{"time": "2027-04-01", "stdev": pytest.approx(0.1, rel=1e-3)}, events[1]]
    call = {"type": "vanilla", "option_type": "call", "strike": 100, "maturity": 0.2}
    reply = priced(api, {"market": fit["market"], "model": fit["model"], "payoff": call})
    assert reply["implied_vol"] == pytest.approx(0.3, abs=1e-4)


def test_quotes_by_delta_come_back_with_their_strikes(client):
    market, options = jg.Market(**FX), {"delta_convention": "spot_premium_adjusted", "atm_convention": "forward"}
    assert client.implied_vols(market, FX_QUOTES, **options) == jg.implied_vols(market, FX_QUOTES, **options)
    local = jg.calibrate(market, "local_vol", FX_QUOTES, **options)
    assert (
        client.calibrate(market, "local_vol", [jg.Quote(**each) for each in FX_QUOTES], **options).quotes
        == local.quotes
    )


@pytest.mark.parametrize(("path", "more"), [("/implied-vol", {}), ("/calibrate", {"model": "local_vol"})])
def test_deltas_without_a_convention_are_refused(api, path, more):
    reply = api.post(path, json={"market": FX, "quotes": FX_QUOTES, **more})
    assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["body", "delta_convention"])
