"""Books of the kinds that users send, each a /price/batch body. `density` multiplies the number of strikes."""

import math
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from jumpgrid_service._commands.routes import BATCH, CALIBRATE, Routes
from jumpgrid_service._settings import Settings

Body = dict[str, Any]
KOU = {"type": "kou", "intensity": 1.5, "p_up": 0.3, "eta_up": 15.0, "eta_down": 8.0}
MERTON = {"type": "merton", "intensity": 0.05, "mean": -0.1, "stdev": 0.08}
BATES = {
    "diffusion": {"type": "heston", "v0": 0.02, "kappa": 2.5, "theta": 0.055, "xi": 0.8, "rho": -0.75},
    "jumps": {"type": "merton", "intensity": 0.25, "mean": -0.15, "stdev": 0.15},
}
STOCK_DAYS = (2, 9, 16, 30, 58, 86, 121, 177, 268, 366, 548, 730)
INDEX_DAYS = (4, 25, 53, 67, 81, 116, 144, 158, 235, 249, 326, 340, 508, 697, 1061)


def vanilla(option_type: str, strike: float, days: int) -> Body:
    return {"type": "vanilla", "option_type": option_type, "strike": strike, "maturity": days / 365}


def _stock(spot: float) -> Body:
    dividends = [{"time": days / 365, "amount": 0.006 * spot} for days in range(40, 730, 91)]
    return {"spot": spot, "rate": 0.045, "dividends": dividends}


def _americans(spot: float, deviations: list[float]) -> Iterator[Body]:
    """Calls and puts, struck so many standard deviations from the spot at a vol of 30 %."""
    for days in STOCK_DAYS:
        for deviation in deviations:
            strike = round(spot * math.exp(0.3 * deviation * math.sqrt(days / 365)), 4)
            for option_type in ("call", "put"):
                yield {**vanilla(option_type, strike, days), "exercise": {"type": "american"}}


def _deviations(count: float) -> list[float]:
    return np.linspace(-2, 1.5, max(round(count), 2)).tolist()


def _black_scholes(sigma: float) -> Body:
    return {"diffusion": {"type": "black_scholes", "sigma": sigma}}


def chain_with_jumps(density: float = 1, spot: float = 100, jumps: Body = KOU) -> Body:
    items = [{"payoff": payoff} for payoff in _americans(spot, _deviations(20 * density))]
    return {"market": _stock(spot), "model": {**_black_scholes(0.22), "jumps": jumps}, "items": items}


def chain_own_vols(density: float = 1, spot: float = 100) -> Body:
    def sigma(payoff: Body) -> float:
        years = payoff["maturity"]
        return round(0.28 + 0.01 * years - 0.08 * math.log(payoff["strike"] / spot) / years**0.35, 4)

    payoffs = _americans(spot, _deviations(20 * density))
    return {
        "market": _stock(spot),
        "items": [{"payoff": each, "model": _black_scholes(sigma(each))} for each in payoffs],
    }


def value_at_risk(density: float = 1, spot: float = 100, jumps: Body = KOU, days: int = 250) -> Body:
    """A day's moves of the spot, the vol and the rate, with the vol rising as the spot falls."""
    normal = random.Random(0).gauss
    scenarios = [
        {
            "id": str(day),
            "spot_factor": math.exp(change := normal(0, 0.018)),
            "vol_shift": -0.3 * change + normal(0, 0.006),
            "rate_shift": normal(0, 0.0003),
            "time_shift": 1 / 365,
        }
        for day in range(days)
    ]
    return {**chain_with_jumps(density / 10, spot, jumps), "greeks": [], "scenarios": scenarios}


def _index_options(spot: float, strikes: float) -> list[Body]:
    """Out of the money, and reaching much further down than up."""
    return [
        vanilla(
            "put" if deviation < 0 else "call", round(spot * math.exp(0.2 * deviation * (days / 365) ** 0.4), 4), days
        )
        for days in INDEX_DAYS
        for deviation in np.linspace(-5, 1.5, max(round(strikes), 2)).tolist()
    ]


def index_fit(spot: float = 1300, jumps: Body = MERTON, truth: Body = BATES, diffusion: Body | None = None) -> Body:
    """The market and the model fitted under `jumps` to the prices of `truth`, with noise and rounded to ticks."""
    market, payoffs = {"spot": spot, "rate": 0.02, "dividend_yield": 0.018}, _index_options(spot, 54)
    batch = {"market": market, "model": truth, "greeks": [], "items": [{"payoff": each} for each in payoffs]}
    routes = Routes(None, Settings())
    tick, noise, quotes = spot / 25_000, random.Random(0), []
    for payoff, entry in zip(payoffs, routes.ask(BATCH, batch)["results"], strict=True):
        ticks = entry["result"]["price"] / tick
        half_spread = 0.5 + 0.8 * math.sqrt(ticks)
        mid = ticks + half_spread * noise.uniform(-0.4, 0.4)
        spread = {"bid": tick * max(math.floor(mid - half_spread), 0), "ask": tick * math.ceil(mid + half_spread)}
        quotes.append({name: value for name, value in payoff.items() if name != "type"} | spread)
    model = {"diffusion": diffusion or {"type": "local_vol"}, "jumps": jumps}
    reply = routes.ask(CALIBRATE, {"market": market, "model": model, "quotes": quotes})
    return {"market": reply["market"], "model": reply["model"]}


def fitted_surface(fit: Body, density: float = 1) -> Body:
    payoffs = _index_options(fit["market"]["spot"], 54 * density)
    return {**fit, "greeks": ["delta"], "items": [{"payoff": each} for each in payoffs]}
