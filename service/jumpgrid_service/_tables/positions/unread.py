"""The columns of a book that were not read. One that may bear on the value is refused; the rest get a note."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.positions.holdings import Holdings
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
_SIZE = word_set(
    "quantity qty contracts lots nominal notional size units anzahl menge stück quantité cantidad quantidade"
)
# These name a size in some books, and money or something else in others.
_MAYBE_SIZE = word_set("amount amt shares options position pos holding holdings held count face volume")
_MULTIPLIER = word_set("multiplier mult")
# With one of the first in its heading, a column is no term of the position. With one of the rest, it seldom is.
_NO_TERM = word_set("date time id bid ask currency ccy outstanding name description")
_SELDOM_TERM = _NO_TERM | word_set(
    "ref account acct cost price value pnl pl profit gain loss fee fees commission margin market prior previous "
    "original traded term period rating ratings note notes comment code interest distance percent pct"
)
# Whole headings that would change a payoff, or a field of the market.
_TERMS = word_set("cap participation payout coupon strike2 secondstrike pointvalue conversionratio")
_MARKET_FIELDS = {
    "spot": word_set("s s0 spotrate stockprice"),
    "rate": word_set("r riskfreerate interestrate domesticrate"),
    "dividend_yield": word_set("q divyield dividendrate foreignrate"),
}
_EXOTIC = word_set(
    "digital binary touch onetouch notouch barrier asian lookback forwardstart cliquet varianceswap accumulator tarf "
    "autocallable snowball"
)
# A heading this like a field's name is taken for a slip of the pen, such as quantiy.
_LIKENESS = 0.85
_MISSPELLABLE = word_set(
    "quantity multiplier direction underlying implied_vol market_price notional option_type strike maturity exercise "
    "spot rate dividend_yield valuation_date"
)


def check_unread(held: Holdings, sizes: Sequence[Size], types: Collection[str]) -> None:
    """`types` are those of the book's payoffs."""
    table = held.table
    ignored = {heading for heading, name in table.headings.named.items() if name == "ignore"}
    unread = [each for each in table.columns if each.values and each.heading not in table.used]
    unread = [each for each in unread if each.key not in ignored]
    for column in unread:
        if resemblance := _resemblance(table, column, sizes, types, are_listed=all(held.options.symbols)):
            what, field = resemblance
            remedy = f"give --column {field}=HEADING to read it, or --column ignore=HEADING"
            raise refusal(f"the column {shown(column.heading)} was not read, but looks like {what}; {remedy}", "column")
    if unread:
        names = listed((each.heading for each in unread), most=None)
        table.notes.append(f"these columns were not used: {names}; to read one, give --column FIELD=HEADING")


def _resemblance(
    table: Table, column: Column, sizes: Sequence[Size], types: Collection[str], *, are_listed: bool
) -> tuple[str, str] | None:
    """What the column looks like, and the field that would read it.

    `are_listed` if every option has a symbol. Then the table is a broker's, whose other columns only describe it.
    """
    if _looks_like_side(table, column, sizes):
        return "a side", "direction"
    if _looks_like_size(table, column, sizes, are_listed=are_listed):
        return "a size", "multiplier" if _was_read(table, "quantity") else "quantity"
    if _looks_like_barrier(column):
        return "a barrier", "barrier_level" if holds_numbers(column) else "barrier_type"
    if not are_listed:
        if column.key in _TERMS:
            return "a term of the payoff", "FIELD"
        if set(types) == {"vanilla"} and any(key(cell) in _EXOTIC for cell in column.values):
            return "the payoff's type", "type"
        if field := _market_field(table, column):
            return f"the market's {field}", field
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
    return all(map(words.is_exercise_name, column.values)) and set(map(key, column.values)) != {"european"}


def _market_field(table: Table, column: Column) -> str | None:
    """The field that the column seems to hold, unless it only repeats the flag's value."""
    field = next((name for name, keys in _MARKET_FIELDS.items() if column.key in keys), None)
    if field is None or _was_read(table, field):
        return None
    return field if set(numbers(table, column, strict=False)) - {None, getattr(table.options, field)} else None


def _looks_like_side(table: Table, column: Column, sizes: Sequence[Size]) -> bool:
    """Sides that the quantities' signs already agree with add nothing."""
    if column.words & _SELDOM_TERM:
        return False
    is_named = bool(column.words & _SIDE) or (column.key in table.headings.keys["direction"] and column.key != "type")
    if all(map(words.is_side, column.values)):
        signs = [sign or 0 for sign in column.read(words.side)]
        is_opposed = any(sign * size.contracts < 0 for sign, size in zip(signs, sizes, strict=True))
        return is_opposed and (is_named or -1 in signs)
    is_signed = _was_read(table, "direction", "long", "short") or any(size.contracts < 0 for size in sizes)
    return is_named and not is_signed


def _looks_like_size(table: Table, column: Column, sizes: Sequence[Size], *, are_listed: bool) -> bool:
    """A column that repeats the sizes already read adds nothing, and nor does a broker's sum for listed contracts."""
    if column.words & _NO_TERM or not holds_numbers(column):
        return False
    if column.words & _MULTIPLIER:
        return not _was_read(table, "multiplier") and all(size.multiplier == 1 for size in sizes)
    is_plain = not column.words & _SELDOM_TERM
    if not _was_read(table, "quantity", "crypto_quantity", "long", "short", "notional"):
        return bool(column.words & _SIZE or (is_plain and column.words & _MAYBE_SIZE))
    if are_listed or not (is_plain and column.words & _SIZE):
        return False
    pairs = zip(numbers(table, column, strict=False), sizes, strict=True)
    return any(each is not None and abs(each) not in (abs(size.contracts), abs(size.units)) for each, size in pairs)
