"""Contracts, one to a file, and the exercise rights and barriers that they share."""

from jumpgrid._contracts.barriers import Barrier, KnockIn, KnockOut
from jumpgrid._contracts.digital import Digital
from jumpgrid._contracts.exercise import American, Bermudan, European
from jumpgrid._contracts.option import Option
from jumpgrid._contracts.payoff import SAME_DATE, Payoff
from jumpgrid._contracts.vanilla import Vanilla

__all__ = [
    "SAME_DATE",
    "American",
    "Barrier",
    "Bermudan",
    "Digital",
    "European",
    "KnockIn",
    "KnockOut",
    "Option",
    "Payoff",
    "Vanilla",
]
