"""The band that the controller's output must keep to, and where in it the output is heading."""

from collections import deque

from relaytune.tuning.datatypes.goal import Limits
from relaytune.tuning.datatypes.result import Reason
from relaytune.tuning.experiment.setpoint.at_rest import Signal, Smoother

_NOISE_MARGIN = 3.5  # standard deviations of the output's noise, kept free at each edge
_RESERVE = 0.05  # of max_step, kept free too
_LEAST_REACH = 0.1  # of max_step: with less, there is nothing to test with
_SMOOTHING = 0.1  # the noise that is left in the smoothed output, as a share of the reach
_FLUTTER = 2.5  # standard deviations of that noise: neither a trend nor an overrun
# Times the kick's latency, over which a cached output's trend is carried on. The latency is that of the
# quickest answers, but a reading may be a poll older, and the step back may have to wait for another.
_CACHED_HORIZON = 2.5
_OVERRUN_MARGIN = 1.5  # times the worst overrun so far, kept free
_FIRST_CAUTION = 0.35  # of the way to an edge: kept free until the output has been seen to turn


class OutputBand:
    """`side` is 1 for the upper edge and −1 for the lower."""

    def __init__(self, output: Signal, limits: Limits, is_cached: bool) -> None:
        self._horizon = _CACHED_HORIZON if is_cached else 1.0
        self._rest, self._limits = output, limits
        # A noisy output stood at its first reading as much as at its mean, so both are respected.
        stood = output.first, output.level
        self._bounds = {1: min(stood) + limits.max_step, -1: max(stood) - limits.max_step}
        margin = _NOISE_MARGIN * output.noise + _RESERVE * limits.max_step
        low, high = limits.output_range
        # An output that rests at an end of its range may come back to it.
        top = high - margin if output.level < high - 2 * margin else high
        bottom = low + margin if output.level > low + 2 * margin else low
        self._edges = {1: min(self._bounds[1] - margin, top), -1: max(self._bounds[-1] + margin, bottom)}
        self.reach = (self._edges[1] - self._edges[-1]) / 2  # from the middle to an edge
        self._smoother = Smoother(output)
        self._smoother.tolerate(_SMOOTHING * max(self.reach, _LEAST_REACH * limits.max_step))
        self._flutter = _FLUTTER * min(output.jitter, _SMOOTHING * self.reach)
        self._recent: deque[tuple[float, float]] = deque()
        self._overrun = 0.0  # the most that the output has run on after a switch
        self._turning: tuple[int, float] | None = None  # the side, and where the output was expected to turn
        self.now = self._lowest = self._highest = output.level
        self._trend = 0.0

    @property
    def lopsidedness(self) -> float:
        """From −1 for an output that can only fall, to 1 for one that can only rise."""
        share = ((self._edges[1] + self._edges[-1]) / 2 - self._rest.level) / self.reach
        low, high = self._limits.output_range
        is_near_an_end = self._bounds[-1] < low or self._bounds[1] > high
        return min(max(share, -1.0), 1.0) if is_near_an_end else 0.0

    @property
    def used(self) -> float:
        """The share of the band's width that the output has crossed since the latest switch."""
        return (self._highest - self._lowest) / (2 * self.reach)

    def room(self, side: int) -> float:
        """What is left of the band on that side, less what the output may yet run on by itself."""
        edge = self._edges[side]
        depth = 0.0 if edge in self._limits.output_range else max(side * (edge - self._rest.level), 0.0)
        caution = _OVERRUN_MARGIN * self._overrun if self._turning else _FIRST_CAUTION * depth
        return side * (edge - self._ahead(side)) - min(caution, depth)

    def step(self, time: float, output: float, latency: float, is_kicked: bool) -> None:
        """A kick is no trend, so the trend counts from its arrival."""
        self.now = now = self._smoother.step(time, output)
        self._lowest, self._highest = min(self._lowest, now), max(self._highest, now)
        recent = self._recent
        if is_kicked:
            recent.clear()
        recent.append((time, now))
        while len(recent) > 1 and recent[1][0] <= time - latency - self._smoother.lag:
            recent.popleft()
        self._trend = self._horizon * (now - recent[0][1])
        if self._turning:
            side, expected = self._turning
            self._overrun = max(self._overrun, side * (now - expected) - self._flutter)

    def turned_back(self, side: int) -> None:
        """The setpoint is about to be switched, to bring the output back from that side."""
        self._turning = side, max(self._ahead(side), self._rest.level, key=lambda place: side * place)
        self._lowest = self._highest = self.now

    def lack_of_room(self) -> Reason | None:
        rest, max_step = self._rest, self._limits.max_step
        low, high = self._limits.output_range
        if not low - _RESERVE * max_step <= rest.level <= high + _RESERVE * max_step:
            message = f"The output is at {rest.level:.4g}, outside {low:g} to {high:g}. Correct output_range."
            return Reason(code="out_of_range", message=message)
        if self.reach >= _LEAST_REACH * max_step:
            return None
        return Reason(
            code="no_headroom",
            message=f"The controller's output stands at {rest.level:.4g} in {low:g} to {high:g}, and "
            f"moves by {rest.noise:.2g} (r.m.s.) with no test. That leaves no room within a max_step of "
            f"{max_step:g}. Raise max_step, or lower the present gain.",
        )

    def breach(self) -> Reason | None:
        readings = self._smoother.readings
        highest, lowest = max(self.now, min(readings)), min(self.now, max(readings))
        if self._bounds[-1] <= lowest and highest <= self._bounds[1]:
            return None
        reached = highest if highest > self._bounds[1] else lowest
        return Reason(
            code="output_limit",
            message=f"The controller took its output from {self._rest.level:.4g} to {reached:.4g}, "
            f"beyond the max_step of {self._limits.max_step:g}. Look for a disturbance, or raise max_step.",
        )

    def _ahead(self, side: int) -> float:
        """No farther than the end of its range, where an output that is still rising will stop."""
        low, high = self._limits.output_range
        ahead = self.now + side * max(side * self._trend - self._flutter, 0.0)
        return min(max(ahead, min(low, self.now)), max(high, self.now))
