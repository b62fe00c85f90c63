"""What the readings tell of the sensor: its spikes, its steps and how often it has news."""

import math
from collections import deque
from statistics import median

_SPIKE = 5.0  # standard deviations of the noise, which a true reading all but never jumps by
_SPEEDING_UP = 2.0  # times the last move: a smooth PV gains no more speed in one scan
_FIRST_CHANGES = 5  # of a reading that repeats: these are its steps or its noise, and later ones the response


class Despiker:
    """Passes a smooth signal on without lag. A sudden jump is believed when the next reading agrees."""

    def __init__(self) -> None:
        self.noise = 0.0
        self._raw: deque[float] = deque(maxlen=3)
        self._clean: deque[float] = deque(maxlen=2)

    @property
    def is_primed(self) -> bool:
        return len(self._raw) == self._raw.maxlen

    @property
    def median(self) -> float:
        return sorted(self._raw)[1]

    def step(self, pv: float) -> float:
        self._raw.append(pv)
        if self.is_primed:
            before, last = self._clean
            if abs(pv - last) > _SPIKE * self.noise + _SPEEDING_UP * abs(last - before) or not self.noise:
                pv = self.median
        self._clean.append(pv)
        return pv


class Resolution:
    """How finely the sensor resolves the PV, and time. Each figure is zero until it has been seen.

    One measure serves a coarse sensor, a slow one, a cache, and one that reports only a change.
    """

    def __init__(self) -> None:
        self.step = 0.0  # by how much the reading may change with no move of the PV, beside its noise at rest
        self.refresh = 0.0  # the shortest time between two changes
        self.changes = 0
        self._pv = self._changed_at = math.nan
        self._has_repeated = False
        self._after_repeats: list[float] = []
        self._finest = math.inf

    def see(self, time: float, pv: float) -> None:
        change, self._pv = abs(pv - self._pv), pv
        if not change > 0:
            self._has_repeated = change == 0
            return
        if not self._has_repeated:
            self._finest = min(self._finest, change)
        elif len(self._after_repeats) < _FIRST_CHANGES:
            self._after_repeats.append(change)
        self.step = min(self._finest, median(self._after_repeats)) if self._after_repeats else 0.0
        if self.changes:
            self.refresh = min(self.refresh or math.inf, time - self._changed_at)
        self.changes, self._changed_at, self._has_repeated = self.changes + 1, time, False
