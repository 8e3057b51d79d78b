"""The architecture page's new contract, run as it is written there."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import pytest

import jumpgrid as jg
from jumpgrid._contracts import Payoff, layers
from reference.fourier import fourier_price
from reference.models import HESTON, KOU, MARKET, assert_holds


@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.2), HESTON], ids=["one-factor", "two-factor"])
def test_a_range_accrual_is_a_strip_of_digitals(diffusion):
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    names = {**vars(layers), "dataclass": dataclass, "math": math, "Payoff": Payoff}
    exec(re.search(r"```python\n(@dataclass.*?class RangeAccrual.*?)```", page, re.DOTALL)[1], names)
    model, times = jg.Model(diffusion, KOU), (0.25, 0.5, 0.75)
    exact = sum(
        sign * fourier_price(MARKET, model, jg.Digital("call", level, time, 2))
        for time in times
        for sign, level in ((1, 90), (-1, 115))
    )
    assert_holds(jg.price(MARKET, model, names["RangeAccrual"](times, 90, 115, 2)), exact)
