"""The jumps under a surface, judged by their gap risk."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import jumpgrid as jg
from reference.chains import batch_prices, quote_of

MARKET = jg.Market(100, 0.03, 0.01)
SKEW = jg.LocalVol((50, 80, 100, 115, 150), (0,), [(0.5, 0.28, 0.16, 0.12, 0.14)])
RARE, FREQUENT = jg.Merton(0.2, -0.18, 0.12), jg.Merton(1.5, -0.05, 0.06)
OPTIONS = [
    jg.Vanilla("call" if reach > 0 else "put", 100 * math.exp(0.18 * reach * (days / 365) ** 0.5), days / 365)
    for days in (5, 14, 35, 120, 365)
    for reach in np.linspace(-6 if days < 100 else -3.5, 2.5, 15)
]


def gap_risk(model):
    """The mean distance by which the spot is under 90 when it first gets there within a year, in basis points."""
    call = jg.Vanilla("call", 90, 1, barrier=jg.KnockOut(lower=90))
    return 100 * (jg.price(jg.Market(100, 0), model, call, jg.Grid(tolerance=5e-3), ()).price - 10)


@cache
def true_prices(jumps):
    return batch_prices(MARKET, jg.Model(SKEW, jumps), OPTIONS, 1e-4)


def quoted(jumps, seed=0):
    """As a market maker would, around a noisy mid, and in ticks of 0.002."""
    random, quotes = np.random.default_rng(seed), []
    for option, price in zip(OPTIONS, true_prices(jumps), strict=True):
        half = 0.001 + 0.01 * price**0.5
        mid = price + random.uniform(-0.7, 0.7) * half
        quotes.append(
            quote_of(option, bid=max((mid - half) // 0.002, 0) * 0.002, ask=-((mid + half) // -0.002) * 0.002)
        )
    return quotes


@cache
def fitted(jumps, seed=0):
    return jg.calibrate(MARKET, "local_vol+merton", quoted(jumps, seed))


@pytest.mark.parametrize("jumps", [RARE, FREQUENT])
def test_known_jumps_under_a_known_surface_give_their_gap_risk_back(jumps):
    assert 0.5 < gap_risk(fitted(jumps).model) / gap_risk(jg.Model(SKEW, jumps)) < 2
    assert fitted(jumps).diagnostics.share_within_spread == 1


@pytest.mark.parametrize("model", ["local_vol+kou", "lsv+merton"])
def test_so_do_prices_without_spreads_under_another_law_or_a_leverage(model):
    quotes = [quote_of(option, price=price) for option, price in zip(OPTIONS, true_prices(RARE), strict=True)]
    fit = jg.calibrate(MARKET, model, quotes[15:60])
    assert 0.5 < gap_risk(fit.model) / gap_risk(jg.Model(SKEW, RARE)) < 2
    assert fit.diagnostics.rms_vol_error < 5e-4


def test_a_days_noise_hardly_moves_the_gap_risk():
    risks = [gap_risk(fitted(RARE, seed).model) for seed in range(3)]
    assert max(risks) < 1.3 * min(risks)


def test_a_start_pulls_the_jumps_and_todays_quotes_overcome_it():
    cold = fitted(RARE).model

    def intensity_after(factor):
        """As a share of the fit without a start, for a start whose jumps are this many times as frequent."""
        start = jg.Model(jg.BlackScholes(0.2), replace(cold.jumps, intensity=factor * cold.jumps.intensity))
        return (
            jg.calibrate(MARKET, "local_vol+merton", quoted(RARE), start=start).model.jumps.intensity
            / cold.jumps.intensity
        )

    assert intensity_after(1) == pytest.approx(1, abs=1e-4)
    assert 0.6 < intensity_after(0.6) < 0.85
    assert intensity_after(0.01) == pytest.approx(1, abs=0.1)
    assert intensity_after(30) == pytest.approx(1, abs=0.3)


def test_the_reply_says_how_much_of_the_variance_is_jumps():
    quotes, jumps = quoted(RARE), RARE.intensity * (RARE.mean**2 + RARE.stdev**2)
    shares = [
        jg.calibrate(MARKET, jg.Model(jg.BlackScholes(0.2), law), quotes[:15]).diagnostics.jump_variance_share
        for law in (RARE, None)
    ]
    assert shares == pytest.approx([jumps / (jumps + 0.04), 0], abs=1e-9)
    assert fitted(RARE).diagnostics.jump_variance_share == pytest.approx(jumps / (jumps + 0.16**2), abs=0.08)


def test_the_jumps_leave_room_for_a_weekend_in_which_prices_hardly_grow():
    quotes = []
    for market_days, days in ((3, 1), (4, 4), (5, 5), (6, 6), (15, 15), (35, 35)):
        strikes = 100 * np.exp(0.18 * np.linspace(-8, 2, 15) * (market_days / 365) ** 0.5)
        options = [jg.Vanilla("put" if strike < 100 else "call", strike, market_days / 365) for strike in strikes]
        prices = batch_prices(MARKET, jg.Model(SKEW, FREQUENT), options, 1e-5)
        quotes += [
            quote_of(replace(option, maturity=days / 365), bid=0.95 * price, ask=1.05 * price)
            for option, price in zip(options, prices, strict=True)
        ]
    fit = jg.calibrate(MARKET, "local_vol+merton", quotes)
    # Jumps that take their usual share of each ask leave only 72 % within these tight spreads.
    assert fit.diagnostics.share_within_spread >= 0.9
