"""The derivatives of a price with a memory: a forward sweep over every state, and across every fixing."""

import math
from collections.abc import Iterator

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import unpacked
from jumpgrid._planning.plan import Size
from jumpgrid._solving.extreme import replication, with_contract
from jumpgrid._solving.periods import Bundles, Periods
from jumpgrid._solving.sensitivities import Sensitivities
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


def _values_at_period_ends(periods: Periods, bundles: Bundles) -> Iterator[Floats]:
    """The values just before each fixing, earliest first. If all would not fit in memory, some are solved twice."""
    count, plane = len(periods.periods), periods.setup.space.x.size * periods.rows
    fits = plane * sum(period.states.size for period in periods.periods) <= _MOST_VALUES
    stride = 1 if fits else math.isqrt(count)

    def earlier(place: int, values: Floats) -> Floats:
        return periods.across_fixing(place - 1, bundles, periods.across_period(place, bundles, values.copy()))

    values = periods.across_fixing(count - 1, bundles, periods.nothing())
    kept = {count - 1: values}
    for place in range(count - 1, 0, -1):
        values = earlier(place, values)
        if place % stride == 0:
            kept[place - 1] = values
    for place in range(count):
        for later in range(min(kept), place, -1):
            kept[later - 1] = earlier(later, kept[later])
        yield kept.pop(place)


def _sweep_part(
    periods: Periods, steps: range, bundle: Bundle, values: Floats, density: Floats, gradient: Gradient
) -> None:
    """Add to the `gradient` one bundle's part of a period. Only a few of its states at a time are taped.

    The `values` go back from the period's end to its start, and the `density` the other way.
    """
    u, p = periods.planes_of(values), periods.planes_of(density)
    halves, dates = periods.setup.timeline.times.size - 1, len(periods.setup.timeline.agenda)
    layers = max(_MOST_VALUES // (halves * u[0].size), 1)
    for first in range(0, len(u), layers):
        checkpoint()
        some_u, some_p = u[first : first + layers], p[first : first + layers]
        setup = periods.setup_for(some_u)
        tape = Tape(means=np.empty((halves, *some_u.shape)), free=NO_TAPE.free, dated=np.empty((dates, *some_u.shape)))
        advance(setup, bundle, steps, some_u, tape)
        sweep(*setup, bundle, some_p, steps.stop, steps.start, tape, gradient)
    periods.write(u, values)
    periods.write(p, density)


def _overlaps(x: Floats, scale: float) -> Floats:
    """[node, node]: the share of each cell of a grid with this `scale` that lies in each cell of today's grid."""
    edges = np.concatenate(([2 * x[0] - x[1]], (x[1:] + x[:-1]) / 2, [2 * x[-1] - x[-2]]))
    below = np.clip((edges[1:-1] - math.log(scale) - edges[:-1, None]) / np.diff(edges)[:, None], 0.0, 1.0)
    return np.diff(below, axis=1, prepend=0.0, append=1.0)


def _add_on_todays_grid(gradient: Gradient, scales: Floats, x: Floats, total: Gradient) -> None:
    """The lanes of `gradient` are on grids with these `scales`, or all on one."""
    for lane, scale in enumerate(np.resize(scales, LANES).tolist()):
        by_nodes = gradient.variances[..., lane]
        total.variances[..., 0] += by_nodes if scale == 1 else by_nodes @ _overlaps(x, scale)
    for whole, part in zip(_parts(total)[1:], _parts(gradient)[1:], strict=True):
        whole += part


def _gradient_of(periods: Periods, case: int, spot: float) -> Gradient:
    """The lanes hold parts of one sum."""
    setup, bundles = periods.setup, periods.bundles_for(np.array([(case, UNBUMPED)]))
    op, space, timeline, cases, _, jumps, _ = setup
    whole_grid = np.array([(VALUE, 0, space.x.size - 1)])
    reading = first_density(op, space, cases, jumps, bundles.today, np.array([spot]), whole_grid)
    density = unpacked(reading, 1, space.x.size, periods.rows)
    total, later, price = empty_gradient(setup), [empty_gradient(setup) for _ in bundles.later], 0.0
    for place, values in enumerate(_values_at_period_ends(periods, bundles)):
        at_start = periods.fixing(place - 1, bundles).density_after(density) if place else density
        density, steps = at_start.copy(), periods.periods[place].steps
        parts = (
            bundles.of(place),
            periods.parts(place, values),
            periods.parts(place, density),
            later if place else [total],
        )
        for part in zip(*parts, strict=True):
            _sweep_part(periods, steps, *part)
        if place == 0:
            price = float((at_start * (values + periods.memory.owed)).sum())
    for gradient, scales in zip(later, np.split(periods.later.scales, len(later)), strict=True):
        _add_on_todays_grid(gradient, scales, space.x, total)
    if periods.memory.pays_at_maturity:
        # The values in a period leave out what earlier fixings have made owed, which is discounted through it too.
        total.discounts[:] = 0.0
        total.discounts[:, 0] = price * np.diff(timeline.times)
    return total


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
