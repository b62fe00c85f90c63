"""Finds a swing that keeps its beat and does not die away.

A load that wanders makes a sound loop swing too, but at no one frequency for long. So a damped sine is
fitted to the error, and compared with what it leaves at the frequencies round about (an F test).
"""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.probation.spectrum import amplitudes, less_fit, trend
from relaytune.tuning.probation.swings import DECAY

FEWEST_CYCLES = 2.5
_FASTEST_GROWTH = 3.0  # in a cycle: beyond it, the sine is only following a load at the very end
_PEAKS = 3  # of the spectrum, that are tried
_ITERATIONS = 20
_SETTLED = 0.05  # of the longest stride
_UNKNOWNS = 4  # amplitude, phase, frequency and growth


@dataclass(frozen=True)
class _Sine:
    omega: float
    amplitude: float  # at the end
    prominence: float  # the power that it explains, over what it leaves at the frequencies round about
    freedom: float

    def chance_beyond(self, allowed: float) -> float:
        """That noise of the same colour would add so much to a sine of the allowed size."""
        if self.amplitude <= allowed or self.freedom <= 0:
            return 1.0
        return float((1 + self.prominence * (1 - allowed / self.amplitude) ** 2) ** (-self.freedom / 2))


def chances_of_ringing(
    error: Floats, step: float, band: tuple[float, float], allowed: Callable[[float], float]
) -> Iterator[float]:
    """For each lasting swing within the band, the chance that it is no larger than is `allowed` there."""
    duration = len(error) * step
    low, high = max(band[0], math.tau * FEWEST_CYCLES / duration), band[1]
    omega, size = amplitudes(error, step)
    is_peak = (
        (size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]) & (low <= omega[1:-1]) & (omega[1:-1] <= high)
    )
    peaks = 1 + np.flatnonzero(is_peak)
    for peak in peaks[np.argsort(-size[peaks])][:_PEAKS]:
        if _FASTEST_GROWTH * size[peak] < allowed(omega[peak]):
            continue
        sine = _fitted(error, step, float(omega[peak]))
        if sine and low <= sine.omega <= high:
            yield sine.chance_beyond(allowed(sine.omega))


def _fitted(error: Floats, step: float, omega: float) -> _Sine | None:
    count = len(error)
    time, slow = step * (np.arange(count) - (count - 1) / 2), trend(count)
    if (pole := _lasting_pole(error, time, slow, omega)) is None:
        return None
    wave = np.exp(pole * time)
    columns = np.column_stack([wave.real, -wave.imag, slow])
    weights = np.linalg.lstsq(columns, error)[0]
    frequencies = math.tau * np.fft.rfftfreq(count - 1, step)
    near = (omega / 2 <= frequencies) & (frequencies <= 2 * omega)
    before, after = (  # differenced, or a slow load would leak into every frequency
        np.abs(np.fft.rfft(np.diff(rest))[near]) ** 2 + 1e-100
        for rest in (less_fit(slow, error), error - columns @ weights)
    )
    # A steep spectrum has its power in a few frequencies, which then count for all (Satterthwaite).
    telling = min(2 * after.sum() ** 2 / (after @ after), len(after))
    prominence = max(before.sum() / after.sum() - 1, 0.0)
    return _Sine(pole.imag, math.hypot(*weights[:2]) * abs(wave[-1]), prominence, 2 * telling - _UNKNOWNS)


def _lasting_pole(error: Floats, time: Floats, slow: Floats, omega: float) -> complex | None:
    """Gauss-Newton on the pole s of Re(c e^(st)), since (c + d t) e^(st) is about c e^((s + d/c) t)."""
    pole, longest_stride = 1j * omega, 1 / time[-1]
    for _ in range(_ITERATIONS):
        wave = np.exp(pole * time)
        columns = np.column_stack([wave.real, -wave.imag, time * wave.real, -time * wave.imag, slow])
        weights = np.linalg.lstsq(columns, error)[0]
        stride, direction = cmath.polar(complex(*weights[2:4]) / (complex(*weights[:2]) or 1))
        pole += cmath.rect(min(stride, longest_stride), direction)
        if stride < _SETTLED * longest_stride:
            lasts = math.log(DECAY) < math.tau * pole.real / omega < math.log(_FASTEST_GROWTH)
            return pole if lasts else None
    return None
