"""A steady pulse in the PV that the output does not have. A first fit would take it for a resonance."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from relaytune.support.value import Floats
from relaytune.tuning.estimation.least_squares import unexplained
from relaytune.tuning.estimation.samples import Samples

_PADDING = 16  # so that the line's phase holds over the record
_NEIGHBOURS = 31  # frequencies, with which a line is compared
_PROMINENT = 10.0  # times the amplitude round about


def pulsation(samples: Samples) -> float:
    """Its frequency in rad/s, or zero."""
    time = np.linspace(samples.time[0], samples.time[-1], len(samples.time))
    output = np.append(0.0, samples.move_level)[np.searchsorted(samples.move_time, time)]
    in_pv, in_output = (_prominence(each) for each in (np.interp(time, samples.time, samples.pv), output))
    omega = 2 * np.pi * np.fft.rfftfreq(_PADDING * len(time), time[1] - time[0])
    own = in_pv / np.maximum(maximum_filter1d(in_output, 2 * _PADDING), 1.0) ** 0.5
    own[omega < max(2 * samples.swing_frequency, np.pi * _NEIGHBOURS / samples.duration)] = 0.0
    if own.max() < _PROMINENT:
        return 0.0
    near = np.abs(np.arange(len(omega)) - own.argmax()) <= _PADDING
    return float(omega[np.argmax(in_pv * near)])


def without_pulsation(samples: Samples, omega: float) -> Floats:
    waves = np.array([np.sin(omega * samples.time), np.cos(omega * samples.time)])
    level = float(samples.pv.mean())
    return unexplained(waves, samples.pv - level) + level


def _prominence(signal: Floats) -> Floats:
    size = np.abs(np.fft.rfft((signal - signal.mean()) * np.hanning(len(signal)), _PADDING * len(signal)))
    around = median_filter(size[::_PADDING], _NEIGHBOURS, mode="mirror")
    smooth = np.interp(np.arange(len(size)) / _PADDING, np.arange(len(around)), around)
    return np.asarray(size / (smooth + 1e-6 * size.max() + 1e-100))
