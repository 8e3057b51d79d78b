"""European calls and puts. Under a sticky smile each is, by definition, a Black-Scholes option at its implied vol."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jumpgrid._accuracy.valuation import Valuation, bounded_price, value
from jumpgrid._contracts import European, Vanilla
from jumpgrid._diffusions import BlackScholes
from jumpgrid._errors import MAX_VOL
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning.sharing import shared_solves
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Grid, Model, Scenario
from jumpgrid._results import Result
from jumpgrid._risk.buckets import buckets_of
from jumpgrid._risk.estimates import Estimate
from jumpgrid._risk.scenarios import ScenarioPrice, scenario_prices
from jumpgrid._risk.smile.black_terms import BlackTerms
from jumpgrid._risk.smile.implied import Smile, SmileMove
from jumpgrid._risk.smile.nodes import vegas_by_node
from jumpgrid._risk.smile.route import ALLOWED_VOL_ERROR, DERIVATIVES, SmileGreeks
from jumpgrid._risk.smile.underlying import Underlying, without_vol_moves
from jumpgrid._risk.vol_greeks import VOL_GREEKS, vol_greeks
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import OUTPUTS, PRICE, VEGA

# Added to a maturity, so that a dividend on that date counts.
_JUST_AFTER = 1e-9
# With cash dividends, the solver takes this many Newton steps from the vol of the approximate formula.
_NEWTON_STEPS = 2


def is_european_vanilla(job: Job) -> bool:
    payoff = job.item.payoff
    is_vanilla = isinstance(payoff, Vanilla) and isinstance(payoff.exercise, European) and not payoff.barrier
    return is_vanilla and bool(job.target.problem.features.strikes) and not job.target.problem.is_deterministic


class _Option:
    """One of them, in the market's units, with its implied `vol` and a limit on that vol's error."""

    def __init__(self, job: Job, result: Result, count: CacheCount) -> None:
        assert isinstance(job.item.payoff, Vanilla)
        self.job, self.price, self._count = job, result.price, count
        self.by_moneyness = job.item.model.smile_dynamics == "sticky_moneyness"
        self.maturity, self.strikes = job.target.problem.maturity, np.array([job.item.payoff.strike])
        self.terms = BlackTerms.of(job.target, np.array([self.maturity + _JUST_AFTER]))
        sign, error = 1.0 if job.item.payoff.option_type == "call" else -1.0, result.diagnostics.error_estimate
        low, vol, high = self.terms.vols(sign, self.strikes, result.price + np.array([-error, 0.0, error]))[0].tolist()
        self.has_own_vol = math.isfinite(low + vol + high)
        found = (vol, max(vol - low, high - vol)) if self.has_own_vol else self.smile_vol(1.0)
        self.vol: float = found[0]
        self.vol_error: float = found[1]

    def _smiles(self) -> tuple[Smile, Smile]:
        """The best estimate of the model's implied vols, and a rougher one."""
        underlying = Underlying.of(self.job)
        return underlying.smile(self._count), underlying.rough_smile(self._count)

    def smile_vol(self, strike_factor: float, less_own: bool = False) -> tuple[float, float]:
        """The model's vol at the strike over `strike_factor`, perhaps less that at the strike itself; and its error."""
        strikes, weights = self.strikes / [strike_factor, 1.0], np.array([1.0, -float(less_own)])
        best, rough = (smile.vols(strikes, self.terms.times[0])[0] @ weights for smile in self._smiles())
        return float(best), float(3 * abs(best - rough) + 1e-3 * abs(best))

    def skew(self) -> Estimate:
        """The first and second derivatives of the implied vol in ln(strike)."""
        found = []
        for smile in self._smiles():
            slope, curvature = (smile.variances(self.strikes, self.terms.times[0], order).item() for order in (1, 2))
            skew = slope / (2 * self.vol * self.maturity + 1e-300)
            found.append((skew, (curvature / (2 * self.maturity) - skew**2) / (self.vol + 1e-300)))
        best, rough = np.array(found)
        return Estimate(best, 3 * abs(best - rough) + np.array([2e-3, 2e-2]) * abs(best))

    def event_variance(self, until: float) -> float:
        return sum(event.law.variance for event in self.job.target.problem.events if event.time <= until)

    def vol_drift(self) -> float:
        """How fast the implied vol rises with calendar time, as dated events do not decay."""
        of_events = min(self.event_variance(self.maturity), self.vol**2 * self.maturity)
        return self.job.target.problem.clock.speed * of_events / (2 * self.vol * self.maturity**2 + 1e-300)

    def under_black(self) -> Job:
        item, model = self.job.item, Model(BlackScholes(min(self.vol, MAX_VOL)))
        item = replace(item, model=model, grid=Grid(tolerance=self.job.grid.tolerance))
        return resolve(item, Volatility.of(model.diffusion), may_rescale=False)

    def moved_vol(self, scenario: Scenario, spot: float) -> tuple[float, float]:
        """The implied vol in the `scenario`, which leaves the spot at `spot`, before it is floored; and its error."""
        vol, error, problem = self.vol, self.vol_error, self.job.target.problem
        if self.by_moneyness and spot != self.job.spot:
            change, its_error = self.smile_vol(spot / self.job.spot, less_own=True)
            vol, error = vol + change, error + its_error
        elapsed = problem.clock.model_time(np.array([scenario.time_shift])).item()
        if problem.events and elapsed < self.maturity:
            numbers = vol**2 * self.maturity, self.event_variance(self.maturity), self.maturity - elapsed
            variance, of_events, left = np.array(numbers)[:, None]
            vol = SmileMove(elapsed).vols(variance, of_events, self.event_variance(elapsed), left).item()
        return scenario.vol_factor * vol + scenario.vol_shift, scenario.vol_factor * error

    def error_from_vol(self, name: str) -> float:
        """How far the vol's error may move a Greek. Far from the money a price varies over less than a deviation."""
        vol, root_time = max(self.vol, 1e-6), math.sqrt(self.maturity)
        deviation = vol * root_time
        distance = abs(math.log(self.terms.forwards.item() / self.strikes.item())) / deviation + deviation
        in_price = self.terms.vegas(self.strikes, np.array(self.vol)).item() * self.vol_error
        return in_price * DERIVATIVES[name].amplification(self.job.spot, vol, self.maturity, deviation / (1 + distance))


def _rough_vega(job: Job, strike: float, vol: float) -> float:
    """At least Black's vega, without the cost of the exact forward."""
    problem, root_time = job.target.problem, math.sqrt(job.target.problem.maturity)
    drift = (
        abs(problem.carry.integral(problem.maturity)) + problem.cash_dividends / job.spot + (vol * root_time) ** 2 / 2
    )
    distance = max(abs(math.log(job.spot / strike)) - drift, 0.0) / max(vol * root_time, 1e-12)
    return 0.4 * job.spot * root_time * math.exp(-(distance**2) / 2)


class Europeans:
    """For jobs in the market's units, under any markets and models. `results` are today's."""

    def __init__(self, jobs: Sequence[Job], results: Sequence[Result], count: CacheCount) -> None:
        self._options = [_Option(job, result, count) for job, result in zip(jobs, results, strict=True)]
        self._count = count
        inexact = [each for each in self._options if each.has_own_vol and each.job.target.problem.cash_dividends]
        for _ in range(_NEWTON_STEPS if inexact else 0):
            for places, _, valuation in self._valued(inexact, ["vega"]):
                for place, row in zip(places, valuation.verdicts.values.tolist(), strict=True):
                    option = inexact[place]
                    step = (option.price - row[PRICE]) / max(row[VEGA], 1e-300)
                    option.vol += min(max(step, -option.vol / 2), option.vol / 2)

    def _valued(
        self, options: Sequence[_Option], names: Sequence[str]
    ) -> Iterator[tuple[list[int], list[Job], Valuation]]:
        """Under Black-Scholes, in groups that share a solve: their places, their jobs and their valuation."""
        jobs = [option.under_black() for option in options]
        outputs = sum({1 << OUTPUTS.index(name) for name in ("price", *names) if name in OUTPUTS})
        for places, _ in shared_solves([job.target for job in jobs], 0):
            members = [jobs[place] for place in places]
            yield places, members, value([job.target for job in members], members[0].grid, self._count, outputs)

    def _black_greeks(self, names: Sequence[str]) -> tuple[dict[str, Estimate], list[dict[str, list[Any]]]]:
        numbers = {name: np.zeros((2, len(self._options))) for name in names if name in DERIVATIVES}
        buckets = dict[int, dict[str, list[Any]]]()
        for places, jobs, valuation in self._valued(self._options, names):
            values, errors, *_ = valuation.verdicts
            found = {name: Estimate(values[:, output], errors[:, output]) for output, name in enumerate(OUTPUTS)}
            if not numbers.keys().isdisjoint(VOL_GREEKS):
                found |= vol_greeks(jobs, valuation, self._count)
            for name, table in numbers.items():
                table[:, places] = found[name]
            if "buckets" in names:
                buckets.update(zip(places, buckets_of(jobs, valuation, self._count), strict=True))
        greeks = {
            name: Estimate(*table).widened(np.array([option.error_from_vol(name) for option in self._options]))
            for name, table in numbers.items()
        }
        return greeks, [buckets[place] for place in sorted(buckets)]

    def _with_moving_smile(self, black: dict[str, Estimate], names: Sequence[str]) -> dict[str, Estimate]:
        """The chain rule, for a vol that is a function of ln(strike / spot)."""
        spots = np.array([option.job.spot for option in self._options])
        skews = np.array([option.skew() for option in self._options])
        slope = Estimate(-skews[:, 0, 0] / spots, skews[:, 1, 0] / spots)
        curvature = Estimate(skews[:, 0].sum(axis=1) / spots**2, skews[:, 1].sum(axis=1) / spots**2)
        terms = {
            "delta": [("vega", slope)],
            "vanna": [("volga", slope)],
            "gamma": [("vanna", slope), ("vanna", slope), ("volga", slope.times(slope)), ("vega", curvature)],
        }
        moved = dict(black)
        for name in terms.keys() & set(names):
            for greek, factor in terms[name]:
                moved[name] = moved[name].plus(black[greek].times(factor))
        return moved

    def greeks(self, names: Sequence[str]) -> SmileGreeks:
        needed, by_moneyness = {*names, "vega"}, self._options[0].by_moneyness
        if by_moneyness and not needed.isdisjoint(("gamma", "vanna")):
            needed |= set(VOL_GREEKS)
        greeks, buckets = self._black_greeks(tuple(needed))
        if by_moneyness and not needed.isdisjoint(("delta", "gamma", "vanna")):
            greeks = self._with_moving_smile(greeks, names)
        if "theta" in names:
            # The variance of events does not decay, so the implied vol rises as the expiry nears.
            rises = np.array([option.vol_drift() for option in self._options])
            greeks["theta"] = greeks["theta"].plus(greeks["vega"].times(Estimate(rises, 0 * rises)))
        by_node = []
        if "implied_vega" in names:
            for option, vega in zip(self._options, greeks["vega"].values, strict=True):
                by_node.append(
                    vegas_by_node(option.job, np.array([option.maturity]), option.strikes, np.array([[vega]]))
                )
        return SmileGreeks({name: greeks[name] for name in names if name in greeks}, by_node, buckets)

    def _scenario_prices(
        self, places: list[int], jobs: list[Job], valuation: Valuation, scenarios: Sequence[Scenario]
    ) -> Iterator[ScenarioPrice]:
        vol_errors: dict[tuple[int, str], float] = {}

        def under_moved_vol(member: int, scenario: Scenario) -> Job:
            job = jobs[member]
            moved = resolve(job.item, job.vol, without_vol_moves(scenario), may_rescale=False)
            vol, vol_errors[member, scenario.id] = self._options[places[member]].moved_vol(scenario, moved.spot)
            to_vol = replace(scenario, vol_factor=1.0, vol_shift=min(max(vol - job.vol.level, -MAX_VOL), MAX_VOL))
            return resolve(job.item, job.vol, to_vol, may_rescale=False)

        for each in scenario_prices(jobs, valuation, scenarios, self._count, under_moved_vol):
            scenario, member, job = each.moved
            option, price, error, vega = self._options[places[member]], each.price, each.error, 0.0
            if not job.target.problem.is_deterministic:
                # Counted from today's price, so that no move gives no P&L.
                offset = option.price - valuation.verdicts.values.item(member, PRICE)
                vega = _rough_vega(job, option.strikes.item(), job.target.problem.vol.level)
                error += abs(offset) + vega * vol_errors.pop((member, scenario.id))
                price, error = bounded_price(job.target, price + offset, error, 0.0)
            allowed = max(option.job.tolerance, ALLOWED_VOL_ERROR * vega)
            yield ScenarioPrice(each.moved._replace(place=places[member]), price, error, allowed)

    def scenario_prices(self, scenarios: Sequence[Scenario]) -> Iterator[ScenarioPrice]:
        for group in self._valued(self._options, ()):
            yield from self._scenario_prices(*group, scenarios)
