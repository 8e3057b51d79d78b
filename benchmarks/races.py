"""The four races: puts with strike 100, at three spots."""

from typing import Any, NamedTuple

SPOTS = (90.0, 100.0, 110.0)
STRIKE = 100.0


class Race(NamedTuple):
    name: str
    rate: float
    maturity: float
    model: dict[str, Any]
    american: bool
    error: float
    # Without these, the exact prices are those of QuantLib's specialised engine at its highest accuracy.
    known_prices: tuple[float, ...] = ()

    def request(self, spot: float, tolerance: float, tick: float = 0.0) -> dict[str, Any]:
        """`tick` moves the spot, the rate and the volatility by that share of themselves."""
        diffusion = self.model["diffusion"]
        vol = "v0" if "v0" in diffusion else "sigma"
        payoff = {"type": "vanilla", "option_type": "put", "strike": STRIKE, "maturity": self.maturity}
        return {
            "market": {"spot": spot * (1 + tick), "rate": self.rate * (1 + tick)},
            "model": {**self.model, "diffusion": {**diffusion, vol: diffusion[vol] * (1 + tick)}},
            "payoff": {**payoff, "exercise": {"type": "american" if self.american else "european"}},
            "grid": {"tolerance": tolerance},
            "greeks": ["delta", "gamma"],
        }


_HESTON = {"type": "heston", "v0": 0.1, "kappa": 1.5, "theta": 0.1, "xi": 0.3, "rho": -0.5}
_WILDER = {"type": "heston", "v0": 0.0625, "kappa": 5.0, "theta": 0.16, "xi": 0.9, "rho": 0.1}
_JUMPS = {"type": "merton", "intensity": 0.5, "mean": -0.15, "stdev": 0.2}
RACES = (
    Race("Bates European", 0.05, 1.0, {"diffusion": _HESTON, "jumps": _JUMPS}, False, 1e-3),
    Race("Heston European", 0.05, 1.0, {"diffusion": _HESTON}, False, 1e-3),
    Race("Heston American", 0.1, 0.25, {"diffusion": _WILDER}, True, 2e-3, (11.07621, 5.20030, 2.13677)),
    Race("Black-Scholes American", 0.05, 1.0, {"diffusion": {"type": "black_scholes", "sigma": 0.2}}, True, 2e-4),
)
