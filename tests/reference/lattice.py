"""American options under Black-Scholes on a trinomial tree."""

import math

import numpy as np


def american(pays, spot, maturity, rate, payout, sigma, *, start=0.0, barrier=None, knocks_in=False, steps=4000):
    """`pays` takes an array of spots. A barrier is continuous, has no rebate, and lies on a row of the tree."""
    dt = maturity / steps
    dx = sigma * math.sqrt(1.5 * dt)
    if barrier:
        dx = abs(math.log(barrier / spot)) / math.floor(abs(math.log(barrier / spot)) / dx)
    reach = math.ceil((7 * sigma * math.sqrt(maturity) + abs(rate - payout) * maturity) / dx)
    spots = spot * np.exp(dx * np.arange(-reach, reach + 1))
    mean = (rate - payout - sigma**2 / 2) * dt / dx
    square = sigma**2 * dt / dx**2 + mean**2
    weights = math.exp(-rate * dt) * np.array([(square + mean) / 2, 1 - square, (square - mean) / 2])
    paid = pays(spots)
    hit = np.sign(barrier - spot) * np.log(spots / barrier) > -dx / 2 if barrier else np.zeros(spots.size, bool)
    plain, knocked = paid.copy(), np.where(hit, paid, 0.0) if knocks_in else paid.copy()
    for step in reversed(range(steps)):
        for values in (plain, knocked):
            values[1:-1] = np.convolve(values, weights, "valid")
        floor = paid if step * dt >= start - 1e-12 else 0.0
        plain = np.maximum(plain, floor)
        # On the barrier itself the holder of a knock-out may still exercise.
        knocked = np.where(hit, plain, knocked) if knocks_in else np.maximum(np.where(hit, 0.0, knocked), floor)
    return knocked[reach]
