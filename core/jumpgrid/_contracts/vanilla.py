"""Calls and puts."""

import math
from dataclasses import dataclass

from jumpgrid import _errors as check
from jumpgrid._contracts.layers import Contract, Line, Piece, Right
from jumpgrid._contracts.option import Option


@dataclass(frozen=True)
class Vanilla(Option):
    """Pays max(S - strike, 0) for a call, max(strike - S, 0) for a put. A call with a strike of 0 pays the share."""

    def _checked_strike(self) -> float:
        return super()._checked_strike() if check.number("strike", self.strike, 0) else 0.0

    def _contract(self) -> Contract:
        strike = self.strike
        if self.option_type == "call":
            gain, most = Line(cash=-strike, shares=1.0), Line(shares=1.0)
            below, above = Line(), gain
        else:
            gain, most = Line(cash=strike, shares=-1.0), Line(cash=strike)
            below, above = gain, Line()
        # No spot lies below a strike of 0, so that payoff has no kink.
        pieces = (Piece(-math.inf, *below), Piece(strike, *above)) if strike else (Piece(-math.inf, *above),)
        european = Contract.paying(self.maturity, pieces, least=(Line(), gain), most=most)
        return self._with_terms(european, Right(*gain))
