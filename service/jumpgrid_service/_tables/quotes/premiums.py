"""Whether quotes are prices, premiums in coin or implied vols, told by how they vary with the strike."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, quantiles

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.terms.contracts import THOUSANDTHS

# In currency, a call less a put falls by the discount factor for each unit of strike, and an option that is deep in
# the money is worth about its intrinsic value or more. Other units miss these by far more than this factor.
_MARGIN = 2.0
_DEEP = 0.1
# The most expensive option of a chain is worth more than this share of the spot.
_LEAST_HIGHEST_PRICE = 1e-4
_MOST_BACKWARD_SERIES = 0.25
_USUAL_VOLS = (0.03, 2.0)
# The middle half of a chain's vols lies within this ratio; its prices never do.
_VOLS_SPREAD = 3.0
# The middle strike is within this factor of the spot.
_STRIKE_RANGE = 5.0
# Premiums in a coin that is worth about 1,000 vary with the strike as those with strikes in thousandths do.
_LEAST_THOUSANDTHS = 4000


@dataclass(slots=True)
class QuoteRow:
    """One option. A single price or vol is both the bid and the ask."""

    id: str
    symbol: str | None
    root: str | None
    option_type: str | None
    strike: float
    maturity: str | float
    years: float
    exercise: str | None
    weight: float | None
    forward: float | None
    bid: float
    ask: float


def _series(rows: Sequence[QuoteRow]) -> dict[tuple[float, str | None], dict[float, float]]:
    """The mid at each strike, for each live expiry and type."""
    series: dict[tuple[float, str | None], dict[float, float]] = defaultdict(dict)
    for row in rows:
        if row.years > 0 and 0 < row.bid <= row.ask:
            series[row.years, row.option_type][row.strike] = (row.bid + row.ask) / 2
    return series


def calls_less_puts(rows: Sequence[QuoteRow]) -> dict[float, list[tuple[float, float]]]:
    """(strike, call − put) by rising strike, for each expiry that has such pairs, nearest first."""
    series = _series(rows)
    pairs = {
        years: [(strike, calls[strike] - puts[strike]) for strike in sorted(calls.keys() & puts.keys())]
        for (years, side), calls in series.items()
        if side == "call" and (puts := series.get((years, "put")))
    }
    return {years: pairs[years] for years in sorted(pairs) if pairs[years]}


def _runs_backward(rows: Sequence[QuoteRow]) -> bool:
    """Calls that rise with the strike, or puts that fall."""
    slopes = [
        (mids[max(mids)] - mids[min(mids)]) * (1 if side == "put" else -1)
        for (_, side), mids in _series(rows).items()
        if len(mids) > 2
    ]
    return sum(slope <= 0 for slope in slopes) > _MOST_BACKWARD_SERIES * len(slopes)


def _parity_slope(rows: Sequence[QuoteRow]) -> float | None:
    """How fast a call less a put falls with the strike."""
    slopes = [
        (pairs[0][1] - pairs[-1][1]) / (pairs[-1][0] - pairs[0][0])
        for pairs in calls_less_puts(rows).values()
        if len(pairs) > 1
    ]
    return median(slopes) if slopes else None


def strikes_are_thousandths(rows: Sequence[QuoteRow], level: float | None) -> bool:
    """Whether the strikes are whole, and about a thousand times what the spot or else put-call parity says."""
    typical = median(row.strike for row in rows)
    if typical < _LEAST_THOUSANDTHS or any(row.symbol or not row.strike.is_integer() for row in rows):
        return False
    if level is not None:
        return 1 / _STRIKE_RANGE < typical / (THOUSANDTHS * level) < _STRIKE_RANGE
    return bool(_has_unit(rows, THOUSANDTHS, None))


def _has_unit(rows: Sequence[QuoteRow], unit: float, level: float | None) -> bool | None:
    """Whether the quotes are prices once multiplied by `unit`. None if nothing shows."""
    if (slope := _parity_slope(rows)) is not None:
        return 1 / _MARGIN < unit * slope < _MARGIN
    if level is None:
        return None
    intrinsic = [(row.ask, (level - row.strike) * (1 if row.option_type == "call" else -1)) for row in rows]
    ratios = [ask / value for ask, value in intrinsic if ask > 0 and value > _DEEP * level]
    if ratios:
        return unit * median(ratios) > 1 / _MARGIN
    return None if unit * max(row.ask for row in rows) > _LEAST_HIGHEST_PRICE * level else False


def _look_like_vols(rows: Sequence[QuoteRow]) -> bool:
    asks = [row.ask for row in rows if row.ask > 0]
    if len(asks) < 2 or median(row.strike for row in rows) < 10 * _USUAL_VOLS[1]:
        return False
    low, middle, high = quantiles(asks)
    return _USUAL_VOLS[0] < middle < _USUAL_VOLS[1] and high < _VOLS_SPREAD * low


def unit_of(rows: Sequence[QuoteRow], level: float | None, columns: str, *, is_crypto: bool, are_spreads: bool) -> str:
    """One of currency, coin and vol. `level` is about the spot, if that is known; `columns` names the quotes."""
    if not any(row.option_type for row in rows):
        if are_spreads and _look_like_vols(rows):
            return "vol"
        remedy = "add a column option_type or give --option-type; if they are implied vols, give --quoted-in vol"
        raise refusal(f"nothing says whether {columns} are of calls or of puts; {remedy}", "option_type")
    if _runs_backward(rows):
        cause = "calls must fall with the strike, and puts rise"
    elif (in_currency := _has_unit(rows, 1, level)) or (in_currency is None and not is_crypto):
        return "currency"
    elif is_crypto and _has_unit(rows, level or median(row.strike for row in rows), level):
        return "coin"
    else:
        cause = "their size does not go with the strikes and the spot"
    raise refusal(
        f"{columns} do not look like prices in the strike's currency: {cause}. If they are implied vols or premiums "
        "in coin, give --quoted-in vol or --quoted-in coin; if they are prices all the same, --quoted-in currency",
        "quoted_in",
    )
