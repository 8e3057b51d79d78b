"""Models that many tests share, and the check that they all make."""

import jumpgrid as jg

MARKET = jg.Market(100, 0.05, 0.02)
MERTON = jg.Merton(0.5, -0.15, 0.2)
KOU = jg.Kou(3, 0.3, 12, 8)
LAWS = {
    "none": None,
    "merton": MERTON,
    "merton-fixed-size": jg.Merton(1, -0.1, 0),
    "kou": KOU,
    "variance-gamma": jg.VarianceGamma(0.2, 0.3, -0.15),
    "nig": jg.NIG(12, -4, 0.3),
    **{
        f"cgmy-{y}": jg.CGMY(c, 6, 9, y)
        for y, c in ((-0.5, 3), (0, 2), (0.5, 0.5), (0.999, 0.1), (1, 0.1), (1.5, 0.02))
    },
    "cgmy-1.98": jg.CGMY(0.0004, 6, 9, 1.98),
    "uneven-sides": jg.TemperedStable(jg.TemperedSide(0.02, 9, 1.4), jg.TemperedSide(1, 5, 0.2)),
    "down-only": jg.TemperedStable(down=jg.TemperedSide(0.1, 4, 1.2)),
}
HESTON = jg.Heston(0.05, 1.5, 0.06, 0.4, -0.6)
SPOTS, TIMES = (60, 85, 100, 115, 160), (0, 0.5, 2)
SKEW = ((1.5, 1.2, 1.0, 0.9, 0.95), (1.4, 1.15, 1.0, 0.92, 0.9), (1.2, 1.1, 1.05, 1.0, 1.0))
LOCAL_VOL = jg.LocalVol(SPOTS, TIMES, [[0.2 * value for value in row] for row in SKEW])
DIFFUSIONS = {
    "black-scholes": jg.BlackScholes(0.2),
    "cev": jg.CEV(0.25, 0.5, 100),
    "local-vol": LOCAL_VOL,
    "heston": HESTON,
    "lsv": jg.Heston(0.05, 1.5, 0.06, 0.4, -0.6, jg.Leverage(SPOTS, TIMES, SKEW)),
}


def priced(market, model, payoff, tolerance=None, greeks=()):
    return jg.price(market, model, payoff, jg.Grid(tolerance=tolerance), greeks)


def assert_holds(result, exact, precision=1e-9):
    """The result is converged, and its estimate bounds its distance from a price known to `precision`."""
    report = result.diagnostics
    assert report.converged, report
    assert abs(result.price - exact) <= report.error_estimate + precision, (result.price, exact, report)


def assert_agree(first, second):
    assert second.diagnostics.converged
    assert_holds(first, second.price, second.diagnostics.error_estimate)
