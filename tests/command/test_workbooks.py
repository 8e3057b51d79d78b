"""A workbook is read as the spreadsheet shows it."""

import io
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.book import read_positions
from jumpgrid_service._wire.refusals import Refusal

SHEET = "xl/worksheets/sheet1.xml"


def workbook(heading, value, number_format="General", epoch=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    row = {heading: value} | {name: cell for name, cell in {"strike": 100, "maturity": 1}.items() if name != heading}
    book.active.append([*row, "option_type"])
    book.active.append([*row.values(), "call"])
    book.active["A2"].number_format = number_format
    book.epoch = epoch or book.epoch
    book.save(content)
    return content.getvalue()


def edited(content, *changes):
    """`changes` are (part, old, new)."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(changed, "w") as target:
        parts = {name: source.read(name) for name in source.namelist()}
        for name, old, new in changes:
            assert old in parts[name]
            parts[name] = parts[name].replace(old, new)
        for name, part in parts.items():
            target.writestr(name, part)
    return changed.getvalue()


def item(content):
    return read_positions(content, BookOptions(spot=100, rate=0, date="2026-11-19"), {}).body["items"][0]


@pytest.mark.parametrize(
    ("number_format", "value"),
    [("0.00%", 0.8), ("0%_);[Red](0%)", 0.8), ("0.00\\%", 0.008), ('0.0" % p.a."', 0.008), ("0.00_%", 0.8)],
)
def test_a_percent_sign_scales_the_number_unless_it_is_text(number_format, value):
    assert item(workbook("dividend_yield", 0.8, number_format))["market"]["dividend_yield"] == pytest.approx(value)


@pytest.mark.parametrize(("epoch", "day"), [(None, "2028-11-16"), (CALENDAR_MAC_1904, "2032-11-17")])
@pytest.mark.parametrize("number_format", ["General", "yyyy-mm-dd"])
def test_day_numbers_count_from_the_workbooks_own_epoch(epoch, day, number_format):
    assert item(workbook("maturity", 47073, number_format, epoch))["payoff"]["maturity"] == day


def formula(value, *, is_calculated):
    changes = [(SHEET, b"<v />", f"<v>{value}</v>".encode())]
    changes += [("xl/workbook.xml", b' fullCalcOnLoad="1"', b"")] * is_calculated
    return edited(workbook("quantity", "=B9*100"), *changes)


def test_a_zero_that_stands_in_for_a_formulas_value_is_refused():
    with pytest.raises(Refusal, match=r"'=B9\*100' is a formula that has never been calculated"):
        item(formula(0, is_calculated=False))


@pytest.mark.parametrize(("value", "is_calculated"), [(0, True), (500, True), (500, False)])
def test_a_formulas_value_is_read(value, is_calculated):
    assert item(formula(value, is_calculated=is_calculated))["quantity"] == value


def test_a_workbook_over_the_limit_is_refused_before_it_is_parsed(monkeypatch):
    rows = (b"<row>" + b"<c><v>1</v></c>" * 100 + b"</row>") * 20_001
    content = edited(workbook("quantity", 1), (SHEET, b"</sheetData>", rows + b"</sheetData>"))
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(Refusal, match="at most 2000000 cells"):
        item(content)
