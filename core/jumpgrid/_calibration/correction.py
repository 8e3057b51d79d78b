"""Defect correction: makes the solver's own prices fit, though the fitter sees only fast European ones.

The gap between a quote's vol by the solver and by the fitter holds its early-exercise premium, the effect of cash
dividends and the error of the fitter's grid. It hardly depends on the model, so the fitter aims at the quoted vol less
the last gap, until the gap stays put.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.pricer import ChainPricer
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._calibration.repricing import Repriced, reprice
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
    chain, live = targets.chain, screening.chain.maturity > 0
    # Europeans that are left out cost next to nothing in the same solve. Americans wait for the last model.
    each_round = screening.used | (live & screening.chain.is_european)
    negligible = _NEGLIGIBLE_SPREADS if targets.has_spreads else _NEGLIGIBLE_VOL
    share = _SHARE_IF_EXACT if fitter.is_exact else _SHARE_OF_MISFIT

    def size(errors: Floats) -> float:
        return float(np.mean((np.abs(errors) / targets.unit)[~targets.is_ceiling]))

    gaps, rounds = np.zeros(chain.size), list[_Round]()
    for _ in range(_MOST_ROUNDS):
        fit = fitter.fit(targets.vol - gaps)
        if rounds and fit.model == rounds[-1].fit.model:
            break
        repriced = reprice(fit.model, screening, each_round, pricer, Repriced.unknown(live.size))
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
    fit = replace(fit, iterations=sum(entry.fit.iterations for entry in rounds))
    return fit, reprice(fit.model, screening, live & ~each_round, pricer, repriced)
