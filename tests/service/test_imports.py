"""The client needs the inputs and the results, and not the solver."""

import subprocess
import sys

import pytest

import jumpgrid as jg

USE_THE_CLIENT = """
import sys
import httpx
import jumpgrid as jg
from jumpgrid_service.client import Client, ServiceError

client = Client()
client._http = httpx.Client(base_url="http://service", transport=httpx.MockTransport(lambda _: httpx.Response(422)))
market, model = jg.Market(100, 0.05), jg.Model(jg.BlackScholes(0.2), jg.NIG(alpha=15, beta=-5, delta=0.5))
for call in (
    lambda: client.price_batch([jg.Item(market, model, jg.Vanilla("put", 100, 1))], [jg.Scenario("down", 0.9)]),
    lambda: client.calibrate(market, "heston", [jg.Quote(100, 1, implied_vol=0.2)]),
):
    try:
        call()
    except ServiceError as error:
        print(error.status)
print(set(jg.__all__) <= set(dir(jg)), sorted({"numba", "llvmlite", "scipy"} & sys.modules.keys()))
"""


def test_the_client_loads_neither_numba_nor_scipy():
    done = subprocess.run([sys.executable, "-c", USE_THE_CLIENT], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["422", "422", "True []"]


def test_the_solvers_names_are_ordinary_attributes():
    exported = {}
    exec("from jumpgrid import *", exported)
    assert exported["price"] is jg.price
    assert all(callable(exported[name]) for name in jg.__all__)
    with pytest.raises(AttributeError, match="module 'jumpgrid' has no attribute 'warm_up'"):
        _ = jg.warm_up
