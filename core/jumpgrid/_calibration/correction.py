"""Defect correction: makes the solver's own prices fit, though the fitter sees only fast European ones.

The gap between a quote's vol by the solver and by the fitter holds its early-exercise premium, the effect of cash
dividends and the error of the fitter's grid. It hardly depends on the model, so the fitter aims at the quoted vol less
the last gap, until the gap stays put.
"""

from dataclasses import dataclass, replace

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.parametric.fourier import has_fourier_prices
from jumpgrid._calibration.quotes.chain import Chain
from jumpgrid._calibration.quotes.inversion import invert, prices_at, resolution
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._calibration.solver import DEFAULT_TOLERANCE, Prices, Solver
from jumpgrid._calibration.sweep import refined_prices
from jumpgrid._calibration.targets import Fit, Fitter, Targets, evenly
from jumpgrid._diffusions import BlackScholes
from jumpgrid._errors import MAX_VOL
from jumpgrid._request import Model

_STAGE = "pricing the quotes"
_MANY_EUROPEANS = 1_000
_MOST_ROUNDS = 6
# With more quotes than this that each take a solve, the gaps are read at a few strikes a side and interpolated.
_MOST_SOLVED = 300
_STRIKES_A_SIDE = 5
# Another round is worth its time while the gaps move by this share of the misfit, and by these many units.
_SHARE_OF_MISFIT = 0.4
_NEGLIGIBLE_VOL = 3e-5
_NEGLIGIBLE_SPREADS = 0.1
# What is asked of the solver: in half spreads, in vol, and at the least in spots. Its errors are several times smaller.
_SHARE_OF_SPREAD, _VOL_TOLERANCE, _LEAST_TOLERANCE = 0.5, 2e-4, 5e-7


@dataclass(frozen=True, eq=False)
class Repriced:
    """The solver's prices of the quotes at `places`, with their implied vols and the error estimates of those."""

    places: Ints
    prices: Prices
    vol: Floats
    noise: Floats

    def at(self, places: Ints) -> tuple[Floats, Floats]:
        index = np.searchsorted(self.places, places)
        return self.vol[index], self.noise[index]


def _tolerances(screening: Screening) -> Floats:
    """Tighter than the default where that would blur a used quote's vol error, as it does in a short expiry's wings."""
    chain = screening.chain
    wanted = np.maximum(_SHARE_OF_SPREAD * screening.half_spread, _VOL_TOLERANCE) * chain.black_vegas(screening.vol)
    in_spots = np.where(screening.used, wanted / chain.market.spot, np.inf)
    return np.asarray(chain.market.spot * in_spots.clip(_LEAST_TOLERANCE, DEFAULT_TOLERANCE))


def _prices(chain: Chain, model: Model, tolerances: Floats, solver: Solver) -> Prices:
    """By the batch; but many Europeans on a surface go to it only if the sweep alone leaves them unconverged."""
    value, error, many = *np.full((2, chain.size), np.inf), np.flatnonzero(chain.is_european)
    if many.size > _MANY_EUROPEANS and not has_fourier_prices(model.diffusion):
        solver.report(_STAGE, 0, chain.size)
        value[many], error[many], *_ = refined_prices(chain.take(many), model, tolerances[many])
    rest = np.flatnonzero(error > DEFAULT_TOLERANCE * chain.market.spot)
    found = solver.prices(chain.take(rest), model, tolerances[rest], stage=_STAGE)
    value[rest], error[rest] = found.value, found.error
    return found._replace(value=value, error=error)


def reprice(model: Model, screening: Screening, places: Ints, solver: Solver) -> Repriced:
    """`places` are increasing. A quote that is left out gets a vol only if that takes no solve."""
    chain = screening.chain.take(places)
    prices = _prices(chain, model, _tolerances(screening)[places], solver)
    used, vol = screening.used[places], chain.black_vols(prices.value)
    if prices.refusal and np.isnan(prices.value[used]).any():
        raise prices.refusal
    vol[~chain.has_closed_form] = np.nan
    if model.jumps is None and isinstance(model.diffusion, BlackScholes):
        vol[:] = model.diffusion.sigma
    elif (rest := np.flatnonzero(used & np.isnan(vol))).size:
        part, near = chain.take(rest), screening.mids.take(places[rest])
        unknown = np.flatnonzero(np.isnan(near.floor))
        near.floor[unknown] = prices_at(part.take(unknown), np.zeros(unknown.size), solver)
        # A price with no time value to speak of counts with the largest vol that gives it.
        least = near.floor + np.maximum(2 * resolution(part), 1e-12 * chain.market.spot)
        values = np.maximum(prices.value[rest], least)
        vol[rest] = np.nan_to_num(
            invert(part, values, solver, near, 2 * screening.leeway[places[rest]]).vol, nan=MAX_VOL
        )
    return Repriced(places, prices, vol, prices.error / np.maximum(chain.black_vegas(vol), 1e-300))


def _sides(targets: Targets) -> list[Ints]:
    """Runs of quotes along which the gap is smooth: one expiry, one type, one kind of exercise."""
    kinds = targets.chain.sign * (1 + targets.chain.is_european)
    return [expiry[kinds[expiry] == kind] for expiry in targets.expiries() for kind in np.unique(kinds[expiry])]


def _probes(side: Ints, targets: Targets) -> Ints:
    """A few of a side's quotes, denser near the money, where the premium changes fastest."""
    chain = targets.chain
    reach = np.arcsinh(2 * chain.moneyness[side] / (targets.vol[side] * chain.root_time[side]))
    wanted = np.linspace(reach.min(), reach.max(), _STRIKES_A_SIDE)
    nearest = np.abs(reach[:, None] - wanted).argmin(axis=0)
    return side[np.union1d(nearest, evenly(side.size, 2))]


def _size(errors: Floats, unit: Floats) -> float:
    return float(np.mean(np.abs(errors) / unit))


def fit_by_solver(fitter: Fitter, targets: Targets, screening: Screening, solver: Solver) -> tuple[Fit, Repriced]:
    """The best fit of all rounds, and the solver's prices of every quote that has not expired."""
    chain, live = targets.chain, np.flatnonzero(screening.chain.maturity > 0)
    is_sampled = np.count_nonzero(~screening.chain.has_closed_form[live]) > _MOST_SOLVED
    sides = [(side, _probes(side, targets)) for side in _sides(targets)] if is_sampled else []
    read = np.concatenate([probes for _, probes in sides]) if is_sampled else np.arange(chain.size)
    unit, negligible = targets.unit[read], _NEGLIGIBLE_SPREADS if targets.has_spreads else _NEGLIGIBLE_VOL
    gaps, rounds = np.zeros(chain.size), list[tuple[float, Fit, Repriced]]()
    for _ in range(_MOST_ROUNDS):
        fit = fitter.fit(targets.vol - gaps)
        if rounds and fit.model == rounds[-1][1].model:
            break
        repriced = reprice(fit.model, screening, np.sort(targets.places[read]) if is_sampled else live, solver)
        vols, noise = repriced.at(targets.places[read])
        moves = vols - fit.vols[read] - gaps[read]
        # A gap that the solver's own error explains is not chased, unless the fitter's error is the larger.
        doubt = noise * (fitter.is_exact & chain.has_closed_form[read])
        moves = np.sign(moves) * np.maximum(np.abs(moves) - doubt, 0)
        own_misfit = _size((fit.vols + gaps - targets.vol)[read], unit)
        rounds.append((_size(vols - targets.vol[read], unit), fit, repriced))
        has_stalled = len(rounds) > 2 and rounds[-1][0] > 0.9 * rounds[-2][0]
        if has_stalled or _size(moves, unit) < max(_share(fitter) * own_misfit, negligible):
            break
        gaps[read] += moves
        for side, probes in sides:
            gaps[side] = np.interp(chain.moneyness[side], chain.moneyness[probes], gaps[probes])
    # An exact fitter's last round is the least-squares fit, even where an earlier one has a smaller mean error.
    _, fit, repriced = rounds[-1] if fitter.is_exact else min(rounds, key=lambda entry: entry[0])
    fit = replace(fit, iterations=sum(entry[1].iterations for entry in rounds))
    return fit, reprice(fit.model, screening, live, solver) if is_sampled else repriced


def _share(fitter: Fitter) -> float:
    """A few parameters are moved by the gaps' mean, so smaller gaps matter to them than to a surface."""
    return _SHARE_OF_MISFIT / 10 if fitter.is_exact else _SHARE_OF_MISFIT
