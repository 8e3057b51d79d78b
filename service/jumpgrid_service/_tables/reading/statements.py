"""Statements that hold many sections in one file, as Interactive Brokers' do.

Each line begins with its section's name and its role, in either order: `Open Positions,Header,…` or `DATA,POST,…`.
"""

from collections.abc import Collection

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.reading.cells import MOST_TITLE_LINES, Cell, Line, Sheet, key, text_of

_TITLE_SECTION = "statement"


def section_of(sheet: Sheet, names: Collection[str]) -> Sheet:
    """The sections with one of these keys, as one table under the statement's title. Any other sheet stays as it is."""
    role = next((place for place in (0, 1) if _holds_roles(sheet, place)), None)
    if role is None:
        return sheet
    title: list[Line] = []
    header = Line(0, ())
    rows: dict[int, dict[str, Cell]] = {}
    headings: dict[str, Cell] = {}
    sections: dict[str, None] = {}
    for number, cells in (line for line in sheet.lines if len(line.cells) > 2):
        section, kind = text_of(cells[1 - role]), key(cells[role])
        if kind == "header":
            sections[section] = None
        if key(section) == _TITLE_SECTION and kind == "data":
            title.append(Line(number, cells[2:]))
        elif key(section) in names and kind == "header":
            # Each asset class may have a header of its own.
            header = Line(number, cells[2:])
            headings |= {key(cell): cell for cell in header.cells}
        elif key(section) in names and kind == "data":
            rows[number] = dict(zip(map(key, header.cells), cells[2:], strict=False))
    if not rows:
        raise refusal(f"the statement has no open positions, only {listed(sections)}; export it with that section")
    lines = [Line(number, [row.get(heading, "") for heading in headings]) for number, row in rows.items()]
    return sheet._replace(lines=[*title, Line(header.number, list(headings.values())), *lines])


def _holds_roles(sheet: Sheet, place: int) -> bool:
    return {"header", "data"} <= {key(cells[place]) for _, cells in sheet.lines[:MOST_TITLE_LINES] if len(cells) > 2}
