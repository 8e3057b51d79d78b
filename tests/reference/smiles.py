"""Published tables of implied vols. smiles.json gives each one's source."""

import json
from pathlib import Path

import jumpgrid as jg

TABLES = json.loads(Path(__file__).with_suffix(".json").read_text())


def published(name):
    """The market and the quotes of "dax" or "sx5e"."""
    expiries = TABLES[name]["expiries"]
    rate = jg.Curve([each["days"] / 365 for each in expiries], [each["zero_rate"] for each in expiries])
    quotes = [
        jg.Quote(strike, each["days"] / 365, implied_vol=vol)
        for each in expiries
        for strike, vol in zip(each["strikes"], each["vols"], strict=True)
    ]
    return jg.Market(TABLES[name]["spot"], rate), quotes
