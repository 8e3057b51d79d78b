"""Writes the example chain: a Bates model's prices, as a market maker would quote them.

Run it as `python examples/make_quotes.py`. It writes quotes.csv beside itself, and the playground's /calibrate body.
"""

import csv
import json
import math
from datetime import date
from pathlib import Path

import jumpgrid as jg

TODAY, SPOT, RATE = date(2027, 1, 4), 100, 0.04
MARKET = jg.Market(SPOT, RATE, dividend_yield=0.015, valuation_date=TODAY)
MODEL = jg.Model(jg.Heston(v0=0.03, kappa=2, theta=0.045, xi=0.5, rho=-0.65), jg.Merton(0.25, -0.15, 0.12))
EXPIRIES = ("2027-02-19", "2027-04-16", "2027-07-16", "2028-01-21", "2029-01-19", "2030-01-18")
STRIKES = (50, 60, 70, 75, 80, 85, 90, 95, 100, 105, 110, 115, 120, 130, 140, 160)
HERE = Path(__file__).parent


def main() -> None:
    terms = [(expiry, strike, kind) for expiry in EXPIRIES for strike in STRIKES for kind in ("call", "put")]
    grid = jg.Grid(tolerance=2e-4)
    items = [jg.Item(MARKET, MODEL, jg.Vanilla(kind, strike, expiry), grid, ()) for expiry, strike, kind in terms]
    quotes = []
    for (expiry, strike, kind), outcome in zip(terms, jg.price_batch(items), strict=True):
        assert outcome.result is not None
        cents = 100 * outcome.result.price
        half = 0.5 + 0.15 * math.sqrt(cents)
        bid, ask = max(math.floor(cents - half), 0) / 100, math.ceil(cents + half) / 100
        quotes.append({"maturity": expiry, "strike": strike, "option_type": kind, "bid": bid, "ask": ask})
    with (HERE / "quotes.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ["quote_date", "spot", *quotes[0]], lineterminator="\n")
        writer.writeheader()
        writer.writerows({"quote_date": TODAY, "spot": SPOT, **quote} for quote in quotes)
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
