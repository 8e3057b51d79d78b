"""Each scheme's order of convergence, against Fourier prices."""

import math

import pytest

import jumpgrid as jg
from reference.fourier import fourier_price

MARKET, CALL = jg.Market(100, 0.05, 0.01), jg.Vanilla("call", 100, 0.5)
MERTON, KOU = jg.Merton(1, -0.15, 0.2), jg.Kou(1, 0.35, 5, 4)


def cgmy(c, y):
    return jg.CGMY(c, 4, 5, y)


def one_sided(side, intensity, alpha):
    return jg.TemperedStable(**{side: jg.TemperedSide(intensity, 4, alpha)})


FIRST_ORDER = cgmy(1, 0), cgmy(0.5, 0.5), cgmy(0.1, 1)
CASES = [
    *(
        (scheme, step, law, 2)
        for scheme, step in (("itkin", "exponential"), ("itkin", "pade"), ("auto", "pade"))
        for law in (MERTON, KOU, cgmy(3, -0.5), cgmy(0.01, 1.9))
    ),
    *(("itkin", step, law, 1) for step in ("exponential", "pade") for law in FIRST_ORDER),
    *(("itkin", "exponential", one_sided(side, 0.1, alpha), order)
      for side in ("up", "down") for alpha, order in ((0.3, 1), (0.9, 1), (1, 1), (1.5, 2))),
    ("itkin", "exponential", cgmy(30, -2.3), 2),
    ("itkin", "exponential", jg.Merton(1, -0.2, 0), 2),
    ("itkin", "pade", jg.Merton(1, -0.2, 0), 2),
    ("itkin", "exponential", jg.TemperedStable(jg.TemperedSide(0.5, 5, 0.5), jg.TemperedSide(0.05, 4, 1.5)), 1),
    *(("auto", "pade", law, 2) for law in (*FIRST_ORDER, cgmy(0.05, 1.5), jg.NIG(10, -3, 0.4))),
]  # fmt: skip


@pytest.mark.parametrize("time_steps", [(None, None), (20, 80)], ids=["time implied", "time given"])
@pytest.mark.parametrize(("scheme", "step", "law", "order"), CASES, ids=str)
def test_declared_order_between_160_and_640_steps(scheme, step, law, order, time_steps):
    model, errors = jg.Model(jg.BlackScholes(0.2), law), []
    for space, time in zip((160, 640), time_steps, strict=True):
        grid = jg.Grid(space_steps=space, time_steps=time, jump_scheme=scheme, jump_step=step)
        result = jg.price(MARKET, model, CALL, grid, greeks=())
        errors.append(abs(result.price - fourier_price(MARKET, model, CALL)))
        assert errors[-1] <= result.diagnostics.error_estimate
    assert math.log(errors[0] / errors[1], 4) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize(("law", "order"), [(cgmy(1, 0), 1), (KOU, 2)], ids=str)
def test_extrapolation_uses_the_declared_order(law, order):
    model = jg.Model(jg.BlackScholes(0.2), law)
    result = jg.price(MARKET, model, CALL, jg.Grid(tolerance=5e-3, jump_scheme="itkin"), greeks=())
    coarse, fine = result.diagnostics.levels[-2:]
    gain = (fine.space_steps / coarse.space_steps) ** order
    assert result.price == pytest.approx((gain * fine.price - coarse.price) / (gain - 1), abs=1e-10)
    assert abs(result.price - fourier_price(MARKET, model, CALL)) <= result.diagnostics.error_estimate <= 5e-3
