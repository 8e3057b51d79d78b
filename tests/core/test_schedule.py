"""Schedules give a term sheet's dates, wherever a list of dates is taken."""

import pickle
from datetime import date, datetime

import pytest

import jumpgrid as jg
from jumpgrid._calendar import past_count

MODEL = jg.Model(jg.BlackScholes(0.2))


def days(*arguments, **keywords):
    return [str(day) for day in jg.Schedule(*arguments, **keywords)]


def watched(times, today="2027-03-10"):
    barrier = jg.KnockOut(lower=80, monitoring_times=times)
    put = jg.Vanilla("put", 100, "2027-06-30", barrier=barrier)
    return jg.Item(jg.Market(100, 0.05, valuation_date=today), MODEL, put).payoff.barrier.monitoring_times


def test_steps_count_from_the_start_and_both_ends_are_dates():
    assert days("2027-01-31", "2027-04-15", "1m") == ["2027-01-31", "2027-02-28", "2027-03-31", "2027-04-15"]
    assert days("2027-01-04", "2027-02-01", "2W") == ["2027-01-04", "2027-01-18", "2027-02-01"]
    assert days("2028-02-29", "2030-02-28", "1Y") == ["2028-02-29", "2029-02-28", "2030-02-28"]
    assert days("2027-01-04", "2027-01-04", "1D") == ["2027-01-04"]
    assert list(jg.Schedule(0, 0.5, "2M")) == pytest.approx([0, 1 / 6, 1 / 3, 0.5])
    assert jg.Schedule("2027-01-04T16:00", "2027-01-06T13:00", "1D")[1] == datetime(2027, 1, 5, 16)


def test_closed_days_move_by_modified_following():
    # 30 January and 30 May 2027 are at weekends that end their months, and 31 May is Memorial Day.
    monthly = days("2027-01-30", "2027-05-30", "1M", "XNYS")
    assert monthly == ["2027-01-29", "2027-02-26", "2027-03-30", "2027-04-30", "2027-05-28"]
    # 26 March 2027 is Good Friday.
    assert days("2027-03-19", "2027-04-02", "1W", "nyse") == ["2027-03-19", "2027-03-29", "2027-04-02"]
    assert days("2027-03-25", "2027-03-30", "1D", holidays=["2027-03-29"]) == ["2027-03-25", "2027-03-26", "2027-03-30"]
    # The New York Stock Exchange traded on 252 days of 2024 and on 250 of 2025.
    assert len(jg.Schedule("2024-01-02", "2025-12-31", "1D", "XNYS")) == 252 + 250


def test_a_live_contract_leaves_out_the_past_and_counts_it():
    times = watched(jg.Schedule("2027-01-10", "2027-06-10", "1M"))
    assert times == watched([date(2027, month, 10) for month in (3, 4, 5, 6)])
    assert times[0] == 0
    assert past_count(times) == past_count(pickle.loads(pickle.dumps(times))) == 2


def test_curves_and_surfaces_take_schedules():
    quarters = jg.Schedule("2027-04-01", "2027-10-01", "3M")
    market = jg.Market(100, jg.Curve(quarters, [0.03, 0.04, 0.05]), valuation_date="2027-01-01")
    item = jg.Item(market, jg.Model(jg.LocalVol([100], quarters, [[0.2], [0.3], [0.4]])), jg.Vanilla("put", 100, 1))
    assert item.market.rate.times == item.model.diffusion.times == (90 / 365, 181 / 365, 273 / 365)


@pytest.mark.parametrize(
    ("arguments", "field", "words"),
    [
        (("2027-01-04", "2027-06-30", "monthly"), "every", "such as '1D'"),
        (("2027-01-04", "2027-06-30", "0D"), "every", "such as '1D'"),
        (("2027-06-30", "2027-01-04", "1M"), "end", "before the start"),
        ((0.0, "2027-06-30", "1M"), "end", "both as dates"),
        ((0.0, 1.0, "1M", "XNYS"), "start", "must be a date"),
        (("2027-01-04", "2027-06-30", "1M", "Mars"), "calendar", "XNYS"),
        (("2027-01-04", "2327-06-30", "10Y", "XNYS"), "calendar", "is known from"),
        (("0001-01-04", "9999-06-30", "1D"), "every", "more than 5000 dates"),
        (("9999-01-04", "9999-12-31", "1Y"), "end", "too near"),
    ],
)
def test_a_bad_schedule_names_its_field(arguments, field, words):
    with pytest.raises(jg.InputError, match=words) as caught:
        jg.Schedule(*arguments)
    assert caught.value.loc == (field,)


def test_a_schedule_outside_the_contracts_life_is_refused():
    with pytest.raises(jg.InputError, match="after the maturity"):
        watched(jg.Schedule("2027-04-01", "2027-07-01", "1M"))
    with pytest.raises(jg.InputError, match="every date of this schedule is before"):
        watched(jg.Schedule("2027-01-01", "2027-03-01", "1M"))
