import math
import re

import numpy as np
import pandas as pd
import pytest

import jumpgrid as jg
from reference.closed_forms import black_scholes, expected
from reference.lattice import american

MARKET = jg.Market(100, 0.05, 0.02)
HALF_A_BASIS_POINT = 5e-5


def one(market, *terms, **levels):
    return jg.implied_vols(market, [jg.Quote(*terms, **levels)])[0]


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_european_vols_are_exact(kind, sign):
    cases = [
        (100 * math.exp(reach * vol * time**0.5), time, vol)
        for time in (1 / 8760, 0.5, 10)
        for vol in (0.01, 0.3, 1.5)
        for reach in (-3, 0, 3)
        if vol * time**0.5 > 0.03 * time
    ]
    quotes = [jg.Quote(k, t, kind, price=black_scholes(sign, 100, k, t, 0.05, 0.02, vol)) for k, t, vol in cases]
    found = [result.implied_vol for result in jg.implied_vols(MARKET, quotes)]
    assert found == pytest.approx([vol for *_, vol in cases], abs=1e-7)


def test_bid_and_ask_have_their_own_vols():
    bid, ask = (black_scholes(-1, 100, 95, 0.5, 0.05, 0.02, vol) for vol in (0.2, 0.24))
    result = one(MARKET, 95, 0.5, "P", bid=bid, ask=ask, id="put-95")
    assert (result.id, result.bid_vol, result.ask_vol) == ("put-95", pytest.approx(0.2), pytest.approx(0.24))
    assert black_scholes(-1, 100, 95, 0.5, 0.05, 0.02, result.implied_vol) == pytest.approx((bid + ask) / 2)


@pytest.mark.parametrize(("strike", "vol"), [(85, 0.4), (100, 0.25), (112, 0.2)])
def test_an_american_put_against_a_lattice(strike, vol):
    coarse, fine = (
        np.mean([american(lambda s: np.maximum(strike - s, 0), 100, 0.75, 0.05, 0.02, vol, steps=n) for n in counts])
        for counts in (range(3000, 3400, 50), range(6000, 6400, 50))
    )
    assert abs(coarse - fine) < 5e-4
    result = one(MARKET, strike, 0.75, "put", exercise="american", price=fine)
    assert abs(result.implied_vol - vol) < HALF_A_BASIS_POINT
    assert result.error_estimate < 4 * HALF_A_BASIS_POINT


@pytest.mark.parametrize("exercise", ["american", "european"])
@pytest.mark.parametrize(("strike", "vol"), [(80, 0.3), (100, 0.2), (125, 0.45)])
def test_a_call_with_a_cash_dividend_against_a_quadrature(strike, vol, exercise):
    def at_ex_date(spot):
        held = black_scholes(1, spot - 4, strike, 0.2, 0.05, 0, vol)
        return max(held, spot - strike) if exercise == "american" else held

    price = expected(at_ex_date, 100, 0.4, 0.05, 0, vol, (strike,))
    result = one(
        jg.Market(100, 0.05, dividends=[jg.Dividend(0.4, 4)]), strike, 0.6, "call", exercise=exercise, price=price
    )
    assert abs(result.implied_vol - vol) <= min(HALF_A_BASIS_POINT, result.error_estimate + 1e-7)


def test_escrowed_and_proportional_dividends_lower_the_spot_in_the_formula():
    escrowed = jg.Market(100, 0.05, 0.02, [jg.Dividend(0.4, 4), jg.Dividend(0.9, 4)], "escrowed")
    proportional = jg.Market(100, 0.05, 0.02, [jg.Dividend(0.4, fraction=0.03)])
    for market, spot in ((escrowed, 100 - 4 * math.exp(-0.03 * 0.4)), (proportional, 97)):
        price = black_scholes(1, spot, 100, 0.6, 0.05, 0.02, 0.3)
        assert one(market, 100, 0.6, "call", price=price).implied_vol == pytest.approx(0.3, abs=1e-9)


def test_timestamps_discount_factors_and_a_data_frame():
    curve = jg.Curve(["2028-01-04"], discount_factors=[math.exp(-0.05)])
    market = jg.Market(100, curve, valuation_date="2027-01-04T10:00")
    price = black_scholes(1, 100, 100, 0.25 / 365, 0.05, 0, 0.3)
    frame = pd.DataFrame(
        {
            "strike": 100,
            "maturity": pd.Timestamp("2027-01-04 16:00"),
            "option_type": "C",
            "price": [price, None],
            "implied_vol": [None, 0.4],
        }
    )
    assert [result.implied_vol for result in jg.implied_vols(market, frame)] == pytest.approx([0.3, 0.4])


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_price_that_no_vol_gives_fails_alone_with_its_bound(exercise):
    levels = [{"price": 20}, {"price": 131}, {"price": 33}, {"bid": 34, "ask": 33}, {"bid": 33}]
    quotes = [jg.Quote(130, 1, "put", exercise=exercise, **level) for level in levels]
    low, high, good, crossed, lone, past = jg.implied_vols(MARKET, [*quotes, jg.Quote(130, -0.1, "put", price=30)])
    floor = 30 if exercise == "american" else 130 * math.exp(-0.05) - 100 * math.exp(-0.02)
    assert float(re.search(r"lower bound ([\d.]+\d)", low.error.message)[1]) == pytest.approx(floor)
    assert "upper bound" in high.error.message
    assert good.error is None
    assert "crossed" in crossed.error.message
    assert (lone.error.loc, past.error.loc) == (("ask",), ("maturity",))


def test_an_american_at_its_exercise_value_has_a_range_of_vols():
    result = one(MARKET, 130, 1, "put", exercise="american", price=30)
    top = float(re.search(r"range of vols from 0 to about ([\d.]+\d)", result.error.message)[1])
    below, above = (american(lambda s: np.maximum(130 - s, 0), 100, 1, 0.05, 0.02, top + gap) for gap in (-0.01, 0.01))
    assert below == pytest.approx(30, abs=1e-9)
    assert above > 30.001
