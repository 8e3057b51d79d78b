"""Dates, timestamps, timedeltas and discount factors, in Python."""

import math
import pickle
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import jumpgrid as jg
from reference.closed_forms import black_scholes

MODEL = jg.Model(jg.BlackScholes(0.2))
NEW_YORK = ZoneInfo("America/New_York")
HOUR = 1 / (365 * 24)


def years(valuation_date, maturity, **market):
    market = jg.Market(100, 0.05, valuation_date=valuation_date, **market)
    return jg.Item(market, MODEL, jg.Vanilla("call", 100, maturity)).payoff.maturity


@pytest.mark.parametrize(
    ("now", "maturity", "hours"),
    [
        (date(2028, 2, 1), date(2028, 3, 1), 29 * 24),
        ("2028-02-01", "2028-03-01", 29 * 24),
        (pd.Timestamp("2028-02-01"), np.datetime64("2028-03-01"), 29 * 24),
        (np.datetime64("2028-02-01T00:00", "ns"), pd.Timestamp("2028-03-01", tz="UTC"), 29 * 24),
        ("2027-03-19T09:30", "2027-03-19 16:00:00", 6.5),
        ("2027-03-19T09:30-04:00", "2027-03-19T20:00:00Z", 6.5),
        ("2027-03-19T09:30-04:00", "2027-03-20T00:00:00Z", 10.5),
        ("2027-03-19T23:30-04:00", "2027-03-20", 24),
        ("2027-03-19T09:30", "2027-03-19", 0),
        ("2027-03-19", "2027-03-19T16:00", 16),
        ("2027-03-19T00:00Z", "2027-03-19T00:00-04:00", 4),
        # The clocks go forward in between.
        (datetime(2027, 3, 13, 16, tzinfo=NEW_YORK), pd.Timestamp("2027-03-14 16:00", tz=NEW_YORK), 23),
        (None, timedelta(days=30, hours=6), 30 * 24 + 6),
        (None, pd.Timedelta(days=30), 30 * 24),
        (None, np.timedelta64(30, "D"), 30 * 24),
        (None, np.timedelta64(2, "W"), 14 * 24),
        (None, np.timedelta64(90, "D").astype("m8[ns]"), 90 * 24),
        (None, np.timedelta64(3, "M"), 365 * 6),
        (None, np.timedelta64(2, "Y"), 365 * 48),
    ],
    ids=str,
)
def test_a_time_has_its_length(now, maturity, hours):
    assert years(now, maturity) == pytest.approx(hours * HOUR, rel=1e-14)


def test_the_day_count_applies_to_dates_and_timedeltas():
    assert years("2027-01-01", "2027-04-01", day_count="act/360") == 0.25
    assert years(None, timedelta(90), day_count="ACT/360") == 0.25
    assert years(None, timedelta(73), day_count="ACT/365") == 0.2


@pytest.mark.parametrize(
    ("now", "maturity", "message"),
    [
        (None, date(2027, 1, 1), "payoff.maturity: .*needs market.valuation_date"),
        ("2027-03-19", "2027-03-18", "payoff.maturity: must be at least 0"),
        ("2027-03-19T09:30", "2027-03-19T20:00Z", "payoff.maturity: .*offset"),
        ("2027-03-19T09:30Z", "2027-03-20T00:00", "payoff.maturity: .*offset"),
        ("2027-03-19", "2027-03-19T20:00Z", "payoff.maturity: .*offset"),
        ("2027-03-19", "03/04/2027", "maturity: .*such as '2027-03-19'"),
        ("2027-03-19", np.datetime64("2027-06"), "maturity: must be a number of years or a date"),
        ("2027-03-19", pd.NaT, "maturity: .*NaT"),
        ("2027-03-19", np.datetime64("NaT", "ns"), "maturity: .*NaT"),
        (None, np.timedelta64("NaT", "D"), "maturity: must be a length of time"),
        (None, np.timedelta64(10**15, "D"), "maturity: must be a length of time"),
        (20270319, 1, "valuation_date: must be a date"),
    ],
    ids=str,
)
def test_an_unclear_time_is_refused(now, maturity, message):
    with pytest.raises(jg.InputError, match=f"^{message}"):
        years(now, maturity)


def every_time(first, second):
    """Items that between them use `first` and `second` in every field that takes a time."""
    both, curve = [first, second], jg.Curve([first, second], discount_factors=[0.99, 0.97])
    market = jg.Market(100, curve, jg.Curve(both, [0.01, 0.02]), [jg.Dividend(first, 1)], valuation_date="2027-01-01")
    heston = jg.Heston(0.04, 1, 0.04, 0.3, 0, jg.Leverage([100], both, [[1], [2]]))
    payoffs = [
        jg.Vanilla("put", 100, second, exercise=jg.American(first), barrier=jg.KnockIn(lower=9, monitoring_times=both)),
        jg.Digital("put", 100, second, exercise=jg.Bermudan(np.array([first]))),
        jg.Touch("no_touch", second, upper=120, monitoring_times=both),
        jg.Piecewise(second, [0, 1], [0, 1], barrier=jg.KnockOut(lower=80, monitoring_times=both)),
        jg.Autocallable(100, 100, map(jg.Observation, both), knock_in=jg.AutocallableKnockIn(60, both)),
    ]
    models = [jg.Model(jg.LocalVol([100], both, [[0.2], [0.3]])), jg.Model(heston)]
    return [jg.Item(market, model, payoff) for model in models for payoff in payoffs]


@pytest.mark.parametrize(
    "times",
    [
        (date(2027, 3, 15), "2028-01-01"),
        (0.2, pd.Timestamp("2028-01-01")),
        (np.datetime64("2027-03-15", "ns"), 1),
        (np.timedelta64(73, "D").astype("m8[ns]"), timedelta(365)),
    ],
    ids=str,
)
def test_every_field_that_takes_years_takes_a_date_or_a_timedelta(times):
    assert pickle.loads(pickle.dumps(every_time(*times))) == every_time(0.2, 1.0)


def test_checks_that_need_years_wait_for_them():
    market = jg.Market(100, 0.05, valuation_date="2027-01-01")
    late = jg.Vanilla("put", 100, "2027-06-01", exercise=jg.Bermudan(["2027-03-01", "2027-07-01"]))
    with pytest.raises(jg.InputError, match=r"^payoff.exercise.times.1: .*after the maturity"):
        jg.Item(market, MODEL, late)
    with pytest.raises(jg.InputError, match=r"^rate.times.1: must be strictly increasing"):
        replace(market, rate=jg.Curve(["2028-01-01", 0.5], [0.01, 0.02]))


def test_a_dated_input_follows_the_valuation_date_and_is_shared_within_it():
    market = jg.Market(100, 0.05, dividends=[jg.Dividend("2027-01-11", 1)], valuation_date="2027-01-01")
    model, put = jg.Model(jg.LocalVol([100], ["2027-01-21"], [[0.2]])), jg.Vanilla("put", 100, 1)
    first, second = (jg.Item(market, model, put) for _ in range(2))
    assert first.market is second.market
    assert first.model is second.model
    later = jg.Item(replace(market, valuation_date="2027-01-06"), model, put)
    assert (later.market.dividends[0].time, later.model.diffusion.times) == (5 / 365, (15 / 365,))


def test_one_instant_in_two_zones_may_be_two_dates():
    put, now = jg.Vanilla("put", 100, date(2027, 1, 3)), datetime(2027, 1, 2, 1, tzinfo=UTC)
    markets = [jg.Market(100, 0, valuation_date=now.astimezone(timezone(timedelta(hours=h)))) for h in (0, -5)]
    assert [jg.Item(market, MODEL, put).payoff.maturity for market in markets] == [1 / 365, 2 / 365]


@pytest.mark.parametrize("span", [np.timedelta64(3, "M"), np.timedelta64(30, "ns"), timedelta(3)], ids=str)
@pytest.mark.parametrize(
    "attempt",
    [
        lambda span: jg.Scenario("roll", time_shift=span),
        lambda span: jg.Vanilla("call", span, 1),
        lambda span: jg.Grid(time_steps=span),
        lambda span: jg.LocalVol(np.array([span]), [1], [[0.2]]),
        lambda span: jg.Item(jg.Market(100, 0), MODEL, jg.Vanilla("call", 100, 1), id=span),
    ],
)
def test_a_timedelta_is_refused_wherever_no_calendar_gives_it_a_length(attempt, span):
    with pytest.raises(jg.InputError):
        attempt(span)


def test_an_option_that_expires_today_has_its_time_value():
    market = jg.Market(100, 0.05, valuation_date="2027-03-19T09:30-04:00")
    result = jg.price(market, MODEL, jg.Vanilla("call", 100, "2027-03-19T20:00Z"))
    exact = black_scholes(1, 100, 100, 6.5 * HOUR, 0.05, 0, 0.2)
    assert result.price == pytest.approx(exact, abs=result.diagnostics.error_estimate)


@pytest.mark.parametrize("today", [0, 1])
def test_discount_factors_are_log_linear_with_or_without_a_pillar_today(today):
    curve = jg.Curve([0, 0.5, 2][today:], discount_factors=[1, 0.99, 0.9][today:])
    assert len(curve.times) == 3 - today
    result = jg.price(jg.Market(100, curve), MODEL, jg.Vanilla("put", 100, 1.25))
    exact = black_scholes(-1, 100, 100, 1.25, -math.log(0.99 * 0.9) / 2 / 1.25, 0, 0.2)
    assert result.price == pytest.approx(exact, abs=result.diagnostics.error_estimate)
