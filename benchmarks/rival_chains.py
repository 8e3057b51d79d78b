"""QuantLib's side of the races on a chain of Americans with cash dividends, each with its own vol."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import QuantLib as ql
from books import Body
from rival import TODAY, Trial, search

import jumpgrid as jg

# Time and space steps, relative to each other.
_SHAPES = ((1, 4), (1, 2), (1, 1), (2, 1), (4, 1))
_EXACT = 2e-7


def core_market(market: Body) -> jg.Market:
    return jg.Market(market["spot"], market["rate"], dividends=[jg.Dividend(**each) for each in market["dividends"]])


def sigma_of(item: Body) -> float:
    return item["model"]["diffusion"]["sigma"]


def exact_results(book: Body) -> list[jg.Result]:
    """Nothing else prices these exactly, so jumpgrid does at a far smaller tolerance. QuantLib converges to them."""
    market, grid = core_market(book["market"]), jg.Grid(tolerance=_EXACT * book["market"]["spot"])

    def item(given: Body) -> jg.Item:
        terms = (given["payoff"][name] for name in ("option_type", "strike", "maturity"))
        model = jg.Model(jg.BlackScholes(sigma_of(given)))
        return jg.Item(market, model, jg.Vanilla(*terms, exercise=jg.American()), grid, ("vega",))

    return [outcome.result for outcome in jg.price_batch([item(each) for each in book["items"]])]


def _pricer(market: Body, payoff: Body, grid: tuple[int, ...]) -> Callable[[float], float]:
    """The price as a function of the vol."""

    def flat(rate: float) -> Any:
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))

    ql.Settings.instance().evaluationDate = TODAY
    expiry, vol = TODAY + round(365 * payoff["maturity"]), ql.SimpleQuote(0.0)
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(vol), ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(market["spot"]), flat(0.0), flat(market["rate"]), ql.BlackVolTermStructureHandle(surface)
    )
    due = [each for each in market["dividends"] if each["time"] <= payoff["maturity"]]
    dividends = [ql.FixedDividend(each["amount"], TODAY + round(365 * each["time"])) for each in due]
    side = ql.Option.Call if payoff["option_type"] == "call" else ql.Option.Put
    option = ql.VanillaOption(ql.PlainVanillaPayoff(side, payoff["strike"]), ql.AmericanExercise(TODAY, expiry))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, ql.DividendSchedule(dividends), *grid))

    def price(sigma: float) -> float:
        vol.setValue(sigma)
        return option.NPV()

    return price


def cheapest(
    market: Body, items: Sequence[Body], exact: Sequence[jg.Result], error: float, in_vol: bool = False
) -> Trial:
    """The cheapest grid that is within `error` on every item, in price or in vol, with its mean time for one price."""

    def trial(grid: tuple[int, ...]) -> Trial:
        pricers, started = [_pricer(market, item["payoff"], grid) for item in items], perf_counter()
        prices = [price(sigma_of(item)) for price, item in zip(pricers, items, strict=True)]
        seconds = (perf_counter() - started) / len(items)
        errors = (
            abs(price - truth.price) / (truth.greeks.vega if in_vol else 1)
            for price, truth in zip(prices, exact, strict=True)
        )
        return Trial(grid, seconds, max(errors))

    return search(trial, _SHAPES, error)[0]


def implied_vols(market: Body, items: Sequence[Body], exact: Sequence[jg.Result], grid: tuple[int, ...]) -> Trial:
    """By Brent's method on the grid's prices, since QuantLib's own impliedVolatility has a fixed, coarse grid."""
    pricers, errors, started = [_pricer(market, item["payoff"], grid) for item in items], [], perf_counter()
    for price, item, truth in zip(pricers, items, exact, strict=True):
        found = ql.Brent().solve(lambda sigma, price=price, truth=truth: price(sigma) - truth.price, 1e-5, 0.3, 0.05)
        errors.append(abs(found - sigma_of(item)))
    return Trial(grid, (perf_counter() - started) / len(items), max(errors))
