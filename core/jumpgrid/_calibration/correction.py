"""Defect correction: makes the solver's own prices fit, though the fitter sees only fast European ones.

The gap between a quote's vol by the solver and by the fitter holds its early-exercise premium, the effect of cash
dividends and the error of the fitter's grid. It hardly depends on the model, so the fitter aims at the quoted vol less
the last gap, until the gap stays put.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.pricing.pricer import ChainPricer
from jumpgrid._calibration.pricing.repricing import Repriced, reprice, rough_vols
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._calibration.targets import Fit, Fitter, Targets

_MOST_ROUNDS = 6
# Another round is worth its time while the gaps move by this share of the misfit, and by these many units. A few
# parameters follow the gaps' mean, so smaller gaps matter to an exact fitter than to a surface.
_SHARE_OF_MISFIT, _SHARE_IF_EXACT = 0.4, 0.04
_NEGLIGIBLE_VOL, _NEGLIGIBLE_SPREADS = 3e-5, 0.15


class _Round(NamedTuple):
    misfit: float
    fit: Fit
    repriced: Repriced


def fit_by_solver(fitter: Fitter, targets: Targets, screening: Screening, pricer: ChainPricer) -> tuple[Fit, Repriced]:
    """The best fit of all rounds, and the solver's prices of every quote that has not expired."""
    chain = targets.chain
    negligible = _NEGLIGIBLE_SPREADS if targets.has_spreads else _NEGLIGIBLE_VOL
    share = _SHARE_IF_EXACT if fitter.is_exact else _SHARE_OF_MISFIT

    def size(errors: Floats) -> float:
        return float(np.mean((np.abs(errors) / targets.unit)[~targets.is_ceiling]))

    fit, rounds = fitter.fit(targets.vol), list[_Round]()
    iterations = fit.iterations
    # Rough premiums take in most of an American's gap, so that the first accurate prices are usually the last.
    gaps = rough_vols(fit.model, screening, targets.places, fit.vols, pricer) - fit.vols
    for _ in range(_MOST_ROUNDS):
        if gaps.any():
            fit = fitter.fit(targets.vol - gaps)
            iterations += fit.iterations
        if rounds and fit.model == rounds[-1].fit.model:
            break
        repriced = reprice(fit.model, screening, pricer)
        # A ceiling is too far out of the money, and too rough a bound, to need correcting.
        vols = np.where(targets.is_ceiling, fit.vols, repriced.vol[targets.places])
        rounds.append(_Round(size(vols - targets.vol), fit, repriced))
        moves = vols - fit.vols - gaps
        if fitter.is_exact:  # A gap that the solver's own error explains is not chased.
            noise = chain.has_closed_form * repriced.error[targets.places] / np.maximum(chain.black_vegas(vols), 1e-300)
            moves = np.sign(moves) * np.fmax(np.abs(moves) - noise, 0)
        has_stalled = len(rounds) > 2 and rounds[-1].misfit > 0.9 * rounds[-2].misfit
        if has_stalled or size(moves) < max(share * size(fit.vols + gaps - targets.vol), negligible):
            break
        gaps += moves
    # An exact fitter's last round is the least-squares fit, even where an earlier one has a smaller mean error.
    _, fit, repriced = rounds[-1] if fitter.is_exact else min(rounds, key=lambda entry: entry.misfit)
    fit = replace(fit, iterations=iterations)
    return fit, repriced
