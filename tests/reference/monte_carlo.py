"""Stochastic-local vol with Merton jumps, by seeded Euler paths."""

import math

import numpy as np


def terminal_spots(market, model, maturity, *, with_leverage, paths=120_000, steps=160):
    """The same draws with and without the leverage, so that Heston serves as a control variate."""
    heston, jumps, surface = model.diffusion, model.jumps, model.diffusion.leverage
    random, dt = np.random.default_rng(7), maturity / steps
    x, v = np.full(paths, math.log(market.spot)), np.full(paths, heston.v0)
    drift = market.rate - market.dividend_yield - jumps.intensity * math.expm1(jumps.mean + jumps.stdev**2 / 2)
    for step in range(steps):
        row = [np.interp((step + 0.5) * dt, surface.times, column) for column in np.transpose(surface.values)]
        root = np.sqrt(np.maximum(v, 0) * dt)
        spread = root * np.interp(x, np.log(surface.spots), row) if with_leverage else root
        shared, own = random.standard_normal((2, paths))
        x += drift * dt - spread**2 / 2 + spread * (heston.rho * shared + math.sqrt(1 - heston.rho**2) * own)
        v += heston.kappa * (heston.theta * dt - root**2) + heston.xi * root * shared
        jumped = random.integers(paths, size=random.poisson(jumps.intensity * dt * paths))
        np.add.at(x, jumped, random.normal(jumps.mean, jumps.stdev, jumped.size))
    return np.exp(x)
