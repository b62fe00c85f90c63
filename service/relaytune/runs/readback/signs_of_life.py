"""A cache that has stopped goes on answering Good. Only a value that changes shows that it still polls."""

import math

from relaytune.plc.values import TagValue, Values
from relaytune.runs.readback.cache_allowance import CacheAllowance
from relaytune.support.clock import clock


class SignsOfLife:
    """Over a stretch of reads with no write among them, since a cache may echo that."""

    def __init__(self, allowance: CacheAllowance, longest_still: float) -> None:
        """`longest_still` is the time for which the PV may stand still. A quiet one tells nothing."""
        self.stopped_for = 0.0  # in all, beyond that
        self._allowance = allowance
        self._longest_still = longest_still if longest_still <= allowance.poll_time else math.inf
        self._values: dict[str, TagValue] = {}
        self._start = clock()
        self._due = self._start + self._longest_still

    @property
    def has_stopped(self) -> bool:
        """Whether it has stood still, and has not been alive for a whole poll besides."""
        return self.stopped_for > 0 and clock() - self._start - self.stopped_for <= self._allowance.poll_time

    def see(self, values: Values) -> None:
        if "pv" not in values or any(self._values.get(role, each) != each for role, each in values.items()):
            self._due = clock() + self._longest_still
        elif self._values and clock() > self._due:
            self.stopped_for += clock() - self._due
            self._due = clock()
        self._values |= values
