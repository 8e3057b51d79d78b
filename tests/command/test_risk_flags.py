"""`jumpgrid price`: saved fits, stresses, value at risk, warnings and the sheets of a workbook."""

import json
import xml.etree.ElementTree as ET
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from jumpgrid_service._reports.value_at_risk import tail_measures
from jumpgrid_service._reports.writing import workbook_bytes
from reference.closed_forms import black_scholes

FLAT = {"type": "local_vol", "spots": [80, 120], "times": [1], "vols": [[0.3, 0.3]]}
# Each underlying's spot and vol, and each position's id, underlying, sign, strike and quantity.
MARKETS = {"A": (100, 0.2), "B": (50, 0.4)}
BOOK = [("a1", "A", -1, 95, 100), ("b1", "B", 1, 55, -300), ("a2", "A", 1, 110, -50)]
PRICE = "price book.csv --with desk/markets.json"


def save_fit(name, diffusion=None, day="2026-03-02", **market):
    spot, sigma = MARKETS[name]
    model = {"diffusion": diffusion or {"type": "black_scholes", "sigma": sigma}}
    market = {"spot": spot, "rate": 0.04, "valuation_date": day, **market}
    Path(f"desk/{name}.json").write_text(
        json.dumps({"market": market, "model": model, "quotes": [], "diagnostics": {}})
    )


@pytest.fixture(autouse=True)
def _desk(run):
    Path("desk").mkdir()
    for name in MARKETS:
        save_fit(name)
    Path("desk/markets.json").write_text(json.dumps({"underlyings": {name: f"{name}.json" for name in MARKETS}}))
    rows = [f"{id_},{name},{'C' if sign > 0 else 'P'},{strike},1,{held}" for id_, name, sign, strike, held in BOOK]
    Path("book.csv").write_text("\n".join(["id,underlying,option_type,strike,maturity,quantity", *rows]))


def value(position, spot_factor=1, vol_factor=1, vol_shift=0, years=1, rate=0.04):
    _, name, sign, strike, quantity = position
    spot, sigma = MARKETS[name]
    return quantity * black_scholes(sign, spot * spot_factor, strike, years, rate, 0, sigma * vol_factor + vol_shift)


def sheet(name):
    header, *rows = openpyxl.load_workbook("out.xlsx")[name].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_underlyings_may_name_saved_fits_which_a_service_never_reads(run, where, api):
    status, out, err = run(PRICE, *where)
    assert (status, err) == (0, "")
    assert json.loads(out)["totals"]["value"] == pytest.approx(sum(map(value, BOOK)), abs=0.1)
    payoff = {"type": "vanilla", "option_type": "put", "strike": 95, "maturity": 1}
    request = {"underlyings": {"A": "desk/A.json"}, "items": [{"underlying": "A", "quantity": 100, "payoff": payoff}]}
    Path("request.json").write_text(json.dumps(request))
    assert json.loads(run("price request.json", *where)[1])["totals"]["value"] == pytest.approx(value(BOOK[0]), abs=0.1)
    assert "only `jumpgrid price` takes" in api.post("/price/batch", json=request).json()["detail"][0]["msg"]


def test_fits_of_different_days_get_a_warning_and_of_different_hours_do_not(run):
    save_fit("B", day="2026-03-02T15:45:00-05:00")
    assert run(PRICE)[2] == ""
    save_fit("B", day="2026-02-27")
    assert "2 valuation dates, so its totals are of no one day: 2026-02-27 for 'B'; 2026-03-02 for 'A'" in run(PRICE)[2]


def test_warnings_are_summarised_with_the_count_of_unconverged_prices(run, where):
    save_fit("A", dividends=[{"time": -0.1, "amount": 1}])
    Path("coarse.json").write_text('{"grid": {"space_steps": 8, "time_steps": 2, "tolerance": 1e-6}}')
    status, out, err = run(f"{PRICE} --with coarse.json", *where)
    first = json.loads(out)["results"][0]["result"]["diagnostics"]["warnings"]
    assert (status, len(first) > 1) == (0, True)
    assert all(err.count(each["message"]) == 1 for each in first)
    assert "on line 2, line 4; the first" in err
    assert "3 of 3 prices did not converge" in err


def test_a_stress_ladder_gives_pnl_by_position_by_underlying_and_in_total(run):
    status, _, err = run(f"{PRICE} --stress --output out.xlsx")
    assert (status, "the worst of 28 stresses is spot +20% vol +10" in err) == (0, True)
    ladder = sheet("stress")
    assert [row["underlying"] for row in ladder] == ["(all)"] * 7 + ["A"] * 7 + ["B"] * 7
    for row in ladder:
        held = [each for each in BOOK if row["underlying"] in ("(all)", each[1])]
        for points in (-5, 0, 5, 10):
            pnl = sum(value(each, 1 + row["spot_move"], vol_shift=points / 100) - value(each) for each in held)
            assert row[f"vol {points:+}"] == pytest.approx(pnl, abs=0.2)
    crash = [value(each, 0.8, vol_shift=0.1) - value(each) for each in BOOK]
    assert [row["pnl.spot -20% vol +10"] for row in sheet("position_pnl")] == pytest.approx(crash, abs=0.2)
    (row,) = (each for each in sheet("scenarios") if each["id"] == "spot -20% vol +10")
    assert [row["pnl"], row["pnl.A"], row["pnl.B"]] == pytest.approx([sum(crash), sum(crash[::2]), crash[1]], abs=0.2)


def test_one_option_takes_a_ladder_of_its_own_moves(run, where):
    payoff = {"type": "vanilla", "option_type": "put", "strike": 95, "maturity": 1}
    Path("one.json").write_text(json.dumps({"payoff": payoff}))
    out = run("price one.json --with desk/A.json --spot-moves -0.025 --vol-moves 0 --greeks", *where)[1]
    pnl = (value(BOOK[0], 0.975) - value(BOOK[0])) / 100
    assert json.loads(out)["totals"]["scenario_pnl"] == {"spot -2.5% vol +0": pytest.approx(pnl, abs=1e-3)}
    assert json.loads(out)["results"][0]["result"]["greeks"] == {}


@pytest.mark.parametrize(
    ("days", "confidence", "at_risk", "shortfall"),
    [(100, 0.99, 100, 100), (100, 0.95, 96, 98), (250, 0.99, 248, (250 + 249 + 248 / 2) / 2.5), (20, 0.99, 20, 20)],
)
def test_value_at_risk_is_the_last_loss_of_the_tail_and_shortfall_its_mean(days, confidence, at_risk, shortfall):
    measures = tail_measures({f"day {loss}": -loss for loss in range(1, days + 1)}, confidence)
    assert measures == {
        "value_at_risk": at_risk,
        "expected_shortfall": pytest.approx(shortfall),
        "day": f"day {at_risk}",
    }


DAYS = [date(2026, 1, 1) + timedelta(days) for days in range(41)]
# By day: the close and vol of A, and those of B.
LEVELS = (np.array([90, 0.2, 60, 0.5]) * np.exp(np.random.default_rng(3).normal(0, 0.02, (41, 4)).cumsum(0))).round(4)
ROWS = list(zip(DAYS, LEVELS.tolist(), strict=True))
LAYOUTS = {
    "columns": ["date,A,A_vol,B,B_vol", *(f"{day},{a},{av},{b},{bv}" for day, (a, av, b, bv) in ROWS)],
    "newest first": [
        "Date;B IV;B Close;A IV;A Close",
        *(
            f"{day:%d/%m/%Y};" + f"{100 * bv:.2f};{b};{100 * av:.2f};{a}".replace(".", ",")
            for day, (a, av, b, bv) in ROWS[::-1]
        ),
    ],
    "rows": [
        "date,ticker,close,implied_vol",
        *(line for day, (a, av, b, bv) in ROWS for line in (f"{day},B,{b},{bv}", f"{day},Z,1,1", f"{day},A,{a},{av}")),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_history_gives_the_value_at_risk_of_blacks_formula(run, layout):
    Path("history.csv").write_text("\n".join(LAYOUTS[layout]))
    status, out, err = run(f"{PRICE} --history history.csv --confidence 0.95 0.99")
    factors = (LEVELS[1:] / LEVELS[:-1]).reshape(-1, 2, 2)
    losses = np.array(
        [[value(each) - value(each, *day["AB".index(each[1])], years=364 / 365) for each in BOOK] for day in factors]
    )
    history = json.loads(out)["history"]
    assert (status, history["days"], history["last"]) == (0, 40, "2026-02-10")
    for measures, held in ((history["book"], losses.sum(1)), (history["underlyings"]["B"], losses[:, 1])):
        second, worst = np.sort(held)[-2:]
        found = measures[0]["value_at_risk"], measures[0]["expected_shortfall"]
        assert found == pytest.approx((second, (second + worst) / 2), abs=history["error_estimate"])
    assert history["error_estimate"] < 0.5
    assert [("too short" in line) for line in err.splitlines() if "value at risk" in line] == [False, True]


def test_a_history_tells_what_it_leaves_out_and_what_looks_wrong(run):
    rows = ["2026-01-05,90,60,4%,1", "2026-01-06,,61,4%,1", "2026-01-07,45,62,4.1%,1", "2026-01-20,46,62,4.1%,1"]
    Path("history.csv").write_text("\n".join(["date,A,B,rate,volume", *rows]))
    status, _, err = run(f"{PRICE} --history history.csv --output out.xlsx")
    for remark in (
        "spans them: '2026-01-06'",
        "'A -50% on 2026-01-07'",
        "move: '2026-01-20'",
        "vols are held",
        "volume",
    ):
        assert remark in err
    pnl = value(BOOK[1], 62 / 60, years=364 / 365, rate=0.041) - value(BOOK[1])
    (row, *_) = (each for each in sheet("value_at_risk") if each["underlying"] == "B")
    assert (status, row["value_at_risk"], row["day"]) == (0, pytest.approx(-pnl, abs=0.1), "2026-01-07")


@pytest.mark.parametrize(
    ("flags", "history", "cause"),
    [
        ("", "date,A\n2026-01-05,1\n2026-01-06,2", "history.csv: there are no closes for the underlying 'B'"),
        ("", "date,A,B\n2026-01-05,0.01,-0.02\n2026-01-06,1,1", "line 2, column 'B': '-0.02' must be above 0"),
        ("", "date,A,B\n2026-01-05,1,1\n2026-01-05,2,2", "line 3 repeats the day"),
        ("", "date,A,B\n2026-01-05,1,1", "two days"),
        ("", "date,A,B,rate\n2026-01-05,1,1,4.1\n2026-01-06,1,1,4.2", "too large for a rate"),
        ("--confidence 99", "", "write 0.99"),
        ("--spot-moves -10 10", "", "write -0.1"),
        ("--output history.csv", "date,A,B\n2026-01-05,1,1\n2026-01-06,1,1", "would be overwritten"),
        ("--output desk/B.json", "date,A,B\n2026-01-05,1,1\n2026-01-06,1,1", "would be overwritten"),
        ("--with lost.json", "", "lost.json: underlyings['A']: cannot read 'absent.json'"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, flags, history, cause):
    Path("history.csv").write_text(history)
    Path("lost.json").write_text('{"underlyings": {"A": "absent.json"}}')
    status, out, err = run(f"{PRICE} --history history.csv {flags}")
    assert (status, out) == (2, "")
    assert cause in err


def test_a_workbook_labels_the_curve_buckets(run):
    save_fit("A", rate={"times": ["2026-09-01", 1], "zero_rates": [0.04, 0.04]})
    assert run(f"{PRICE} --greeks buckets --output out.xlsx")[0] == 0
    rows = sheet("curve_buckets")
    assert [(row["position"], row["curve"], row["time"]) for row in rows] == [
        (position, "rate", time) for position in ("(all)", "a1", "a2") for time in ("2026-09-01", 1)
    ]
    a1, a2 = (value(each, rate=0.04005) - value(each, rate=0.03995) for each in BOOK[::2])
    assert [row["pnl"] for row in rows] == pytest.approx([0, a1 + a2, 0, a1, 0, a2], abs=1e-3)


def test_results_echo_every_term_before_the_first_figure(run):
    Path("book.csv").write_text(
        "underlying,option_type,strike,maturity,barrier_type,barrier,rebate,monitoring_times\n"
        "A,P,95,1,,,,\nA,P,95,1,down-and-out,70,2,0.5 1\n"
    )
    assert run(f"{PRICE} --output out.xlsx")[0] == 0
    row = sheet("results")[1]
    terms = {name: row[name] for name in list(row)[: list(row).index("quantity")] if name.startswith("barrier")}
    assert json.loads(terms.pop("barrier.monitoring_times")) == [0.5, 1]
    assert terms == {"barrier": "knock_out", "barrier.lower": 70, "barrier.rebate": 2}


def test_results_echo_a_rows_multiplier_and_call_a_hedge_a_stock(run):
    rows = ["underlying,type,strike,maturity,quantity,multiplier", "A,put,95,1,-3,100", "A,stock,,,120,1"]
    Path("book.csv").write_text("\n".join(rows))
    assert run(f"{PRICE} --greeks delta implied_vega --smile-dynamics sticky_strike --output out.xlsx")[0] == 0
    echoed = [
        [row[name] for name in ("line", "type", "contracts", "multiplier", "quantity")] for row in sheet("results")
    ]
    assert echoed == [[2, "vanilla", -3, 100, -300], [3, "stock", 120, 1, 120]]
    assert "spots" not in sheet("results")[0]
    assert sheet("implied_vega")[0]["position"] == "(all)"


def test_no_text_or_number_makes_a_workbook_that_will_not_open():
    written = {
        **{f"a{char}b": "a\ufffdb" for char in "\uffff\ufffe\ud800\udfff\x00\x0b\x1f"},
        **{text: text for text in ("\U0010ffff 株 <&>", "_x0041_", "=_x000D_x000A_", "#N/A")},
        2**63 - 1: str(2**63 - 1),
        10**400: str(10**400),
        float("inf"): "inf",
        12: 12,
    }
    rows = [{"id\uffff": each} for each in (*written, "\U0001f600" * 20_000)]
    Path("out.xlsx").write_bytes(workbook_bytes({"results": rows})[0])
    with zipfile.ZipFile("out.xlsx") as archive:
        texts = [node.text or "" for name in archive.namelist() for node in ET.fromstring(archive.read(name)).iter()]
    assert not any("_x0041_" in text for text in texts)
    *cells, longest = (row["id\ufffd"] for row in sheet("results"))
    assert cells == list(written.values())
    assert ("cut short" in longest, len(longest.encode("utf-16-le")) < 2**16) == (True, True)


def test_a_surface_too_wide_for_a_sheet_is_left_out_with_a_note():
    content, (note,) = workbook_bytes({"results": [{"id": "a", **{f"buckets.vols[0][{i}]": 1 for i in range(17_000)}}]})
    Path("out.xlsx").write_bytes(content)
    assert (sheet("results"), "write CSV or JSON" in note) == ([{"id": "a"}], True)


def test_a_surface_with_no_dynamics_chosen_gets_a_note_if_it_reports_risk(run):
    save_fit("A", FLAT)
    noted = {
        flags: "no smile dynamics were chosen" in run(f"{PRICE} {flags}")[2]
        for flags in ("", "--greeks --spot-moves 0.1", "--greeks", "--smile-dynamics fixed_surface")
    }
    assert list(noted.values()) == [True, True, False, False]


def test_the_flag_gives_a_saved_surface_blacks_delta(run, where):
    save_fit("A", {**FLAT, "vols": [[0.3, 0.15]]})
    fixed, sticky = (
        json.loads(run(f"{PRICE} --greeks delta {flags}", *where)[1])["results"][0]["result"]
        for flags in ("", "--smile-dynamics sticky_strike")
    )
    up, down = (black_scholes(-1, spot, 95, 1, 0.04, 0, fixed["implied_vol"]) for spot in (100.01, 99.99))
    assert sticky["greeks"]["delta"] == pytest.approx((up - down) / 0.02, abs=1e-3)
    assert fixed["greeks"]["delta"] < sticky["greeks"]["delta"] - 0.03


def test_a_workbook_has_each_europeans_vega_at_its_own_node(run):
    Path("nodes.json").write_text('{"grid": {"vega_moneyness": [0.95, 1.1], "vega_times": [0.5, 1]}}')
    assert run(f"{PRICE} --with nodes.json --greeks implied_vega --output out.xlsx")[0] == 0
    a1, b1, a2 = ((value(each, vol_shift=1e-4) - value(each, vol_shift=-1e-4)) / 2e-4 for each in BOOK)
    at_a_year = {("A", "(all)"): [a1, a2], ("B", "(all)"): [0, b1], ("A", "a1"): [a1, 0], ("B", "b1"): [0, b1]}
    at_a_year["A", "a2"] = [0, a2]
    rows = sheet("implied_vega")
    assert [(row["underlying"], row["position"]) for row in rows[::2]] == list(at_a_year)
    for row in rows:
        vegas = at_a_year[row["underlying"], row["position"]] if row["years"] == 1 else [0, 0]
        assert [row["strike 95%"], row["strike 110%"], row["all strikes"]] == pytest.approx([*vegas, sum(vegas)], abs=2)
    assert sheet("results")[0]["implied_vega[1y 95%]"] == pytest.approx(a1 / 100, rel=1e-3)
