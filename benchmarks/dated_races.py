"""What an event and a trading clock add to the time of a price, with a warm cache."""

import time
from collections.abc import Iterator
from dataclasses import replace

from pages import duration, table

import jumpgrid as jg

_MARKET = jg.Market(100, 0.04, 0.01, valuation_date="2027-01-04")
_MERTON = jg.Merton(0.5, -0.1, 0.12)
_SKEW = jg.LocalVol((60, 85, 100, 115, 160), (0, 1), ((0.42, 0.32, 0.26, 0.23, 0.24), (0.34, 0.29, 0.26, 0.24, 0.23)))
_FLAT, _LOCAL = jg.Model(jg.BlackScholes(0.25)), jg.Model(_SKEW, _MERTON)
_BATES = jg.Model(jg.Heston(0.06, 2, 0.06, 0.5, -0.6), _MERTON)
_PUT = jg.Vanilla("put", 100, "2027-07-02")
_AMERICAN, _KNOCK_OUT = replace(_PUT, exercise=jg.American()), replace(_PUT, barrier=jg.KnockOut(lower=80))
_CASES = {
    "European, Black–Scholes": (_FLAT, _PUT),
    "American, Black–Scholes": (_FLAT, _AMERICAN),
    "European, local vol with jumps": (_LOCAL, _PUT),
    "American, local vol with jumps": (_LOCAL, _AMERICAN),
    "Down-and-out, local vol with jumps": (_LOCAL, _KNOCK_OUT),
    "European, Bates": (_BATES, _PUT),
    "American, Bates": (_BATES, _AMERICAN),
}
_EARNINGS = jg.JumpEvent("2027-02-05", 0.07)


def _seconds(market: jg.Market, model: jg.Model, payoff: jg.Vanilla, repeats: int) -> float:
    """The least CPU time of the `repeats` that follow a first price, with the default Greeks."""
    times = []
    for _ in range(1 + repeats):
        started = time.process_time()
        converged = jg.price(market, model, payoff).diagnostics.converged
        times.append(time.process_time() - started)
    if not converged:
        raise RuntimeError(f"{payoff} did not converge, so its time means nothing")
    return min(times[1:])


def dated_table(quick: bool) -> Iterator[tuple[str, str]]:
    repeats, rows = 1 if quick else 9, []
    for name, (model, payoff) in _CASES.items():
        plain = _seconds(_MARKET, model, payoff, repeats)
        with_event = _seconds(_MARKET, replace(model, events=[_EARNINGS]), payoff, repeats)
        on_trading_days = _seconds(replace(_MARKET, trading_days=jg.TradingDays("XNYS")), model, payoff, repeats)
        rows.append([name, duration(plain), f"{with_event / plain:.1f}×", f"{on_trading_days / plain:.1f}×"])
    yield "dated", table(["six-month put", "plain", "with one event", "on trading days"], rows)
