"""Bodies in and replies out, without HTTP."""

import csv
import json
from importlib.resources import files
from pathlib import Path

import orjson
import pytest

from jumpgrid._engine import Cancelled, never
from jumpgrid_service._handlers.calibrate import calibrate_reply, implied_vol_reply
from jumpgrid_service._handlers.single import price_one
from jumpgrid_service._wire.refusals import Refusal
from jumpgrid_service._wire.schemas.calibration import CalibrateReply, ImpliedVolReply, Quote

HERE = Path(__file__).parent


def example(**changes):
    return json.loads((files("jumpgrid_service") / "_static/example-quotes.json").read_text()) | changes


def fitted(body):
    return orjson.loads(orjson.dumps(calibrate_reply(body, never)))


def price_of(reply, quote):
    payoff = {name: quote[name] for name in ("option_type", "strike", "maturity", "exercise") if name in quote}
    body = {"market": reply["market"], "model": reply["model"], "payoff": {"type": "vanilla", **payoff}}
    return json.loads(price_one(body, never).body)["price"]


def test_a_reply_is_ready_for_price_and_keeps_each_quote_as_read():
    body = example(model={"diffusion": {"type": "Heston", "kappa": "2"}, "jumps": {"type": "merton", "mean": None}})
    body["quotes"][16] |= {"id": "near", "exercise": "American", "option_type": "C"}
    reply = fitted(body)
    CalibrateReply.model_validate(reply)
    quote = reply["quotes"][16]
    assert quote.items() >= {"id": "near", "maturity": "2027-02-19", "option_type": "call", "strike": 100}.items()
    assert quote["exercise"] == {"type": "american"}
    assert quote["model_price"] == pytest.approx(price_of(reply, quote), abs=2e-3)
    assert reply["market"]["dividend_yield"]["zero_rates"] == pytest.approx([0.015] * 6, abs=5e-4)
    assert reply["model"]["diffusion"]["kappa"] == 2
    assert reply["diagnostics"]["share_within_spread"] == 1


def test_the_example_table_and_body_hold_the_same_quotes():
    with (HERE.parents[1] / "examples/quotes.csv").open() as file:
        rows = [(row["maturity"], float(row["bid"]), float(row["ask"])) for row in csv.DictReader(file)]
    assert rows == [(quote["maturity"], quote["bid"], quote["ask"]) for quote in example()["quotes"]]


def test_a_bad_quote_fails_alone_in_implied_vols():
    terms = {"option_type": "put", "strike": 100, "maturity": 1}
    quotes = [
        {**terms, "id": 7, "strike": -1, "price": 5},
        {**terms, "price": 7.965567455405804},
        {**terms, "price": 101},
        3,
    ]
    reply = implied_vol_reply({"market": {"spot": 100, "rate": 0}, "quotes": quotes}, never)
    ImpliedVolReply.model_validate(reply)
    malformed, good, dear, number = reply["results"]
    assert (malformed["id"], malformed["error"]["detail"][0]["loc"]) == (7, ["body", "quotes", 0, "strike"])
    assert good["implied_vol"] == pytest.approx(0.2)
    assert dear["error"]["detail"][0]["loc"] == ["body", "quotes", 2, "price"]
    assert number["error"]["detail"][0]["loc"] == ["body", "quotes", 3]


@pytest.mark.parametrize(
    ("changes", "loc"),
    [
        ({"model": "sabr"}, ["model"]),
        ({"model": {"diffusion": {"type": "heston", "leverage": "yes"}}}, ["model", "diffusion", "leverage"]),
        ({"model": {"diffusion": {"type": "heston", "rho": 3}}}, ["model", "diffusion", "rho"]),
        ({"start": {"diffusion": {"type": "cev", "sigma": 0.2, "beta": 1}}}, ["start", "diffusion", "reference_spot"]),
        ({"quotes": [{"strike": 100, "maturity": 1, "bid": 1, "ask": 2}]}, ["quotes", 0, "option_type"]),
        ({"quotes": [{"strike": 100, "maturity": 1, "implied_vol": 0.2}] * 50_001}, ["quotes"]),
    ],
)
def test_a_refusal_names_the_field(changes, loc):
    with pytest.raises(Refusal) as caught:
        fitted(example(**changes))
    assert (caught.value.status, caught.value.detail[0]["loc"]) == (422, ["body", *loc])


def test_a_saved_reply_still_prices_and_starts_a_fit():
    """The file is a stored format: users keep such replies, so it must never be written again."""
    saved = json.loads((HERE / "saved_reply.json").read_text())
    CalibrateReply.model_validate(saved)
    used = [quote for quote in saved["quotes"] if quote["used"]]
    assert [price_of(saved, quote) for quote in used] == pytest.approx([q["model_price"] for q in used], abs=1e-3)
    quotes = [{name: quote[name] for name in Quote.model_fields if name in quote} for quote in saved["quotes"]]
    body = {"market": saved["market"], "model": "local_vol+merton", "quotes": quotes}
    cold = fitted(body)
    for start in (saved, saved["model"]):
        reply = fitted(body | {"start": start})
        for name in ("intensity", "mean"):
            warm_move, cold_move = (
                each["model"]["jumps"][name] - saved["model"]["jumps"][name] for each in (reply, cold)
            )
            assert abs(warm_move) < abs(cold_move) / 2
        assert reply["diagnostics"]["share_within_spread"] == 1
        for old, new in ((saved, reply), (saved["diagnostics"], reply["diagnostics"]), (used[0], reply["quotes"][0])):
            assert old.keys() <= new.keys()


def test_reading_stops_when_the_caller_has_gone():
    body = {"market": {"spot": 100, "rate": 0}, "quotes": ["malformed"] * 5_000}
    answers = iter([False, False, True])
    with pytest.raises(Cancelled):
        implied_vol_reply(body, lambda: next(answers))
