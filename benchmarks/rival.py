"""QuantLib's side of a race."""

import statistics
from collections.abc import Callable, Sequence
from itertools import takewhile
from time import perf_counter
from typing import Any, NamedTuple

import QuantLib as ql
from races import SPOTS, STRIKE, Race

TODAY = ql.Date(1, 1, 2027)
# Time, space and variance steps, relative to each other.
TWO_FACTOR_SHAPES = ((1, 4, 1), (1, 8, 1), (1, 8, 2), (1, 4, 2), (2, 4, 1), (2, 8, 1), (4, 4, 1), (8, 4, 1))
ONE_FACTOR_SHAPES = ((1, 2), (1, 1), (2, 1), (4, 1), (8, 1), (16, 1))
COARSEST, GROWTH = 6, 2**0.25
# A grid counts only if this many finer ones of its shape are also within the error.
CONFIRMATIONS = 2
LONGEST_SOLVE = 8.0

Engine = Callable[[Any], Any]


class Trial(NamedTuple):
    grid: tuple[int, ...]
    seconds: float
    error: float


def _model(race: Race, spot: float) -> Any:
    def flat(rate: float) -> Any:
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual360()))

    quote, diffusion = ql.QuoteHandle(ql.SimpleQuote(spot)), race.model["diffusion"]
    if "sigma" in diffusion:
        vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), diffusion["sigma"], ql.Actual360())
        return ql.BlackScholesMertonProcess(quote, flat(0.0), flat(race.rate), ql.BlackVolTermStructureHandle(vol))
    heston = flat(race.rate), flat(0.0), quote, *(diffusion[name] for name in ("v0", "kappa", "theta", "xi", "rho"))
    if jumps := race.model.get("jumps"):
        return ql.BatesModel(ql.BatesProcess(*heston, jumps["intensity"], jumps["mean"], jumps["stdev"]))
    return ql.HestonModel(ql.HestonProcess(*heston))


def _prices(race: Race, engine: Engine) -> tuple[list[float], float]:
    """The price at each spot, and the mean time of one. Building the model and the option is not timed."""
    ql.Settings.instance().evaluationDate = TODAY
    expiry, prices, seconds = TODAY + round(360 * race.maturity), [], 0.0
    for spot in SPOTS:
        exercise = ql.AmericanExercise(TODAY, expiry) if race.american else ql.EuropeanExercise(expiry)
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), exercise)
        option.setPricingEngine(engine(_model(race, spot)))
        started = perf_counter()
        prices.append(option.NPV())
        seconds += perf_counter() - started
    return prices, seconds / len(SPOTS)


def _trial(race: Race, engine: Engine, exact: Sequence[float], grid: tuple[int, ...] = (), repeats: int = 1) -> Trial:
    runs = [_prices(race, engine) for _ in range(repeats)]
    error = max(abs(price - truth) for price, truth in zip(runs[0][0], exact, strict=True))
    return Trial(grid, statistics.median(seconds for _, seconds in runs), error)


def _on_grid(race: Race, grid: tuple[int, ...]) -> Engine:
    if len(grid) == 2:
        return lambda process: ql.FdBlackScholesVanillaEngine(process, *grid)
    engine = ql.FdBatesVanillaEngine if "jumps" in race.model else ql.FdHestonVanillaEngine
    return lambda model: engine(model, *grid)


def _specialist(race: Race, precise: bool) -> tuple[str, Engine]:
    if race.american:
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme() if precise else ql.QdFpAmericanEngine.accurateScheme()
        return "QdFpAmericanEngine", lambda process: ql.QdFpAmericanEngine(process, scheme)
    name = "BatesEngine" if "jumps" in race.model else "AnalyticHestonEngine"
    return name, lambda model: getattr(ql, name)(model, *((1e-12, 100_000) if precise else ()))


def exact_prices(race: Race) -> Sequence[float]:
    return race.known_prices or _prices(race, _specialist(race, precise=True)[1])[0]


def specialised(race: Race) -> tuple[str, Trial] | None:
    """The engine that solves this one problem without a grid, if there is one."""
    if race.known_prices:
        return None
    name, engine = _specialist(race, precise=False)
    return name, _trial(race, engine, exact_prices(race), repeats=25)


def seconds_on(race: Race, grid: tuple[int, ...]) -> float:
    return _prices(race, _on_grid(race, grid))[1]


def search_race(race: Race) -> tuple[Trial, list[list[Trial]]]:
    exact, shapes = exact_prices(race), TWO_FACTOR_SHAPES if "v0" in race.model["diffusion"] else ONE_FACTOR_SHAPES
    return search(lambda grid: _trial(race, _on_grid(race, grid), exact, grid), shapes, race.error)


def search(
    trial_on: Callable[[tuple[int, ...]], Trial], shapes: Sequence[tuple[int, ...]], error: float
) -> tuple[Trial, list[list[Trial]]]:
    """The cheapest grid that is within `error`, and every shape's trials."""
    best = Trial((), LONGEST_SOLVE, 0.0)
    ladders: dict[tuple[int, ...], list[Trial]] = {shape: [] for shape in shapes}
    # The least time at which each shape may yet prove sufficient. The most promising is refined next.
    hopes = dict.fromkeys(shapes, 0.0)
    while not best.grid and hopes[shape := min(hopes, key=hopes.__getitem__)] < LONGEST_SOLVE:
        ladder = ladders[shape]
        grid = tuple(round(part * COARSEST * GROWTH ** len(ladder)) for part in shape)
        ladder.append(trial_on(grid))
        streak = list(takewhile(lambda trial: trial.error <= error, reversed(ladder)))
        hopes[shape] = (streak or ladder)[-1].seconds
        if len(streak) > CONFIRMATIONS:
            best = streak[-1]
    if not best.grid:
        raise SystemExit(f"QuantLib did not reach {error:g} in {LONGEST_SOLVE:g} s a price")
    return best, list(ladders.values())
