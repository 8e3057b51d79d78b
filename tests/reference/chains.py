"""Quotes with a known origin, and an independent measure of how a model fits them."""

import json
import math
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import jumpgrid as jg
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price, zero_rate_integral


def published_table(name):
    """The market and quotes of the DAX or the SX5E table."""
    table = json.loads(next((Path(__file__).parent / "vol_tables").glob(f"{name}_*.json")).read_text())
    rate = table["market"]["rate"]
    market = jg.Market(table["market"]["spot"], jg.Curve(**rate) if isinstance(rate, dict) else rate)
    return market, [jg.Quote(**quote) for quote in table["quotes"]]


def options(maturities=(0.1, 0.3, 1, 2), strikes=9, **terms):
    """Options out of the money on a spot of 100, from 2.2 standard deviations below it to 1.6 above."""
    return [
        jg.Vanilla("call" if reach > 0 else "put", 100 * math.exp(0.22 * reach * maturity**0.5), maturity, **terms)
        for maturity in maturities
        for reach in np.linspace(-2.2, 1.6, strikes)
    ]


def quote_of(option, **levels):
    return jg.Quote(option.strike, option.maturity, option.option_type, exercise=option.exercise, **levels)


def fourier_quotes(market, model, listed=None):
    return [quote_of(option, price=fourier_price(market, model, option)) for option in listed or options()]


def batch_prices(market, model, listed, tolerance=None):
    """The solver's prices of options, or of the options that quotes are for."""
    payoffs = [jg.Vanilla(each.option_type, each.strike, each.maturity, exercise=each.exercise) for each in listed]
    grid = jg.Grid(tolerance=tolerance)
    outcomes = jg.price_batch([jg.Item(market, model, payoff, grid, ()) for payoff in payoffs])
    return np.array([outcome.result.price for outcome in outcomes])


def black_vol(market, option, price):
    time, sign = option.maturity, 1 if option.option_type == "call" else -1
    rate, payout = (zero_rate_integral(curve, time) / time for curve in (market.rate, market.dividend_yield))
    return brentq(lambda vol: black_scholes(sign, market.spot, option.strike, time, rate, payout, vol) - price, 1e-3, 5)


def vol_errors(fit, prices):
    """The Black vols of `prices` less those of the fit's European quotes."""
    quoted = [quote.implied_vol or black_vol(fit.market, quote, quote.price) for quote in fit.quotes]
    return np.array([black_vol(fit.market, *pair) for pair in zip(fit.quotes, prices, strict=True)]) - quoted


def warning_codes(fit):
    return {warning.code for warning in fit.diagnostics.warnings}
