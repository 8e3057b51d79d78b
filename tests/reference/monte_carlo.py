"""Stochastic-local vol with Merton jumps, by seeded Euler paths."""

import math

import numpy as np


def _steps(market, model, maturity, with_leverage, paths, steps):
    """For each step: ln S at its start, after its diffusion and after its jumps, and the diffusion's spread."""
    heston, jumps, surface = model.diffusion, model.jumps, model.diffusion.leverage
    random, dt = np.random.default_rng(7), maturity / steps
    x, v = np.full(paths, math.log(market.spot)), np.full(paths, heston.v0)
    drift = market.rate - market.dividend_yield - jumps.intensity * math.expm1(jumps.mean + jumps.stdev**2 / 2)
    for step in range(steps):
        row = [np.interp((step + 0.5) * dt, surface.times, column) for column in np.transpose(surface.values)]
        root = np.sqrt(np.maximum(v, 0) * dt)
        spread = root * np.interp(x, np.log(surface.spots), row) if with_leverage else root
        shared, own = random.standard_normal((2, paths))
        diffused = x + drift * dt - spread**2 / 2 + spread * (heston.rho * shared + math.sqrt(1 - heston.rho**2) * own)
        v += heston.kappa * (heston.theta * dt - root**2) + heston.xi * root * shared
        start, x = x, diffused.copy()
        jumped = random.integers(paths, size=random.poisson(jumps.intensity * dt * paths))
        np.add.at(x, jumped, random.normal(jumps.mean, jumps.stdev, jumped.size))
        yield start, diffused, x, spread


def terminal_spots(market, model, maturity, *, with_leverage, paths=120_000, steps=160):
    """The same draws with and without the leverage, so that Heston serves as a control variate."""
    for _, _, x, _ in _steps(market, model, maturity, with_leverage, paths, steps):
        last = x
    return np.exp(last)


def quarterly_paths(market, model, lower, paths=400_000, steps=96):
    """The spots at each quarter of a year, and each path's chance of never touching `lower`, by Brownian bridges."""
    spots, unhit, level = {}, np.ones(paths), math.log(lower)
    for step, (start, diffused, end, spread) in enumerate(_steps(market, model, 1, True, paths, steps), 1):
        clearance = np.maximum(start - level, 0) * np.maximum(diffused - level, 0)
        unhit *= -np.expm1(-2 * clearance / (spread**2 + 1e-30)) * (end > level)
        if step % (steps // 4) == 0:
            spots[step / steps] = np.exp(end)
    return spots, unhit


def autocallable_payments(note, rate, spots, unhit):
    """What each of the `quarterly_paths` pays, discounted. Every observation has both its levels."""
    if note.knock_in.monitoring_times:
        unhit = np.all([spots[time] > note.knock_in.lower for time in note.knock_in.monitoring_times], axis=0)
    alive, owed, total = np.ones(unhit.size, bool), np.full(unhit.size, note.coupons_owed), 0.0
    for terms in note.observations:
        is_paid, is_called = spots[terms.time] >= terms.coupon_level, spots[terms.time] >= terms.call_level
        total += alive * math.exp(-rate * terms.time) * (is_paid * (terms.coupon + owed) + is_called * note.notional)
        owed = (owed + terms.coupon) * ~is_paid * note.memory
        alive &= ~is_called
    loss = (1 - unhit) * np.maximum(1 - spots[note.maturity] / note.strike, 0)
    return total + alive * math.exp(-rate * note.maturity) * note.notional * (1 - loss)
