"""European values from the characteristic function, by Lewis's formula. They guide a search, and are never reported."""

from functools import lru_cache

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.events.to_fit import is_due
from jumpgrid._calibration.parametric.exponent import CONTOUR, FREQUENCIES, FREQUENCY_EDGES, jump_exponent
from jumpgrid._calibration.parametric.filon import Complexes, wave_weights
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._diffusions import BlackScholes, Diffusion, Heston
from jumpgrid._events import JumpEvent
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._request import Model

_SOURCE = CONTOUR * (CONTOUR - 1)


def has_fourier_prices(diffusion: Diffusion) -> bool:
    return isinstance(diffusion, BlackScholes) or (isinstance(diffusion, Heston) and diffusion.leverage is None)


def _heston_exponent(heston: Heston, maturities: Floats) -> Complexes:
    """In the form of Albrecher and others, whose logarithm stays on one branch."""
    # Below this xi the variance is as good as certain, and the formula would divide by zero.
    xi = max(heston.xi, 1e-4)
    reversion = heston.kappa - heston.rho * xi * CONTOUR
    root = np.sqrt(reversion * reversion - xi * xi * _SOURCE)
    limit = _SOURCE / (reversion + root)
    ratio = limit * xi * xi / (reversion + root)
    decay = np.exp(-maturities * root)
    rest = 1 - ratio * decay
    growth = rest / (1 - ratio)
    logarithm = np.log(np.abs(growth)) + 1j * np.angle(growth)  # Five times as fast as NumPy's complex logarithm.
    from_mean = heston.kappa * heston.theta * (limit * maturities - 2 / xi**2 * logarithm)
    return np.asarray(from_mean + heston.v0 * limit * (1 - decay) / rest)


def _weights(moneyness: Floats) -> Floats:
    """[option, 2 · frequency]. The real part of a complex product is a real product with the conjugate."""
    checkpoint()
    weights = wave_weights(FREQUENCY_EDGES, -moneyness) * np.exp(moneyness / 2)[:, None]
    return np.ascontiguousarray(weights.conj() / (np.pi * (FREQUENCIES**2 + 0.25))).view(np.float64)


class FourierGuide:
    """Prices one chain, sorted by maturity, under many models. A bump of one part of a model recomputes only that."""

    def __init__(self, chain: OptionChain) -> None:
        starts = np.unique(chain.maturity, return_index=True)[1]
        maturities = chain.trading_time[starts]
        self._weights = [_weights(moneyness) for moneyness in np.split(chain.moneyness, starts[1:])]
        self._maturities, self._bounds = maturities[:, None], np.exp(np.minimum(chain.moneyness, 0))
        self._expiries = chain.maturity[starts, None]
        self._events_factor = lru_cache(maxsize=8)(self._of_events)
        self._diffusion_factor = lru_cache(maxsize=8)(self._of_diffusion)
        self._jump_factor = lru_cache(maxsize=8)(self._of_jumps)

    def _of_diffusion(self, diffusion: Diffusion) -> Complexes:
        if isinstance(diffusion, Heston):
            return _moments(_heston_exponent(diffusion, self._maturities))
        assert isinstance(diffusion, BlackScholes)
        return _moments(diffusion.sigma**2 / 2 * self._maturities * _SOURCE)

    def _of_jumps(self, law: JumpLaw | None) -> Complexes:
        return _moments(self._maturities * jump_exponent(law))

    def _of_events(self, events: tuple[JumpEvent, ...]) -> Complexes:
        factor = np.ones((self._expiries.size, CONTOUR.size), dtype=complex)
        for event in events:
            factor *= np.where(is_due(event, self._expiries), _moments(event._law.exponents(CONTOUR)).sum(axis=0), 1.0)
        return factor

    def values(self, model: Model) -> Floats:
        """As in `_black.otm_value`: out of the money, undiscounted, per unit of forward."""
        moments = self._diffusion_factor(model.diffusion) * self._jump_factor(model.jumps)
        return self._values(moments * self._events_factor(tuple(model.events)) if model.events else moments)

    def values_over(self, vols: Floats, law: JumpLaw | None) -> Floats:
        """The same for these jumps over a constant vol, which is given for each maturity."""
        return self._values(_moments(self._maturities * (vols[:, None] ** 2 / 2 * _SOURCE + jump_exponent(law))))

    def _values(self, moments: Complexes) -> Floats:
        rows = zip(self._weights, moments.view(np.float64), strict=True)
        integrals: Floats = np.concatenate([weights @ row for weights, row in rows])
        return self._bounds - integrals


def _moments(exponent: Complexes) -> Complexes:
    """exp(exponent), left at zero where it is negligible: that is faster, and keeps denormals out of the products."""
    return np.exp(exponent, out=np.zeros_like(exponent), where=exponent.real > -40)
