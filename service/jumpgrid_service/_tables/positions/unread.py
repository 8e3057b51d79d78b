"""The columns of a book that were not read. One that may bear on the value is refused; the rest get a note."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.positions.payoffs import fields_for, is_barrier_kind
from jumpgrid_service._tables.positions.quantities import Size
from jumpgrid_service._tables.reading.cells import key
from jumpgrid_service._tables.reading.numbers import holds_numbers, numbers
from jumpgrid_service._tables.reading.table import Column, Table, word_set
from jumpgrid_service._tables.terms import words
from jumpgrid_service._tables.terms.symbols import holds_symbols
from jumpgrid_service._wire.refusals import shown

# The words of a heading that show what its column is.
_BARRIER = word_set("barrier barriers ko ki knock knockout knockin kickout trigger rebate autocall eki rki rko dko dki")
_SIDE = word_set("side direction buy sell bought sold long short sign")
_SIZE = word_set("quantity qty contracts lots nominal notional size units")
# These name a size in some books, and money or something else in others.
_MAYBE_SIZE = word_set("amount amt shares position pos holding holdings held number no count face volume")
_MULTIPLIER = word_set("multiplier mult")
# With one of these in its heading, a column describes a trade or a market, and is no term of the position.
_HARMLESS = word_set(
    "date time id ref account acct cost value pnl pl profit gain loss fee fees commission margin bid ask market "
    "prior previous original traded term period rating name note notes comment outstanding distance percent pct"
)
# Whole headings that would change a payoff.
_TERMS = word_set(
    "cap participation payout coupon strike2 secondstrike upperstrike lowerstrike pointvalue conversionratio"
)
_EXOTIC = word_set(
    "digital binary touch onetouch notouch barrier asian lookback forwardstart cliquet varianceswap accumulator tarf "
    "autocallable straddle strangle"
)
# A heading this like a field's name is taken for a slip of the pen, such as quantiy.
_LIKENESS = 0.85
_MISSPELLABLE = word_set(
    "quantity multiplier direction underlying implied_vol market_price notional option_type strike maturity exercise "
    "spot rate dividend_yield valuation_date"
)


def check_unread(table: Table, sizes: Sequence[Size], types: Collection[str], *, are_listed: bool) -> None:
    """`types` are the book's payoffs. `are_listed` if symbols give every option's terms, so that no column could."""
    ignored = {heading for heading, name in table.headings.named.items() if name == "ignore"}
    unread = [each for each in table.columns if each.values and each.heading not in table.used]
    unread = [each for each in unread if each.key not in ignored]
    for column in unread:
        if resemblance := _resemblance(table, column, sizes, types, are_listed=are_listed):
            what, field = resemblance
            remedy = f"give --column {field}=HEADING to read it, or --column ignore=HEADING"
            raise refusal(f"the column {shown(column.heading)} was not read, but looks like {what}; {remedy}", "column")
    if unread:
        names = listed((each.heading for each in unread), most=None)
        table.notes.append(f"these columns were not used: {names}; to read one, give --column FIELD=HEADING")


def _resemblance(
    table: Table, column: Column, sizes: Sequence[Size], types: Collection[str], *, are_listed: bool
) -> tuple[str, str] | None:
    """What the column looks like, and the field that would read it."""
    if _looks_like_side(table, column, sizes):
        return "a side", "direction"
    if _looks_like_size(table, column, sizes, are_listed=are_listed):
        return "a size", "multiplier" if _was_read(table, "quantity") else "quantity"
    if not are_listed:
        if _looks_like_barrier(column):
            return "a barrier", "barrier_level" if holds_numbers(column) else "barrier_type"
        if column.key in _TERMS:
            return "a term of the payoff", "FIELD"
        if set(types) == {"vanilla"} and any(key(cell) in _EXOTIC for cell in column.values):
            return "the payoff's type", "type"
    if table.options.exercise is None and not _was_read(table, "exercise") and _holds_exercises(column):
        return "the exercise right", "exercise"
    if column.key in table.headings.known or holds_symbols(column):
        return None
    # Beside no piecewise payoff, Value is no slip for `values`.
    fields = (*_MISSPELLABLE, *(name for name in fields_for(types) if name != "values" or "piecewise" in types))
    absent = {key(name): name for name in fields if not table.all(name)}
    close = get_close_matches(column.key, absent, 1, _LIKENESS)
    return (absent[close[0]], absent[close[0]]) if close else None


def _was_read(table: Table, *fields: str) -> bool:
    return any(each.heading in table.used for name in fields for each in table.all(name))


def _looks_like_barrier(column: Column) -> bool:
    is_named = bool(column.words & _BARRIER) or "barrier" in column.key or "knock" in column.key
    is_empty = all(key(cell) in ("0", "no", "n", "false") for cell in column.values)
    # KO is also a ticker, so a kind of barrier counts only when it is spelt out.
    return (is_named and not is_empty) or any(is_barrier_kind(cell) and len(key(cell)) > 3 for cell in column.values)


def _holds_exercises(column: Column) -> bool:
    rights = set(map(key, column.values))
    return rights <= {"european", "american", "bermudan"} and rights != {"european"}


def _looks_like_side(table: Table, column: Column, sizes: Sequence[Size]) -> bool:
    """Sides that the quantities' signs already agree with add nothing."""
    if column.words & _HARMLESS:
        return False
    if all(map(words.is_side, column.values)):
        pairs = zip(column.read(words.side), sizes, strict=True)
        return any(sign is not None and sign * size.contracts < 0 for sign, size in pairs)
    is_signed = _was_read(table, "direction", "long", "short") or any(size.contracts < 0 for size in sizes)
    is_named = bool(column.words & _SIDE) and "price" not in column.words
    return (is_named or column.key in table.headings.keys["direction"]) and not is_signed and column.key != "type"


def _looks_like_size(table: Table, column: Column, sizes: Sequence[Size], *, are_listed: bool) -> bool:
    """A column that repeats the sizes already read adds nothing, and nor does a broker's sum for listed contracts."""
    if column.words & (_HARMLESS | {"price"}) or not holds_numbers(column):
        return False
    if column.words & _MULTIPLIER:
        return not _was_read(table, "multiplier") and all(size.multiplier == 1 for size in sizes)
    if not _was_read(table, "quantity", "crypto_quantity", "long", "short", "notional"):
        return bool(column.words & (_SIZE | _MAYBE_SIZE))
    if are_listed or not column.words & _SIZE:
        return False
    pairs = zip(numbers(table, column, strict=False), sizes, strict=True)
    return any(
        value is not None and abs(value) not in (abs(size.contracts), abs(size.contracts * size.multiplier))
        for value, size in pairs
    )
