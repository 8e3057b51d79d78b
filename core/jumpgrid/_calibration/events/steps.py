"""Steps in the term structure of variance. An event adds its variance to every later expiry's, all at once."""

import math
from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calendar import SAME_DATE, days_in_years
from jumpgrid._calibration.events.to_fit import LEAST_STDEV, OpenEvent
from jumpgrid._calibration.targets import Targets
from jumpgrid._errors import InputError
from jumpgrid._events import MAX_EVENT_STDEV, JumpEvent
from jumpgrid._market import Market
from jumpgrid._problem.clock import clock_of
from jumpgrid._results import Notice

# The usual rate of variance is averaged over at least this many years on each side, to even out weekends and noise.
_WINDOW = days_in_years(14)
# A step is clear if it is an event of this stdev, raises the rate by this factor over both sides', and is this many
# times both their difference and what the spreads leave open.
_CLEAR_STDEV, _CLEAR_RATIO, _CLEAR_MARGIN = 0.02, 1.2, 2.0
# Between expiries further apart than this, a step cannot be told from a slope.
_LONGEST_SPAN = 0.3


class Spans(NamedTuple):
    """From today to the first expiry, and from each expiry to the next. `lengths` are in trading time."""

    expiries: Floats
    lengths: Floats
    variances: Floats

    @staticmethod
    def at_the_money(targets: Targets) -> "Spans":
        """With the rise of the total implied variance over each."""
        expiries, vols = targets.at_the_money()
        years = clock_of(targets.chain.market).trading_time(expiries)
        return Spans(expiries, np.diff(years, prepend=0), np.diff(vols**2 * years, prepend=0))

    def holding(self, time: float) -> int:
        """The span with this time in it, or at its end."""
        return int(self.expiries.searchsorted(time - SAME_DATE))

    def without(self, events: Sequence[JumpEvent]) -> "Spans":
        variances = np.append(self.variances, 0.0)
        for event in events:
            variances[self.holding(event.time)] -= event._law.variance if event.time > SAME_DATE else 0.0
        return self._replace(variances=variances[:-1])

    def rates_beside(self, span: int, skipped: Collection[int]) -> list[tuple[float, float]]:
        """On each side of the `span` that has any: the middle of the nearest spans, and their variance a year."""
        middles, found = np.cumsum(self.lengths) - self.lengths / 2, []
        for side in (range(span - 1, -1, -1), range(span + 1, self.lengths.size)):
            others = [other for other in side if other not in skipped]
            near = others[: 1 + int(np.cumsum(self.lengths[others]).searchsorted(_WINDOW))]
            if length := self.lengths[near].sum():
                found.append((middles[near] @ self.lengths[near] / length, self.variances[near].sum() / length))
        return found

    def step(self, span: int, skipped: Collection[int]) -> float | None:
        """The span's variance beyond a straight line between the rates beside it; None if there are none."""
        if not (beside := self.rates_beside(span, skipped)):
            return None
        middle = self.lengths[:span].sum() + self.lengths[span] / 2
        return float(self.variances[span] - self.lengths[span] * np.interp(middle, *np.transpose(beside)))


def spans_of_free_events(events: Sequence[OpenEvent], spans: Spans) -> dict[int, int]:
    """By each event's place. Raises `InputError` for one that no quote spans."""
    found = {place: spans.holding(each.event.time) for place, each in enumerate(events) if each.gaps}
    for place, span in found.items():
        if span == spans.expiries.size:
            message = "cannot be fitted: no usable quote expires on or after this event; give it, or drop the event"
            raise InputError(("model", "events", place, "stdev"), message)
    return found


def absorbing_steps(events: Sequence[OpenEvent], spans: Spans) -> tuple[OpenEvent, ...]:
    """The `events`, with the free ones resized to take up the steps that are left in `spans`.

    Those in one span share its step equally. One with no span free of events beside it stays as it is.
    """
    free, resized = spans_of_free_events(events, spans), list(events)
    for place, span in free.items():
        share = (spans.step(span, set(free.values())) or 0.0) / list(free.values()).count(span)
        square = events[place].stdev ** 2 + share / events[place].free_probability
        resized[place] = events[place].with_stdev(min(math.sqrt(max(square, LEAST_STDEV**2)), MAX_EVENT_STDEV))
    return tuple(resized)


def first_guesses(events: Sequence[OpenEvent], targets: Targets) -> tuple[OpenEvent, ...]:
    """The `events`, with the free ones sized by the steps in the variance at the money."""
    return absorbing_steps(events, Spans.at_the_money(targets).without([each.event for each in events]))


def _named(market: Market, years: float) -> str:
    calendar = market._calendar
    if calendar.day is None:
        return f"{years:.4g} years"
    days = years * calendar.days_a_year + calendar.time_of_day.total_seconds() / 86_400
    return str(date.fromordinal(min(calendar.day + int(days + 1e-6), date.max.toordinal())))


def missing_event_warnings(targets: Targets) -> list[Notice]:
    """For a model with no events: suggests one at the first clear step between two expiries."""
    spans, quoted = Spans.at_the_money(targets), targets.without_ceilings()
    nearest = [places[np.abs(quoted.chain.moneyness[places]).argmin()] for places in quoted.expiries()]
    doubts = 2 * (quoted.vol * quoted.half_spread * quoted.chain.trading_time)[nearest]
    for span in range(1, spans.lengths.size):
        rates, step = [rate for _, rate in spans.rates_beside(span, ())], spans.step(span, ())
        if step is None or spans.lengths[span] > _LONGEST_SPAN or min(rates) <= 0:
            continue
        # The last span has only one side, so the spans before it must agree with each other instead.
        if len(rates) == 1:
            rates += [rate for _, rate in spans.rates_beside(span, (span - 1,))] or [0.0]
        unexplained = max(float(np.ptp(rates)) * spans.lengths[span], doubts[span - 1] + doubts[span])
        stands_out = spans.variances[span] > _CLEAR_RATIO * max(rates) * spans.lengths[span]
        if stands_out and step > max(_CLEAR_STDEV**2, _CLEAR_MARGIN * unexplained):
            before, after = (_named(targets.chain.market, spans.expiries[each]) for each in (span - 1, span))
            message = (
                f"the variance steps up between the expiries {before} and {after}, as for a move with a stdev of "
                f"{math.sqrt(step):.1%}. If earnings or other news are due then, list the date in model.events "
                "(--event in the command), and its size is fitted"
            )
            return [Notice("event_suggested", message)]
    return []
