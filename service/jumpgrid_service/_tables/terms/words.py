"""The words in cells: for calls and puts, exercise rights, buying and selling, and asset classes."""

from typing import Literal, TypeVar

from jumpgrid_service._tables.reading.cells import Cell, key, text_of

_T = TypeVar("_T")
AssetClass = Literal["option", "futures_option", "stock", "future", "cash"]


def _by_word(words: dict[_T, str]) -> dict[str, _T]:
    return {key(word): meaning for meaning, several in words.items() for word in several.split()}


_TYPES = _by_word(
    {
        "call": "c cal call calls ce call_option compra kauf achat コール",
        "put": "p put puts pe put_option venda verkauf vente プット",
    }
)
_EXERCISES = _by_word(
    {
        "european": "e eu eur euro european europaisch europeenne europeia",
        "american": "a am amer american amerikanisch americaine americana",
        "bermudan": "b bermudan bermuda",
    }
)
_SIGNS = _by_word(
    {
        1: "buy buys b bought bot long l purchased bto buy_to_open",
        -1: "sell sells s sold sld short written write sto sell_to_open sell_short",
        0: "zero flat",
    }
)
_SIGNED_ONES = {"+": 1, "1": 1, "+1": 1, "-1": -1}
_ASSET_CLASSES: dict[str, AssetClass] = _by_word(
    {
        "option": "option options opt equity_option index_option etf_option stock_option equity_and_index_options "
        "fx_option",
        "futures_option": "fop future_option futures_option options_on_futures",
        "stock": "stock stocks stk share shares equity equities common_stock underlying spot etf etfs adr fund funds "
        "mutual_fund mutual_funds etfs_closed_end_funds cryptocurrency crypto",
        "future": "future futures fut perpetual",
        # With bonds, these do not move with any option's underlying.
        "cash": "cash forex money_market cash_and_money_market bond bonds bill fixed_income treasury_bills",
    }
)
# Fidelity's column Type says in which part of the account a position is held.
_ACCOUNT_TYPES = ("cash", "margin", "financing")


def is_option_type(cell: Cell) -> bool:
    return key(cell) in _TYPES


def option_type(cell: Cell) -> str:
    if not is_option_type(cell):
        raise ValueError("is not an option's type; write call or put")
    return _TYPES[key(cell)]


def exercise(cell: Cell) -> str:
    if key(cell) not in _EXERCISES:
        raise ValueError("is not an exercise right; write european or american")
    return _EXERCISES[key(cell)]


def is_exercise_name(cell: Cell) -> bool:
    """Whether the cell spells out an exercise right, as it must under a heading that has other uses."""
    return key(cell) in _EXERCISES.values()


def is_side(cell: Cell) -> bool:
    return key(cell) in _SIGNS


def side(cell: Cell) -> int:
    """1 for a long position, and -1 for a short one."""
    sign = _SIGNED_ONES.get(text_of(cell), _SIGNS.get(key(cell)))
    if sign is None:
        raise ValueError("is neither buy nor sell, long nor short")
    return sign


def asset_class(cell: Cell) -> AssetClass | None:
    return _ASSET_CLASSES.get(key(cell))


def is_account_type(cell: Cell) -> bool:
    return key(cell) in _ACCOUNT_TYPES
