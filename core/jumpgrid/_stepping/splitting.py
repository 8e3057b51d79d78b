"""The four ways in which a time step joins the jumps to the two half steps of the diffusion.

Below, J is the jumps' generator, Δτ the time step and A = exp(Δτ·J). Plain Strang splitting is only first order under
early exercise or a continuous barrier, because the jump step does not see the constraint. The other three therefore
hand the diffusion step a source c ≈ J·u, which it applies under the constraint, and add only what c has left out.
"""

from typing import Any

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import embedded
from jumpgrid._kernels.planes import add_scaled, copy_scaled
from jumpgrid._stepping.jump_step import (
    BALANCED,
    CHANGE,
    PLAIN,
    RATE,
    REBALANCED,
    ROUGH_CHANGE,
    STAGGERED,
    JumpScratch,
    jump_product,
)


@embedded
def _plain(jumps: Any, step: int, is_last_layer: bool, u: Floats, scratch: JumpScratch) -> None:
    """u ← A·u."""
    change = scratch.planes[0]
    jump_product(jumps, CHANGE, is_last_layer, step, u, change, scratch)
    add_scaled(1.0, change, u)


@embedded
def _balanced(
    jumps: Any, step: int, dt: float, is_last_layer: bool, u: Floats, source: Floats, scratch: JumpScratch
) -> None:
    """u ← A·(u - c·Δτ/2) - c·Δτ/2. The source c is found afresh at the start of every step."""
    add_scaled(-dt / 2, source, u)
    _plain(jumps, step, is_last_layer, u, scratch)
    add_scaled(-dt / 2, source, u)


@embedded
def _staggered(
    jumps: Any, step: int, dt: float, is_last_layer: bool, u: Floats, source: Floats, scratch: JumpScratch
) -> None:
    """c' = (exp(a·J) - I)·(u - c·a/2)/a, and u ← u + (c' - c)·Δτ/2, where a is the longest step.

    The new source c' holds until the middle of the next step. That takes one product a step, and one exponential for
    steps of every length, but it needs a diffusion to smooth the value.
    """
    change, shifted = scratch.planes[0], scratch.planes[1]
    copy_scaled(-dt / 2 / jumps.ratios[step], source, shifted)
    add_scaled(1.0, u, shifted)
    jump_product(jumps, ROUGH_CHANGE, is_last_layer, step, shifted, change, scratch)
    add_scaled(-dt / 2, source, u)
    add_scaled(0.5, change, u)
    copy_scaled(1 / dt, change, source)


@embedded
def _rebalanced(
    jumps: Any, step: int, dt: float, is_last_layer: bool, u: Floats, source: Floats, scratch: JumpScratch
) -> None:
    """d = ∫ exp(s·J) ds · (J·u - c) over the step; then u ← u + d/2, and c ← c + d/Δτ.

    The source relaxes towards J·u, which keeps the boundary layer at a barrier exact however many jumps a step holds.
    """
    change, excess = scratch.planes[0], scratch.planes[1]
    jump_product(jumps, RATE, is_last_layer, step, u, excess, scratch)
    add_scaled(-1.0, source, excess)
    jump_product(jumps, ROUGH_CHANGE, is_last_layer, step, excess, change, scratch)
    add_scaled(0.5, change, u)
    add_scaled(1 / dt, change, source)


@embedded
def needs_new_sources(splitting: int, follows_date: bool) -> bool:
    """A source that is carried from step to step is out of date once a date's events have changed the values."""
    return splitting == BALANCED or (splitting > BALANCED and follows_date)


@embedded
def set_sources(
    jumps: Any, splitting: int, step: int, dt: float, u: Floats, sources: Floats, scratch: JumpScratch
) -> None:
    """c = (A·u - u)/Δτ, in every layer."""
    change, rate = scratch.planes[0], scratch.planes[1]
    for layer in range(len(u)):
        values, is_last_layer = u[layer], layer == len(u) - 1
        if splitting == REBALANCED:  # Its matrices are ∫ exp(s·J) ds, which gives A - I when applied to J.
            jump_product(jumps, RATE, is_last_layer, step, values, rate, scratch)
            values = rate
        jump_product(jumps, ROUGH_CHANGE, is_last_layer, step, values, change, scratch)
        copy_scaled(1 / dt, change, sources[layer])


@embedded
def jump(jumps: Any, splitting: int, step: int, dt: float, u: Floats, sources: Floats, scratch: JumpScratch) -> None:
    """The jump step in the middle of time step number `step`, in every layer."""
    for layer in range(len(u)):
        is_last_layer = layer == len(u) - 1
        if splitting == PLAIN:
            _plain(jumps, step, is_last_layer, u[layer], scratch)
        elif splitting == BALANCED:
            _balanced(jumps, step, dt, is_last_layer, u[layer], sources[layer], scratch)
        elif splitting == STAGGERED:
            _staggered(jumps, step, dt, is_last_layer, u[layer], sources[layer], scratch)
        elif splitting == REBALANCED:
            _rebalanced(jumps, step, dt, is_last_layer, u[layer], sources[layer], scratch)
