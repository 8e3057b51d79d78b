"""Black-Scholes prices in closed form, or by one quadrature."""

import math

from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import ncx2


def black_scholes(sign, spot, strike, maturity, rate, payout, sigma):
    forward, spread = spot * math.exp((rate - payout) * maturity), sigma * math.sqrt(maturity)
    if forward <= 0:
        return math.exp(-rate * maturity) * max(-sign * strike, 0)
    d1 = math.log(forward / strike) / spread + spread / 2
    return math.exp(-rate * maturity) * sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - spread)))


def expected(value, spot, time, rate, payout, sigma, kinks=()):
    """The discounted mean of `value` at `time`."""
    centre, spread = math.log(spot) + (rate - payout - sigma**2 / 2) * time, sigma * math.sqrt(time)
    points = [z for kink in kinks if abs(z := (math.log(kink) - centre) / spread) < 12]
    total = quad(
        lambda z: value(math.exp(centre + spread * z)) * math.exp(-z * z / 2), -12, 12, points=points, limit=200
    )
    return math.exp(-rate * time) * total[0] / math.sqrt(2 * math.pi)


def knock_out(pays, barrier, spot, strike, maturity, rate, payout, sigma):
    """One continuous barrier, no rebate, by reflection."""

    def alive(level):
        return pays(level) if (level > barrier) == (spot > barrier) else 0.0

    direct, image = (
        expected(alive, start, maturity, rate, payout, sigma, (strike, barrier)) for start in (spot, barrier**2 / spot)
    )
    return direct - (barrier / spot) ** (2 * (rate - payout) / sigma**2 - 1) * image


def one_touch(barrier, spot, maturity, rate, payout, sigma):
    """1, paid at the hit."""
    distance, drift = math.log(barrier / spot), rate - payout - sigma**2 / 2

    def density(time):
        exponent = -rate * time - (distance - drift * time) ** 2 / (2 * sigma**2 * time)
        return abs(distance) * math.exp(exponent) / (sigma * math.sqrt(2 * math.pi * time**3))

    return quad(density, 0, maturity, points=[maturity * 10.0**-k for k in range(1, 7)], limit=200)[0]


def cev_call(spot, strike, maturity, sigma, beta):
    """Without rates; the volatility is `sigma` at the spot, and beta < 1."""
    x, freedom = 1 / ((1 - beta) ** 2 * sigma**2 * maturity), 1 / (1 - beta)
    y = x * (strike / spot) ** (2 - 2 * beta)
    return spot * ncx2.sf(y, 2 + freedom, x) - strike * ncx2.cdf(x, freedom, y)
