"""Matrices of vols: by strike or moneyness, and by delta as FX desks quote them."""

import pytest

from command.layouts import text, workbook
from jumpgrid_service._tables.options import ChainOptions
from jumpgrid_service._tables.quotes.chain import read_chain
from jumpgrid_service._wire.refusals import Refusal

VOLS = [[24.0, 20.0, 18.5], [23.0, 21.0, 19.5]]
FX = {"spot": 1.18, "dividend_yield": -0.004, "delta_convention": "spot"}


def read(rows, write=text, **options):
    return read_chain(write(rows), ChainOptions(**{"rate": 0.01, "spot": 5000, **options})).body


def matrix(header, down=("3M", "1Y"), vols=VOLS):
    return [header, *([label, *row] for label, row in zip(down, vols, strict=True))]


def transposed(rows):
    return list(zip(*rows, strict=True))


@pytest.mark.parametrize(
    "rows",
    [
        matrix(["Tenor", "90%", "100%", "110%"]),
        matrix(["", 0.9, "ATM", 1.1], (0.25, 1)),
        matrix(["Expiry \\ Moneyness", 90, 100, 110]),
        [["Vols"], ["Spot", 5000], *matrix(["Maturity", 4500, 5000, 5500])],
        transposed(matrix(["Strike", 4500, 5000, 5500], (0.25, 1))),
        transposed(matrix(["", "90%", "100%", "110%"])),
        [
            ["tenor", "moneyness", "iv"],
            *(
                [t, m, v]
                for t, row in zip(("3M", "1Y"), VOLS, strict=True)
                for m, v in zip((90, 100, 110), row, strict=True)
            ),
        ],
    ],
    ids=lambda rows: str(rows[0]),
)
@pytest.mark.parametrize("write", [text, lambda rows: workbook(vols=rows)], ids=["text", "workbook"])
def test_every_matrix_gives_the_same_quotes(rows, write):
    quotes = sorted((each["maturity"], each["strike"], each["implied_vol"]) for each in read(rows, write)["quotes"])
    assert quotes == [
        (years, strike, vol / 100)
        for years, row in zip((0.25, 1), VOLS, strict=True)
        for strike, vol in zip((4500, 5000, 5500), row, strict=True)
    ]


def test_a_matrix_may_have_dates_and_gaps():
    rows = matrix(["Expiry", "90%", "100%", "110%"], ("2027-03-19", "2027-12-17"), [["", 0.2, 0.19], [0.23, 0.21, "-"]])
    quotes = [(each["maturity"], each["strike"]) for each in read(rows, date="2027-01-04")["quotes"]]
    assert quotes == [("2027-03-19", 5000), ("2027-03-19", 5500), ("2027-12-17", 4500), ("2027-12-17", 5000)]


@pytest.mark.parametrize(("kind", "lowest"), [("strike", 90), ("moneyness", 94.5)])
def test_labels_that_could_be_strikes_or_percentages_need_a_flag(kind, lowest):
    rows = matrix(["Tenor", 90, 100, 110])
    with pytest.raises(Refusal, match="--matrix strike"):
        read(rows, spot=105)
    assert read(rows, spot=105, matrix=kind)["quotes"][0]["strike"] == lowest


def smile(rows, **options):
    quotes = read(rows, **FX | options)["quotes"]
    return [{name: value for name, value in each.items() if name not in ("id", "maturity")} for each in quotes]


@pytest.mark.parametrize(
    ("labels", "options", "deltas"),
    [
        ((25, 50, 75), {"deltas": "put"}, (-0.25, "atm", -0.75)),
        ((25, 50, 75), {"deltas": "call"}, (0.25, "atm", 0.75)),
        (("25D", "50D", "75D"), {"deltas": "call"}, (0.25, "atm", 0.75)),
        (("25P", "ATM", "25C"), {}, (-0.25, "atm", 0.25)),
        (("10D Put", "ATM Vol", "Call 10 Delta"), {}, (-0.1, "atm", 0.1)),
        ((-0.25, "ATM", 0.25), {}, (-0.25, "atm", 0.25)),
    ],
)
def test_a_matrix_by_delta(labels, options, deltas):
    quotes = smile([["", *labels], [0.25, 7.5, 7.4, 7.8]], **options)
    assert quotes == [
        {"delta": delta, "implied_vol": vol} for delta, vol in zip(deltas, (0.075, 0.074, 0.078), strict=True)
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [["Tenor", "ATM", "25D RR", "25D BF"], ["3M", 7.4, -0.6, 0.25]],
        [["Pair", "Tenor", "atm_vol", "RR25", "Fly25"], ["EURUSD", "3M", 0.074, -0.006, 0.0025]],
        [["Tenor", "ATM Bid", "ATM Ask", "25 Risk Reversal", "25 Strangle"], ["3M", "7.3%", "7.5%", "-0.6%", "0.25%"]],
        [["tenor", "delta", "iv"], ["3M", "ATM", 7.4], ["3M", "25RR", -0.6], ["3M", "25BF", 0.25]],
    ],
    ids=lambda rows: str(rows[0]),
)
def test_risk_reversals_and_butterflies(rows):
    atm = {"delta": "atm", "implied_vol": pytest.approx(0.074)}
    put, call = {"delta": -0.25, "implied_vol": 0.0795}, {"delta": 0.25, "implied_vol": 0.0735}
    assert smile(rows, strangle="smile") == [atm, put, call]
    assert smile(rows, strangle="broker") == [atm, {"delta": 0.25, "strangle_vol": 0.0025, "risk_reversal": -0.006}]


def test_long_tenors_may_have_their_own_conventions():
    rows = [["Tenor", "ATM", "25C", "Delta Convention"], ["1Y", 7.4, 7.8, ""], ["2Y", 7.9, 8.3, "Forward"]]
    body = read(rows, **FX, atm_convention="forward")
    assert (body["delta_convention"], body["atm_convention"]) == ("spot", "forward")
    assert [each.get("delta_convention") for each in body["quotes"]] == [None, None, "forward", "forward"]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ([["", 10, 25, 50, 75, 90], [1, 8, 7.6, 7.4, 7.8, 8.4]], {}, "--delta-convention.*--deltas put"),
        ([["", "25%", "50%", "75%"], [1, 7.6, 7.4, 7.8]], {}, "--delta-convention"),
        ([["", 25, 50, 75], [1, 7.6, 7.4, 7.8]], FX, "--deltas put or --deltas call"),
        ([["Tenor", "ATM", "25RR", "25BF"], ["1Y", 7.4, 0.2, 0.3]], FX, "--strangle broker"),
        ([["Tenor", "ATM", "25RR"], ["1Y", 7.4, 0.2]], FX, "go together"),
        ([["Tenor", "ATM", "RR", "BF"], ["1Y", 7.4, 0.2, 0.3]], FX, "'RR' does not give a delta"),
        ([["Tenor", "ATM", "25C"], ["1Y", 7.4, 7.8], ["1Y", 7.5, 7.9]], FX, "lines 2 and 3 quote one maturity"),
        ([["Tenor", "Fwd", "ATM", "25C"], ["1Y", 245.5, 7.4, 7.8]], FX, "forward points"),
        ([["Tenor", 4500, 5000, 5500], ["1M", 510, 110, 5.5]], {}, "unlike implied vols"),
        ([["Tenor \\ Forward moneyness", 0.9, 1.1], ["1M", 0.2, 0.2]], {}, "not strike/forward"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_matrix_leaves_open_is_asked_for(rows, options, cause):
    with pytest.raises(Refusal, match=cause):
        read(rows, **options)
