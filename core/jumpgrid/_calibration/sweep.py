"""The forward sweep over a chain's expiries: the fast European values that guide a fit without Fourier prices."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.pricer import DEFAULT_TOLERANCE, DensitySweep, checkpoint, extrapolate
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._contracts.payoff import SAME_DATE
from jumpgrid._diffusions import Heston
from jumpgrid._request import Model

# Multiples of the sweep's base grid in space and in time. With the first, an SPX chain needs no correction. With half
# the second, the SX5E table's furthest 9-day call is lost in the grid's noise.
_ONE_FACTOR, _TWO_FACTORS = (6, 3), (8, 3)
# As in the batch's refinement.
_SCALES = (2, 3, 4, 6, 8, 12, 16)
_FEWEST_LEVELS, _ORDER = 4, 2
# Three times the solver's allowance for terms of lower order on a surface.
_LOW_ORDER_SHARE = 0.1
# The share of the options that may miss a tolerance tighter than the default.
_SHARE_LEFT = 0.02


class ChainSweep:
    """For a chain, on grids made for `model`. Values are as in `_black.otm_value`.

    Escrowed dividends make the start of the sweep depend on the maturity, so each set of them has a sweep of its own.
    """

    def __init__(
        self, chain: OptionChain, model: Model, scales: tuple[int, int] | None = None, signs: Floats | None = None
    ) -> None:
        """Without `signs` it prices the option that is out of the money at each strike."""
        self._chain, self._places = chain, list(chain.expiries(np.ones(chain.size, dtype=bool)))
        self._times = [float(chain.maturity[places[0]]) for places in self._places]
        self._worth = chain.discount * chain.forward
        signs = np.where(chain.moneyness < 0, -1.0, 1.0) if signs is None else signs
        market, model = chain.market, chain.market._calendar.in_years(model, "model")
        scales = scales or (_TWO_FACTORS if isinstance(model.diffusion, Heston) else _ONE_FACTOR)
        escrowed = [paid.time for paid in market.dividends if paid.amount and market.dividend_model == "escrowed"]
        counts = np.searchsorted(sorted(escrowed), np.add(self._times, SAME_DATE))
        ends = np.searchsorted(counts, counts, side="right").tolist()
        strikes = float(chain.strike.min()), float(chain.strike.max())
        sweeps = {end: DensitySweep(market, model, self._times[:end], strikes, *scales) for end in set(ends)}
        self._sweeps = [sweeps[end] for end in ends]
        expiries = zip(self._sweeps, self._times, self._places, strict=True)
        self._payoffs = [sweep.payoffs(time, signs[places], chain.strike[places]) for sweep, time, places in expiries]
        self.restart()

    def prices(self, model: Model | None = None) -> Floats:
        """Under the first model, or one near it."""
        prices, model = np.empty(self._chain.size), self._chain.market._calendar.in_years(model)
        for index, (time, places) in enumerate(zip(self._times, self._places, strict=True)):
            if index == 0 or self._sweeps[index] is not self._sweeps[index - 1]:
                sweep = self._sweeps[index].with_model(model) if model else self._sweeps[index]
                densities = sweep.start()
            checkpoint()
            densities = sweep.advance(densities, time)
            prices[places] = sweep.prices(densities, self._payoffs[index])[0]
        return prices

    def values(self, model: Model) -> Floats:
        return self.prices(model) / self._worth

    def restart(self) -> None:
        """Forgets the rows that were kept."""
        self._kept, self._densities = list[Floats](), self._sweeps[0].start()

    def try_rows(self, rows: Floats) -> Floats:
        """[row, option]: the next expiry's values under each row, given on the spots of the model's surface."""
        checkpoint()
        index = len(self._kept)
        sweep, places = self._sweeps[index], self._places[index]
        densities = sweep.advance(self._densities, self._times[index], rows)
        return sweep.prices(densities, self._payoffs[index]) / self._worth[places]

    def keep(self, row: Floats) -> None:
        """Settles the next expiry's row."""
        first = len(self._kept)
        self._kept.append(row)
        if first + 1 == len(self._times):
            return
        if (sweep := self._sweeps[first + 1]) is not self._sweeps[first]:
            first, self._densities = 0, sweep.start()
        for time, kept in zip(self._times[first:], self._kept[first:], strict=False):
            self._densities = sweep.advance(self._densities, time, kept[None])


def refined_prices(chain: OptionChain, model: Model, tolerances: Floats) -> Floats:
    """[price or error estimate, option], as the batch finds them, without its 0.2 ms of bookkeeping an option.

    Refinement ends when all are within the default tolerance, and nearly all within their own.
    """
    levels, value, error = list[Floats](), np.empty(chain.size), np.full(chain.size, np.inf)
    for scale in _SCALES:
        levels.append(ChainSweep(chain, model, (scale, scale), chain.sign).prices())
        if len(levels) >= _FEWEST_LEVELS:
            scales = np.array(_SCALES[: len(levels)], dtype=float)
            value, error = np.transpose(
                [extrapolate(scales, row, _ORDER, _LOW_ORDER_SHARE, False) for row in np.array(levels).T]
            )
            if np.mean(error > tolerances) <= _SHARE_LEFT and error.max() <= DEFAULT_TOLERANCE * chain.market.spot:
                break
    return np.array((np.maximum(value, 0), error))
