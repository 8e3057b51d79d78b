"""What risk in implied vols costs, beside the same request with the surface fixed."""

from collections.abc import Iterator

import books
import numpy as np
from book_races import Run, cold_run, local_vol_fit
from books import Body
from pages import duration, table

_FIVE_GREEKS = ["delta", "gamma", "theta", "vega", "rho"]


def barrier_book(fit: Body, dynamics: str, greeks: list[str], scenarios: int = 0) -> Body:
    """Twelve down-and-out puts. Each scenario moves the spot and the vols at random, and the date by a day."""
    spot, draws = fit["market"]["spot"], np.random.default_rng(1).standard_normal((scenarios, 2)).tolist()
    payoffs = [
        {**books.vanilla("put", spot, days), "barrier": {"type": "knock_out", "lower": level * spot}}
        for days in (91, 182, 365)
        for level in (0.75, 0.8, 0.85, 0.9)
    ]
    moves = [
        {"id": number, "spot_factor": 1 + 0.02 * by_spot, "vol_shift": 0.01 * by_vol, "time_shift": 1 / 365}
        for number, (by_spot, by_vol) in enumerate(draws)
    ]
    model = {**fit["model"], "smile_dynamics": dynamics}
    items = [{"payoff": payoff} for payoff in payoffs]
    return {"market": fit["market"], "model": model, "greeks": greeks, "items": items, "scenarios": moves}


def _fastest(book: Body, repeats: int) -> Run:
    return min((cold_run(book) for _ in range(repeats)), key=lambda run: run.seconds)


def risk_table(quick: bool) -> Iterator[tuple[str, str]]:
    fit, scenarios, rows = local_vol_fit(), 4 if quick else 100, []
    pairs = {
        "`implied_vega`, against the prices alone": (("fixed_surface", []), ("fixed_surface", ["implied_vega"])),
        "Five Greeks under `sticky_strike`": (("fixed_surface", _FIVE_GREEKS), ("sticky_strike", _FIVE_GREEKS)),
        f"{scenarios} scenarios under `sticky_strike`": (
            ("fixed_surface", [], scenarios),
            ("sticky_strike", [], scenarios),
        ),
    }
    for name, settings in pairs.items():
        fixed, sticky = (_fastest(barrier_book(fit, *each), 1 if quick or len(each) > 2 else 3) for each in settings)
        ratio = f"{sticky.seconds / fixed.seconds:.1f}×"
        rows.append([name, duration(sticky.seconds), duration(fixed.seconds), ratio, f"{sticky.megabytes:.0f} MB"])
    yield "risk", table(["12 barrier options", "time", "surface fixed", "ratio", "memory added"], rows)
