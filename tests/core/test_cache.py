import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid._operators.cache import PROPAGATORS, PropagatorCache
from reference.models import DIFFUSIONS, HESTON, KOU, MERTON

MEGABYTE = 2**20
MARKET = jg.Market(100, 0.05)


def megabyte():
    return np.zeros(MEGABYTE, dtype=np.uint8)


def test_the_least_recently_used_entry_goes_first():
    cache = PropagatorCache(int(2.5 * MEGABYTE))
    assert [cache.fetch(key, megabyte)[1] for key in "abacab"] == [False, False, True, False, True, False]
    assert cache.stats().bytes <= 2.5 * MEGABYTE


def test_an_entry_over_the_limit_is_used_but_not_kept():
    cache = PropagatorCache(MEGABYTE // 2)
    assert cache.fetch("a", megabyte)[0].size == MEGABYTE
    assert cache.stats().entries == 0


@pytest.mark.parametrize("cancelled", [0, 1])
def test_threads_that_want_one_key_build_it_once_and_outlive_a_cancelled_builder(cancelled):
    cache, builders, together = PropagatorCache(), [], threading.Barrier(8)

    def build():
        builders.append(threading.get_ident())
        time.sleep(0.05)
        if len(builders) <= cancelled:
            raise InterruptedError
        return megabyte()

    def fetch():
        together.wait()
        return cache.fetch("a", build)[0]

    with ThreadPoolExecutor(8) as pool:
        calls = [pool.submit(fetch) for _ in range(8)]
    entries = [call.result() for call in calls if call.exception() is None]
    assert (len(builders), len(entries)) == (1 + cancelled, 8 - cancelled)
    assert all(entry is entries[0] for entry in entries)


def test_a_failed_build_is_tried_again():
    cache = PropagatorCache()
    with pytest.raises(ZeroDivisionError):
        cache.fetch("a", lambda: 1 / 0)
    assert cache.fetch("a", megabyte)[0].size == MEGABYTE


@pytest.mark.parametrize("terms", [{}, {"exercise": jg.American()}, {"barrier": jg.KnockOut(lower=85)}], ids=str)
@pytest.mark.parametrize(
    ("diffusion", "moved"),
    [(jg.BlackScholes(0.2), jg.BlackScholes(0.203)), (HESTON, replace(HESTON, v0=0.051))],
    ids=["black-scholes", "heston"],
)
def test_small_moves_in_spot_vol_and_rate_hit_the_cache(diffusion, moved, terms):
    payoff = jg.Vanilla("put", 100, 0.5, **terms)
    PROPAGATORS.clear()
    assert jg.price(MARKET, jg.Model(diffusion, MERTON), payoff, jg.Grid(tolerance=5e-4)).diagnostics.cache.misses > 0
    tick = jg.price(jg.Market(100.7, 0.0505), jg.Model(moved, MERTON), payoff).diagnostics.cache
    assert tick.misses == 0 < tick.hits


def test_results_repeat_bit_for_bit_whatever_else_runs():
    def answer(diffusion):
        result = jg.price(MARKET, jg.Model(diffusion, KOU), jg.Vanilla("put", 103, 0.3, exercise=jg.American()))
        return result.price, result.greeks

    PROPAGATORS.clear()
    cold = [answer(diffusion) for diffusion in DIFFUSIONS.values()]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, [*DIFFUSIONS.values()] * 2)) == cold * 2
