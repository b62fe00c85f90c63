"""Follows a loop's error from one extreme to the next, to catch a runaway before it has swung three times."""

import math
from itertools import pairwise

DECAY = 0.7  # a robust loop's swing shrinks to well under this in one period
_GROWTH = 1.5  # from one swing to the next: no robust loop comes back from a load with such an overshoot
_LOAD = 5.0  # a swing that outgrows the last by this much is a load's, and no part of an oscillation
_SLOWEST_SWING = 0.75  # of the period of the test: an unstable loop swings at about that pace, or faster


class Swings:
    def __init__(self, period: float) -> None:
        self._period = period
        self._extremes: list[tuple[float, float]] = []  # the error, and when it was there
        self._low, self._high = (math.inf, 0.0), (-math.inf, 0.0)
        self._rising: bool | None = None
        self.last_turn = -math.inf

    def add(self, time: float, error: float, least: float) -> None:
        """A move smaller than `least` is noise."""
        now = error, time
        self._low, self._high = min(self._low, now), max(self._high, now)
        if self._rising is not False and error < self._high[0] - least:
            self._turn(now, self._high, rising=False)
        elif self._rising is not True and error > self._low[0] + least:
            self._turn(now, self._low, rising=True)

    @property
    def grows(self) -> bool:
        """Whether the swing under way has outgrown the one before."""
        sizes = self._latest(2)
        return bool(sizes) and _GROWTH * sizes[0] < sizes[1] < _LOAD * sizes[0]

    def runs_away(self, size: float) -> bool:
        """Sees an unstable loop in its third swing, once that has reached this size."""
        sizes = self._latest(3)
        return bool(sizes) and DECAY * sizes[0] < sizes[1] and sizes[2] > size and self.grows

    def _latest(self, count: int) -> list[float]:
        """The last is under way. Empty unless there are so many, and all but the first are brisk."""
        ends = [*self._extremes[-count:], self._high if self._rising else self._low]
        swings = [(abs(b - a), later - earlier) for (a, earlier), (b, later) in pairwise(ends)]
        brisk = all(duration < _SLOWEST_SWING * self._period for _, duration in swings[1:])
        return [size for size, _ in swings] if len(swings) == count and brisk else []

    def _turn(self, now: tuple[float, float], extreme: tuple[float, float], rising: bool) -> None:
        self._extremes.append(extreme)
        self._low = self._high = now
        self._rising, self.last_turn = rising, now[1]
