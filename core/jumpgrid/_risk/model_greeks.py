"""The derivative in each scalar parameter of the model."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from jumpgrid._accuracy.valuation import Valuation, value
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._jumps.law import DOWN, UP
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.certain import is_certain
from jumpgrid._problem.problem import Problem
from jumpgrid._request import Grid, Model
from jumpgrid._solving.solver import Run

_RELATIVE_STEP = 1e-4
_LEAST_SIZE = 0.05


def _parameters(node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], float]]:
    for field in fields(node):
        child = getattr(node, field.name)
        if isinstance(child, float):
            yield (*path, field.name), child
        elif is_dataclass(child):
            yield from _parameters(child, (*path, field.name))


def _moved(node: Any, path: tuple[str, ...], step: float) -> Any:
    child = getattr(node, path[0])
    return replace(node, **{path[0]: _moved(child, path[1:], step) if path[1:] else child + step})


def _sources_of_risk(problem: Problem) -> tuple[bool, ...]:
    return is_certain(problem), *(problem.law is None or problem.law._tail(side) is None for side in (UP, DOWN))


def _derivative(base: Valuation, at: Callable[[float], Problem], step: float, grid: Grid, run: Run) -> Floats:
    problems = {}
    for multiple in (1, -1, 2, -2):
        try:
            problems[multiple] = at(multiple * step)
        except InputError:
            continue
    if not problems:
        return _derivative(base, at, step / 100, grid, run)
    side = 1 if 1 in problems and 2 in problems else -1
    if _sources_of_risk(problems[side]) != _sources_of_risk(base.problem):
        # The bump wakes a source of risk, for which the base grids have no room.
        woken = value(problems[2 * side], base.targets, grid, run, False)
        return side * (2 * woken.change(problems[side]) - 1.5 * woken.change(base.problem)) / step
    if 1 in problems and -1 in problems:
        return (base.change(problems[1]) - base.change(problems[-1])) / (2 * step)
    return side * (2 * base.change(problems[side]) - base.change(problems[2 * side]) / 2) / step


def model_greeks(base: Valuation, model: Model, grid: Grid, run: Run) -> dict[str, Floats]:
    derivatives = {}
    for path, size in _parameters(model):

        def at(step: float, path: tuple[str, ...] = path) -> Problem:
            moved = _moved(model, path, step)
            if path[0] == "jumps":
                return replace(base.problem, law=moved.jumps)
            return replace(base.problem, vol=Volatility.of(moved.diffusion))

        step = _RELATIVE_STEP * max(abs(size), _LEAST_SIZE)
        lives = base.problem.maturity > 0
        derivatives[".".join(path)] = _derivative(base, at, step, grid, run) if lives else np.zeros(len(base.targets))
    return derivatives
