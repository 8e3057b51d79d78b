"""Which quotes a fit uses, and the reason for each one that it does not."""

from collections import Counter

import numpy as np

from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._calibration.pricing.pricer import DEFAULT_TOLERANCE, ChainPricer
from jumpgrid._calibration.quotes.ceilings import binding_ceilings, lone_asks
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._calibration.quotes.inversion import PRECISION, Inverted, floors_of, invert, prices_at, resolution
from jumpgrid._calibration.quotes.outliers import stands_out
from jumpgrid._calibration.quotes.smile_inversion import invert_smiles
from jumpgrid._errors import MAX_VOL, PERCENT_HINT, InputError
from jumpgrid._kernels.interruption import checkpoint

# Vendors write vols such as 0.00001 where they have none.
_PLACEHOLDER_VOL = 0.002
# In spots: a hundredth of the solver's default tolerance.
_LEAST_TIME_VALUE = 1e-7
# Two quotes on one strike and maturity disagree if their vols, or their spreads, are this far apart.
_DISAGREEMENT = 0.01
_ENOUGH_ON_A_SIDE = 3
_NO_TIME_VALUE = "no time value: a whole range of vols gives the price"
# A vol that takes solves is wanted to this share of its half spread.
_SHARE_OF_SPREAD = 0.2


class Screening:
    """Starts with the faults that need no forward; `settle` then finds the vols and the rest.

    A quote that is not `used` may still be a ceiling: an ask with no bid, which the fit must stay under.
    """

    def __init__(self, chain: OptionChain) -> None:
        self.chain = chain
        self.reasons = np.full(chain.size, None, dtype=object)
        self.used, self.is_ceiling = np.ones(chain.size, dtype=bool), np.zeros(chain.size, dtype=bool)
        self.vol, self.bid_vol, self.ask_vol = chain.given_vol.copy(), *np.full((2, chain.size), np.nan)
        self.mids = Inverted(*np.full((len(Inverted._fields), chain.size), np.nan))
        self.leeway = np.full(chain.size, PRECISION)
        has_sides = ~(np.isnan(chain.bid) & np.isnan(chain.ask))
        self._leave_out(chain.maturity <= 0, "expired: its maturity is not after the valuation date")
        self._leave_out(chain.trading_time <= 0, "expired: its maturity comes before the market next opens")
        self._leave_out(chain.weight == 0, "zero weight")
        self._leave_out(has_sides & ~(chain.bid > 0), "no bid: it is zero or missing")
        self._leave_out(has_sides & ~(chain.ask > 0), "no ask: it is zero or missing")
        self._leave_out(chain.bid > chain.ask, "crossed: the bid is above the ask")
        self._leave_out(chain.mid <= 0, "no price: it is zero or negative")
        self._leave_out(chain.given_vol < _PLACEHOLDER_VOL, "placeholder: the implied vol is almost zero")
        self._leave_out(chain.given_vol > MAX_VOL, f"implausible: the implied vol is above {MAX_VOL:g}; {PERCENT_HINT}")

    def _leave_out(self, which: Flags | Ints, reason: str) -> None:
        places = np.arange(self.chain.size)[which]
        self.reasons[places[self.used[places]]] = reason
        self.used[places] = False

    def settle(self, pricer: ChainPricer) -> None:
        self._prefer_out_of_the_money()
        self._drop_wide_in_the_money()
        self._find_vols(pricer)
        self._drop_idle_vols(pricer)
        for places in self.chain.expiries(self.used):
            checkpoint()
            self._settle_repeats(places)
            self._drop_outliers(places[self.used[places]])
        if not self.used.any():
            counts = "; ".join(f"{count} × {reason}" for reason, count in Counter(self.reasons).most_common(4))
            raise InputError("quotes", f"none can be used ({counts}); check them against the market's spot and date")
        self.is_ceiling = binding_ceilings(self.chain, self.used, _LEAST_TIME_VALUE * self.chain.market.spot)

    @property
    def half_spread(self) -> Floats:
        """In vol; zero without a bid and an ask. A side that has no vol is taken to mirror the other."""
        below, above = self.vol - self.bid_vol, self.ask_vol - self.vol
        both = np.where(np.isnan(below), above, np.where(np.isnan(above), below, (below + above) / 2))
        return np.where(np.isnan(self.chain.bid), 0.0, np.nan_to_num(np.maximum(both, 0), nan=1.0))

    def _prefer_out_of_the_money(self) -> None:
        """An option in the money says the same as its twin, through a wider spread and any error in the forward."""
        chain, reason = self.chain, "in the money: the out-of-the-money quotes cover its strike"
        for places in chain.expiries(self.used):
            for sign in (1, -1):
                side = places[sign * chain.moneyness[places] < 0]
                inside, outside = side[chain.sign[side] == sign], side[chain.sign[side] != sign]
                covered = np.isin(chain.strike[inside], chain.strike[outside]) | (outside.size >= _ENOUGH_ON_A_SIDE)
                self._leave_out(inside[covered & ~np.isnan(chain.bid[inside])], reason)

    def _drop_wide_in_the_money(self) -> None:
        """Such a quote's mid is mostly spread, and would pass for a high vol in the wing."""
        chain, lone = self.chain, lone_asks(self.chain)
        exercised = np.where(chain.is_european, 0.0, chain.sign * (chain.market.spot - chain.strike))
        floor = np.maximum(chain.intrinsic, exercised)
        for places in chain.expiries(self.used | lone):
            inside = places[self.used[places] & (chain.intrinsic[places] > 0) & ~np.isnan(chain.bid[places])]
            asks = places[lone[places]]
            # [quote in the money, lone ask]: the ask is in the same wing, and no further out.
            distances = chain.sign[asks] * (chain.strike[inside, None] - chain.strike[asks])
            covers = (chain.sign[inside, None] != chain.sign[asks]) & (distances >= 0)
            reason = "in the money: an ask out of the money bounds its time value more tightly"
            self._leave_out(
                inside[(covers & (chain.ask[asks] < (chain.mid - floor)[inside, None])).any(axis=1)], reason
            )
            hollow = inside[self.used[inside] & (chain.bid[inside] <= floor[inside]) & (chain.mid > floor)[inside]]
            if hollow.size < self.used[places].sum():
                self._leave_out(hollow, "in the money: its bid is not above its intrinsic value, so it has no bid vol")

    def _find_vols(self, pricer: ChainPricer) -> None:
        """Closed forms cost nothing, so quotes already left out get their vols too, for the report."""
        chain = self.chain
        wanted = self.used | (chain.has_closed_form & (chain.maturity > 0))
        places = np.flatnonzero(wanted & ~np.isnan(chain.mid))
        part = chain.take(places)
        spreads = part.black_vols(part.ask) - part.black_vols(part.mid)
        self.leeway[places] = leeway = np.fmax(_SHARE_OF_SPREAD * spreads, PRECISION)
        self.mids.put(places, mids := invert_smiles(part, pricer, leeway))
        self.vol[places] = mids.vol
        for vols, side in ((self.bid_vol, part.bid), (self.ask_vol, part.ask)):
            vols[places] = invert(part, side, pricer, mids, 2 * leeway).vol
        excess, margin = part.mid - mids.floor, resolution(part)
        self._leave_out(places[excess < -margin], "arbitrage: the price is below the option's intrinsic value")
        self._leave_out(places[excess <= margin], _NO_TIME_VALUE)
        self._leave_out(places[part.mid >= part.upper_bound], "arbitrage: the price is above what any vol gives")
        self._leave_out(np.isnan(self.vol), f"implausible: the price is above that of a vol of {MAX_VOL:.0%}")
        too_small = chain.black_prices(self.vol) - chain.intrinsic < _LEAST_TIME_VALUE * chain.market.spot
        self._leave_out(too_small, "too far from the money: its time value is under 1e-7 of the spot")

    def _drop_idle_vols(self, pricer: ChainPricer) -> None:
        """A vol says nothing of an option that it would have exercised at once."""
        chain = self.chain
        places = np.flatnonzero(self.used & ~chain.is_european & (chain.intrinsic > 0) & np.isnan(chain.mid))
        part = chain.take(places)
        excess = prices_at(part, part.given_vol, pricer) - floors_of(part, pricer)
        self._leave_out(places[excess <= DEFAULT_TOLERANCE * chain.market.spot], _NO_TIME_VALUE)

    def _settle_repeats(self, places: Ints) -> None:
        """Of the quotes on one strike, the tightest stays, with those that agree with it."""
        chain, half = self.chain, self.half_spread[places]
        order = np.lexsort((half, chain.intrinsic[places] > 0, chain.strike[places]))
        places, half = places[order], half[order]
        _, firsts, groups = np.unique(chain.strike[places], return_index=True, return_inverse=True)
        best = firsts[groups]
        allowed = np.where(half > 0, half + half[best], _DISAGREEMENT)
        clashes = np.abs(self.vol[places] - self.vol[places[best]]) > allowed
        self._leave_out(places[clashes], "duplicate: it contradicts another quote on its strike and maturity")

    def _drop_outliers(self, places: Ints) -> None:
        _, firsts, groups = np.unique(self.chain.strike[places], return_index=True, return_inverse=True)
        smile, vols = self.chain.take(places[firsts]), self.vol[places[firsts]]
        values = smile.black_prices(vols) - smile.intrinsic
        odd = stands_out(smile.moneyness, vols, self.half_spread[places[firsts]], values)
        self._leave_out(places[odd[groups]], "stale or wrong: its vol is far off the smile of its neighbours")
