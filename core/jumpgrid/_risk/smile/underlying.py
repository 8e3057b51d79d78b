"""What all the items on one market and model share: its implied vols, and its refits under scenarios."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from jumpgrid._arrays import Floats
from jumpgrid._contracts import Vanilla
from jumpgrid._errors import MAX_YEARS
from jumpgrid._grids.time import Timetable
from jumpgrid._operators.cache import REFITS
from jumpgrid._operators.volatility import Volatility, VolTable
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Plan, Size, plan_for
from jumpgrid._planning.scales import spread_of, typical_vol
from jumpgrid._planning.schedule import TimePlan
from jumpgrid._problem.features import features_of
from jumpgrid._problem.problem import Target
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Item, Scenario
from jumpgrid._risk.scenarios import is_nearby
from jumpgrid._risk.smile.implied import Smile, SmileMove, implied_vols
from jumpgrid._risk.smile.refit import refit
from jumpgrid._risk.smile.vanilla_grid import VanillaGrid
from jumpgrid._solving.discretised import CacheCount

# Items share a horizon, in years: the first of these if they can, and otherwise the second, doubled until it is enough.
_SHORT_HORIZON, _HORIZON = 0.15, 1.25
# The time steps resolve expiries down to the horizon halved this many times, with this many base steps to a halving.
_HALVINGS, _STEPS_A_HALVING = 10, 3
# The vols just after a dividend or an event are read this many years later.
_JUST_AFTER = 1e-10
# The grid is planned for strikes up to this many standard deviations away.
_REACH = 3.0
# The multiples of the base grid from which implied vols are extrapolated. Either can serve a refit.
COARSE, FINE = 2, 4
# A grid's errors are small up to this share of the vol. They are larger in the far tails, where a crash takes the spot.
_SMALL_ERROR = 0.01


def as_surface(vol: Volatility, spot: float) -> Volatility:
    """The same volatility as a function of the spot, so that it is planned for as its refits must be."""
    if vol.depends_on_spot:
        return vol
    table = vol.table
    times, column = (table.times, vol.scale * table.values + vol.level) if table else (np.zeros(1), [[vol.level]])
    log_spots, stepped = math.log(spot) + np.array([-1.0, 1.0]), bool(table and table.stepped)
    flat = VolTable.from_arrays(log_spots, times, np.repeat(column, 2, axis=1), stepped)
    return vol._replace(level=0.0, scale=1.0, table=flat)


def without_vol_moves(scenario: Scenario) -> Scenario:
    """Under a sticky smile those are moves of the implied vols, and `resolve` would apply them to the model's."""
    return replace(scenario, vol_factor=1.0, vol_shift=0.0)


def _horizon(job: Job) -> float:
    maturity = job.item.payoff.maturity
    if job.item.market.dividends and job.item.market.dividend_model == "escrowed":
        return float(maturity)  # The escrow, and so the model itself, depends on the maturity.
    if maturity <= _SHORT_HORIZON:
        return _SHORT_HORIZON
    return float(min(_HORIZON * 2 ** max(math.ceil(math.log2(maturity / _HORIZON)), 0), MAX_YEARS))


def _time_plan(target: Target, planned: TimePlan) -> TimePlan:
    """The planned dates, and steps that grow with the time, as the density spreads."""
    problem = target.problem
    events = {*problem.dividend_times, *(event.time for event in problem.events)}
    after_events = {time + _JUST_AFTER for time in events if time + _JUST_AFTER < problem.maturity}
    dates = np.array(sorted({*planned.timetable.dates, *after_events}))
    halvings = problem.maturity / 2.0 ** np.arange(1, _HALVINGS + 1)
    extra = [time for time in halvings.tolist() if np.abs(dates - time).min() > time / 8]
    falling = tuple(sorted([*dates.tolist(), *extra], reverse=True))
    cells = [max(round(2 * _STEPS_A_HALVING * (1 - earlier / later)), 1) for later, earlier in pairwise(falling)]
    return TimePlan(
        Timetable(falling, origins=(None,) * len(cells), cells=(*cells[:-1], 1)),
        events=tuple([date in events for date in falling[:-1]]),
        floored=(False,) * len(cells),
    )


@lru_cache(maxsize=256)
def _plan(target: Target) -> Plan:
    problem, spot = target.problem, target.spot - target.problem.escrow()
    spread = spread_of(problem.law, typical_vol(problem.vol, problem.maturity, spot, spot), problem.maturity)
    reach = math.exp(min(_REACH * spread.whole, 4.0))
    options = [
        (spot / reach, problem.maturity),
        (spot * reach, problem.maturity),
        (spot, problem.maturity / 2**_HALVINGS),
    ]
    contracts = [Vanilla("call", strike, maturity)._contract() for strike, maturity in options]
    targets = [
        target._replace(problem=replace(problem, contract=each, features=features_of(each))) for each in contracts
    ]
    plan = plan_for(targets, AUTO, is_chain=True)
    return replace(plan, schedule=_time_plan(target, plan.schedule))


def _size(plan: Plan, scale: int) -> Size:
    """The base time steps are already short, so they are multiplied by half as much as the nodes."""
    return plan.base.times(2 * scale)._replace(time=plan.base.time * scale)


@dataclass(frozen=True)
class Underlying:
    """A market and a model, up to a horizon: that of `today`, which is the `european` resolved."""

    today: Target
    by_moneyness: bool
    european: Item = field(compare=False)
    vol: Volatility = field(compare=False)

    @staticmethod
    def of(job: Job) -> "Underlying":
        market, model = job.item.market, job.item.model
        european = Item(market, model, Vanilla("call", market.spot, _horizon(job)), greeks=())
        vol = as_surface(job.vol, market.spot)
        return Underlying(resolve(european, vol).target, model.smile_dynamics == "sticky_moneyness", european, vol)

    def _grid(self, scale: int, count: CacheCount) -> VanillaGrid:
        plan = _plan(self.today)
        return VanillaGrid([self.today], plan, _size(plan, scale), count)

    def _vols_on(self, scale: int, count: CacheCount) -> Floats:
        return REFITS.fetch((self.today, "vols", scale), lambda: implied_vols(self._grid(scale, count)))[0]

    def rough_smile(self, count: CacheCount) -> Smile:
        """The implied vols on the finer grid alone. Their distance from `smile` shows how wrong that may be."""
        key = self.today, "rough smile"
        return REFITS.fetch(key, lambda: Smile(self._grid(FINE, count), self._vols_on(FINE, count)))[0]

    def smile(self, count: CacheCount) -> Smile:
        """The implied vols, extrapolated from two grids."""

        def extrapolated() -> Smile:
            grid, fine = self._grid(FINE, count), self._vols_on(FINE, count)
            shared = np.log(grid.strikes[::2])
            corrections = (fine[1::2, ::2] - self._vols_on(COARSE, count)) / 3
            # Where the two grids lose the far prices at different strikes, their difference is no guide.
            corrections = np.clip(corrections, -0.02 * fine[1::2, ::2], 0.02 * fine[1::2, ::2])
            at_strikes = CubicSpline(shared, corrections, axis=1)(np.log(grid.strikes))
            at_times = np.repeat(at_strikes, 2, axis=0)
            at_times[2::2] = (at_strikes[1:] + at_strikes[:-1]) / 2
            return Smile(grid, fine + at_times)

        return REFITS.fetch((self.today, "smile"), extrapolated)[0]

    def _smile_to_refit(self, scale: int, count: CacheCount) -> Smile:
        """With the grid's own errors where those are small, so that an unmoved refit changes nothing there."""

        def blended() -> Smile:
            grid = self._grid(scale, count)
            best = self.smile(count).vols(grid.strikes, grid.times[::-1])
            errors = self._vols_on(scale, count) - best
            return Smile(grid, best + errors * np.exp(-((errors / (_SMALL_ERROR * best + 1e-300)) ** 2)))

        return REFITS.fetch((self.today, "to refit", scale), blended)[0]

    def smile_move(self, scenario: Scenario, moved_spot: float) -> SmileMove:
        elapsed = self.today.problem.clock.model_time(np.array([scenario.time_shift])).item()
        strike_factor = moved_spot / self.today.spot if self.by_moneyness else 1.0
        return SmileMove(elapsed, strike_factor, scenario.vol_factor, scenario.vol_shift)

    def refitted(self, scenario: Scenario, scale: int, count: CacheCount) -> Volatility:
        """The volatility that gives the scenario's implied vols, or comes nearest to them, from its date on.

        Scenarios with one `time_shift`, whose spots stay nearby, get tables with the same spots and times.
        """
        scenario = replace(scenario, id="")
        table, _ = REFITS.fetch((self, scenario, scale), lambda: self._refit(scenario, scale, count))
        return Volatility(0.0, table=table, variance=self.vol.variance)

    def _refit(self, scenario: Scenario, scale: int, count: CacheCount) -> VolTable:
        moved = resolve(self.european, self.vol, without_vol_moves(scenario)).target
        move = self.smile_move(scenario, moved.spot)
        rolled = resolve(self.european, self.vol, Scenario("", time_shift=scenario.time_shift)).target
        plan = _plan(rolled if is_nearby(scenario) else rolled._replace(spot=moved.spot))
        # A surface that moves with the strikes is the best first guess.
        guess = replace(moved.problem, vol=moved.problem.vol.with_spots_times(move.strike_factor))
        grid = VanillaGrid([moved._replace(problem=guess)], plan, _size(plan, scale), count)
        return refit(grid, self._smile_to_refit(scale, count).vols(grid.strikes, grid.times, move))
