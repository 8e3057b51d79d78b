"""Option chains with the shape and the faults of real ones, made from a formula and a seed."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import jumpgrid as jg

RATE = 0.045
INDEX_DAYS = (1, 4, 5, 6, 7, 8, 11, 14, 18, 21, 28, 35, 42, 56, 70, 98, 126, 161, 189, 252, 280, 371, 553, 917)
STOCK_DAYS = (4, 11, 18, 25, 39, 74, 102, 165, 255, 347, 466, 837)


def _smile(moneyness: np.ndarray, years: float, vol: float, skew: float) -> np.ndarray:
    """Gatheral and Jacquier's SSVI, with a power-law curvature."""
    variance = (vol * (1 + 0.25 * np.tanh(2 * years))) ** 2 * years
    bent = 1.1 / np.sqrt(variance * (1 + variance)) * moneyness
    return np.sqrt(variance / 2 * (1 + skew * bent + np.sqrt((bent + skew) ** 2 + 1 - skew**2)) / years)


def write_chain(
    path: Path, spot: float, vol: float, skew: float, days: Sequence[int], strikes: int, tick: float, exercise: str
) -> Path:
    """Calls and puts with noisy mids, quoted in ticks. The furthest have no bid."""
    market, random, items = jg.Market(spot, RATE, 0.012), np.random.default_rng(0), []
    for years in np.divide(days, 365).tolist():
        moneyness = vol * years**0.4 * np.sinh(np.linspace(-2.5, 1.7, strikes))
        for place, sigma in zip(moneyness.tolist(), _smile(moneyness, years, vol, skew).tolist(), strict=True):
            for kind in ("call", "put"):
                option = jg.Vanilla(kind, round(spot * np.exp(place), 1), years, exercise=exercise)
                items.append(jg.Item(market, jg.Model(jg.BlackScholes(sigma)), option, greeks=()))
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("spot", "maturity", "strike", "option_type", "bid", "ask"))
        for item, outcome in zip(items, jg.price_batch(items), strict=True):
            price, option = outcome.result.price, item.payoff
            half = tick / 2 + 0.004 * price
            mid = price + random.uniform(-0.6, 0.6) * half
            bid, ask = max(np.floor((mid - half) / tick), 0) * tick, np.ceil((mid + half) / tick) * tick
            writer.writerow((spot, option.maturity, option.strike, option.option_type, f"{bid:.2f}", f"{ask:.2f}"))
    return path


def write_high_carry(path: Path) -> Path:
    """A request for a currency whose rate is 30 points above the other's: five vols at each of three tenors."""
    smile = ((-1.3, 0.17), (-0.7, 0.18), (0, 0.21), (0.7, 0.28), (1.3, 0.36))
    quotes = [
        {"maturity": years, "strike": 20 * np.exp(0.3 * years + reach * vol * years**0.5).item(), "implied_vol": vol}
        for years in (0.25, 1, 2)
        for reach, vol in smile
    ]
    path.write_text(json.dumps({"market": {"spot": 20, "rate": 0.35, "dividend_yield": 0.05}, "quotes": quotes}))
    return path
