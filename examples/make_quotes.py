"""Writes the example chains: Bates models' prices, as a market maker would quote them.

Run it as `python examples/make_quotes.py`. It writes quotes.csv beside itself, the playground's /calibrate body, and
the two chains of the risk guide.
"""

import csv
import json
import math
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import jumpgrid as jg

TODAY, SPOT, RATE = date(2027, 1, 4), 100, 0.04
MARKET = jg.Market(SPOT, RATE, dividend_yield=0.015, valuation_date=TODAY)
MODEL = jg.Model(jg.Heston(v0=0.03, kappa=2, theta=0.045, xi=0.5, rho=-0.65), jg.Merton(0.25, -0.15, 0.12))
EXPIRIES = ("2027-02-19", "2027-04-16", "2027-07-16", "2028-01-21", "2029-01-19", "2030-01-18")
STRIKES = (50, 60, 70, 75, 80, 85, 90, 95, 100, 105, 110, 115, 120, 130, 140, 160)
# Each chain of the risk guide: its market, its model and its strikes.
RISK_CHAINS = {
    "acme": (
        jg.Market(182.4, RATE, dividend_yield=0.02, valuation_date=TODAY),
        jg.Model(jg.Heston(v0=0.055, kappa=2, theta=0.06, xi=0.5, rho=-0.6), jg.Merton(0.3, -0.12, 0.1)),
        (100, 120, 130, 140, 150, 160, 170, 180, 190, 200, 210, 220, 240, 270),
    ),
    "crux": (
        jg.Market(97.8, RATE, dividend_yield=0.03, valuation_date=TODAY),
        jg.Model(jg.Heston(v0=0.035, kappa=1.5, theta=0.045, xi=0.4, rho=-0.5), jg.Merton(0.2, -0.15, 0.1)),
        (55, 65, 70, 75, 80, 85, 90, 95, 100, 105, 110, 120, 130, 145),
    ),
}
HERE = Path(__file__).parent


def write_chain(
    path: Path, market: jg.Market, model: jg.Model, strikes: Sequence[float], expiries: Sequence[str]
) -> list[dict[str, Any]]:
    terms = [(expiry, strike, kind) for expiry in expiries for strike in strikes for kind in ("call", "put")]
    grid = jg.Grid(tolerance=2e-4)
    items = [jg.Item(market, model, jg.Vanilla(kind, strike, expiry), grid, ()) for expiry, strike, kind in terms]
    quotes = []
    for (expiry, strike, kind), outcome in zip(terms, jg.price_batch(items), strict=True):
        assert outcome.result is not None
        cents = 100 * outcome.result.price
        half = 0.5 + 0.15 * math.sqrt(cents)
        bid, ask = max(math.floor(cents - half), 0) / 100, math.ceil(cents + half) / 100
        quotes.append({"maturity": expiry, "strike": strike, "option_type": kind, "bid": bid, "ask": ask})
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["quote_date", "spot", *quotes[0]], lineterminator="\n")
        writer.writeheader()
        writer.writerows({"quote_date": TODAY, "spot": f"{market.spot:g}", **quote} for quote in quotes)
    return quotes


def main() -> None:
    for name, (market, model, strikes) in RISK_CHAINS.items():
        write_chain(HERE / "risk" / f"{name}.csv", market, model, strikes, EXPIRIES[:4])
    quotes = write_chain(HERE / "quotes.csv", MARKET, MODEL, STRIKES, EXPIRIES)
    body = {
        "market": {"spot": SPOT, "rate": RATE, "valuation_date": str(TODAY)},
        "model": {"diffusion": {"type": "local_vol"}, "jumps": {"type": "merton"}},
        "forwards": "parity",
        "quotes": quotes,
    }
    text = json.dumps(body).replace('{"maturity"', '\n  {"maturity"').replace(" \n", "\n")
    (HERE.parent / "service/jumpgrid_service/_static/example-quotes.json").write_text(text + "\n")


if __name__ == "__main__":
    main()
