"""Jumps on known dates."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import jumpgrid as jg
from reference.checks import (
    assert_batch_matches,
    assert_replicates,
    assert_scenarios_match,
    every_diffusion,
)
from reference.closed_forms import black_scholes, expected
from reference.fourier import event_outcomes, fourier_price
from reference.models import DIFFUSIONS, HESTON, LAWS, LOCAL_VOL, assert_holds, priced

RATE, PAYOUT, SIGMA = 0.05, 0.02, 0.25
MARKET, FLAT = jg.Market(100, RATE, PAYOUT), jg.BlackScholes(SIGMA)
EARNINGS = jg.JumpEvent(0.1, 0.07)
VOTE = jg.JumpEvent(0.3, outcomes=[jg.Outcome(0.7, 0.04, 0.01), jg.Outcome(0.3, -0.12, 0.03)])
RULING = jg.JumpEvent(0.3, outcomes=[jg.Outcome(0.6, 0.08, 0), jg.Outcome(0.4, -0.15, 0)])


def with_events(*events, diffusion=FLAT, jumps=None):
    return jg.Model(diffusion, jumps, events=events)


def over_event(value, spot, event, kinks=()):
    """The mean of `value` just after the event."""
    return sum(
        probability * (expected(value, moved, 1, 0, 0, stdev, kinks) if stdev else value(moved))
        for probability, mean, stdev in event_outcomes(event)
        for moved in [spot * math.exp(mean + stdev**2 / 2)]
    )


def unhit(value, lower, spot, time, kinks=()):
    """The discounted mean of `value` at `time`, over the paths that stay above `lower`."""
    height, variance, drift = math.log(spot / lower), SIGMA**2 * time, (RATE - PAYOUT - SIGMA**2 / 2) * time

    def weighed(end):
        density = math.exp(-((end - height - drift) ** 2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
        return value(lower * math.exp(end)) * density * -math.expm1(-2 * height * end / variance)

    points = [math.log(kink / lower) for kink in kinks if kink > lower]
    return math.exp(-RATE * time) * quad(weighed, 0, height + 9 * variance**0.5, points=points, limit=200)[0]


def down_and_out_call(spot, time, strike=100, lower=90):
    if spot <= lower or time == 0:
        return max(spot - strike, 0)
    direct, image = (black_scholes(1, each, strike, time, RATE, PAYOUT, SIGMA) for each in (spot, lower**2 / spot))
    return direct - (lower / spot) ** (2 * (RATE - PAYOUT) / SIGMA**2 - 1) * image


@pytest.mark.parametrize("diffusion", [FLAT, HESTON])
@pytest.mark.parametrize("law", [None, "merton", "cgmy-1.5"])
@pytest.mark.parametrize("payoff", [jg.Vanilla("put", 95, 0.5), jg.Digital("call", 103, 0.3)])
def test_europeans_have_fourier_prices(diffusion, law, payoff):
    model = with_events(VOTE, EARNINGS, RULING, diffusion=diffusion, jumps=LAWS.get(law))
    assert_holds(priced(MARKET, model, payoff), fourier_price(MARKET, model, payoff))


@pytest.mark.parametrize("event", [EARNINGS, RULING])
@pytest.mark.parametrize("payoff", [jg.Vanilla("put", 97, 0.3), jg.Digital("put", 97, 0.3)])
def test_the_order_is_two_even_for_fixed_moves_on_the_maturity(event, payoff):
    model, grids = with_events(event), [jg.Grid(space_steps=steps, time_steps=steps // 2) for steps in (100, 200, 400)]
    errors = [jg.price(MARKET, model, payoff, grid, ()).price - fourier_price(MARKET, model, payoff) for grid in grids]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.2)


def test_only_events_after_today_and_up_to_the_maturity_count():
    market = replace(MARKET, valuation_date="2027-01-04")
    events = [jg.JumpEvent(day, stdev) for day, stdev in (("2027-01-04", 0.3), ("2027-03-18", 0.06), ("2027-03-19", 1))]
    result = priced(market, with_events(*events), jg.Vanilla("call", 100, "2027-03-18"))
    assert result.implied_vol == pytest.approx(math.sqrt(SIGMA**2 + 0.06**2 / 0.2), abs=2e-5)
    assert [notice.code for notice in result.diagnostics.warnings] == ["event_ignored"]


def test_an_event_may_be_all_that_is_random():
    model = with_events(EARNINGS, diffusion=jg.BlackScholes(0))
    assert_holds(priced(MARKET, model, jg.Vanilla("call", 103, 1)), black_scholes(1, 100, 103, 1, RATE, PAYOUT, 0.07))


def test_the_grid_reaches_as_far_as_a_large_event_does():
    model, put = with_events(jg.JumpEvent(0.002, 0.6), diffusion=jg.BlackScholes(0.1)), jg.Vanilla("put", 60, 0.01)
    assert_holds(priced(MARKET, model, put), fourier_price(MARKET, model, put))


@pytest.mark.parametrize("event", [EARNINGS, RULING, replace(RULING, time=0.5)])
def test_an_event_can_carry_the_spot_across_a_barrier(event):
    def before(spot):
        return over_event(lambda after: down_and_out_call(after, 0.5 - event.time), spot, event, [90, 100])

    copies = [level * math.exp(-mean) for level in (90, 100) for _, mean, _ in event_outcomes(event)]
    exact, model, call = unhit(before, 90, 100, event.time, copies), with_events(event), jg.Vanilla("call", 100, 0.5)
    assert_holds(priced(MARKET, model, replace(call, barrier=jg.KnockOut(lower=90))), exact, 1e-6)
    knock_in = priced(MARKET, model, replace(call, barrier=jg.KnockIn(lower=90)))
    assert_holds(knock_in, fourier_price(MARKET, model, call) - exact, 1e-6)


def test_no_time_passes_between_an_event_and_the_maturity():
    event = jg.JumpEvent(0.01, 0.03)
    exact = unhit(lambda spot: over_event(lambda after: after > 98, spot, event, [98]), 98, 100, 0.01)
    assert_holds(priced(MARKET, with_events(event), jg.Touch("no_touch", 0.01, lower=98), 2e-8), exact)


def test_an_american_is_exercised_just_before_an_event_that_could_knock_it_out():
    # With no interest a put is only exercised on touching the barrier, for 20, or when a jump could take it past.
    market, event = jg.Market(100, 0), replace(RULING, time=0.5)
    put = jg.Vanilla("put", 110, 0.5, exercise="american", barrier=jg.KnockOut(lower=90))

    def before(spot):
        return max(110 - spot, over_event(lambda after: max(110 - after, 0) * (after > 90), spot, event))

    def mean(value):
        kinks = [110, *(level * math.exp(-move) for level in (90, 110) for _, move, _ in event_outcomes(event))]
        direct, image = (expected(lambda s: value(s) * (s > 90), s, 0.5, 0, 0, SIGMA, [90, *kinks]) for s in (100, 81))
        return direct - 100 / 90 * image

    assert_holds(priced(market, with_events(event), put), 20 + mean(lambda spot: before(spot) - 20), 1e-6)


def test_on_one_date_the_dividend_comes_first_and_the_check_last():
    market, event = replace(MARKET, dividends=[jg.Dividend(0.1, 8)]), jg.JumpEvent(0.1, 0.15)

    def checked(spot):
        return black_scholes(-1, spot, 100, 0.4, RATE, PAYOUT, SIGMA) * (spot > 85)

    exact = expected(lambda spot: over_event(checked, spot - 8, event, [85]), 100, 0.1, RATE, PAYOUT, SIGMA)
    put = jg.Vanilla("put", 100, 0.5, barrier=jg.KnockOut(lower=85, monitoring_times=[0.1]))
    assert_holds(priced(market, with_events(event), put), exact, 1e-6)


def test_a_variance_swap_and_a_forward_start_see_the_events_in_their_periods():
    model, mean = with_events(EARNINGS), (RATE - PAYOUT - SIGMA**2 / 2) * 0.1
    squares = 2 * SIGMA**2 * 0.1 + 0.07**2 + mean**2 + (mean - 0.07**2 / 2) ** 2
    swap = jg.VarianceSwap(100, 0.3, [0, 0.1, 0.2], periods_per_year=10)
    assert_holds(priced(MARKET, model, swap), 100 * math.exp(-0.2 * RATE) * (5 * squares - 0.09), 1e-6)
    for start, variance in ((0.05, 0.07**2), (0.1, 0.0)):
        vol = math.sqrt(SIGMA**2 + variance / (0.3 - start))
        exact = math.exp(-PAYOUT * start) * black_scholes(1, 100, 100, 0.3 - start, RATE, PAYOUT, vol)
        assert_holds(priced(MARKET, model, jg.ForwardStart("call", start, 1.0, 0.3)), exact, 1e-6)


@every_diffusion
def test_parities_hold_under_every_model(diffusion, law):
    model, put = with_events(VOTE, diffusion=DIFFUSIONS[diffusion], jumps=LAWS[law]), jg.Vanilla("put", 100, 0.5)
    plain = priced(MARKET, model, put, 5e-3)
    parts = [
        (1, priced(MARKET, model, replace(put, barrier=kind(lower=85)), 5e-3)) for kind in (jg.KnockOut, jg.KnockIn)
    ]
    assert_replicates(plain, parts)
    call = priced(MARKET, model, replace(put, option_type="call"), 5e-3)
    assert_replicates(plain, [(1, call)], 100 * (math.exp(-RATE / 2) - math.exp(-PAYOUT / 2)))


def test_the_forward_sweep_crosses_events_as_the_time_loop_does():
    market = replace(MARKET, dividends=[jg.Dividend(0.3, 1.5)])
    models = [with_events(*events, diffusion=LOCAL_VOL, jumps=LAWS["kou"]) for events in ([EARNINGS, VOTE], [VOTE])]
    puts = [jg.Vanilla("put", strike, time) for strike in (92, 104) for time in (0.05, 0.3, 0.6)]
    assert_batch_matches([(market, model, put) for model in models for put in puts])


def test_greeks_leave_an_events_size_alone_and_the_model_greeks_move_it():
    model, put = with_events(EARNINGS, VOTE, jg.JumpEvent(2, 0.1)), jg.Vanilla("put", 97, 0.5)
    greeks = priced(MARKET, model, put, None, ["theta", "vega", "model"]).greeks

    def slope(moved):
        return (fourier_price(MARKET, *moved(1e-4)) - fourier_price(MARKET, *moved(-1e-4))) / 2e-4

    def later(years):
        events = [replace(event, time=event.time - years) for event in model.events]
        return with_events(*events), replace(put, maturity=0.5 - years)

    def worse(step):
        return replace(VOTE, outcomes=[VOTE.outcomes[0], replace(VOTE.outcomes[1], mean=-0.12 + step)])

    found = greeks.theta, greeks.vega, greeks.model["events.0.stdev"], greeks.model["events.1.outcomes.1.mean"]
    wanted = [
        slope(later),
        slope(lambda step: (replace(model, diffusion=jg.BlackScholes(SIGMA + step)), put)),
        slope(lambda step: (with_events(replace(EARNINGS, stdev=0.07 + step), VOTE), put)),
        slope(lambda step: (with_events(EARNINGS, worse(step)), put)),
    ]
    assert found == pytest.approx(wanted, rel=1e-3)
    assert greeks.model["events.2.stdev"] == 0


@pytest.mark.parametrize("kind", [jg.KnockOut, jg.KnockIn])
def test_buckets_add_up_across_an_event(kind):
    market = jg.Market(100, jg.Curve([0.2, 1], [0.04, 0.05]), dividends=[jg.Dividend(0.3, 1.0)])
    model = with_events(EARNINGS, VOTE, diffusion=LOCAL_VOL, jumps=LAWS["merton"])
    put = jg.Vanilla("put", 100, 0.5, exercise="american", barrier=kind(lower=80))
    result = priced(market, model, put, None, ["vega", "rho", "buckets"])
    sums = [np.sum(result.greeks.buckets[name]) for name in ("vols", "rate")]
    assert sums == pytest.approx([result.greeks.vega, result.greeks.rho], rel=1e-2)
    prices = [priced(replace(market, dividends=[jg.Dividend(0.3, each)]), model, put).price for each in (0.9, 1.1)]
    assert result.greeks.buckets["dividends"] == pytest.approx([(prices[1] - prices[0]) / 0.2], rel=2e-2)


def test_a_roll_past_an_event_takes_its_variance_away():
    def black(spot, time, variance):
        return black_scholes(1, spot, 100, time, RATE, PAYOUT, math.sqrt(SIGMA**2 + variance / time))

    scenarios = [
        ({"time_shift": 0.09}, black(100, 0.11, 0.07**2)),
        ({"time_shift": 0.1}, black(100, 0.1, 0)),
        ({"time_shift": 0.11, "spot_factor": 0.93}, black(93, 0.09, 0)),
    ]
    assert_scenarios_match(MARKET, with_events(EARNINGS), jg.Vanilla("call", 100, 0.2), scenarios)


@pytest.mark.parametrize(("maturity", "days", "open_days"), [("2027-03-20", 1, 0), ("2027-03-23", 4, 2)])
def test_an_event_on_a_closed_day_counts_on_a_trading_clock(maturity, days, open_days):
    market = replace(MARKET, valuation_date="2027-03-19", trading_days=jg.TradingDays("XNYS"))
    vol = math.sqrt((SIGMA**2 * open_days / 252 + 0.05**2) * 365 / days)
    result = priced(market, with_events(jg.JumpEvent("2027-03-20", 0.05)), jg.Vanilla("put", 100, maturity))
    assert_holds(result, black_scholes(-1, 100, 100, days / 365, RATE, PAYOUT, vol), 1e-5)


def test_its_matrices_are_cached_across_a_tick():
    model, put = with_events(jg.JumpEvent(0.1, 0.0712)), jg.Vanilla("put", 100, 0.5)
    first, second = (priced(replace(MARKET, spot=spot), model, put).diagnostics.cache for spot in (100, 100.1))
    assert first.misses == second.hits > second.misses == 0


@pytest.mark.parametrize(
    ("build", "loc", "words"),
    [
        (lambda: jg.JumpEvent(0.1), ("stdev",), "is required"),
        (lambda: jg.JumpEvent(0.1, 7), ("stdev",), "write 0.07"),
        (lambda: jg.JumpEvent(0.1, 0.07, outcomes=VOTE.outcomes), ("stdev",), "not both"),
        (lambda: jg.JumpEvent(0.1, outcomes=VOTE.outcomes[:1]), ("outcomes",), "add up to 1, not 0.7"),
        (lambda: jg.Outcome(0.5, -8, 0.01), ("mean",), "not a percentage"),
        (lambda: jg.Model(FLAT, events=[{"time": 0.1}]), ("events", 0), "JumpEvent"),
        (
            lambda: priced(MARKET, with_events(jg.JumpEvent("2027-01-29", 0.07)), jg.Vanilla("put", 100, 1)),
            ("model", "events", 0, "time"),
            "valuation_date",
        ),
    ],
)
def test_bad_input_names_its_field(build, loc, words):
    with pytest.raises(jg.InputError, match=words) as caught:
        build()
    assert caught.value.loc == loc
