"""The one place that reads a request's jump settings."""

from jumpgrid._request import Grid
from jumpgrid._stepping.jump_method import AutoMethod, JumpMethod

AUTO = AutoMethod()


def method_of(grid: Grid) -> JumpMethod:
    itkin, pade = grid.jump_scheme == "itkin", grid.jump_step == "pade"
    if not (itkin or pade):
        return AUTO
    from jumpgrid._paper.choice import PaperMethod  # Off the default path, and slow to import.

    return PaperMethod(itkin, pade)
