"""Calibrations to the published tables, and implied vols of Americans."""

import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from time import perf_counter
from typing import Any

import books
import rival_chains
import rival_fits
from pages import ROOT, duration, table
from rival_fits import Fit

import jumpgrid as jg
from jumpgrid import _engine

sys.path.insert(0, str(ROOT / "tests"))
from reference.chains import published_table

_HESTON = {"v0": 0.056, "kappa": 0.937, "theta": 0.0974, "xi": 0.73, "rho": -0.649}
_RACES: dict[str, tuple[str, Any, Callable[..., Fit]]] = {
    "DAX, Heston": ("dax", "heston", partial(rival_fits.parametric, with_jumps=False)),
    "DAX, Bates": ("dax", "heston+merton", partial(rival_fits.parametric, with_jumps=True)),
    "DAX, local vol": ("dax", "local_vol", rival_fits.local_vol),
    "SX5E, local vol": ("sx5e", "local_vol", rival_fits.local_vol),
    "SX5E, leverage on Heston": (
        "sx5e",
        {"diffusion": {"type": "heston", **_HESTON, "leverage": "fit"}},
        partial(rival_fits.leverage, heston=list(_HESTON.values())),
    ),
}
_BASIS_POINT = 1e-4
_VOL_ERROR = 0.5 * _BASIS_POINT
_SAMPLE = 8


def _fit(market: jg.Market, quotes: Sequence[jg.Quote], model: Any, repeats: int) -> Fit:
    """The median time with nothing cached, and the errors from pricing the returned model afresh."""
    times = []
    for _ in range(repeats):
        _engine.PROPAGATORS.clear()
        started, fit = perf_counter(), jg.calibrate(market, model, quotes)
        times.append(perf_counter() - started)
    grid = jg.Grid(tolerance=1e-6 * market.spot)
    payoffs = (jg.Vanilla(each.option_type, each.strike, each.maturity) for each in fit.quotes)
    outcomes = jg.price_batch([jg.Item(fit.market, fit.model, payoff, grid, ()) for payoff in payoffs])
    errors = [(each.result.implied_vol or 0) - quote.implied_vol for each, quote in zip(outcomes, quotes, strict=True)]
    return statistics.median(times), errors


def _cells(fit: Fit) -> list[str]:
    seconds, errors = fit
    points = [abs(each) / _BASIS_POINT for each in errors]
    squares = sum((100 * each) ** 2 for each in errors)
    return [
        duration(seconds),
        f"{statistics.mean(points):.1f}",
        f"{max(points):,.0f}",
        f"{squares:,.{1 + 2 * (squares < 1)}f}",
    ]


def fit_table(quick: bool) -> Iterator[tuple[str, str]]:
    rows = []
    for name, (source, model, rival) in _RACES.items():
        market, quotes = published_table(source)
        quotes = quotes[:40] if quick else quotes
        rows.append([name, "jumpgrid", *_cells(_fit(market, quotes, model, 1 if quick else 3))])
        rows.append(["", "QuantLib", *_cells(rival(market, quotes))])
    yield "fits", table(["fit", "by", "time", "mean error, bp", "worst, bp", "sum of squares, vol points"], rows)


def implied_vol_table(quick: bool) -> Iterator[tuple[str, str]]:
    """The out-of-the-money half of the chain whose options have a vol each."""
    book = books.chain_own_vols(0.1 if quick else 1)
    market = book["market"]
    items = [
        each
        for each in book["items"]
        if (each["payoff"]["strike"] > market["spot"]) == (each["payoff"]["option_type"] == "call")
    ]
    exact = rival_chains.exact_results({**book, "items": items})
    quotes = [
        jg.Quote(
            **{name: item["payoff"][name] for name in ("strike", "maturity", "option_type")},
            exercise=jg.American(),
            price=truth.price,
        )
        for item, truth in zip(items, exact, strict=True)
    ]
    started, found = perf_counter(), jg.implied_vols(rival_chains.core_market(market), quotes)
    seconds = (perf_counter() - started) / len(quotes)
    error = max(abs(vol.implied_vol - rival_chains.sigma_of(item)) for vol, item in zip(found, items, strict=True))
    stride = len(items) // _SAMPLE | 1
    sample = market, items[::-stride], exact[::-stride]
    grid = rival_chains.cheapest(*sample, _VOL_ERROR * (10 if quick else 1), in_vol=True).grid
    rival = rival_chains.implied_vols(*sample, grid)
    rows = [
        ["jumpgrid", f"{error / _BASIS_POINT:.2f} bp over {len(quotes)}", duration(seconds)],
        [
            f"QuantLib, on {' × '.join(map(str, grid))}",
            f"{rival.error / _BASIS_POINT:.2f} bp over {len(sample[1])}",
            f"{duration(rival.seconds)}, {rival.seconds / seconds:.3g}× as long",
        ],
    ]
    yield "implied vols", table(["", "largest error", "a quote"], rows)
