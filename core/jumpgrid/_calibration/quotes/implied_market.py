"""The market that a fit uses: the one given, with what put-call parity is asked to imply."""

from dataclasses import replace

from jumpgrid._calibration.pricing.pricer import ChainPricer
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._calibration.quotes.parity import find_pairs, forward_warnings, parity_market, spot_warnings
from jumpgrid._calibration.quotes.rates import parity_rates, rate_warnings
from jumpgrid._calibration.quotes.screening import Screening
from jumpgrid._results import Notice


def on_implied_market(
    chain: OptionChain, pricer: ChainPricer, *, implies_rates: bool, implies_forwards: bool
) -> tuple[OptionChain, list[Notice]]:
    """What is not implied is checked against parity instead, and the warnings say where it disagrees."""
    usable = Screening(chain).used
    if implies_rates:
        curve, warnings = parity_rates(chain, usable)
        chain = chain.on(replace(chain.market, rate=curve))
    else:
        warnings = rate_warnings(chain, usable)
    pairs = find_pairs(chain, usable)
    if not implies_forwards:
        return chain, warnings + forward_warnings(pairs, pricer)
    market = parity_market(pairs, pricer)
    warnings += spot_warnings(chain.market, market)
    if market.future:  # One futures price cannot suit expiries that are on different futures.
        warnings += forward_warnings(pairs._replace(chain=pairs.chain.on(market)), pricer)
    return chain.on(market), warnings
