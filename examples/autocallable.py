"""What jumps do to an autocallable: its price under models that all fit the example chain."""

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


def row(name: str) -> str:
    with (Path(__file__).parent / "quotes.csv").open() as file:
        quotes = [
            jg.Quote(float(r["strike"]), r["maturity"], r["option_type"], bid=float(r["bid"]), ask=float(r["ask"]))
            for r in csv.DictReader(file)
        ]
    fit = jg.calibrate(MARKET, name, quotes, forwards="parity")
    result = jg.price(fit.market, fit.model, NOTE, greeks=())
    return f"| `{name}` | {fit.diagnostics.share_within_spread:.0%} | {result.price:.2f} |"


if __name__ == "__main__":
    print("| model | quotes within the spread | price |\n|---|---|---|")
    print(*map(row, MODELS), sep="\n")
