"""Calls and puts."""

from dataclasses import dataclass

from jumpgrid._contracts.option import Option


@dataclass(frozen=True)
class Vanilla(Option):
    """Pays max(S - strike, 0) for a call, max(strike - S, 0) for a put."""
