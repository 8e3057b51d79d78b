"""Checks the error estimates of random contracts with a memory, against grids two or three times as fine.

    python benchmarks/memory_sample.py [COUNT [FIRST_SEED]]

It prints each contract whose estimate fails, and then the totals. 500 contracts take about a quarter of an hour.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import jumpgrid as jg
from jumpgrid._contracts import Payoff
from jumpgrid._diffusions import Diffusion
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import plan_for
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._problem.resolve import resolve
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.cost import work_of
from jumpgrid._solving.discretised import CacheCount

SPOT = 100.0
_MOST_WORK = 3.0
_KNOTS = SPOT * np.exp(np.linspace(-0.8, 0.6, 15))


class Sampler:
    """One random request. About one in seven has two factors, and those have fewer fixings."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._has_two_factors = self._chance(0.15)
        self._vol, self._maturity = self._between(0.08, 0.45), self._pick(0.25, 0.5, 1.0, 1.0, 2.0)
        self._spread = self._vol * math.sqrt(self._maturity)
        count = self._pick(2, 3, 4, 6) if self._has_two_factors else self._pick(2, 4, 6, 12, 12, 24)
        first = self._pick(1.0, 1.0, self._between(0.05, 1.0))
        self._times = (np.linspace(first, count, count) * self._maturity / count).tolist()

    def _between(self, low: float, high: float) -> float:
        return float(self._random.uniform(low, high))

    def _chance(self, chance: float) -> bool:
        return bool(self._random.random() < chance)

    def _pick(self, *choices: Any) -> Any:
        return choices[self._random.integers(len(choices))]

    def _maybe(self, value: float, chance: float = 0.5) -> float | None:
        return value if self._chance(chance) else None

    def _level(self, spreads: float = 0.7) -> float:
        return SPOT * math.exp(self._between(-spreads, spreads) * self._spread)

    def _surface(self) -> list[list[float]]:
        """Two rows of factors about 1, with a skew, a smile and some noise."""
        x = np.log(_KNOTS / SPOT)
        shape = -self._between(0, 1.5) * x + self._between(0, 1) * x**2
        return np.exp(shape + self._pick(0, 0.03) * self._random.standard_normal((2, x.size))).tolist()

    def _diffusion(self) -> Diffusion:
        vol, times = self._vol, (0.4 * self._maturity, self._maturity)
        if self._has_two_factors:
            leverage = jg.Leverage(_KNOTS, times, self._surface()) if self._chance(0.4) else None
            mean, xi = (vol * self._between(0.8, 1.3)) ** 2, vol * self._between(0.5, 3)
            return jg.Heston(vol**2, self._between(0.8, 4), mean, xi, self._between(-0.8, 0.2), leverage)
        surface = jg.LocalVol(_KNOTS, times, vol * np.array(self._surface()))
        return self._pick(jg.BlackScholes(vol), jg.CEV(vol, self._between(0.3, 0.9), SPOT), surface, surface)

    def _jumps(self) -> JumpLaw | None:
        between = self._between
        return self._pick(
            None,
            jg.Merton(between(0.1, 3), between(-0.2, 0.05), between(0.04, 0.2)),
            jg.Kou(between(0.2, 4), between(0.2, 0.6), between(8, 30), between(5, 20)),
            jg.CGMY(between(0.02, 0.3), between(5, 12), between(8, 18), between(-0.5, 1.3)),
            jg.NIG(between(12, 25), between(-5, 1), between(0.05, 0.3)),
            jg.VarianceGamma(between(0.08, 0.25), between(0.1, 0.5), between(-0.2, 0)),
        )

    def _market(self, may_escrow: bool) -> jg.Market:
        dates = [self._pick(self._times[0], self._between(0, self._maturity)), self._between(0, self._maturity)]
        dividends = [jg.Dividend(time, self._between(0.3, 2.5)) for time in dates] if self._chance(0.25) else []
        rate = self._between(-0.01, 0.08)
        return jg.Market(
            SPOT,
            self._pick(rate, jg.Curve((0.3, 1.5), (rate, rate + 0.01))),
            self._between(0, 0.04),
            dividends=dividends,
            dividend_model="escrowed" if may_escrow and self._chance(0.3) else "spot",
        )

    def _past(self) -> list[float]:
        return [self._level() for _ in range(self._pick(0, 0, 5))]

    def _asian(self) -> Payoff:
        return jg.Asian(
            self._pick("call", "put"),
            self._maturity * self._pick(1, 1, 1.2),
            self._times,
            strike=self._maybe(self._level(), 0.7),
            past_fixings=self._past(),
            average=self._pick("arithmetic", "arithmetic", "geometric"),
        )

    def _lookback(self) -> Payoff:
        return jg.Lookback(
            self._pick("call", "put"),
            self._maturity,
            strike=self._maybe(self._level()),
            monitoring_times=self._pick(self._times, self._times, self._times[:-1], None),
            extreme=self._maybe(self._level()),
        )

    def _forward_start(self) -> Payoff:
        start = self._between(0.05, 0.9) * self._maturity
        return jg.ForwardStart(self._pick("call", "put"), start, self._level(0.5) / SPOT, self._maturity)

    def _cliquet(self) -> Payoff:
        last_fixing = self._maybe(self._level(0.3), 0.3)
        return jg.Cliquet(
            100,
            self._times if last_fixing else [0.0, *self._times],
            local_floor=self._maybe(self._pick(0.0, self._between(-0.08, 0)), 0.7),
            local_cap=self._maybe(self._between(0.01, 0.08), 0.8),
            global_floor=self._maybe(self._between(-0.05, 0.05), 0.7),
            global_cap=self._maybe(self._between(0.08, 0.3), 0.3),
            last_fixing=last_fixing,
            accrued=last_fixing and self._between(-0.03, 0.05),
        )

    def _variance_swap(self) -> Payoff:
        past, a_year = self._past(), len(self._times) / self._maturity
        times = self._times if past else [0.0, *self._times]
        return jg.VarianceSwap(100, self._vol, times, periods_per_year=a_year, past_fixings=past)

    def _accumulator(self) -> Payoff:
        sign, strike = self._pick(1, -1), self._level()
        knock_out = self._maybe(strike * math.exp(sign * self._between(0.2, 1.5) * self._spread), 0.8)
        option_type: Any = "call" if sign > 0 else "put"
        return jg.Accumulator(option_type, strike, self._times, gearing=self._pick(1, 2), knock_out=knock_out)

    def _tarf(self) -> Payoff:
        target = SPOT * self._spread * len(self._times) * math.exp(self._between(-3, 0))
        return jg.Tarf(
            self._pick("call", "put"),
            self._level(),
            self._times,
            target,
            self._pick("full", "exact", "none"),
            gearing=self._pick(0, 1, 2),
            gained=self._maybe(target * self._between(0, 0.99), 0.3),
        )

    def item(self) -> jg.Item:
        kinds: list[Callable[[], Payoff]] = [self._forward_start, self._variance_swap, self._accumulator]
        payoff = self._pick(*kinds, *2 * [self._asian, self._lookback, self._cliquet, self._tarf])()
        is_continuous = isinstance(payoff, jg.Lookback) and payoff.monitoring_times is None
        date = self._pick(self._times[0], self._between(0, self._maturity))
        events = [jg.JumpEvent(date, self._between(0.02, 0.1))] if self._chance(0.15) else []
        model = jg.Model(self._diffusion(), self._jumps(), events=events)
        return jg.Item(self._market(may_escrow=not is_continuous), model, payoff, greeks=())


def finer_price(item: jg.Item, space_steps: int) -> float:
    """Extrapolated from grids with two and three times these steps; where that is expensive, with 4/3 and 2 times."""
    job = resolve(item, Volatility.of(item.model.diffusion))
    plan = plan_for([job.target], AUTO)
    solver, scale = solver_for([job.target], plan, CacheCount()), space_steps // plan.base.space
    is_expensive = sum(work_of(job.target.problem, plan, plan.base.times(3 * scale))) > _MOST_WORK
    coarse, fine = (round(scale * 4 / 3), 2 * scale) if plan.variance or is_expensive else (2 * scale, 3 * scale)
    with single_threaded_blas():
        first, second = (solver.solve(plan.base.times(each), np.array([1])).item(0, 0) for each in (coarse, fine))
    return job.in_units(second + (second - first) / ((fine / coarse) ** plan.order - 1))


def main(count: int = 500, first_seed: int = 0) -> None:
    totals = Counter({"unconverged": 0, "over the estimate": 0, "converged, but over the tolerance": 0})
    for seed in range(first_seed, first_seed + count):
        item = Sampler(seed).item()
        result = jg.price(item.market, item.model, item.payoff, greeks=())
        report = result.diagnostics
        error = abs(result.price - finer_price(item, report.levels[-1].space_steps)) if report.levels else 0.0
        verdicts = not report.converged, error > report.error_estimate, report.converged and error > report.tolerance
        found = [name for name, is_so in zip(totals, verdicts, strict=True) if is_so]
        totals.update(found)
        if found:
            print(f"seed {seed}: error {error:.1e}, estimate {report.error_estimate:.1e}: {'; '.join(found)}")
    print(f"of {count}:", dict(totals))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
