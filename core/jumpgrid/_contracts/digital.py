"""Cash-or-nothing and asset-or-nothing options."""

from dataclasses import dataclass
from typing import Literal

from jumpgrid import _errors as check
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
