"""Sees at once an output that no claimed tuning could send so far. It may be too wild for any fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from relaytune.tuning.linear.controllers import Controller, Pid

_MARGIN = 3.0  # for the weights of the setpoint, and for a PV that a cache shows late
_FEWEST_CHANGES = 2  # of the error, so that it is known to be live


@dataclass
class _Claimed:
    """The sizes of a claimed tuning's terms, read by read."""

    pid: Pid
    slope: float = 0.0
    largest_slope: float = 0.0
    area: float = 0.0

    def reach(self, error: float, change: float, duration: float, period: float, spread: float) -> float:
        pid = self.pid
        # All of a change may have come within one period of the block.
        self.slope = self.slope * pid.tf / (pid.tf + duration) + change / (pid.tf + min(duration, period))
        self.largest_slope = max(self.largest_slope, abs(self.slope))
        self.area += max(abs(error), abs(error - change)) * duration  # a cache may hide when it changed
        return abs(pid.kp) * (
            spread + (self.area / pid.ti if pid.ti else 0.0) + 2 * abs(pid.td) * self.largest_slope
        )


class Reach:
    def __init__(self, claims: Sequence[Controller], period: float, least: float) -> None:
        """`period` is the block's. A move of less than `least` does no harm."""
        self._claims = [_Claimed(each) for each in claims if isinstance(each, Pid)]
        self._period, self._least = period, least
        self._time = self._error = self._stood = math.nan
        self._low = self._high = 0.0  # of the error, which a new gain may multiply at once
        self._changes = -1

    def rest(self, time: float, error: float, output: float) -> None:
        """A read from before the claims apply. There must be one."""
        self._changes += error != self._error
        self._time, self._error, self._stood = time, error, output

    def excess(self, time: float, error: float, output: float) -> float:
        """How far the output has moved from where it stood, if that is out of reach. Else zero."""
        if error == self._error:
            return 0.0  # the output may come from a later poll than the PV
        self._low, self._high = min(self._low, error), max(self._high, error)
        step = error, error - self._error, max(time - self._time, 1e-6), self._period, self._high - self._low
        self.rest(time, error, self._stood)
        reach, move = (
            max((each.reach(*step) for each in self._claims), default=math.inf),
            abs(output - self._stood),
        )
        return move if move > max(self._least, _MARGIN * reach) and self._changes >= _FEWEST_CHANGES else 0.0
