"""Levels of the spot and amounts of money, which a percentage does not give unless it says of what."""

from collections.abc import Sequence

from jumpgrid_service._tables.reading.numbers import (
    has_percent_sign,
    is_headed_percent,
    numbers,
    optional_numbers,
    percentages,
)
from jumpgrid_service._tables.reading.table import Column, Table

# Under a heading such as Barrier %, a level below this is a fraction, as 0.7 is, and not 0.7 %.
_LEAST_PERCENTAGE = 5


def is_relative(column: Column) -> bool:
    return is_headed_percent(column) or any(map(has_percent_sign, column.values))


def levels(table: Table, column: Column, are_vols: Sequence[bool] = ()) -> list[float | None]:
    """Levels such as strikes and barriers. A percentage is of the row's reference, but in the rows of `are_vols`."""
    found = numbers(table, column)
    if not is_relative(column):
        return found
    references = optional_numbers(table, "reference")
    for row, (cell, level) in enumerate(zip(column.cells, found, strict=True)):
        if level is None or not (has_percent_sign(cell) or is_headed_percent(column)):
            continue
        share = level if has_percent_sign(cell) or level < _LEAST_PERCENTAGE else level / 100
        reference = 1.0 if are_vols and are_vols[row] else references[row]
        if reference is None:
            remedy = "Write the level itself, or add a column `reference` with the spot that it refers to"
            raise column.fault_on(row, f"is a percentage, but of what? {remedy}")
        found[row] = float(f"{share * reference:.15g}")
    return found


def amounts(table: Table, column: Column) -> list[float | None]:
    """Amounts of money, such as rebates."""
    if is_relative(column):
        cell = next(filter(has_percent_sign, column.values), column.values[0])
        raise column.fault(cell, "is a percentage, but of what? Write the amount itself")
    return numbers(table, column)


def ratios(table: Table, column: Column) -> list[float | None]:
    """Rates and returns, for which a percentage is just another way to write a decimal."""
    return (percentages if is_headed_percent(column) else numbers)(table, column)
