"""Black-Scholes day by day, where the spot diffuses on open days only and drifts on all of them."""

import math

import numpy as np

NODES, WEIGHTS = np.polynomial.legendre.leggauss(400)


def american(pays, spot, is_open, rate, payout, sigma, per_year=252, steps_a_day=60):
    """On a trinomial tree in the spot over its forward, which stands still on a closed day."""
    variance = sigma**2 / per_year / steps_a_day
    dx = math.sqrt(3 * variance)
    reach = math.ceil(7 * sigma * math.sqrt(sum(is_open) / per_year) / dx)
    ratios, dt = np.exp(dx * np.arange(-reach, reach + 1)), 1 / 365 / steps_a_day
    square, mean = (variance + variance**2 / 4) / dx**2, -variance / 2 / dx
    weights = np.array([(square + mean) / 2, 1 - square, (square - mean) / 2])
    values = pays(spot * math.exp((rate - payout) * len(is_open) / 365) * ratios)
    for step in reversed(range(len(is_open) * steps_a_day)):
        if is_open[step // steps_a_day]:
            values[1:-1] = np.convolve(values, weights, "valid")
        exercised = pays(spot * math.exp((rate - payout) * step * dt) * ratios)
        values = np.maximum(values * math.exp(-rate * dt), exercised)
    return values[reach]


def no_touch(lower, spot, is_open, rate, payout, sigma, per_year=252):
    """1 at the end if the spot stays above `lower`, from each open day's density with its mirror image taken away."""
    variance, carry = sigma**2 / per_year, (rate - payout) / 365
    span = math.log(spot / lower) + 7 * math.sqrt(variance * sum(is_open))
    heights, masses, drifted = np.array([math.log(spot / lower)]), np.ones(1), 0.0
    ends = span * (1 + NODES[:, None]) / 2
    for opens in is_open:
        if not opens:
            drifted += carry
            continue
        starts, drifted = np.maximum(heights + drifted, 0), 0.0
        density = np.exp(-((ends - starts - carry + variance / 2) ** 2) / (2 * variance))
        density *= -np.expm1(-2 * starts * ends / variance) / math.sqrt(2 * math.pi * variance)
        heights, masses = ends[:, 0], density @ masses * WEIGHTS * span / 2
    return math.exp(-rate * len(is_open) / 365) * masses[heights + drifted > 0].sum()
