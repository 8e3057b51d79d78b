"""The names that FX desks give the points of a smile: ATM, 25P, 10D Call, 25 RR, BF10."""

import re
from typing import Literal, NamedTuple

from jumpgrid_service._tables.reading.cells import Cell, text_of

# A `delta` does not say whether it is a call's or a put's.
Kind = Literal["atm", "call", "put", "delta", "risk_reversal", "butterfly"]
_KINDS: dict[Kind, str] = {
    "atm": "atm atmv atmf dns",
    "call": "c call",
    "put": "p put",
    "risk_reversal": "rr r riskreversal",
    "butterfly": "bf b fly butterfly str strangle ms",
}
_KIND_BY_WORD = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_ATM_CONVENTIONS = {"atmf": "forward", "dns": "delta_neutral"}
_NUMBER = re.compile(r"-?\d*[.,]?\d+(?:e[-+]\d+)?")
_FILLERS = re.compile(r"delta|δ|volatility|vol|mid|bid|ask|offer|[\W_]")


class Pillar(NamedTuple):
    """`delta` is a size, such as 0.25. It is None at the money, and where the name lacks it."""

    kind: Kind
    delta: float | None
    atm_convention: str | None = None


def pillar(cell: Cell) -> Pillar | None:
    text = text_of(cell)[:40].lower()
    numbers, word = _NUMBER.findall(text), _FILLERS.sub("", _NUMBER.sub(" ", text))
    kind = _KIND_BY_WORD.get(word) or _KIND_BY_WORD.get(word.removeprefix("d")) or _KIND_BY_WORD.get(word.rstrip("d"))
    if kind == "atm":
        return Pillar(kind, None, _ATM_CONVENTIONS.get(word))
    if len(numbers) != 1:
        return Pillar(kind, None) if kind in ("risk_reversal", "butterfly") and len(word) > 1 else None
    size = abs(float(numbers[0].replace(",", ".")))
    size /= 100 if size >= 1 else 1
    if not 0 < size < 1 or (kind is None and word not in ("", "d")):
        return None
    return Pillar(kind or ("put" if text.startswith("-") else "delta"), round(size, 12))
