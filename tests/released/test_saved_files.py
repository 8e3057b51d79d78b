"""Files that version 0.2.0 read or wrote still open, whole. They are in the folder 0.2.0, and were written by:

jumpgrid calibrate quotes.csv --model local_vol+merton --rate 0.04 --output fit.json  # and fitted-quotes.csv, .xlsx
jumpgrid price positions.csv --with fit.json --with scenarios.json --output prices.csv  # and prices.xlsx
"""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from jumpgrid_service._cli import main

SAVED = Path(__file__).parent / "0.2.0"
FIT = json.loads((SAVED / "fit.json").read_bytes())
PRICE = ["price", "positions.csv", "--with", "fit.json", "--with", "scenarios.json", "--output"]


@pytest.fixture(autouse=True)
def _among_the_saved_files(monkeypatch):
    monkeypatch.chdir(SAVED)


def test_a_saved_fit_prices_a_saved_table_as_it_did(tmp_path):
    assert main([*PRICE, str(tmp_path / "prices.csv")]) == 0
    then, now = (pd.read_csv(folder / "prices.csv") for folder in (SAVED, tmp_path))
    assert ((now.price - then.price).abs() <= then.pop("error_estimate") + now.error_estimate).all()
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=2e-3)


def test_a_workbook_keeps_its_sheets_and_their_columns(tmp_path):
    assert main([*PRICE, str(tmp_path / "prices.xlsx")]) == 0
    then, now = (openpyxl.load_workbook(folder / "prices.xlsx") for folder in (SAVED, tmp_path))
    assert now.sheetnames[: len(then.sheetnames)] == then.sheetnames
    for sheet in then:
        before, after = next(sheet.values), next(now[sheet.title].values)
        assert tuple(name for name in after if name in before) == before
        assert now[sheet.title].max_row == sheet.max_row


@pytest.mark.parametrize("table", ["quotes.csv", "fitted-quotes.csv", "fitted-quotes.xlsx"])
def test_saved_quotes_are_read_whole_and_a_saved_fit_still_prices_them(table, capsys):
    # With the whole model given, nothing is left to fit.
    assert main(["calibrate", table, "--with", "fit.json"]) == 0
    quotes = json.loads(capsys.readouterr().out)["quotes"]
    terms = ("option_type", "strike", "maturity", "bid", "ask")
    for before, after in zip(FIT["quotes"], quotes, strict=True):
        assert [after[name] for name in terms] == [before[name] for name in terms]
        assert not before["used"] or after["model_price"] == pytest.approx(before["model_price"], abs=2e-3)


def test_a_saved_fit_starts_a_new_one(capsys):
    flags = ["--model", "local_vol+merton", "--rate", "0.04", "--start", "fit.json"]
    assert main(["calibrate", "quotes.csv", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["diagnostics"]["share_within_spread"] == 1
