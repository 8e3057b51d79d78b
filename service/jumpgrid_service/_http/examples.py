"""The request bodies that the OpenAPI document shows, by title."""

import json

from jumpgrid_service._http.pages import STATIC

_PLAYGROUND = json.loads((STATIC / "examples.json").read_bytes())
# A reader of the reference meets the simplest request first.
PRICE = {"Kou call": _PLAYGROUND["Kou call"]} | _PLAYGROUND

BATCH = {
    "Two positions": {
        "underlyings": {"ACME": {"market": {"spot": 100, "rate": 0.05}}},
        "model": {"diffusion": {"type": "black_scholes", "sigma": 0.2}},
        "greeks": ["delta"],
        "items": [
            {
                "id": f"put-{strike}",
                "underlying": "ACME",
                "quantity": quantity,
                "payoff": {"type": "vanilla", "option_type": "put", "strike": strike, "maturity": 1},
            }
            for strike, quantity in ((95, -200), (105, 100))
        ],
        "scenarios": [{"id": "crash", "vol_shift": 0.05, "underlyings": {"ACME": {"spot_factor": 0.9}}}],
    }
}

IMPLIED_VOL = {
    "An American put before a dividend": {
        "market": {"spot": 100, "rate": 0.05, "dividends": [{"time": 0.2, "amount": 1.5}]},
        "quotes": [
            {
                "option_type": "put",
                "strike": 95,
                "maturity": 0.5,
                "exercise": {"type": "american"},
                "bid": 3,
                "ask": 3.2,
            }
        ],
    }
}

CALIBRATE = {
    "Merton's jumps from one smile": {
        "market": {"spot": 100, "rate": 0.05},
        "model": {"diffusion": {"type": "black_scholes"}, "jumps": {"type": "merton", "stdev": 0.1}},
        "quotes": [
            {"strike": strike, "maturity": 0.5, "implied_vol": vol}
            for strike, vol in ((80, 0.251), (90, 0.226), (100, 0.206), (110, 0.194), (120, 0.187))
        ],
    }
}
