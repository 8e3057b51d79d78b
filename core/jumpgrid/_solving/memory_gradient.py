"""The derivatives of a price with a memory: a forward sweep over every state, and across every fixing."""

import math
from collections.abc import Iterator

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.planes import packed
from jumpgrid._planning.plan import Size
from jumpgrid._solving.extreme import replication, with_contract
from jumpgrid._solving.periods import Periods
from jumpgrid._solving.sensitivities import Sensitivities
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.forward.ends import first_density
from jumpgrid._stepping.forward.gradient import Gradient, empty_gradient
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import UNBUMPED, Bundle, Setup, Tape
from jumpgrid._stepping.loop import NO_TAPE, advance
from jumpgrid._stepping.readout import VALUE

# The most values that a tape may span, and that are kept from the ends of all the periods: 80 MB each.
_MOST_VALUES = 10_000_000


def _parts(gradient: Gradient) -> tuple[Floats, ...]:
    return gradient.variances, gradient.carries, gradient.discounts, gradient.dividends


def _values_at_period_ends(periods: Periods, bundle: Bundle) -> Iterator[Floats]:
    """The values just before each fixing, earliest first. If all would not fit in memory, some are solved twice."""
    count, plane = len(periods.periods), periods.setup.space.x.size * periods.rows
    fits = plane * sum(period.states.size for period in periods.periods) <= _MOST_VALUES
    stride = 1 if fits else math.isqrt(count)

    def earlier(place: int, values: Floats) -> Floats:
        return periods.across_fixing(place - 1, bundle, periods.across_period(place, bundle, values))

    values = periods.across_fixing(count - 1, bundle, periods.nothing())
    kept = {count - 1: values}
    for place in range(count - 1, 0, -1):
        values = earlier(place, values)
        if place % stride == 0:
            kept[place - 1] = values
    for place in range(count):
        for later in range(min(kept), place, -1):
            kept[later - 1] = earlier(later, kept[later])
        yield kept.pop(place)


def _sweep_period(
    periods: Periods, place: int, bundle: Bundle, values: Floats, density: Floats, gradient: Gradient
) -> tuple[Floats, Floats]:
    """Add one period to the `gradient`, from the `values` at its end and the `density` at its start.

    Returns the values at its start and the density at its end. Only a few states at a time are taped.
    """
    if periods.rows == 1 and len(values) > values.shape[1]:
        # By linearity, a unit at each node meets the densities of all the states, weighted by their values there.
        units, weighted = np.eye(values.shape[1])[:, :, None], (values[:, :, 0].T @ density[:, :, 0])[:, :, None]
        transitions = _sweep_period(periods, place, bundle, units, weighted, gradient)[0][:, :, 0]
        return (values[:, :, 0] @ transitions)[:, :, None], (density[:, :, 0] @ transitions.T)[:, :, None]
    u, p, steps = (
        packed(np.ascontiguousarray(values)),
        packed(np.ascontiguousarray(density)),
        periods.periods[place].steps,
    )
    halves, dates = periods.setup.timeline.times.size - 1, len(periods.setup.timeline.agenda)
    layers = max(_MOST_VALUES // (halves * u[0].size), 1)
    for first in range(0, len(u), layers):
        checkpoint()
        some_u, some_p = u[first : first + layers], p[first : first + layers]
        setup = periods.setup_for(some_u)
        tape = Tape(means=np.empty((halves, *some_u.shape)), free=NO_TAPE.free, dated=np.empty((dates, *some_u.shape)))
        advance(setup, bundle, steps, some_u, tape)
        sweep(*setup, bundle, some_p, steps.stop, steps.start, tape, gradient)
    return periods.values_of(u, len(values)), periods.values_of(p, len(values))


def _gradient_of(periods: Periods, case: int, spot: float) -> Gradient:
    """The lanes hold parts of one sum."""
    setup, gradient = periods.setup, empty_gradient(periods.setup)
    op, space, timeline, cases, _, jumps, _ = setup
    bundle = bundle_of(op, space, timeline, cases, np.array([(case, UNBUMPED)]))
    reading = first_density(op, space, cases, jumps, bundle, np.array([spot]), np.array([(VALUE, 0, space.x.size - 1)]))
    density, price = periods.values_of(reading, 1), 0.0
    for place, values in enumerate(_values_at_period_ends(periods, bundle)):
        if place:
            density = periods.fixing(place - 1, bundle).density_after(density)
        at_start, at_end = _sweep_period(periods, place, bundle, values, density, gradient)
        if place == 0:
            price = float((density * (at_start + periods.memory.owed)).sum())
        density = at_end
    if periods.memory.pays_at_maturity:
        # The values in a period leave out what earlier fixings have made owed, which is discounted through it too.
        gradient.discounts[:] = 0.0
        gradient.discounts[:, 0] = price * np.diff(timeline.times)
    return gradient


class MemorySensitivities(Sensitivities):
    def gradient_on(self, size: Size) -> tuple[Setup, Gradient]:
        setup = self._discretised.on(size)
        plan, total = self._discretised.plan, empty_gradient(setup)
        periods = Periods(self._targets[0].problem, plan, setup, plan.state_fineness(size))
        for case, target in enumerate(self._targets):
            for whole, part in zip(_parts(total), _parts(_gradient_of(periods, case, target.spot)), strict=True):
                whole[..., case] = part.sum(axis=-1)
        return setup, total


class ExtremeSensitivities(Sensitivities):
    def gradient_on(self, size: Size) -> tuple[Setup, Gradient]:
        setup = self._discretised.on(size)
        plan, total = self._discretised.plan, empty_gradient(setup)
        for amount, contract in replication(self._targets[0].problem.contract, plan, size, plan.state_fineness(size)):
            one = Sensitivities(with_contract(self._targets, contract), plan, self._discretised.count)
            for whole, part in zip(_parts(total), _parts(one.gradient_on(size)[1]), strict=True):
                whole += amount * part
        return setup, total
