"""Vols by delta, as FX desks quote them: calls and puts, or the money with risk reversals and butterflies."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from jumpgrid_service._tables.options import ChainOptions, refusal
from jumpgrid_service._tables.quotes.pillars import Pillar, pillar
from jumpgrid_service._tables.quotes.timing import Timing
from jumpgrid_service._tables.reading.cells import Cell, text_of
from jumpgrid_service._tables.reading.numbers import numbers, percentages, vols_are_percentages
from jumpgrid_service._tables.reading.table import Column, Table

CONVENTIONS = ("delta_convention", "atm_convention")
_SPREADS = ("risk_reversal", "butterfly")
_ATM = Pillar("atm", None)
_QUESTIONS = {
    "delta_convention": "which delta they use; give --delta-convention spot, forward, spot_premium_adjusted or "
    "forward_premium_adjusted",
    "deltas": "whether the deltas are of puts or of calls; give --deltas put or --deltas call",
    "strangle": "whether the butterflies are brokers' strangles or smile strangles; give --strangle broker or "
    "--strangle smile",
}


def delta_quotes(
    table: Table, options: ChainOptions, times: Timing, types: Sequence[str | None], *, has_convention: bool
) -> list[dict[str, Any]]:
    """`has_convention` if the request names a delta convention for the rows that do not."""
    labels, column = table.find("delta"), table.find("implied_vol")
    assert labels is not None
    assert column is not None
    pillars = _pillars(labels, types, options)
    own = {name: each.read(_convention) for name in CONVENTIONS if (each := table.find(name))}
    kinds = {each.kind for each in pillars if each}
    unanswered = {
        "delta_convention": not has_convention and not all(own.get("delta_convention", [None])),
        "deltas": "delta" in kinds,
        "strangle": "butterfly" in kinds and options.strangle is None,
    }
    if flags := [name for name, is_open in unanswered.items() if is_open]:
        questions = ". Nor does it say ".join(_QUESTIONS[name] for name in flags)
        raise refusal(f"the vols are quoted by delta, and the table does not say {questions}", flags[0])
    smiles: dict[str | float, dict[Pillar, list[int]]] = defaultdict(lambda: defaultdict(list))
    values = _vols(table, column, pillars)
    for row, (point, maturity) in enumerate(zip(pillars, times.maturities, strict=True)):
        if point is None or maturity is None or values[row] is None:
            raise labels.fault_on(row, "needs a maturity, a delta and a vol; fill them in or remove the row")
        smiles[maturity][point].append(row)
    quotes = []
    for maturity, rows in smiles.items():
        first = next(iter(rows.values()))[0]
        _check_one_quote_each(labels, rows)
        # A bid and an ask of one pillar give their mid.
        smile = {point: fmean(values[row] or 0 for row in same) for point, same in rows.items()}
        terms = {"maturity": maturity} | {name: cells[first] for name, cells in own.items() if cells[first]}
        for name, quote in _smile_quotes(smile, options, table.lines[first]).items():
            quotes.append({"id": f"line {table.lines[first]}, {name}", **terms, **quote})
    return quotes


def _pillar(cell: Cell) -> Pillar:
    if (found := pillar(cell)) is None or (found.delta is None and found.kind != "atm"):
        raise ValueError("does not give a delta; write it as ATM, 25P, 25C, 25RR or 25BF")
    return found


def _pillars(labels: Column, types: Sequence[str | None], options: ChainOptions) -> list[Pillar | None]:
    """A bare delta is of the row's type, or a call's beside negative ones, or as --deltas says. 50 is the money."""
    found = labels.read(_pillar)
    has_signs = any(text_of(cell).startswith("-") for cell in labels.values)

    def sided(point: Pillar | None, option_type: str | None) -> Pillar | None:
        if point is None or point.kind != "delta":
            return point
        side = option_type or ("call" if has_signs else options.deltas)
        if point.delta == 0.5 and option_type is None:
            return _ATM
        return point._replace(kind="call" if side == "call" else "put") if side else point

    return list(map(sided, found, types))


def _convention(cell: Cell) -> str:
    return "_".join(text_of(cell).lower().replace("-", " ").split())


def _vols(table: Table, column: Column, pillars: Sequence[Pillar | None]) -> list[float | None]:
    """Risk reversals and butterflies are small, so the whole vols beside them say whether they are percentages."""
    whole = table.where(each and each.kind not in _SPREADS for each in pillars).find("implied_vol")
    return (percentages if whole and vols_are_percentages(table, whole) else numbers)(table, column)


def _check_one_quote_each(labels: Column, rows: dict[Pillar, list[int]]) -> None:
    for same in rows.values():
        if len({labels.cells[row] for row in same}) < len(same):
            raise refusal(
                f"lines {labels.lines[same[0]]} and {labels.lines[same[-1]]} quote one maturity and delta, so the "
                "table holds several dates or pairs; name the column that tells them apart with --column "
                "date=HEADING or --column underlying=HEADING",
                "column",
            )


def _smile_quotes(smile: dict[Pillar, float], options: ChainOptions, line: int) -> dict[str, dict[str, Any]]:
    """One maturity's quotes, by name."""
    quotes: dict[str, dict[str, Any]] = {}
    atm = next((vol for point, vol in smile.items() if point.kind == "atm"), None)
    for point, vol in smile.items():
        delta = point.delta or 0.0
        name = f"{100 * delta:g}"
        if point.kind == "atm":
            convention = {"atm_convention": point.atm_convention} if point.atm_convention else {}
            quotes["ATM"] = {"delta": "atm", "implied_vol": vol, **convention}
        elif point.kind in ("call", "put"):
            quotes[f"{name} {point.kind}"] = {"delta": delta if point.kind == "call" else -delta, "implied_vol": vol}
        else:
            reversal, butterfly = (smile.get(Pillar(kind, delta)) for kind in ("risk_reversal", "butterfly"))
            if atm is None or reversal is None or butterfly is None:
                needed = f"the {name}-delta risk reversal, the butterfly and the vol at the money go together"
                raise refusal(f"line {line}: {needed}; give all three, or neither of the first two")
            if options.strangle == "broker":
                quotes[f"{name} strangle"] = {"delta": delta, "strangle_vol": butterfly, "risk_reversal": reversal}
            else:
                quotes[f"{name} put"] = {"delta": -delta, "implied_vol": round(atm + butterfly - reversal / 2, 14)}
                quotes[f"{name} call"] = {"delta": delta, "implied_vol": round(atm + butterfly + reversal / 2, 14)}
    return quotes
