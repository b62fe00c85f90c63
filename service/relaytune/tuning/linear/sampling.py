"""A continuous model as a controller sees it through a hold and a sampler."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.polynomials import from_roots, on_circle
from relaytune.tuning.linear.prefilter import filtered

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class SampledModel:
    """A y = B u, in rising powers of the backward shift. The delay is the leading zeros of `b`."""

    a: Floats
    b: Floats
    h: float

    @property
    def delay(self) -> int:
        """Samples from a move of the output to its first effect."""
        return int(np.flatnonzero(self.b)[0])

    def response(self, omega: Floats) -> Complexes:
        return on_circle(self.b, omega * self.h) / on_circle(self.a, omega * self.h)


@lru_cache(maxsize=64)  # a design and its checks sample the same few models many times
def sample(model: Model, h: float, prefilter: float | None = None) -> SampledModel:
    """Exact for any delay. The PV is read just before the output moves."""
    model = filtered(model, prefilter)
    poles = sampled_roots(model.den, h)
    whole = math.floor(model.delay / h + _NEGLIGIBLE)
    steps = _step_response(model, h, first=whole + 1 - model.delay / h, count=len(poles) + 2)
    a = from_roots(poles)
    b = np.convolve(a, np.diff(steps, prepend=0.0))[: len(steps)]
    terms = np.flatnonzero(np.abs(b) >= _NEGLIGIBLE * np.abs(b).max())[-1] + 1
    return SampledModel(a, np.concatenate([np.zeros(whole + 1), b[: min(terms, len(model.den))]]), h)


def sampled_roots(polynomial: tuple[float, ...], h: float) -> Complexes:
    """e^(sh) for each root s, but for those that die out within one sample."""
    exponents = np.roots(polynomial).astype(complex) * h
    return np.asarray(np.exp(exponents[exponents.real > math.log(_NEGLIGIBLE)]))


def _step_response(model: Model, h: float, first: float, count: int) -> Floats:
    """Without the delay, at `first`, `first` + 1, ... samples."""
    den = np.trim_zeros(np.array(model.den), "f")
    while len(den) > len(model.num) and abs(den[0]) < _NEGLIGIBLE * h * abs(den[1]):
        den = den[1:]  # a lag that a fit has driven to nothing would overflow the exponential
    order = len(den) - 1
    num = np.concatenate([np.zeros(order + 1), model.num])[-order - 1 :]
    to_samples = h ** np.arange(order + 1) / den[0]
    num, den = num * to_samples, den * to_samples
    # The observer form, with the held input as a last state.
    system = np.eye(order + 1, k=1)
    system[:-1, -1] = num[1:] - num[0] * den[1:]
    system[:-1, 0] -= den[1:]
    state, transition = expm(system * first)[:, -1], expm(system)
    steps = np.empty(count)
    for k in range(count):
        steps[k] = num[0] + (state[0] if order else 0.0)
        state = transition @ state
    return steps
