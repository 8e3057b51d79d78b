"""Numbers as people write them: either decimal mark, grouped digits, percent and currency signs."""

import re
import statistics
import unicodedata
from collections.abc import Iterable

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.reading.cells import Cell
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._wire.refusals import shown

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₽₩]|USD|EUR|GBP|CHF|JPY|INR)"
_DRESSED = re.compile(
    rf"(\()?([-+]?) ?{_CURRENCY}? ?([-+]?)([\d.,' ]*\d\.?(?:[eE][-+]?\d+)?) ?({_CURRENCY}|%)?(-?)(?(1)\))"
)
_PLAIN = re.compile(r"-?\d{1,30}(\.(\d{1,2}|\d{4,30}))?|-?0\.\d{3}", re.ASCII)
# Groups of two are India's: 1,07,458.
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d\d)*(?:[{group}' ]\d{{3}})+)(?:[{mark}](\d*))?([eE].+)?")
    for mark, group in (".,", ",.")
}
# Within this and its inverse, the products and ratios of a few cells are finite.
_LARGEST = 1e50
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
# No volatility is above 5, so a larger number is a percentage. Few are above 2, and few percentages below 5.
_SURELY_DECIMAL, _SURELY_PERCENT = 2.0, 5.0
_MOST_PLACEHOLDERS = 0.05


def _readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that it allows."""
    if _PLAIN.fullmatch(text):
        return {".": float(text)} if "." in text else dict.fromkeys(".,", float(text))
    plain = unicodedata.normalize("NFKC", text[:80]).translate(_SIGNS).strip().removeprefix("'")
    if len(text) > 80 or not (dressed := _DRESSED.fullmatch(plain.removeprefix("=").strip('"'))):
        return {}
    bracket, sign, inner_sign, digits, unit, last_sign = dressed.groups()
    sign = "-" if bracket or "-" in (sign, inner_sign, last_sign) else ""
    found = {}
    for mark, pattern in _DIGITS.items():
        if match := pattern.fullmatch(digits):
            whole, power = re.sub(r"\D", "", match[1]), int(match[3][1:] if match[3] else 0) - 2 * (unit == "%")
            if abs(value := float(f"{sign}0{whole}.{match[2] or 0}e{power}")) < _LARGEST:
                found[mark] = value if abs(value) > 1 / _LARGEST else 0.0
    return found


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_readings(cell))


def possible_values(cell: Cell) -> list[float]:
    """The cell's value under each decimal mark, the point first. Empty if it is no number."""
    return [cell] if isinstance(cell, float) else list(_readings(cell).values())


def holds_numbers(column: Column) -> bool:
    return any(map(is_number, column.values))


def _marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell cannot do without."""
    readings = (_readings(cell) for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    return {mark for each in readings if len(each) == 1 for mark in each}


def _decimal_mark(table: Table, column: Column, cell: Cell) -> str:
    """The mark for a cell such as 1,234: what its column shows, or else the whole table."""
    for columns in ([column], table.columns):
        if marks := _marks(value for each in columns for value in each.values):
            break
    if len(marks) == 1:
        return marks.pop()
    # Semicolons are what spreadsheets write where the decimal mark is a comma, and the point groups thousands.
    if not marks and "." in str(cell) and table.separator != ";":
        return "."
    either = " or ".join(f"{value:g}" for value in _readings(str(cell)).values())
    raise column.fault(cell, f"could be {either}; give --decimal point or --decimal comma", "decimal")


def numbers(table: Table, column: Column, *, strict: bool = True) -> list[float | None]:
    """None for a blank cell, and, unless `strict`, for one that is no number."""
    mark = {"point": ".", "comma": ",", None: ""}[table.options.decimal]

    def number(cell: Cell) -> float | None:
        nonlocal mark
        readings = _readings(cell if isinstance(cell, str) else f"{cell:.17e}")
        if not readings:
            if strict:
                raise ValueError("is not a number; correct it or empty the cell")
            return None
        if len(values := set(readings.values())) == 1:
            return values.pop()
        mark = mark or _decimal_mark(table, column, cell)
        return readings[mark]

    return column.read(number)


def optional_numbers(table: Table, name: str) -> list[float | None]:
    column = table.find(name)
    return numbers(table, column) if column else [None] * len(table.lines)


def has_percent_sign(cell: Cell) -> bool:
    return isinstance(cell, str) and ("%" in cell or "％" in cell)


def is_headed_percent(column: Column) -> bool:
    return has_percent_sign(column.heading) or bool(column.words & {"percent", "percentage", "pct"})


def percentages(table: Table, column: Column) -> list[float | None]:
    """The column's percentages as decimals, whether it has 20 or 20 %."""
    return [
        float(f"{value / 100:.15g}") if value and not has_percent_sign(cell) else value
        for value, cell in zip(numbers(table, column), column.cells, strict=True)
    ]


def vols(table: Table, column: Column) -> list[float | None]:
    """Volatilities as decimals, whether the column has 0.2, 20 or 20 %."""
    return (percentages if vols_are_percentages(table, column) else numbers)(table, column)


def vols_are_percentages(table: Table, column: Column) -> bool:
    """Whether those of the column's volatilities that have no percent sign lack one."""
    if table.options.vols is not None:
        return table.options.vols == "percent"
    bare = numbers(table, column.only(lambda cell: not has_percent_sign(cell)))
    if not (sizes := [value for value in bare if value and value > 0]):
        return False
    typical, small = statistics.median(sizes), sum(size <= 1 for size in sizes)
    if typical > (1 if is_headed_percent(column) else _SURELY_PERCENT) and small <= _MOST_PLACEHOLDERS * len(sizes):
        table.notes.append(f"the column {shown(column.heading)} was read as percentages")
        return True
    if typical > _SURELY_DECIMAL:
        span = f"runs from {min(sizes):g} to {max(sizes):g}, which could be decimals or percentages"
        raise refusal(f"the column {shown(column.heading)} {span}; give --vols decimal or --vols percent", "vols")
    return False


def number_in(table: Table, text: str) -> float | None:
    return numbers(table, Column("title", [text], [1]), strict=False)[0]


def check_decimal_marks(table: Table) -> None:
    """Refuse a workbook whose decimal commas were dropped on import, so that 50,00 became 5000.

    Its signs: no number has a fraction, and the cells left as text have a decimal comma, yet none is as plain as
    12,5, which such an import would have turned too.
    """
    typed = [(column, [cell for cell in column.values if isinstance(cell, float)]) for column in table.columns]
    if not all(cell.is_integer() for _, cells in typed for cell in cells):
        return
    mixed = [column for column, cells in typed if cells and _marks(column.values) == {","}]
    if mixed and not any(re.fullmatch(r"-?\d+,\d+", str(cell)) for column in mixed for cell in column.values):
        raise refusal(
            "the workbook's decimal commas seem lost, so that 50,00 became 5000: every number is whole, while the "
            f"cells left as text under {listed(each.heading for each in mixed)} have a decimal comma. Export it again"
        )
