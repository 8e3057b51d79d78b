"""Cash-or-nothing and asset-or-nothing options."""

import math
from dataclasses import dataclass
from typing import Literal

from jumpgrid import _errors as check
from jumpgrid._contracts.layers import Contract, Line, Piece, Right, just_above
from jumpgrid._contracts.option import Option
from jumpgrid._errors import InputError


@dataclass(frozen=True)
class Digital(Option):
    """Pays `cash`, or the spot if it `pays` the asset, when the spot is above the strike (call) or below it (put)."""

    cash: float = 1.0
    pays: Literal["cash", "asset"] = "cash"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(
            self, cash=check.amount("cash", self.cash), pays=check.one_of("pays", self.pays, ("cash", "asset"))
        )
        if self.pays == "asset" and self.cash != 1:
            raise InputError("cash", "a digital that pays the asset pays no cash; leave this out")

    def _contract(self) -> Contract:
        strike, paid = self.strike, Line(self.cash) if self.pays == "cash" else Line(0.0, 1.0)
        if self.option_type == "call":
            pieces, most = (Piece(-math.inf), Piece(just_above(strike), *paid)), paid
            right = Right(*paid, lower=strike)
        else:
            pieces, most = (Piece(-math.inf, *paid), Piece(strike)), Line(paid.cash or strike)
            right = Right(*paid, upper=strike)
        return self._with_terms(Contract.paying(self.maturity, pieces, (Line(),), most), right)

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * (self.cash if self.pays == "cash" else spot)
