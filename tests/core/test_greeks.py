from dataclasses import replace
from functools import partial

import pytest

import jumpgrid as jg
from reference.fourier import fourier_price
from reference.models import HESTON, KOU, LAWS, LOCAL_VOL, MARKET, MERTON, priced

MARKET_GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho")


def shifted_vol(diffusion, shift):
    match diffusion:
        case jg.Heston():
            return replace(diffusion, v0=(diffusion.v0**0.5 + shift) ** 2)
        case jg.LocalVol():
            return replace(diffusion, vols=[[vol + shift for vol in row] for row in diffusion.vols])
    return replace(diffusion, sigma=diffusion.sigma + shift)


def differences(value, market, model, payoff, step):
    def slope(moved):
        return (value(*moved(step)) - value(*moved(-step))) / (2 * step)

    def aged(years):
        diffusion = model.diffusion
        if isinstance(diffusion, jg.LocalVol):
            diffusion = replace(diffusion, times=[time - years for time in diffusion.times])
        return market, replace(model, diffusion=diffusion), replace(payoff, maturity=payoff.maturity - years)

    move = step * market.spot
    up, middle, down = (value(replace(market, spot=market.spot + side * move), model, payoff) for side in (1, 0, -1))
    return {
        "delta": (up - down) / (2 * move),
        "gamma": (up - 2 * middle + down) / move**2,
        "theta": slope(aged),
        "vega": slope(lambda h: (market, replace(model, diffusion=shifted_vol(model.diffusion, h)), payoff)),
        "rho": slope(lambda h: (replace(market, rate=market.rate + h), model, payoff)),
        "dividend_rho": slope(lambda h: (replace(market, dividend_yield=market.dividend_yield + h), model, payoff)),
    }


@pytest.mark.parametrize("law", ["none", "merton", "nig", "uneven-sides"])
@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.2), HESTON], ids=["black-scholes", "heston"])
@pytest.mark.parametrize("payoff", [jg.Vanilla("put", 104, 0.7), jg.Digital("call", 90, 0.7, cash=50)], ids=str)
def test_european_greeks_match_fourier(diffusion, law, payoff):
    model = jg.Model(diffusion, LAWS[law])
    greeks = priced(MARKET, model, payoff, 1e-4, MARKET_GREEKS).greeks
    for name, expected in differences(fourier_price, MARKET, model, payoff, 1e-4).items():
        assert getattr(greeks, name) == pytest.approx(expected, rel=5e-4), name


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (jg.Model(jg.BlackScholes(0.2), KOU), jg.Vanilla("put", 104, 0.7, exercise=jg.American())),
        (jg.Model(jg.BlackScholes(0.2), MERTON), jg.Vanilla("call", 95, 0.7, barrier=jg.KnockOut(lower=90, rebate=1))),
        (jg.Model(jg.CEV(0.25, 0.5, 100), KOU), jg.Vanilla("call", 95, 0.7, barrier=jg.KnockIn(upper=120))),
        (jg.Model(LOCAL_VOL, KOU), jg.Vanilla("put", 104, 0.7)),
        (
            jg.Model(jg.BlackScholes(0.2), jg.Kou(0.3, 0.3, 12, 8)),
            jg.Vanilla("put", 104, 0.7, exercise=jg.American(), barrier=jg.KnockOut(lower=95)),
        ),
    ],
    ids=["american", "knock-out", "knock-in", "local-vol", "american-knock-out"],
)
def test_exotic_greeks_match_differences_of_prices(model, payoff):
    greeks = priced(MARKET, model, payoff, None, MARKET_GREEKS).greeks
    exact = partial(priced, tolerance=2e-5)
    for name, expected in differences(lambda *request: exact(*request).price, MARKET, model, payoff, 4e-3).items():
        assert getattr(greeks, name) == pytest.approx(expected, rel=5e-3), name


@pytest.mark.parametrize(
    "model",
    [
        jg.Model(HESTON, MERTON),
        jg.Model(jg.BlackScholes(0.2), LAWS["variance-gamma"]),
        jg.Model(jg.BlackScholes(0.2), jg.Kou(0, 0.4, 4, 3)),
        jg.Model(jg.BlackScholes(0.2), jg.Kou(1, 1, 9, 3)),
        jg.Model(jg.Heston(0.04, 1, 0.05, 0, -1)),
    ],
    ids=["bates", "variance-gamma", "no-jumps-yet", "one-sided", "parameters-at-their-limits"],
)
def test_model_greeks_match_fourier(model):
    payoff = jg.Vanilla("put", 95, 0.5)
    derivatives, base = (
        priced(MARKET, model, payoff, 1e-4, ["model"]).greeks.model,
        fourier_price(MARKET, model, payoff),
    )
    parts = {name: part for name in ("diffusion", "jumps") if (part := getattr(model, name))}
    assert set(derivatives) == {f"{name}.{key}" for name in parts for key in vars(parts[name]) if key != "leverage"}
    for key, derivative in derivatives.items():
        name, parameter = key.split(".")
        step = -1e-6 if parameter == "p_up" else 1e-6
        moved = replace(parts[name], **{parameter: getattr(parts[name], parameter) + step})
        expected = (fourier_price(MARKET, replace(model, **{name: moved}), payoff) - base) / step
        assert derivative == pytest.approx(expected, rel=2e-3, abs=1e-4), key


def test_only_the_greeks_asked_for_are_given():
    model = jg.Model(jg.BlackScholes(0.2), LAWS["down-only"])
    greeks = priced(MARKET, model, jg.Vanilla("put", 95, 0.5), None, ["model", "rho"]).greeks
    assert [name for name, value in vars(greeks).items() if value is not None] == ["rho", "model"]
    assert set(greeks.model) == {"diffusion.sigma", "jumps.down.intensity", "jumps.down.decay", "jumps.down.alpha"}


def test_a_greek_that_overflows_is_refused_by_name():
    model = jg.Model(jg.BlackScholes(0), jg.Merton(1e-9, -0.07, 0.27))
    with pytest.raises(jg.InputError, match=r"^greeks\.1: 'model' cannot be computed"):
        jg.price(MARKET, model, jg.Digital("call", 95.5, 0.08), jg.Grid(tolerance=0.01), ["vega", "model"])


def test_asking_for_greeks_does_not_change_the_price():
    request = MARKET, jg.Model(jg.BlackScholes(0.25)), jg.Vanilla("put", 125, 1, exercise=jg.American()), None
    assert jg.price(*request, ()).price == jg.price(*request).price


def test_a_spot_just_outside_the_exercise_region_has_its_gamma():
    """Beside the boundary, theta is nil and ½σ²S²·gamma is the interest on the strike."""
    result = jg.price(
        jg.Market(100, 0.035), jg.Model(jg.BlackScholes(0.29)), jg.Vanilla("put", 141, 0.624, exercise=jg.American())
    )
    assert result.greeks.gamma == pytest.approx(2 * 0.035 * 141 / 29**2, rel=0.01)
