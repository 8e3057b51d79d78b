"""Finding the table in a file's sheets: the header, the rows under it, and the remarks around them."""

import re
from collections.abc import Collection, Sequence
from itertools import zip_longest

from jumpgrid_service._tables.options import TableOptions, listed, refusal
from jumpgrid_service._tables.reading.cells import MOST_TITLE_LINES, Cell, Line, Sheet, is_blank, plain, text_of
from jumpgrid_service._tables.reading.files import HeaderScore, read_sheets
from jumpgrid_service._tables.reading.statements import section_of
from jumpgrid_service._tables.reading.table import Column, Headings, Table, on_lines
from jumpgrid_service._wire.refusals import shown

_WORD = re.compile(r"(?<![\d.])[^\W\d]")
_TOTALS = re.compile(r"(?i)(grand |sub-?|account |positions )?(totals?|sum|summe|gesamt)\b.{0,30}")
# A line with this many known headings is surely the header of a table like the one wanted.
_SURE_SCORE = 3


def read_table(
    content: bytes, options: TableOptions, headings: Headings, wanted: str, sections: Collection[str] = ()
) -> Table:
    """The file's table. If the file is a statement in many sections, `sections` are those that hold it."""
    notes: list[str] = []
    sheets = read_sheets(content, options, headings.count_in, notes)
    table = find_table([section_of(each, sections) if sections else each for each in sheets], options, headings, wanted)
    table.notes[:0] = notes
    return table


def find_table(
    sheets: Sequence[Sheet], options: TableOptions, headings: Headings, wanted: str, score: HeaderScore | None = None
) -> Table:
    """The table under the line that has most of `headings`. `wanted` names the columns needed, for a refusal."""
    score = score or headings.count_in
    chosen = [sheet for sheet in sheets if options.sheet is None or sheet.name.casefold() == options.sheet.casefold()]
    if not chosen:
        raise refusal(f"there is no sheet {shown(options.sheet)}, only {listed(each.name for each in sheets)}", "sheet")
    scores = [[score(line.cells) for line in sheet.lines[:MOST_TITLE_LINES]] for sheet in chosen]
    best = max((each for sheet in scores for each in sheet), default=None)
    if best is None:
        raise refusal(f"the file is empty; it should hold a table with {wanted}")
    if best < 2:
        first = next(sheet.lines[0].cells for sheet in chosen if sheet.lines)
        msg = f"no row looks like a header: the first has {listed(first)}; the table needs {wanted}"
        raise refusal(f"{msg}. Name other headings with --column FIELD=HEADING", "column")
    least = min(best, _SURE_SCORE)
    rivals = [(sheet, each) for sheet, each in zip(chosen, scores, strict=True) if max(each, default=0) >= least]
    if len(rivals) > 1:
        names = listed(sheet.name for sheet, _ in rivals)
        raise refusal(f"several sheets hold a table: {names}; choose one with --sheet", "sheet")
    sheet, ranks = rivals[0]
    table = _under(sheet, ranks.index(max(ranks)), headings, options)
    if absent := headings.named.keys() - {column.key for column in table.columns}:
        there = listed(column.heading for column in table.columns)
        raise refusal(f"--column: no column is headed {listed(absent)}; there are {there}", "column")
    return table


def _under(sheet: Sheet, start: int, headings: Headings, options: TableOptions) -> Table:
    header, notes = sheet.lines[start].cells, list[str]()
    rows: list[Line] = []
    names = list(map(plain, header))
    remarks: list[Line] = []
    for line in sheet.lines[start + 1 : _end(sheet, start, headings, notes)]:
        if not _repeats(names, line.cells):
            (remarks if _is_remark(line.cells) else rows).append(line)
    if not rows:
        raise refusal(f"there are no rows under the header on line {sheet.lines[start].number}")
    if remarks:
        notes.append(f"left out as remarks or totals: {on_lines([line.number for line in remarks])}")
    if sheet.separator:
        _check_widths(header, rows, sheet.separator, notes)
    numbers = [line.number for line in rows]
    filled = zip_longest(header, *(line.cells for line in rows), fillvalue="")
    columns = [Column(text_of(cells[0]), cells[1:], numbers) for cells in filled]
    title = [list(map(text_of, line.cells)) for line in (*sheet.lines[:start], *remarks[-MOST_TITLE_LINES:])]
    above = title[start - 1] if start else []
    return Table(title, columns, headings, options, above, sheet.separator, sheet.counts_days_from_1904, notes)


def _repeats(header: Sequence[str], cells: Sequence[Cell]) -> bool:
    """`header` is in `plain` text."""
    return len(cells) == len(header) and all(map(str.__eq__, header, map(plain, cells)))


def _end(sheet: Sheet, start: int, headings: Headings, notes: list[str]) -> int | None:
    """Where another report begins, if the file strings several together, as Interactive Brokers' Flex queries do.

    Their headers all begin with one heading. Two that could each be the table, as trades could pass for positions, are
    refused.
    """
    header = sheet.lines[start]
    names = list(map(plain, header.cells))
    if not _WORD.search(first := names[0]):
        return None
    others = [
        index
        for index, (_, cells) in enumerate(sheet.lines)
        if plain(cells[0]) == first
        and len(cells) >= _SURE_SCORE
        and not _repeats(names, cells)
        and all(
            _WORD.search(text_of(cell)) and not any(map(str.isdigit, text_of(cell))) for cell in cells[:_SURE_SCORE]
        )
    ]
    for line in (sheet.lines[index] for index in others):
        if headings.count_in(line.cells) >= _SURE_SCORE:
            raise refusal(f"lines {header.number} and {line.number} each begin a table; save the one you want alone")
    end = next((index for index in others if index > start), None)
    if end is not None:
        if any(_repeats(names, line.cells) for line in sheet.lines[end:]):
            raise refusal(f"line {sheet.lines[end].number} begins another report amid the table; save the table alone")
        notes.append(f"left out as another report: line {sheet.lines[end].number} and those below it")
    return end


def _check_widths(header: Sequence[Cell], rows: Sequence[Line], separator: str, notes: list[str]) -> None:
    width, short = len(header), []
    for number, cells in rows:
        if len(cells) > width and any(map(text_of, cells[width:])):
            cause = f"put quotation marks around a cell that holds a {shown(separator)}, or add the heading"
            raise refusal(f"line {number} has {len(cells)} cells, but the header has {width}; {cause}")
        if len(cells) < width and any(map(text_of, header[len(cells) :])):
            short.append(number)
    if short and separator == " ":
        raise refusal(f"line {short[0]} lacks a cell, and spaces cannot show which; save the table as CSV")
    if short:
        notes.append(f"fewer cells than headings, so the last were taken as empty: {on_lines(short)}")


def _is_remark(cells: Sequence[Cell]) -> bool:
    """A footer, a comment, a subheading or a row of totals."""
    first = next(filter(None, map(text_of, cells)), "")
    count = len(cells) - cells.count("")
    # A company may be named Total, but its row has other words too.
    words = (cell for cell in cells if not is_blank(cell) and _WORD.search(text_of(cell)))
    is_total = _TOTALS.fullmatch(first) and len(list(words)) == 1
    is_rule = first.startswith(("--", ":-")) and not "".join(map(text_of, cells)).strip("-:")
    return bool(count <= 1 or is_total or is_rule or (first.startswith("# ") and count <= 3))
