"""Fits a local vol or a leverage under given jumps: one row for each expiry, constant since the expiry before."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.pricing.pricer import ChainPricer
from jumpgrid._calibration.pricing.sweep import FOR_SLOPES, FOR_VALUES, RowSweep, parts_with_plans
from jumpgrid._calibration.surface.calendar import with_calendar_room
from jumpgrid._calibration.surface.knots import Lattice, knots_for, reach
from jumpgrid._calibration.surface.penalty import penalty_for, weight_for
from jumpgrid._calibration.surface.row import SurfaceRow
from jumpgrid._calibration.surface.start import start_row
from jumpgrid._calibration.targets import Fit, Targets
from jumpgrid._diffusions import MAX_LEVERAGE, Heston, Leverage, LocalVol
from jumpgrid._errors import MAX_VOL
from jumpgrid._events import JumpEvent
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._request import Model

_BUMP = 1e-5
# In forwards: no quote that is used is worth less.
_LEAST_VALUE = 1e-7
# Without spreads, the loss turns from square to linear at this vol error.
_VOL_UNIT = 3e-3
# A local vol stays between these multiples of its expiry's vol at the money; but it may always reach `_HIGH_VOL`.
# Far puts that are bid a day before they expire need that much: a limit of 2 loses 8 % of an SPX chain's quotes.
_LOWEST_SHARE, _HIGHEST_MULTIPLE, _HIGH_VOL = 0.1, 4, 3.5
# The search for a row begins no lower than this share of that vol.
_LOWEST_FIRST_SHARE = 0.6


def _mean_vols(heston: Heston, times: Floats) -> Floats:
    """The root of the mean variance up to each time."""
    spans = np.maximum(heston.kappa * times, 1e-9)
    return np.sqrt(np.maximum(heston.theta - (heston.v0 - heston.theta) * np.expm1(-spans) / spans, 1e-8))


def _basis(knots: Floats, spots: Floats) -> Floats:
    """[knot, spot]: takes values at the knots to the surface's spots."""
    return np.array([np.interp(np.log(spots), np.log(knots), hat) for hat in np.eye(knots.size)])


class _NextExpiry(NamedTuple):
    """The `RowPricer` of the sweeps' next expiry, for a row whose knots have this `basis`."""

    for_values: RowSweep
    for_slopes: RowSweep
    basis: Floats

    def values(self, logs: Floats) -> Floats:
        return np.asarray(self.for_values.try_rows(np.exp(logs)[None] @ self.basis)[0])

    def slopes(self, logs: Floats) -> tuple[Floats, Floats]:
        rows, sweep = np.exp(logs + _BUMP * np.eye(logs.size + 1, logs.size)) @ self.basis, self.for_slopes
        if sweep is not self.for_values:
            # A quote that is lost in the coarser grid's noise would show the wrong way to go.
            fine, coarse = self.values(logs), sweep.try_rows(rows[-1:])[0]
            sweep = self.for_values if ((fine > _LEAST_VALUE) & (coarse < fine / 3)).any() else sweep
        values = sweep.try_rows(rows)
        return values[-1], (values[:-1] - values[-1]).T / _BUMP


class SurfaceFitter:
    """With `heston` it fits a leverage, and without it a local vol."""

    is_exact = False

    def __init__(
        self,
        heston: Heston | None,
        jumps: JumpLaw | None,
        targets: Targets,
        pricer: ChainPricer,
        start: Model | None = None,
        smoothness: float = 1.0,
        events: Sequence[JumpEvent] = (),
    ) -> None:
        self._heston, self._jumps, self._pricer = heston, jumps, pricer
        self._targets, self._events = targets, events
        self._weight = smoothness * weight_for(targets)
        self._times, vols = targets.at_the_money()
        self._deviations = vols * np.sqrt(self._times)
        # The vol that a surface value of 1 stands for.
        sizes = _mean_vols(heston, self._times) if heston else np.ones(vols.size)
        lattice = Lattice(targets.chain.market.spot, self._deviations.min())
        self._first_level = np.log(vols[0] / sizes[0])
        self._places, self._rows = targets.expiries(), []
        for places, vol, deviation, size in zip(self._places, vols, self._deviations, sizes, strict=True):
            expiry = targets.take(places)
            quoted = expiry.without_ceilings()
            knots = knots_for(expiry, deviation, lattice)
            limits = np.array((_LOWEST_SHARE * vol, np.clip(_HIGHEST_MULTIPLE * vol, _HIGH_VOL, MAX_VOL)))
            low, high = np.log(np.minimum(limits / size, MAX_LEVERAGE)) - 1e-9
            unit = expiry.unit * (1 if targets.has_spreads else _VOL_UNIT)
            # A local vol's skew is about twice the smile's. This guess sizes the grid and starts the first row, so it
            # errs high: a quote whose value is lost in the grid's noise shows no way to go.
            smile = np.maximum(np.interp(knots, quoted.chain.strike, quoted.vol), vol)
            guess = np.log(smile**2 / (vol * size)).clip(low, high)
            self._rows.append(SurfaceRow(expiry, unit, knots, (low, high), guess))
        middles = self._times - np.diff(self._times, prepend=0) / 2
        self._anchors = [
            start_row(start, bool(heston), row.knots, time) for row, time in zip(self._rows, middles, strict=True)
        ]
        self._spots = np.unique(np.concatenate([row.knots for row in self._rows]))
        self._bases = [_basis(row.knots, self._spots) for row in self._rows]
        parts = list(parts_with_plans(targets.chain, self._model()))
        # In two factors, derivatives are much cheaper on a coarser grid of their own.
        scales = (FOR_VALUES, FOR_SLOPES) if heston else (FOR_VALUES,)
        self._sweeps = [RowSweep(targets.chain, parts, each) for each in scales]

    def _model(self) -> Model:
        table = [(np.exp(row.logs) @ basis).tolist() for row, basis in zip(self._rows, self._bases, strict=True)]
        surface = self._spots.tolist(), self._times.tolist(), table
        if self._heston:
            return Model(replace(self._heston, leverage=Leverage(*surface, "step")), self._jumps, events=self._events)
        return Model(LocalVol(*surface, "step"), self._jumps, events=self._events)

    def fit(self, wanted: Floats) -> Fit:
        rows, earlier, vols = self._rows, sum(row.iterations for row in self._rows), []
        aims = with_calendar_room(self._targets, wanted)
        for sweep in self._sweeps:
            sweep.restart()
        for index, places in enumerate(self._places):
            self._pricer.report("fitting expiries", index, len(rows))
            vols.append(self._fit_row(index, aims[places], wanted[places]))
        model, iterations = self._model(), sum(row.iterations for row in rows) - earlier
        return Fit(model, np.concatenate(vols), iterations, all(row.converged for row in rows))

    def _fit_row(self, index: int, aims: Floats, middles: Floats) -> Floats:
        row, before, anchor = self._rows[index], self._rows[index - 1], self._anchors[index]
        if anchor is not None:
            prior = anchor
        elif index:
            prior = np.interp(np.log(row.knots), np.log(before.knots), before.logs)
        else:
            prior = np.full(row.knots.size, self._first_level)
        if not row.iterations and (index or anchor is not None):
            # Where the row before lay near its floor, no quote would feel this one move.
            row.logs = np.clip(prior, row.limits[0] + np.log(_LOWEST_FIRST_SHARE / _LOWEST_SHARE), row.limits[1])
        places = reach(np.log(row.knots / row.targets.chain.forward[0]), self._deviations[index])
        penalty, basis = penalty_for(places, prior, self._weight, is_anchored=anchor is not None), self._bases[index]
        vols = row.fit(_NextExpiry(self._sweeps[0], self._sweeps[-1], basis), aims, middles, penalty)
        for sweep in self._sweeps:
            sweep.keep((np.exp(row.logs)[None] @ basis)[0])
        return vols
