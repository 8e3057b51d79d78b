"""European prices from characteristic functions, by Lewis's contour Im u = -1/2."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import gamma

import jumpgrid as jg

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(16)


def _tempered_side(intensity, decay, alpha, z):
    """∫ (exp(z y) - 1) ν(dy) over y > 0, up to a term linear in z."""
    log = np.log(1 - z / decay)
    if alpha == 0:
        return -intensity * log
    if alpha == 1:
        return intensity * (decay - z) * log
    return intensity * gamma(-alpha) * decay**alpha * np.expm1(alpha * log)


def _uncompensated(law, z):
    match law:
        case None:
            return 0 * z
        case jg.Merton(intensity, mean, stdev):
            return intensity * np.expm1(mean * z + stdev**2 * z**2 / 2)
        case jg.Kou(intensity, p_up, eta_up, eta_down):
            return intensity * (p_up * z / (eta_up - z) - (1 - p_up) * z / (eta_down + z))
        case jg.VarianceGamma(sigma, nu, theta):
            return -np.log(1 - nu * (theta * z + sigma**2 * z**2 / 2)) / nu
        case jg.CGMY(c, g, m, y):
            return _tempered_side(c, m, y, z) + _tempered_side(c, g, y, -z)
        case jg.TemperedStable(up, down):
            return sum(
                _tempered_side(s.intensity, s.decay, s.alpha, sign * z) for sign, s in ((1, up), (-1, down)) if s
            )
        case jg.NIG(alpha, beta, delta):
            return delta * (math.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + z) ** 2))


def _diffusion(diffusion, z, maturity):
    source = z * (z - 1)
    if isinstance(diffusion, jg.BlackScholes):
        return diffusion.sigma**2 * maturity * source / 2
    v0, kappa, theta, xi, rho = diffusion.v0, diffusion.kappa, diffusion.theta, diffusion.xi, diffusion.rho
    if xi == 0:
        memory = -math.expm1(-kappa * maturity) / kappa if kappa else maturity
        return (theta * maturity + (v0 - theta) * memory) * source / 2
    pull = kappa - rho * xi * z
    root = np.sqrt(pull**2 - xi**2 * source)
    settled, fade = source / (pull + root), -np.expm1(-root * maturity) / root
    bend = xi**2 * settled * fade / 2
    log = np.where(abs(bend) < 1e-5, bend - bend**2 / 2 + bend**3 / 3, np.log(1 + bend))
    return v0 * source * fade / (2 * (1 + bend)) + kappa * theta * (settled * maturity - 2 * log / xi**2)


def event_outcomes(event):
    """Each outcome's probability, mean and stdev, with the means shifted to leave the forward alone."""
    outcomes = [(each.probability, each.mean, each.stdev) for each in event.outcomes or [jg.Outcome(1, 0, event.stdev)]]
    shift = math.log(sum(probability * math.exp(mean + stdev**2 / 2) for probability, mean, stdev in outcomes))
    return [(probability, mean - shift, stdev) for probability, mean, stdev in outcomes]


def log_moment(model, z, maturity):
    """ln E (S_T / forward) ** z."""
    jumps = _uncompensated(model.jumps, z) - z * _uncompensated(model.jumps, 1 + 0j)
    return _diffusion(model.diffusion, z, maturity) + maturity * jumps


def zero_rate_integral(rate, time):
    if not isinstance(rate, jg.Curve):
        return rate * time
    times = [0.0, *rate.times]
    totals = [t * r for t, r in zip(times, [0.0, *rate.zero_rates], strict=True)]
    if time <= times[-1]:
        return float(np.interp(time, times, totals))
    return totals[-1] + (time - times[-1]) * (totals[-1] - totals[-2]) / (times[-1] - times[-2])


def _integral(log_integrand):
    """∫ Re exp(log_integrand(u)) du over u > 0. A slowly fading wave is ended by parts."""
    total, edges = 0.0, [0.0, *(0.25 * 2.0 ** np.arange(44))]
    for start, end in pairwise(edges):
        here = log_integrand(np.array([end * (1 - 1e-4), end, end * (1 + 1e-4)]))
        slope, curve = (here[2] - here[0]) / (2e-4 * end), (here[2] - 2 * here[1] + here[0]) / (1e-4 * end) ** 2
        panels = 4 + math.ceil(min(abs(slope) * (end - start), 4e5) / 4)
        half = (end - start) / panels / 2
        u = (start + half * (1 + 2 * np.arange(panels)))[:, None] + half * POINTS
        total += half * (np.exp(log_integrand(u)).real @ WEIGHTS).sum()
        size = math.exp(here[1].real)
        if size * end < 1e-15 and end > 100:
            return total
        if abs(slope) * end > 2e4 and end > 1e3:
            return total - (np.exp(here[1]) / slope * (1 + curve / slope**2)).real
    return total


def fourier_price(market, model, payoff, event_variance=0.0):
    """Each outcome of an event is a moved spot and some more normal variance."""
    maturity = payoff.maturity
    if due := [event for event in model.events if 0 < event.time <= maturity]:
        rest, total = replace(model, events=due[1:]), 0.0
        for probability, mean, stdev in event_outcomes(due[0]):
            moved = replace(market, spot=market.spot * math.exp(mean + stdev**2 / 2))
            total += probability * fourier_price(moved, rest, payoff, event_variance + stdev**2)
        return total
    discount = math.exp(-zero_rate_integral(market.rate, maturity))
    forward = market.spot * math.exp(-zero_rate_integral(market.dividend_yield, maturity)) / discount
    moneyness, is_digital = math.log(forward / payoff.strike), isinstance(payoff, jg.Digital)

    def log_integrand(u):
        z = 0.5 + 1j * u
        moment = log_moment(model, z, maturity) + event_variance * z * (z - 1) / 2
        return z * moneyness + moment - np.log(z if is_digital else z * (1 - z))

    share = _integral(log_integrand) / math.pi
    if is_digital:
        return discount * payoff.cash * (share if payoff.option_type == "call" else 1 - share)
    return discount * ((forward if payoff.option_type == "call" else payoff.strike) - payoff.strike * share)
