"""What is left of the PV after the fit: its spectrum, and its spikes.

The residual is taken as the sum of a sensor's noise, a wander of the PV, and a load that wanders at the
process input. Its cosine transform has nearly independent terms, so dividing each by its standard
deviation whitens it. A fit to the whitened record is that of greatest likelihood, which a load does not
bias even when the output answers the PV.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.fft import dct
from scipy.ndimage import maximum_filter, median_filter
from scipy.optimize import nnls

from relaytune.support.value import Floats

_MEMORY_RATIO = 3.0  # between the correlation times on offer; mixtures fill the gaps
_LOAD_MEMORIES = np.array([1.0, 1 / 12, 1e-4])  # of the record's length
_BAND_RATIO = 1.3  # between the edges of the bands of frequency that the spectrum is fitted to
_ROUNDS = 4
_SPIKE = 5.0  # standard deviations


def cosine_terms(signals: Floats) -> Floats:
    """Along the last axis. The terms have the same sum of squares as the signal."""
    return np.asarray(dct(signals, norm="ortho"))


def angles(count: int) -> Floats:
    """The frequency of each cosine term, in radians a reading. The mean is given the next one's."""
    return np.pi / count * np.maximum(np.arange(count), 1.0)


@dataclass(frozen=True, eq=False)
class Noise:
    """`spectrum` is the variance of each cosine term of the residual, but for a common factor."""

    spectrum: Floats
    variances: Floats  # of the first-order parts that are added to the PV, by rising memory
    parts: int  # how many parts it took, loads included

    @classmethod
    def white(cls, count: int) -> Self:
        return cls(np.ones(count), np.zeros(1), 1)

    def shortened(self, count: int) -> Self:
        """The same noise, in a record of so many readings."""
        spectrum = np.interp(angles(count), angles(len(self.spectrum)), self.spectrum)
        return type(self)(spectrum, self.variances, self.parts)

    @cached_property
    def is_coloured(self) -> bool:
        return bool(self.spectrum.max() > 2 * self.spectrum.min())

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.spectrum**-0.5)

    def whiten(self, signals: Floats) -> Floats:
        return np.asarray(cosine_terms(signals[..., : len(self.spectrum)]) * self.weights)

    def deviance(self, power: Floats) -> float:
        """−2 log likelihood of these squared terms, with a charge for each part."""
        count = len(power)
        scale = np.mean(power / self.spectrum)
        spread = np.mean(np.log(self.spectrum[1:]))
        return float(count * (math.log(scale) + spread) + 0.7 * (self.parts - 1) * math.log(count))

    def brief_spectrum(self, memory: float) -> Floats:
        """Of the parts that forget within so many readings."""
        count, parts = len(self.spectrum), len(self.variances)
        brief = _memories(count)[:parts] <= memory
        return np.asarray((self.variances * brief) @ _first_order_spectra(count)[:parts])


def _memories(count: int) -> Floats:
    """Correlation times, in readings, from white noise to a random walk."""
    return np.append(0.0, _MEMORY_RATIO ** np.arange(math.ceil(math.log(count, _MEMORY_RATIO)) + 1))


def load_spectra(process: Floats) -> Floats:
    """What loads that wander ever faster do to the PV. `process` is the squared gain at each term."""
    count = len(process)
    return np.asarray(process / (angles(count) ** 2 + (_LOAD_MEMORIES[:, None] * count) ** -2))


def estimate_noise(power: Floats, freedom: Floats, loads: Floats | None) -> Noise:
    """The likeliest mixture of parts, or white noise if that does as well.

    `power` holds the residual's squared terms, and `freedom` the share of each that the fit left free.
    `loads` are the spectra of the loads that are allowed for.
    """
    count = len(power)
    shapes = _first_order_spectra(count)
    added = len(shapes)
    if loads is not None:
        shapes = np.vstack([shapes, _smooth_spectra(count), loads])
    starts = _band_starts(count)
    terms = np.add.reduceat(freedom, starts) + 1e-9
    seen = np.add.reduceat(power, starts) / terms
    seen = np.where(
        seen > 0, seen, seen.max()
    )  # the fit has taken up the whole band, which then has no weight
    offered = np.add.reduceat(shapes * (freedom + 1e-12), starts, axis=1) / terms
    sizes = _mixture(offered, seen, terms)
    level = float(power[1:].sum() / max(freedom[1:].sum(), 1.0))
    white = Noise(np.full(count, level), np.array([level]), 1)
    if not sizes.any():
        return white
    mixed = Noise(sizes @ shapes + 1e-3 * seen[-3:].min(), sizes[:added], int(np.count_nonzero(sizes)))
    return min(white, mixed, key=lambda noise: noise.deviance(power))


def _mixture(offered: Floats, seen: Floats, terms: Floats) -> Floats:
    """A band's power scatters in proportion to its mean, so the least squares are weighted in rounds."""
    expected = np.exp(np.convolve(np.pad(np.log(seen), 1, "edge"), [1 / 3] * 3, "valid"))
    for _ in range(_ROUNDS):
        weights = np.sqrt(terms) / expected
        columns = offered * weights
        scale = columns.max(axis=1) + 1e-200
        sizes = nnls(columns.T / scale, seen * weights, maxiter=300)[0] / scale
        expected = np.maximum(sizes @ offered, 1e-3 * expected)
    return np.asarray(sizes)


@lru_cache(maxsize=4)
def _first_order_spectra(count: int) -> Floats:
    """A row for each of the memories, each of unit variance."""
    poles = np.exp(-1 / np.maximum(_memories(count), 1e-9))[:, None]
    return np.asarray((1 - poles**2) / ((1 - poles) ** 2 + 4 * poles * np.sin(angles(count) / 2) ** 2))


@lru_cache(maxsize=4)
def _smooth_spectra(count: int) -> Floats:
    """Flat up to a corner, and then falling steeply: what the loops nearby pass on, or a sensor's filter."""
    return np.asarray(1 / (1 + (_memories(count)[2:-2, None] * angles(count)) ** 6))


@lru_cache(maxsize=4)
def _band_starts(count: int) -> np.typing.NDArray[np.intp]:
    """The mean is in no band."""
    bands = math.ceil(math.log(count, _BAND_RATIO))
    return np.unique(np.geomspace(1, count, bands, endpoint=False).astype(np.intp))


def white_level(signal: Floats) -> float:
    """The standard deviation of the white part, from second differences; corners and spikes are trimmed."""
    bends = np.sort(np.diff(signal, 2) ** 2)
    return math.sqrt(bends[: math.ceil(0.9 * len(bends))].mean() / (6 * 0.623))


def spikes(pv: Floats, fitted: Floats, floor: float) -> Floats:
    """The height of each reading that stands far from its neighbours, and zero elsewhere.

    Where the model itself moves fast, an error as large as that move is the model's, and is kept.
    """
    residual = pv - fitted
    height = residual - median_filter(residual, size=7, mode="mirror")
    level = max(white_level(residual), float(np.quantile(np.abs(height), 0.9)) / 1.6, floor)
    moving = maximum_filter(np.abs(np.gradient(fitted)), size=5)
    return np.where(np.abs(height) > _SPIKE * level + 2 * moving, height, 0.0)
