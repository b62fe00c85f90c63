"""The first stage of a setpoint test: the loop is watched, with its setpoint left alone."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from relaytune.support.value import Floats

LONGEST_CACHE = 15  # scans: the oldest that a value may be when it is read
_READINGS = 40  # fresh ones, which give the noise to about a tenth
_LONGEST = 8 * LONGEST_CACHE  # scans: enough for eight fresh readings from the slowest cache
_BEYOND_NOISE = 4.0  # standard deviations


@dataclass(frozen=True)
class Signal:
    """The PV or the output of a loop at rest."""

    first: float
    level: float
    noise: float  # r.m.s. about a straight line
    jitter: float  # the part of that which changes from one value to the next, as an oscillation does not
    refresh: float  # seconds between new values; a scan if there were too few to tell

    @classmethod
    def of(cls, time: Floats, values: Floats, scan: float) -> Self:
        since = time - time.mean()
        moved = values - values[0]
        scatter = moved - moved.mean() - since * (since @ moved) / (since @ since)
        changes = np.diff(values)
        intervals = np.diff(time[1:][changes != 0])
        # A value that only steps by its resolution repeats itself too, but not for the same time each time.
        refresh = float(np.quantile(intervals, 0.25)) if len(intervals) > 2 else scan
        noise = float(scatter.std())
        jitter = min(float(changes.std()) * math.sqrt(refresh / scan), noise)
        return cls(float(values[0]), float(values.mean()), noise, jitter, refresh)


@dataclass(frozen=True)
class AtRest:
    scan: float
    pv: Signal
    output: Signal

    @property
    def is_cached(self) -> bool:
        """Whether the output is refreshed more slowly than it is read."""
        return self.output.refresh > 1.5 * self.scan


class RestWatch:
    def __init__(self) -> None:
        self._readings: list[tuple[float, float, float]] = []
        self._fresh = 0

    def step(self, time: float, pv: float, output: float) -> AtRest | None:
        """Takes good readings only. Returns what they show, once there are enough."""
        self._fresh += not self._readings or output != self._readings[-1][2]
        self._readings.append((time, pv, output))
        if self._fresh < _READINGS and len(self._readings) < _LONGEST:
            return None
        times, pvs, outputs = np.array(self._readings).T
        scan = float(np.median(np.diff(times)))
        return AtRest(scan, Signal.of(times, pvs, scan), Signal.of(times, outputs, scan))


class Smoother:
    """A first-order filter, just slow enough to bring a signal's noise down to `tolerance`.

    It hides no more than noise can explain, or a fast swing could grow behind it.
    """

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._time = math.nan
        self.lag = 0.0
        self.value = signal.level
        self.readings = signal.level, signal.level  # the latest two, since one alone may be a spike

    def tolerate(self, tolerance: float, refreshes: float = math.inf) -> None:
        """The lag is no longer than so many `refreshes`."""
        # White noise would need half of this. A sensor's own filter makes its readings alike.
        self.lag = self._signal.refresh * min((self._signal.jitter / tolerance) ** 2, refreshes)

    def step(self, time: float, value: float) -> float:
        interval, self._time = time - self._time, time
        if interval > 0:
            self.value += (value - self.value) * interval / (interval + self.lag)
        self.readings, slack = (self.readings[1], value), _BEYOND_NOISE * self._signal.jitter
        self.value = min(max(self.value, min(self.readings) - slack), max(self.readings) + slack)
        return self.value
