"""A request's quotes with each delta turned into a strike, and the results turned back.

A quote by delta becomes one quote by strike, in the same place. A strangle becomes its call; its put goes to the end of
the list, and so do the two options of its risk reversal.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._calibration.fx.strangles import Strangle, share_out
from jumpgrid._calibration.fx.strikes import Expiry
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._calibration.quotes.quote import ATM, ATM_CONVENTIONS, DELTA_CONVENTIONS, Quote
from jumpgrid._calibration.results import Calibration, FittedQuote, ImpliedVol
from jumpgrid._errors import MAX_VOL, InputError
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._market import Market

_MOST_STRANGLES = 10
# A parametric fit is repeated until its own split of each strangle is within this much vol of the last.
_SETTLED, _MOST_ROUNDS = 2e-4, 3
_DELTA_FIELDS = ("delta", "strangle_vol", "risk_reversal", "delta_convention", "atm_convention")


class Conventions(NamedTuple):
    """The request's. A quote's own come first."""

    delta: str | None
    atm: str

    @staticmethod
    def of(delta: object, atm: object) -> "Conventions":
        return Conventions(
            None if delta is None else check.one_of("delta_convention", delta, DELTA_CONVENTIONS),
            check.one_of("atm_convention", atm, ATM_CONVENTIONS),
        )


def has_deltas(quotes: Sequence[Quote]) -> bool:
    return any(quote.delta is not None for quote in quotes)


def _by_strike(quote: Quote, strike: float, vol: float | None, sign: float = 0.0) -> Quote:
    kind = ("call" if sign > 0 else "put") if sign else quote.option_type
    return Quote(strike, quote.maturity, kind, implied_vol=vol, weight=quote.weight, id=quote.id)


class QuotesByStrike:
    """`quotes` all have strikes. One whose delta has none is in `errors`, by its place, and has a stand-in here."""

    def __init__(self, market: Market, given: Sequence[Quote], conventions: Conventions) -> None:
        self._market, self._given, self._conventions = market, given, conventions
        # A quote that has expired, or whose vol is none, keeps its stand-in. It is then reported like any such quote.
        self.quotes = [
            quote if quote.delta is None else _by_strike(quote, market.spot, quote.implied_vol or 0.0, quote._sign)
            for quote in given
        ]
        self._chain = chain = OptionChain.of(market, self.quotes)
        self.errors: dict[int, InputError] = {}
        self._struck: set[int] = set()
        self._strangles: dict[int, Strangle] = {}
        # For each strangle, the places in `quotes` of its call and put, and then of its risk reversal's.
        self._options: dict[int, list[int]] = {}
        self._atm_vols = defaultdict[float, set[float]](set)
        for place, quote in enumerate(given):
            if quote.delta == ATM and quote.implied_vol and 0 < quote.implied_vol <= MAX_VOL:
                self._atm_vols[chain.maturity[place]].add(quote.implied_vol)
        for place, quote in enumerate(given):
            if quote.delta is not None:
                checkpoint()
                self._add(place, quote)

    def _add(self, place: int, quote: Quote) -> None:
        convention, chain = quote.delta_convention or self._conventions.delta, self._chain
        if convention is None:
            choices = ", ".join(map(repr, DELTA_CONVENTIONS))
            raise InputError("delta_convention", f"is required with quotes by delta; give one of {choices}")
        if chain.trading_time[place] <= 0:
            return
        forward = chain.forward.item(place)
        expiry = Expiry(forward, chain.discount.item(place) * forward / self._market.spot, chain.root_time.item(place))
        try:
            if quote.strangle_vol is not None and isinstance(quote.delta, float):
                self._add_strangle(place, abs(quote.delta), quote.strangle_vol, expiry, convention)
            elif (vol := quote.implied_vol) and 0 < vol <= MAX_VOL:
                if isinstance(quote.delta, float):
                    strike = expiry.strike(quote.delta, vol, convention)
                else:
                    strike = expiry.at_the_money(vol, convention, quote.atm_convention or self._conventions.atm)
                self.quotes[place] = _by_strike(quote, strike, vol, quote._sign)
                self._struck.add(place)
        except InputError as error:
            self.errors[place] = error

    def _add_strangle(self, place: int, delta: float, over_atm: float, expiry: Expiry, convention: str) -> None:
        quote = self._given[place]
        atm_vols = self._atm_vols[self._chain.maturity[place]]
        if len(atm_vols) != 1:
            message = f"is added to the vol of its maturity's quote with the delta 'atm'; give one, not {len(atm_vols)}"
            raise InputError("strangle_vol", message)
        vol = min(atm_vols) + over_atm
        if not abs(quote.risk_reversal or 0.0) / 2 < vol <= MAX_VOL:
            name = "risk_reversal" if 0 < vol <= MAX_VOL else "strangle_vol"
            raise InputError(name, f"leaves no vol between 0 and {MAX_VOL:g}; write 0.003 for 0.3 points")
        strangle = Strangle(expiry, delta, convention, vol, quote.risk_reversal)
        self.quotes[place] = _by_strike(quote, strangle.strikes.item(0), vol, 1.0)
        self._strangles[place] = strangle
        self._struck.add(place)

    def implied_vols(self, found: Sequence[ImpliedVol]) -> list[ImpliedVol]:
        """The results for the given quotes, from those `found` for `quotes`."""
        results = list(found)
        for place, error in self.errors.items():
            results[place] = ImpliedVol(found[place].id, error=error)
        for place in self._struck:
            put_strike = self._strangles[place].strikes.item(1) if place in self._strangles else None
            results[place] = replace(found[place], strike=self.quotes[place].strike, put_strike=put_strike)
        return results

    def fitted(self, fit: Callable[[list[Quote]], Calibration], is_surface: bool) -> Calibration:
        """The result for the given quotes, from a function that can `fit` quotes by strike."""
        for place, error in self.errors.items():
            raise error.under("quotes", place)
        self._share_out_strangles()
        # A surface needs a smooth smile to follow. A few parameters must be free to split each strangle their own way.
        fits = [fit(self.quotes if is_surface else self._paired())]
        while not is_surface and len(fits) < _MOST_ROUNDS and self._share_out_as(fits[-1]) > _SETTLED:
            fits.append(fit(self._paired()))
        rows = tuple(self._row(place, fits[-1].quotes) for place in range(len(self._given)))
        errors = np.array([row.vol_error for row in rows if row.used and row.vol_error is not None] or [0.0])
        warnings = fits[-1].diagnostics.warnings
        for place, options in self._options.items():
            for option in options[1:]:
                renamed = f"quotes[{option}]", f"quotes[{place}]"
                warnings = tuple(replace(notice, message=notice.message.replace(*renamed)) for notice in warnings)
        diagnostics = replace(
            fits[-1].diagnostics,
            rms_vol_error=float(np.sqrt(np.mean(errors**2))),
            max_vol_error=float(np.abs(errors).max()),
            iterations=sum(each.diagnostics.iterations for each in fits),
            elapsed_ms=sum(each.diagnostics.elapsed_ms for each in fits),
            warnings=warnings,
        )
        return replace(fits[-1], quotes=rows, diagnostics=diagnostics)

    def _share_out_strangles(self) -> None:
        """Put each strangle's options among the `quotes`, at the vols of a smooth smile."""
        chain, by_maturity = OptionChain.of(self._market, self.quotes), defaultdict(list)
        for place in self._strangles:
            by_maturity[chain.maturity[place]].append(place)
        vols = np.where(np.isnan(chain.given_vol), chain.black_vols(chain.mid), chain.given_vol)
        vols[list(self._strangles)] = np.nan
        for maturity, places in by_maturity.items():
            checkpoint()
            if len(places) > _MOST_STRANGLES:
                raise InputError(("quotes", places[-1]), f"a maturity takes at most {_MOST_STRANGLES} strangles")
            others = (chain.maturity == maturity) & (vols > 0) & (vols <= MAX_VOL) & (chain.weight > 0)
            strangles = [self._strangles[place] for place in places]
            try:
                shares = share_out(strangles, chain.strike[others], vols[others])
            except InputError as error:
                raise error.under("quotes", places[0]) from None
            for place, strangle, (leg_vols, own_vols) in zip(places, strangles, shares, strict=True):
                options = [*zip(strangle.strikes, leg_vols, (1, -1), strict=True)]
                if own_vols is not None:
                    options += zip(strangle.strikes_at(*own_vols), own_vols, (1, -1), strict=True)
                self.quotes[place], *rest = (_by_strike(self._given[place], *option) for option in options)
                self._options[place] = [place, *range(len(self.quotes), len(self.quotes) + len(rest))]
                self.quotes += rest

    def _paired(self) -> list[Quote]:
        """The `quotes`, with the two options of each strangle marked as such."""
        for place, options in self._options.items():
            for option in options[:2]:
                check.settle(self.quotes[option], _strangle=place)
        return self.quotes

    def _share_out_as(self, fit: Calibration) -> float:
        """Give each strangle's two options the `fit`'s vols, shifted to its quoted price. Returns the largest move."""
        largest = 0.0
        for place, options in self._options.items():
            rows = [fit.quotes[option] for option in options[:2]]
            if all(row.used for row in rows):
                vols = np.array([row.model_vol for row in rows])
                for option, row, vol in zip(
                    options, rows, vols + self._strangles[place].shift_to_match(vols), strict=False
                ):
                    largest = max(largest, abs(vol - row.quote_vol))
                    self.quotes[option] = replace(self.quotes[option], implied_vol=vol)
        return largest

    def _row(self, place: int, rows: Sequence[FittedQuote]) -> FittedQuote:
        quote, row = self._given[place], rows[place]
        if quote.delta is None:
            return row
        as_given = {name: getattr(quote, name) for name in (*_DELTA_FIELDS, "implied_vol")}
        row = replace(row, **as_given)
        if place not in self._strangles:
            return row
        strangle, options = self._strangles[place], [rows[option] for option in self._options[place]]
        vols = np.array([option.model_vol for option in options], dtype=float)
        model_vol = None if np.isnan(vols[:2]).any() else strangle.single_vol(vols[:2])
        return replace(
            row,
            put_strike=options[1].strike,
            used=all(option.used for option in options),
            reason=next((option.reason for option in options if option.reason), None),
            model_price=sum(option.model_price or 0.0 for option in options[:2]),
            quote_vol=strangle.vol,
            model_vol=model_vol,
            vol_error=None if model_vol is None else model_vol - strangle.vol,
            model_risk_reversal=float(vols[2] - vols[3]) if vols.size > 2 and not np.isnan(vols).any() else None,
        )
