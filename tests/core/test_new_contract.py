"""The architecture page's new contracts, run as they are written there."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid._contracts import Payoff, fixings, layers, memory
from reference.fourier import fourier_price
from reference.models import HESTON, KOU, LOCAL_VOL, MARKET, assert_agree, assert_holds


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


def test_a_capped_strip_is_a_tarf_without_losses():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    names = {**vars(layers), **vars(memory), **vars(fixings), "np": np, "Payoff": Payoff}
    exec(re.search(r"```python\n(@dataclass[^`]*?class CappedStrip.*?)```", page, re.DOTALL)[1], names)
    model, times = jg.Model(LOCAL_VOL, KOU), (0.25, 0.5, 0.75)
    strip, tarf = names["CappedStrip"](times, 98, 15), jg.Tarf("call", 98, times, 15, "exact", gearing=0)
    assert_agree(jg.price(MARKET, model, strip), jg.price(MARKET, model, tarf))
