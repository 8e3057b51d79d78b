"""The size of an event under a surface.

A surface can fit the quotes with any event that is small enough, by putting the rest into the row around its date. So
the size taken is the one that leaves that row in line with the rows beside it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jumpgrid._calibration.events.steps import Spans, absorbing_steps, spans_of_free_events
from jumpgrid._calibration.events.to_fit import LEAST_STDEV, OpenEvent
from jumpgrid._calibration.pricing.pricer import ChainPricer
from jumpgrid._calibration.quotes.chain import forwards_of
from jumpgrid._calibration.surface.fitter import SurfaceFitter
from jumpgrid._calibration.targets import Targets
from jumpgrid._diffusions import LocalVol
from jumpgrid._errors import InputError
from jumpgrid._events import JumpEvent
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._results import Notice

# The trial fits take this many strikes of each expiry, up to this many expiries after the last free event.
_STRIKES, _LATER_EXPIRIES = 15, 4
# They end when no stdev moves by more than this share.
_SETTLED, _MOST_ROUNDS = 0.01, 5
# A row's level is its mean variance at these numbers of standard deviations from the forward.
_NEAR_THE_MONEY = np.linspace(-1, 1, 9)


def _local_variances(surface: LocalVol, targets: Targets, spans: Spans) -> Spans:
    """The `spans`, with the variance near the money that the surface's row has over each."""
    forwards = np.log(forwards_of(targets.chain.market, spans.expiries))
    deviations, knots = np.sqrt(np.cumsum(spans.variances)), np.log(surface.spots)
    rows = zip(surface.vols, forwards, deviations, strict=True)
    rates = [np.mean(np.interp(at + deviation * _NEAR_THE_MONEY, knots, row) ** 2) for row, at, deviation in rows]
    return spans._replace(variances=spans.lengths * rates)


def smoothing_events(
    events: Sequence[OpenEvent], jumps: JumpLaw | None, targets: Targets, pricer: ChainPricer
) -> tuple[list[JumpEvent], list[Notice]]:
    """The `events` resized so that a local vol under these `jumps` is smooth in time, and any warnings about them."""
    free = spans_of_free_events(events, Spans.at_the_money(targets))
    if not free:
        return [each.event for each in events], []
    sample = targets.take(targets.thinned(targets.expiries()[: max(free.values()) + 1 + _LATER_EXPIRIES], _STRIKES))
    spans = Spans.at_the_money(sample)
    for place, span in free.items():
        if spans.step(span, set(free.values())) is None:
            message = "under a surface it needs two expiries with no free event between them; give it, or add expiries"
            raise InputError(("model", "events", place, "stdev"), message)
    events = tuple(events)
    for turn in range(_MOST_ROUNDS):
        pricer.report("fitting events", turn, _MOST_ROUNDS)
        held = tuple(each.event for each in events)
        surface = SurfaceFitter(None, jumps, sample, replace(pricer, progress=None), events=held).fit(sample.vol)
        assert isinstance(surface.model.diffusion, LocalVol)
        before, events = events, absorbing_steps(events, _local_variances(surface.model.diffusion, sample, spans))
        if all(abs(events[place].stdev / before[place].stdev - 1) < _SETTLED for place in free):
            break
    return [each.event for each in events], _warnings(events, free)


def _warnings(events: Sequence[OpenEvent], spans: dict[int, int]) -> list[Notice]:
    warnings = []
    for place, span in spans.items():
        name = f"events.{place}.stdev"
        if events[place].stdev <= LEAST_STDEV:
            message = f"{name} is {LEAST_STDEV:g}, the least it may be: the quotes show no step there; check the date"
            warnings.append(Notice("parameter_at_limit", message))
        elif list(spans.values()).count(span) > 1:
            message = f"no expiry parts {name} from another free event's, so the two share their variance equally"
            warnings.append(Notice("parameters_undetermined", message))
    return warnings
