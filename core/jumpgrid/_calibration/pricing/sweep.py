"""The forward sweep over a chain's expiries, which prices all its options as Europeans at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._contracts.payoff import SAME_DATE
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._planning.plan import Size
from jumpgrid._request import Model
from jumpgrid._solving.density import ChainPlan, Densities, DensitySweep


class Scales(NamedTuple):
    """Multiples of a plan's base grid."""

    space: int
    variance: int
    time: int

    def of(self, base: Size) -> Size:
        return Size(base.space * self.space, base.variance * self.variance, base.time * self.time)


# On the grid that guides a fit, an SPX chain needs no correction. Derivatives need much less of a second factor.
FOR_VALUES, FOR_SLOPES = Scales(3, 5, 3), Scales(3, 2, 2)


def parts_with_plans(chain: OptionChain, model: Model) -> Iterator[tuple[Ints, ChainPlan]]:
    """The places of the options that share a sweep, by maturity and strike, and that sweep's grids.

    One sweep serves all, except that each escrowed dividend changes where the sweep for later maturities starts.
    """
    market, order = chain.market, chain.in_order(np.ones(chain.size, dtype=bool))
    escrowed = [paid.time for paid in market.dividends if paid.amount and market.dividend_model == "escrowed"]
    counts = np.searchsorted(sorted(escrowed), chain.maturity[order] + SAME_DATE)
    model, strikes = market._calendar.in_years(model, "model"), (float(chain.strike.min()), float(chain.strike.max()))
    for count in np.unique(counts):
        maturities = np.unique(chain.maturity[order[counts <= count]]).tolist()
        yield order[counts == count], ChainPlan.of(market, model, maturities, strikes)


def european_prices(chain: OptionChain, signs: Floats, sweep: DensitySweep) -> Floats:
    """Of a call (sign 1) or a put (sign -1) at each strike and maturity of the chain."""
    prices, densities = np.empty(chain.size), sweep.start()
    for places in chain.expiries(np.ones(chain.size, dtype=bool)):
        checkpoint()
        densities = sweep.advance(densities, float(chain.maturity[places[0]]))
        prices[places] = sweep.prices(densities, sweep.payoffs(densities.time, signs[places], chain.strike[places]))[0]
    return prices


def _out_of_the_money(chain: OptionChain) -> Floats:
    return np.where(chain.moneyness < 0, -1.0, 1.0)


class SweepGuide:
    """Prices one chain under many models, on grids made for the first. It stands in for Fourier prices."""

    def __init__(self, chain: OptionChain, model: Model) -> None:
        self._chain = chain
        self._parts = [(places, chain.take(places), grids) for places, grids in parts_with_plans(chain, model)]

    def values(self, model: Model) -> Floats:
        """As in `_black.otm_value`: out of the money, undiscounted, per unit of forward."""
        prices, model = np.empty(self._chain.size), self._chain.market._calendar.in_years(model, "model")
        for places, part, grids in self._parts:
            sweep = DensitySweep(grids, FOR_VALUES.of(grids.plan.base), model)
            prices[places] = european_prices(part, _out_of_the_money(part), sweep)
        return prices / (self._chain.discount * self._chain.forward)


class _Expiry(NamedTuple):
    maturity: float
    sweep: DensitySweep
    # [option, x], scaled to give values as in `_black.otm_value`.
    payoffs: Floats


class RowSweep:
    """Tries rows of a surface on one expiry after another. A row holds from the expiry before until its own."""

    def __init__(self, chain: OptionChain, parts: list[tuple[Ints, ChainPlan]], scales: Scales) -> None:
        self._expiries = list[_Expiry]()
        for places, grids in parts:
            sweep, part = DensitySweep(grids, scales.of(grids.plan.base)), chain.take(places)
            signs, worth = _out_of_the_money(part), part.discount * part.forward
            for expiry in part.expiries(np.ones(part.size, dtype=bool)):
                maturity = float(part.maturity[expiry[0]])
                payoffs = sweep.payoffs(maturity, signs[expiry], part.strike[expiry]) / worth[expiry, None]
                self._expiries.append(_Expiry(maturity, sweep, payoffs))
        self.restart()

    def restart(self) -> None:
        """Forgets the rows that were kept."""
        self._kept, self._densities = list[Floats](), self._expiries[0].sweep.start()
        self._tried: dict[bytes, Densities] = {}

    def _advanced(self, rows: Floats) -> Densities:
        """A search asks again for a row that it has just tried, so the last single one is remembered."""
        maturity, sweep, _ = self._expiries[len(self._kept)]
        densities = self._tried.get(rows.tobytes()) or sweep.advance(self._densities, maturity, rows)
        if len(rows) == 1:
            self._tried = {rows.tobytes(): densities}
        return densities

    def try_rows(self, rows: Floats) -> Floats:
        """[row, option]: the next expiry's values under each row, given on the spots of the model's surface."""
        checkpoint()
        _, sweep, payoffs = self._expiries[len(self._kept)]
        return sweep.prices(self._advanced(rows), payoffs)

    def keep(self, row: Floats) -> None:
        """Settles the next expiry's row."""
        index = len(self._kept)
        if index + 1 == len(self._expiries):
            return
        if (sweep := self._expiries[index + 1].sweep) is self._expiries[index].sweep:
            self._densities = self._advanced(row[None])
        else:
            self._densities = sweep.start()
            for expiry, kept in zip(self._expiries, [*self._kept, row], strict=False):
                self._densities = sweep.advance(self._densities, expiry.maturity, kept[None])
        self._kept, self._tried = [*self._kept, row], {}
