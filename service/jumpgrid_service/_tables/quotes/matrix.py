"""A matrix of vols, of maturities by strikes, moneyness or deltas, made into a row for each vol."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from jumpgrid_service._tables.options import ChainOptions, listed, refusal
from jumpgrid_service._tables.quotes.carry import table_spot
from jumpgrid_service._tables.quotes.pillars import pillar
from jumpgrid_service._tables.reading.cells import Cell, is_blank, key, text_of
from jumpgrid_service._tables.reading.date_forms import readings, tenor
from jumpgrid_service._tables.reading.numbers import has_percent_sign, is_number, numbers, possible_values
from jumpgrid_service._tables.reading.table import Column, Headings, Table

_MATURITY_FIELDS = ("maturity", "years", "days")
_AXES = ("delta", "moneyness", "strike")
# The highest vol of a surface is less than this many times its lowest. Prices differ by far more.
_MOST_VOL_RATIO = 20


def _is_maturity(cell: Cell) -> bool:
    return tenor(cell) is not None or (not is_number(cell) and bool(readings(cell)))


def _is_label(cell: Cell) -> bool:
    """Whether the cell may head a matrix's column. ATM, 25P and 3M may, and so may any number."""
    return is_number(cell) or pillar(cell) is not None or _is_maturity(cell)


def header_score(headings: Headings, cells: Sequence[Cell]) -> int:
    """How much a line looks like a matrix's header. A line of vols is told from one by beginning with its label."""
    known = headings.count_in(cells)
    if len(cells) < 2 or (not known and _is_label(cells[0])):
        return 0
    labels = list(filter(_is_label, cells[:200]))
    levels = [possible_values(cell)[-1] for cell in labels if is_number(cell)]
    steps = [after - before for before, after in pairwise(levels)]
    is_ordered = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    is_enough = len(labels) > 1 or (labels and not levels and pillar(labels[0]))
    return len(labels) + max(known, 1) if is_enough and (is_ordered or known) else 0


def unrolled(table: Table, options: ChainOptions, spot: float | None) -> Table | None:
    """The matrix as a table with a row for each vol. None if its other side has no labels either."""
    labelled = [each for each in table.columns if _is_label(each.heading)]
    others = [each for each in table.columns if each.values and not any(each is column for column in labelled)]
    down = _row_labels(table, others)
    if down is None or not labelled:
        return None
    rows, width = len(table.lines), len(labelled)
    lines = [line for line in table.lines for _ in labelled]
    across = Column(down.heading, [each.heading for each in labelled] * rows, lines)
    vols = Column("vol", [each.cells[row] for row in range(rows) for each in labelled], lines)

    def repeated(column: Column) -> Column:
        return Column(column.heading, [cell for cell in column.cells for _ in range(width)], lines)

    maturities, axis = (across, repeated(down)) if _runs_across(table, down, across) else (repeated(down), across)
    if not all(_is_maturity(cell) or is_number(cell) for cell in maturities.values):
        return None
    keys = table.headings.keys
    if not any(maturities.key in keys[name] for name in _MATURITY_FIELDS):
        maturities = replace(maturities, heading=table.headings.name_of("maturity"))
    kind = options.matrix or _kind_of_axis(table, options, axis, spot)
    is_priced = options.quoted_in in ("currency", "coin")
    if kind != "delta":
        _check_are_vols(table, options, vols)
    if unknown := [each.heading for each in others if each is not down and each.key not in table.headings.known]:
        table.notes.append(f"these columns were not used: {listed(unknown, most=None)}")
    table.notes.append(f"the table was read as a matrix of {'prices' if is_priced else 'vols'} by maturity and {kind}")
    columns = [
        maturities,
        replace(axis, heading=table.headings.name_of(kind)),
        replace(vols, heading=table.headings.name_of("price" if is_priced else "implied_vol")),
        *(repeated(each) for each in others if each is not down),
    ]
    return replace(table, columns=columns).where(not is_blank(cell) for cell in vols.cells)


def _row_labels(table: Table, others: Sequence[Column]) -> Column | None:
    """The column that labels the rows: one of maturities or of levels by its heading, or else the first of labels."""
    named = (each for name in (*_MATURITY_FIELDS, *_AXES) for each in table.all(name))
    unknown = (each for each in others if each.key not in table.headings.known)
    return next((each for each in (*named, *unknown) if all(map(_is_label, each.values))), None)


def _runs_across(table: Table, down: Column, across: Column) -> bool:
    """Whether the maturities head the columns. 30D may be a tenor or a delta, but 25D is a delta."""
    if any(down.key in table.headings.keys[name] for name in _MATURITY_FIELDS):
        return False
    if any(down.key in table.headings.keys[name] for name in _AXES):
        return True
    is_timed_down = any(_is_maturity(cell) and pillar(cell) is None for cell in down.values)
    return not is_timed_down and "25d" not in map(key, across.values) and all(map(_is_maturity, across.values))


def _kind_of_axis(table: Table, options: ChainOptions, axis: Column, spot: float | None) -> str:
    """Whether the labels are strikes, moneyness or deltas. `axis` is headed by the matrix's corner."""
    corner = " ".join(map(key, (axis.heading, *table.above_header)))
    if "forward" in corner and "moneyness" in corner:
        raise refusal(
            "moneyness is read as strike/spot, not strike/forward; write the strikes, or give --matrix", "matrix"
        )
    worded = [cell for cell in axis.values if not is_number(cell)]
    if options.delta_convention or "delta" in corner or any(key(cell) != "atm" for cell in worded):
        return "delta"
    levels = sorted(filter(None, numbers(table, axis.only(is_number))))
    is_percent = any(map(has_percent_sign, axis.values))
    whole = 1 if is_percent or (levels and levels[-1] < 1) else 100
    # Deltas lie evenly either side of a half, as 10, 25, 50, 75 and 90 do.
    is_even = all(abs(low + high - whole) < 1e-9 for low, high in zip(levels, reversed(levels), strict=True))
    if not levels or levels[0] < 0 or (is_even and levels[0] <= whole / 4):
        return "delta"
    if is_percent or "moneyness" in corner:
        return "moneyness"
    if (spot := spot or table_spot(table)) is None:
        raise refusal("a matrix of vols needs the spot; give --spot", "spot")
    around = {level for level in (1, 100, spot) if levels[0] <= level <= levels[-1]}
    if around == {spot} or ("strike" in corner and (spot in around or not around)):
        return "strike"
    if len(around) == 1:
        return "moneyness"
    span = f"the matrix's labels run from {text_of(levels[0])} to {text_of(levels[-1])}"
    raise refusal(f"{span}; say what they are with --matrix strike, --matrix moneyness or --matrix delta", "matrix")


def _check_are_vols(table: Table, options: ChainOptions, column: Column) -> None:
    sizes = [each for each in numbers(table, column.only(lambda cell: not has_percent_sign(cell))) if each and each > 0]
    if options.quoted_in is None and sizes and max(sizes) > _MOST_VOL_RATIO * min(sizes):
        span = f"the matrix runs from {min(sizes):g} to {max(sizes):g}, which is unlike implied vols"
        raise refusal(f"{span}; give --quoted-in vol, or --quoted-in currency with --option-type", "quoted_in")
