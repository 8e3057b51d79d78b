"""Calls and puts."""

import math
from dataclasses import dataclass

from jumpgrid._contracts.layers import Contract, Line, Piece, Right
from jumpgrid._contracts.option import Option


@dataclass(frozen=True)
class Vanilla(Option):
    """Pays max(S - strike, 0) for a call, max(strike - S, 0) for a put."""

    def _contract(self) -> Contract:
        strike = self.strike
        if self.option_type == "call":
            gain, most, pieces = Line(-strike, 1.0), Line(0.0, 1.0), (Piece(-math.inf), Piece(strike, -strike, 1.0))
        else:
            gain, most, pieces = Line(strike, -1.0), Line(strike), (Piece(-math.inf, strike, -1.0), Piece(strike))
        return self._with_terms(Contract.paying(self.maturity, pieces, (Line(), gain), most), Right(*gain))
