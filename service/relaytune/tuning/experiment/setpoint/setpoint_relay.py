"""The third stage of a setpoint test: a relay on the PV switches the setpoint between two levels."""

import math
from dataclasses import dataclass
from itertools import cycle

from relaytune.tuning.datatypes.goal import Limits
from relaytune.tuning.experiment.setpoint.amplitude import Amplitude
from relaytune.tuning.experiment.setpoint.at_rest import Signal, Smoother
from relaytune.tuning.experiment.setpoint.setpoint_mover import SetpointMover

# How far toward the setpoint the PV must come in each half period, in turn. Long halves show the gain and
# work the valve through its backlash; short ones show the lag near the frequency where stability is decided.
_THRESHOLDS = (0.3, 0.45, 0.45, 0.1, 0.1, 0.1, 0.1)
# The share of the amplitude in each. With moves of one size alone, a valve's speed could not be told from
# a lag. An output that swings little has to work the valve through its backlash, and keeps the whole.
_SIZES = (1.0, 1.0, 1.0, 1.0, 0.35, 0.35, 1.0)
_WIDE_SWING = 0.4  # of the output's band
_ABOVE_NOISE = 2.0  # standard deviations of the PV's noise: the least threshold, where the setpoint allows
_GREATEST_THRESHOLD = 0.7  # of the amplitude: the PV only creeps over the rest of the way
_AMPLE_ROOM = 0.6  # of the output's reach: with this much, a setpoint that stepped back goes on again
_SMOOTHING = 0.06  # the noise that is left in the smoothed PV, as a share of the amplitude
_CACHED_SMOOTHING = 3.0  # refreshes at most: over one of them, the PV's own moves pass for noise
_LEAST_TRAVEL = 0.15  # of the amplitude: a PV that has moved less has not answered yet
_LOOKS_APART = 1.5  # the ratio of the times at which a half period's progress is looked at
_STALLED = 0.04  # of the PV's travel: progress between two looks that is not worth waiting for
# Shares of the timeout.
LONGEST_HALF = 1 / 8
_LONGEST_DELAY = 1 / 50  # stands in for max_dead_time: a longer half period may be given more amplitude


@dataclass
class _Half:
    """Places count from the middle of the swing, toward this half period's side."""

    start: float
    threshold: float  # as a share of the amplitude
    size: float  # as a share of the amplitude
    first: float  # the PV's place
    lowest: float  # the PV's place after the overshoot of the half period before
    next_push: float
    ceiling: float = math.inf  # the setpoint's place, once it has had to step back
    next_look: float = 0.0
    travel: float = 0.0  # at the latest look
    has_turned: bool = False
    has_stepped: bool = False
    was_cramped: bool = False  # the output has run out of room


class SetpointRelay:
    """`side` is 1 while the setpoint is high and −1 while it is low."""

    def __init__(self, mover: SetpointMover, rest: Signal, pv: float, room: float, limits: Limits) -> None:
        self._mover, self._rest, self._timeout = mover, rest, limits.timeout
        self._patience = limits.max_dead_time or _LONGEST_DELAY * limits.timeout
        self._smoother = Smoother(rest)
        self._pattern = cycle(zip(_THRESHOLDS, _SIZES, strict=True))
        # An output near a limit can only be led away from it, so both levels lie to that side.
        self._shift = mover.band.lopsidedness * mover.gauge.direction
        self._amplitude = Amplitude(room / (1 + abs(self._shift)), abs(mover.offset), mover.is_cached)
        self._half: _Half | None = None
        self._is_wide = False  # the output's swing
        self._may_adapt = True  # the half period before had the whole amplitude
        self._drive = 0.0  # the greatest error in the half period before
        self.side = 1 if rest.level + self._shift * self._amplitude.value > pv else -1
        self.lengths: list[float] = []  # of the half periods so far

    def step(self, time: float, pv: float) -> bool:
        """Moves the setpoint. True when a half period is over: `switch` or `pause` must follow."""
        mover, side = self._mover, self.side
        amplitude = min(self._amplitude.value, mover.farthest / (1 + abs(self._shift)))
        middle = self._shift * amplitude
        self._smoother.tolerate(_SMOOTHING * amplitude, _CACHED_SMOOTHING if mover.is_cached else math.inf)
        place = side * (self._smoother.step(time, pv) - self._rest.level - middle)
        half = self._half or self._begin(time, place)
        self._follow(half, time - half.start, place, amplitude)
        if not mover.may_react:
            return False
        level = side * (mover.offset - middle)
        if half.has_stepped and mover.room(side) < 0:
            is_over = self._make_room(half, place, max(level - mover.retreat(side), -amplitude), middle)
        else:
            is_over = half.has_stepped and self._is_over(half, time - half.start, place, amplitude)
            if not is_over and (mover.may_step or not half.has_stepped):
                mover.approach(middle + side * min(half.size * amplitude, half.ceiling))
                half.has_stepped = True
        if is_over:
            self.lengths.append(time - half.start)
            # From rest, a half period crosses only half of what the next one will.
            used = mover.band.used * (1 if self._drive else 2)
            if half.size == 1:
                self._amplitude.after_half_period(used, half.was_cramped)
                self._is_wide = used > _WIDE_SWING
            self._may_adapt = half.size == 1
            self._drive = max(level - half.lowest, _LEAST_TRAVEL * amplitude)
        return is_over

    def switch(self) -> None:
        self._mover.band.turned_back(self.side * self._mover.gauge.direction)
        self.side, self._half = -self.side, None

    def pause(self) -> None:
        """The next `step` begins a half period from rest."""
        self.switch()
        self._drive = 0.0

    def _begin(self, time: float, place: float) -> _Half:
        threshold, size = next(self._pattern)
        self._half = _Half(time, threshold, size if self._is_wide else 1.0, place, place, self._patience)
        return self._half

    def _follow(self, half: _Half, elapsed: float, place: float, amplitude: float) -> None:
        half.lowest = min(half.lowest, place)
        if not half.has_turned and place - half.lowest > _LEAST_TRAVEL * amplitude:
            half.has_turned = True
            if self._drive and self._may_adapt:
                threshold = max(_THRESHOLDS) * amplitude
                self._amplitude.after_overshoot(
                    half.first - half.lowest, self._drive, -half.lowest, threshold
                )
        if half.was_cramped and self._mover.room(self.side) > _AMPLE_ROOM * self._mover.band.reach:
            half.ceiling = math.inf
        if elapsed > half.next_push and not half.was_cramped:
            half.next_push += self._patience
            self._amplitude.push(self._mover.band.used * (1 if self._drive else 2))

    def _make_room(self, half: _Half, place: float, level: float, middle: float) -> bool:
        """Steps the setpoint back to `level`. True if the half period must end instead."""
        half.ceiling, half.was_cramped = level, True
        has_answered = place > 0 and half.has_turned
        if not has_answered and level > place:
            self._mover.go_to(middle + self.side * level)
            return False
        return True

    def _is_over(self, half: _Half, elapsed: float, place: float, amplitude: float) -> bool:
        amplitude *= half.size
        least = min(_ABOVE_NOISE * self._rest.noise, _GREATEST_THRESHOLD * amplitude)
        has_come = place > max(half.threshold * amplitude, least)
        return has_come or elapsed > LONGEST_HALF * self._timeout or self._stalls(half, elapsed, place)

    def _stalls(self, half: _Half, elapsed: float, place: float) -> bool:
        """Without integral action, the PV comes to rest short of the setpoint."""
        if elapsed < half.next_look:
            return False
        before, half.travel = half.travel, place - half.lowest
        half.next_look = _LOOKS_APART * elapsed + self._smoother.lag + 2 * self._rest.refresh
        return half.has_turned and before > 0 and abs(half.travel - before) < _STALLED * half.travel
