"""The derivative in each scalar parameter of the model."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._accuracy.valuation import Bump, Valuation, value
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._jumps.law import DOWN, UP
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.problem import Problem
from jumpgrid._request import Grid, Model
from jumpgrid._solving.discretised import CacheCount

_RELATIVE_STEP = 1e-4
_LEAST_SIZE = 0.05
# An event's date is given, and no outcome's probability can move alone.
_NOT_PARAMETERS = ("time", "probability")


def _parameters(node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], float]]:
    for field in fields(node):
        child = getattr(node, field.name)
        if isinstance(child, float) and field.name not in _NOT_PARAMETERS:
            yield (*path, field.name), child
        elif is_dataclass(child):
            yield from _parameters(child, (*path, field.name))
        elif field.name in ("events", "outcomes"):
            for place, entry in enumerate(child or ()):
                yield from _parameters(entry, (*path, field.name, str(place)))


def _moved(node: Any, path: tuple[str, ...], step: float) -> Any:
    if isinstance(node, tuple):
        return tuple(_moved(entry, path[1:], step) if str(k) == path[0] else entry for k, entry in enumerate(node))
    child = getattr(node, path[0])
    return replace(node, **{path[0]: _moved(child, path[1:], step) if path[1:] else child + step})


def _sources_of_risk(problem: Problem) -> tuple[bool, ...]:
    sides = (problem.law is None or problem.law._tail(side) is None for side in (UP, DOWN))
    return problem.is_deterministic, problem.features.has_memory and problem.is_scale_free, *sides


def _bump(model: Model, path: tuple[str, ...], step: float) -> Bump:
    moved = _moved(model, path, step)
    if path[0] == "jumps":
        return lambda problem: replace(problem, law=moved.jumps)
    if path[0] == "events":
        return lambda problem: replace(
            problem, events=tuple(event._replace(law=moved.events[event.place]._law) for event in problem.events)
        )
    vol = Volatility.of(moved.diffusion)
    return lambda problem: replace(problem, vol=vol._replace(table=problem.vol.table))


def _change(valuation: Valuation, bump: Bump) -> Floats:
    return valuation.changes([bump])[:, 0]


def _derivative(base: Valuation, at: Callable[[float], Bump], step: float, grid: Grid, count: CacheCount) -> Floats:
    bumps, problem = {}, base.targets[0].problem
    for multiple in (1, -1, 2, -2):
        try:
            bumps[multiple] = at(multiple * step)
        except InputError:
            continue
    if not bumps:
        return _derivative(base, at, step / 100, grid, count)
    side = 1 if 1 in bumps and 2 in bumps else -1
    if _sources_of_risk(bumps[side](problem)) != _sources_of_risk(problem):
        # The bump wakes a source of risk, for which the base grids have no room.
        woken = value(
            [each._replace(problem=bumps[2 * side](each.problem)) for each in base.targets], grid, count, PRICE_ONLY
        )
        return side * (2 * _change(woken, bumps[side]) - 1.5 * _change(woken, at(0.0))) / step
    if 1 in bumps and -1 in bumps:
        return (_change(base, bumps[1]) - _change(base, bumps[-1])) / (2 * step)
    return side * (2 * _change(base, bumps[side]) - _change(base, bumps[2 * side]) / 2) / step


def model_greeks(base: Valuation, model: Model, grid: Grid, count: CacheCount) -> dict[str, Floats]:
    derivatives, longest = {}, max((target.problem for target in base.targets), key=lambda problem: problem.maturity)
    events, has_time_to_run = longest.events, longest.has_time_to_run
    for path, size in _parameters(model):
        step, at = _RELATIVE_STEP * max(abs(size), _LEAST_SIZE), partial(_bump, model, path)
        lives = any(str(event.place) == path[1] for event in events) if path[0] == "events" else has_time_to_run
        derivatives[".".join(path)] = _derivative(base, at, step, grid, count) if lives else np.zeros(len(base.targets))
    return derivatives
