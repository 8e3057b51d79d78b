"""How a jump scheme is chosen for a law, and what it may ask of the grids."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from jumpgrid._grids.space import Shape
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.schemes import AutoScheme
from jumpgrid._stepping.jump_scheme import Exponential, JumpScheme


class Planned(NamedTuple):
    """The grid as planned for the default scheme, which another may change. Its `pins` must stay on nodes."""

    law: JumpLaw
    handed_drift: float
    shape: Shape
    pins: tuple[float, ...]
    maturity: float
    two_factor: bool


class JumpMethod(Hashable, Protocol):
    @property
    def takes_crowded_nodes(self) -> bool:
        """Whether the steps beside a barrier may be far shorter than the rest."""

    @property
    def takes_any_grid(self) -> bool:
        """Whether its scheme also serves the forward sweep, and grids other than the one that it was chosen for."""

    def scheme_for(self, planned: Planned) -> tuple[JumpScheme, Shape, int]:
        """The scheme, its shape, and the base time steps that it needs beyond the default's."""


@dataclass(frozen=True)
class AutoMethod:
    """The default: one second-order generator for every law, and its exponential."""

    takes_crowded_nodes = takes_any_grid = True

    def scheme_for(self, planned: Planned) -> tuple[JumpScheme, Shape, int]:
        return Exponential(AutoScheme(planned.law, planned.handed_drift)), planned.shape, 0
