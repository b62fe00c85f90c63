"""The size of a signal's swing at each frequency."""

import numpy as np

from relaytune.support.value import Floats

_PADDING = 4  # frequencies between two that the signal's length tells apart


def evenly(time: Floats, values: Floats, step: float) -> Floats:
    """The mean of each step from the first time on. A step with no reading is bridged."""
    is_good = np.isfinite(values)
    places = ((time[is_good] - time[0]) / step + 0.5).astype(np.intp)
    counts = np.bincount(places, minlength=int((time[-1] - time[0]) / step + 0.5) + 1)
    filled = np.flatnonzero(counts)
    means = np.bincount(places, values[is_good])[filled] / counts[filled]
    return np.asarray(np.interp(np.arange(len(counts)), filled, means), dtype=float)


def trend(count: int) -> Floats:
    """Columns for what moves too slowly to be a swing."""
    return np.asarray(np.polynomial.legendre.legvander(np.linspace(-1, 1, count), 2), dtype=float)


def less_fit(columns: Floats, signal: Floats) -> Floats:
    return np.asarray(signal - columns @ np.linalg.lstsq(columns, signal)[0])


def amplitudes(signal: Floats, step: float) -> tuple[Floats, Floats]:
    """Frequencies in rad/s, and the amplitude that a steady sine at each would have to have."""
    count = len(signal)
    window = np.hanning(count + 2)[1:-1]
    transform = np.fft.rfft(less_fit(trend(count), signal) * window, _PADDING * count)
    return 2 * np.pi * np.fft.rfftfreq(_PADDING * count, step), 2 * np.abs(transform) / window.sum()
