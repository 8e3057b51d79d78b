"""--event, --trading-days and a table by delta, through the whole command."""

import json
import math
from pathlib import Path

import pytest
from scipy.special import ndtr

from command.layouts import text
from reference.closed_forms import black_scholes

FIT = "calibrate vols.csv --model black_scholes --spot 100 --rate 0 --date 2027-01-04"


def save_vols_over_an_event():
    """A vol of 20 %, and a move of 7 % on 28 January."""
    days = {"2027-01-22": 18, "2027-02-05": 32, "2027-03-19": 74}
    rows = [[day, 100, math.sqrt(0.2**2 + (count > 24) * 0.07**2 * 365 / count)] for day, count in days.items()]
    Path("vols.csv").write_bytes(text([["expiry", "strike", "iv"], *rows]))


@pytest.mark.parametrize("event", ["2027-01-28", "28 Jan 2027=7%"])
def test_an_events_size_is_fitted_or_held(run, event):
    save_vols_over_an_event()
    model = json.loads(run(FIT, "--event", event)[1])["model"]
    assert model["diffusion"]["sigma"] == pytest.approx(0.2, abs=2e-4)
    assert model["events"][0]["stdev"] == (0.07 if "=" in event else pytest.approx(0.07, abs=2e-4))


@pytest.mark.parametrize(
    ("event", "cause"), [("soon", "--event 'soon' must be a date"), ("2027-01-28=big", "DATE=STDEV")]
)
def test_a_malformed_event_is_refused(run, event, cause):
    save_vols_over_an_event()
    status, _, err = run(FIT, "--event", event)
    assert (status, cause in err) == (2, True)


def test_trading_days_leave_out_the_weekend_and_the_holiday(run):
    Path("book.csv").write_text("option_type,strike,maturity,implied_vol\ncall,100,2026-11-30,0.2\n")
    reply = json.loads(run("price book.csv --spot 100 --rate 0 --date 2026-11-25 --trading-days XNYS")[1])
    assert reply["totals"]["value"] == pytest.approx(black_scholes(1, 100, 100, 2 / 252, 0, 0, 0.2), abs=1e-3)


def test_a_matrix_by_delta_gives_strikes_with_those_deltas(run):
    Path("fx.csv").write_text("Tenor,25,75\n1Y,8,8\n")
    flags = "--spot 1.18 --rate 0.04 --dividend-yield 0.02 --delta-convention spot --deltas put"
    quotes = json.loads(run(f"calibrate fx.csv --model black_scholes {flags}")[1])["quotes"]
    d1 = [(math.log(1.18 / quote["strike"]) + 0.02) / 0.08 + 0.04 for quote in quotes]
    assert [-math.exp(-0.02) * ndtr(-each) for each in d1] == pytest.approx([-0.25, -0.75], abs=1e-6)
