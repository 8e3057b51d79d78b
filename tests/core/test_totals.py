import random
from dataclasses import replace

import pytest

import jumpgrid as jg
from jumpgrid._results import Greeks

CURVE = jg.Curve([1, 2], [0.03, 0.04])
ITEM = jg.Item(jg.Market(100, CURVE), jg.Model(jg.BlackScholes(0.2)), jg.Vanilla("put", 100, 0))


@pytest.fixture(scope="module")
def outcome():
    result = jg.price_batch([ITEM])[0].result

    def made(price=1.0, error=0.0, scenarios=(), **greeks):
        diagnostics = replace(result.diagnostics, error_estimate=error)
        figures = replace(result, price=price, greeks=Greeks(**greeks), diagnostics=diagnostics)
        return jg.ItemResult(figures, scenarios=dict(scenarios))

    return made


def test_sums_are_weighted_and_errors_of_short_positions_add(outcome):
    items = [replace(ITEM, quantity=3, underlying="A"), replace(ITEM, quantity=-2), ITEM]
    results = [outcome(5, 0.25, {"up": 6}, delta=0.5), outcome(4, 0.5, {"up": 2}, delta=0.25), jg.ItemResult()]
    assert jg.totals(items, results) == jg.Totals(7, 1.75, 1, {"": {"delta": -0.5}, "A": {"delta": 1.5}}, {"up": 7})


def test_scenario_pnl_comes_by_position_by_underlying_and_in_total():
    held = (("A", 110, 3), ("B", 120, -2), ("A", 95, 10))
    items = [replace(ITEM, payoff=jg.Vanilla("put", k, 0), underlying=name, quantity=q) for name, k, q in held]
    results = jg.price_batch(items, [jg.Scenario("fall", 0.9, underlyings={"B": jg.Move(spot_factor=0.75)})])
    assert [each.scenario_pnl["fall"] for each in results] == pytest.approx([30, -50, 50])
    totals = jg.totals(items, results)
    assert totals.scenario_pnl_by_underlying == {"A": {"fall": pytest.approx(80)}, "B": {"fall": pytest.approx(-50)}}
    assert totals.scenario_pnl == {"fall": pytest.approx(30)}


def test_only_greeks_that_every_item_has_at_the_same_places_are_summed(outcome):
    market = jg.Market(100, CURVE, jg.Curve([1], [0.01]))
    items = [replace(ITEM, market=market, quantity=2), replace(ITEM, market=jg.Market(100, CURVE, jg.Curve([3], [0])))]
    buckets = {"rate": [1.0, 2.0], "dividend_yield": [5.0]}
    results = [outcome(delta=1, vega=9, model={"a": 1, "b": 1}, buckets=buckets)]
    results.append(outcome(delta=3, model={"a": 2}, buckets=buckets))
    assert jg.totals(items, results).greeks == {"": {"delta": 5, "model": {"a": 4}, "buckets": {"rate": [3, 6]}}}


def test_implied_vega_is_summed_node_by_node_where_the_nodes_agree(outcome):
    def at(moneyness, values):
        return outcome(implied_vega={"moneyness": moneyness, "times": [1.0], "values": [values]}, vanna=1, volga=2)

    items, first = [replace(ITEM, quantity=2), replace(ITEM, quantity=-3)], at([0.9, 1.0], [1, 10])
    nodes = {"moneyness": [0.9, 1.0], "times": [1.0], "values": [[-4, 8]]}
    greeks = {"vanna": -1, "volga": -2}
    assert jg.totals(items, [first, at([0.9, 1.0], [2, 4])]).greeks[""] == {"implied_vega": nodes, **greeks}
    assert jg.totals(items, [first, at([0.8, 1.0], [2, 4])]).greeks[""] == greeks


def test_the_order_of_the_items_does_not_change_a_bit(outcome):
    chance = random.Random(1)
    book = [(replace(ITEM, quantity=chance.gauss(0, 1e4)), outcome(chance.lognormvariate(0, 3))) for _ in range(300)]
    assert len({jg.totals(*zip(*chance.sample(book, len(book)), strict=True)).value for _ in range(5)}) == 1


def test_results_that_do_not_belong_to_the_items_are_refused(outcome):
    for results in ([outcome()], [outcome(), outcome().result], [outcome(), outcome(scenarios={"up": 1})]):
        with pytest.raises(jg.InputError, match="results"):
            jg.totals([ITEM, ITEM], results)
