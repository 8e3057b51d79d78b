"""A bundle is up to four columns that are solved side by side. This tabulates their rates and vols on one grid."""

import math

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.diffusion.coefficients import LARGEST_LOG_FACTOR, Operator
from jumpgrid._kernels.diffusion.surface import fill_node_vols, overlay_of
from jumpgrid._kernels.lanes import LANES
from jumpgrid._stepping.layout import (
    ANCHOR,
    BUMP,
    CONTRACT,
    DATE,
    DIVIDEND,
    DRIFT,
    ELASTICITY,
    ESCROW,
    ESCROW_AFTER,
    FRAME,
    GROWTH,
    LEVEL,
    RATE_BUMP,
    SCALE,
    SURFACE,
    VOL_BUMP,
    YIELD_BUMP,
    Bundle,
    Cases,
    SpaceGrid,
    Timeline,
)


@leaf
def _fill_clock(
    space: SpaceGrid, timeline: Timeline, cases: Cases, case: int, bump: int, lane: int, clock: Floats
) -> None:
    """Fill one lane of the `clock` from the case's curves and dividends, going back from the maturity."""
    times, pillars, rates, carries = timeline.times, cases.pillars, cases.forwards[case, 0], cases.forwards[case, 1]
    by_rate, by_carry = cases.forwards[case, 2], cases.forwards[case, 3]
    rate_shift = BUMP if bump == RATE_BUMP else 0.0
    carry_shift = -BUMP if bump == YIELD_BUMP else rate_shift
    pillar, grown, carried, escrow = pillars.size - 1, 0.0, 0.0, 0.0
    for half in range(times.size):
        time, left = times[max(half - 1, 0)], times[0] - times[half]
        dt, carry = time - times[half], 0.0
        while time > times[half]:
            while pillars[pillar] >= time:
                pillar -= 1
            span = time - max(times[half], pillars[pillar])
            grown += span * (rates[pillar] + rate_shift * by_rate[pillar])
            carry += span / dt * (carries[pillar] + carry_shift * by_carry[pillar])
            time = max(times[half], pillars[pillar])
        carried += carry * dt
        if half:
            clock[half - 1, DRIFT + lane] = (space.frame_drift if space.moving else carry) - space.handed_drift
        clock[half, GROWTH + lane] = math.exp(grown)
        moved = math.exp(space.frame_drift * left - carried) if space.moving else 1.0
        clock[half, FRAME + lane] = space.reference * moved
        escrow = escrow * math.exp(-carry * dt) if escrow else 0.0
        clock[half, ESCROW_AFTER + lane] = escrow
        date = timeline.marks[half // 2, DATE] if cases.escrowed and half % 2 == 0 and half + 1 < times.size else -1
        dividend = timeline.agenda[date, DIVIDEND] if date >= 0 else -1
        if dividend >= 0:
            escrow = (escrow + cases.dividends[case, dividend, 0]) / (1 - cases.dividends[case, dividend, 1])
        clock[half, ESCROW + lane] = escrow


@kernel
def _fill_vols(x: Floats, cases: Cases, case: int, shift: float, out: Floats) -> None:
    """Fill `out` [time, x] with the case's vol, plus `shift`, at each node for each row of its surface."""
    numbers, surface = cases.vols[case], cases.surfaces[cases.tables[case, SURFACE]]
    row, line = np.empty(cases.knots.size), np.empty(x.size)
    overlay = overlay_of(cases.knots, x) if row.size > 1 else np.empty((0, 0))
    for time in range(surface.shape[0]):
        for knot in range(row.size):
            row[knot] = max(numbers[SCALE] * surface[time, knot] + numbers[LEVEL], 0.0) + shift
        if row.size > 1:
            fill_node_vols(overlay, row, x, line)
        else:
            line[:] = row[0]
        if numbers[ELASTICITY]:
            for i in range(x.size):
                line[i] *= math.exp(min(numbers[ELASTICITY] * (x[i] - numbers[ANCHOR]), LARGEST_LOG_FACTOR))
        for i in range(x.size):
            out[time, i] = line[i]


@kernel
def bundle_of(op: Operator, space: SpaceGrid, timeline: Timeline, cases: Cases, columns: Ints) -> Bundle:
    """`columns` holds up to four pairs of a case and a bump. Lanes left over repeat the last."""
    width = LANES if op.variances.size == 1 else 1
    members, contracts = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    clock, vols = np.zeros((timeline.times.size, 5 * LANES)), np.empty((op.vol_times.size, space.x.size, width))
    for lane in range(LANES):
        place = min(lane, len(columns) - 1)
        case, bump = columns[place, 0], columns[place, 1]
        members[lane], contracts[lane] = case, cases.tables[case, CONTRACT]
        is_same_case = lane > 0 and case == members[lane - 1]
        last_bump = columns[min(lane - 1, place), 1] if lane else -1
        if is_same_case and (bump == last_bump or max(bump, last_bump) <= VOL_BUMP):
            for half in range(clock.shape[0]):
                for field in range(lane, clock.shape[1], LANES):
                    clock[half, field] = clock[half, field - 1]
        else:
            _fill_clock(space, timeline, cases, case, bump, lane, clock)
        if lane >= width:
            continue
        if is_same_case and (bump == VOL_BUMP) == (last_bump == VOL_BUMP):
            for time in range(vols.shape[0]):
                for i in range(vols.shape[1]):
                    vols[time, i, lane] = vols[time, i, lane - 1]
        else:
            _fill_vols(space.x, cases, case, BUMP if bump == VOL_BUMP else 0.0, vols[:, :, lane])
    return Bundle(members, contracts, clock, vols.reshape(vols.shape[0], -1))
