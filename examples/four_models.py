"""Why the model matters: three contracts, under models that all fit the example chain."""

import csv
from pathlib import Path

import jumpgrid as jg

MARKET = jg.Market(spot=100, rate=0.04, valuation_date="2027-01-04")
MODELS = ("local_vol", "local_vol+merton", "lsv", "lsv+merton")
# Three years, called at 100 each quarter; a coupon of 2 with memory above 80; a continuous knock-in at 70.
NOTE = jg.Autocallable(
    notional=100,
    strike=100,
    observations=[jg.Observation(quarter / 4, 100, 2, 80) for quarter in range(1, 13)],
    memory=True,
    knock_in=jg.AutocallableKnockIn(70),
)
QUARTERS = [quarter / 4 for quarter in range(1, 5)]
# One year; each quarter's return within ±4 %, and their sum at least zero.
CLIQUET = jg.Cliquet(100, [0, *QUARTERS], local_floor=-0.04, local_cap=0.04, global_floor=0)
# One year; buys at 92 each quarter, twice over at a loss, until it has gained 25.
TARF = jg.Tarf("call", 92, QUARTERS, target=25, last_gain="exact", gearing=2)


def row(name: str) -> str:
    with (Path(__file__).parent / "quotes.csv").open() as file:
        quotes = [
            jg.Quote(float(r["strike"]), r["maturity"], r["option_type"], bid=float(r["bid"]), ask=float(r["ask"]))
            for r in csv.DictReader(file)
        ]
    fit = jg.calibrate(MARKET, name, quotes, forwards="parity")
    prices = [f"{jg.price(fit.market, fit.model, each, greeks=()).price:.2f}" for each in (NOTE, CLIQUET, TARF)]
    return f"| `{name}` | {fit.diagnostics.share_within_spread:.0%} | {' | '.join(prices)} |"


if __name__ == "__main__":
    print("| model | quotes within the spread | autocallable | cliquet | TARF |\n|---|---|---|---|---|")
    print(*map(row, MODELS), sep="\n")
