"""Takes the setpoint to where the test wants it, in steps whose kicks fit the output's band."""

import math

from relaytune.tuning.datatypes.goal import Goal, Limits
from relaytune.tuning.experiment.setpoint.at_rest import AtRest
from relaytune.tuning.experiment.setpoint.kick_gauge import KickGauge
from relaytune.tuning.experiment.setpoint.output_band import OutputBand

_KICK_SHARE = 0.8  # of the output's room: the rest is for an error in the gauge, and for integral action
_GROWTH = 3.5  # the most that a step may exceed the largest one before it, as a factor
_RETREAT = 0.2  # of the output's reach: the room that a step back is to win for it
_LEAST_STAIR = 0.15  # of the largest step: a smaller one is not worth a write, unless it is the last


class SetpointMover:
    """`offset` is the setpoint's, from where it stood."""

    def __init__(self, rest: AtRest, limits: Limits, goal: Goal, resolution: float) -> None:
        self.band, self.gauge = OutputBand(rest.output, limits, rest.is_cached), KickGauge(rest, goal)
        self._rest, self.resolution = rest, resolution
        self._time = self._refreshed = -math.inf
        self._output = rest.output.level
        self.offset = 0.0
        self.is_allowed = True  # to step, at this scan

    @property
    def farthest(self) -> float:
        """The offset from which one step back is safe. A run may have to end at any moment."""
        return _KICK_SHARE * self.band.reach / self.gauge.gain if self.gauge.gain else math.inf

    @property
    def is_cached(self) -> bool:
        return self._rest.is_cached

    @property
    def is_before_refresh(self) -> bool:
        """Of the output: a cache misses a short derivative kick that comes at any other time."""
        return self._time - self._refreshed > self._rest.output.refresh - 1.5 * self._rest.scan

    @property
    def may_react(self) -> bool:
        return self.is_allowed and self.gauge.has_arrived(self._time)

    @property
    def may_step(self) -> bool:
        return not self.gauge.is_waiting and self.may_react

    def watch(self, time: float, output: float) -> None:
        if output != self._output:
            self._refreshed = time
        self._time, self._output = time, output
        self.gauge.step(time, output)
        self.band.step(time, output, self.gauge.latency, not self.gauge.has_arrived(time))

    def room(self, side: int) -> float:
        """The output's, in the direction that a step of the setpoint to that side would send it."""
        return self.band.room(side * self.gauge.direction)

    def approach(self, target: float) -> None:
        """As much of the way as is safe now."""
        wanted, gauge = self._rounded(target) - self.offset, self.gauge
        if not wanted:
            return
        side = 1 if wanted > 0 else -1
        safe = _KICK_SHARE * self.room(side) / gauge.gain if gauge.gain else math.inf
        safe = min(safe, _GROWTH * gauge.largest)
        if safe >= abs(wanted):
            self.go_to(target)
        elif safe >= _LEAST_STAIR * min(gauge.largest, self.farthest):
            self.go_to(self.offset + side * safe)

    def retreat(self, side: int) -> float:
        """The step back from that side that would give the output some room again."""
        return (_RETREAT * self.band.reach - self.room(side)) / self.gauge.gain

    def go_to(self, offset: float) -> None:
        size, self.offset = self._rounded(offset) - self.offset, self._rounded(offset)
        if size:
            self.gauge.stepped(self._time, size, self.band.now)

    def _rounded(self, offset: float) -> float:
        """Toward where the setpoint stood, so that rounding never takes it past a limit."""
        step = self.resolution
        return math.trunc(offset / step * (1 + 1e-9)) * step if step else offset
