"""Reasons to stop a test at once."""

import math
from collections import deque
from itertools import pairwise

from relaytune.tuning.datatypes.goal import Limits
from relaytune.tuning.datatypes.result import Reason

SLOWEST_ECHO = 20  # scans until a move must show, for a gateway may be 15 scans late

_ABORT_AT = 0.88  # of the way to a limit; the rest is for what the PV does after the abort
_SCANS_AHEAD = 2  # one to see the PV, and one for the output to be put back
_TREND_CHANGES = 4  # of the reading, all one way: noise seldom does that

_ASTRAY = 0.3  # of max_step: rounding and a block's own filters leave the output nearer than this
_CLOSING = 0.01  # of that distance: the least that counts as progress of a rate-limited output
_ASTRAY_SHARE = 0.05  # of the test so far, so that a fast scan does not make the check hasty

_LIVELY_VALUES = 8  # different readings at rest; a coarse sensor flickers among fewer
_LIVELY_STEPS = 6.0  # a lively PV's greatest change at rest, in its smallest changes
_FROZEN_RUNS = 5  # times the longest that the reading stood still at rest
_FROZEN_SCANS = 20  # so that the odd hiccup of a server is not taken for a frozen sensor
_HURRIED_SCANS = 10  # enough, if they are a good part of a half period
_HURRIED_SHARE = 0.4  # of a half period: the relay would soon miss its switch


class PvLimit:
    """Trips before the PV reaches `max_deviation` from where it stood, or an end of `pv_range`."""

    def __init__(self, limits: Limits, start: float) -> None:
        low, high = limits.pv_range or (-math.inf, math.inf)
        self.start = start
        self._bounds = max(low, start - limits.max_deviation), min(high, start + limits.max_deviation)
        self._trips = [start + _ABORT_AT * (bound - start) for bound in self._bounds]
        self._readings = deque([start] * (_TREND_CHANGES + 1), maxlen=_TREND_CHANGES + 1)
        self._repeats = 0
        self._lead = 0.0

    def room(self, centre: float) -> float:
        return min(centre - self._bounds[0], self._bounds[1] - centre)

    def check(self, pv: float, drifting: bool, turning: bool = False) -> Reason | None:
        """A PV that the output is already `turning` is taken to be halfway to a standstill."""
        ahead = pv + self._foresee(pv) / (2 if turning else 1)
        if self._trips[0] < pv < self._trips[1] and self.room(ahead) > 0 and self.room(self.start) > 0:
            return None
        bound = min(self._bounds, key=lambda bound: abs(bound - ahead))
        seen = f"The PV went from {self.start:.4g} to {pv:.4g}, too near its limit of {bound:.4g}."
        if drifting:
            advice = "It was already moving when the test began. Let it settle, then start again."
            return Reason(code="not_steady", message=f"{seen} {advice}")
        advice = "Look for a disturbance or a stuck actuator, lower max_step, or allow more deviation."
        return Reason(code="pv_limit", message=f"{seen} {advice}")

    def _foresee(self, pv: float) -> float:
        """How much farther the PV will have gone before an abort at the next new reading could act."""
        if pv == self._readings[-1]:
            self._repeats += 1
            return self._lead
        self._readings.append(pv)
        changes = [b - a for a, b in pairwise(self._readings)]
        # The least of the recent changes, so that one jump is not taken for a trend.
        trend = max(min(changes), 0.0) + min(max(changes), 0.0)
        self._lead, self._repeats = trend * (self._repeats + _SCANS_AHEAD) / (self._repeats + 1), 0
        return self._lead


class ActuatorCheck:
    """The output may lag, be rounded or be rate-limited, but must not stand far from what was asked."""

    def __init__(self, limits: Limits) -> None:
        self._tolerance = _ASTRAY * limits.max_step
        self._closest, self._scans, self._since = math.inf, 0, 0.0

    def check(self, elapsed: float, asked: float, applied: float) -> Reason | None:
        """`elapsed` counts from the start of the test."""
        error = abs(asked - applied)
        if not error > self._tolerance:
            self._closest, self._scans, self._since = math.inf, 0, elapsed
        elif error < self._closest - _CLOSING * self._tolerance:
            self._closest, self._scans, self._since = error, 0, elapsed
        else:
            self._scans += 1
        if self._scans < SLOWEST_ECHO or elapsed - self._since < _ASTRAY_SHARE * elapsed:
            return None
        return Reason(
            code="actuator_stuck",
            message=f"The output stays at {applied:.4g} although {asked:.4g} was asked for. Check the "
            "actuator, and the block's output limits and interlocks.",
        )


class FrozenPvCheck:
    """A PV that was lively at rest may not repeat itself for long.

    A coarse or quiet one may, and is found out only when it does not answer the output.
    """

    def __init__(self) -> None:
        self._pv, self._since, self._scans = math.nan, 0.0, 0
        self._changes: list[float] = []  # at rest
        self._values: set[float] = set()
        self._longest = 1  # run of equal readings

    def check(self, time: float, pv: float, resting: bool, half_period: float) -> Reason | None:
        """`half_period` is infinite until it is known."""
        if pv != self._pv:
            if resting and self._scans:
                self._values.add(pv)
                self._changes.append(abs(pv - self._pv))
            self._longest = max(self._longest, self._scans)
            self._pv, self._since, self._scans = pv, time, 0
        self._scans += 1
        if self._scans < max(_HURRIED_SCANS, _FROZEN_RUNS * self._longest) or not self._is_lively:
            return None
        if self._scans < _FROZEN_SCANS and time - self._since < _HURRIED_SHARE * half_period:
            return None
        return self.reason(time)

    @property
    def is_suspect(self) -> bool:
        """Whether a lively PV has now stood still for longer than ever."""
        return self._scans > self._longest and self._is_lively

    def standing_for(self, time: float) -> float:
        return time - self._since

    def reason(self, time: float) -> Reason:
        return Reason(
            code="frozen_pv",
            message=f"The PV has stood at exactly {self._pv:.6g} for {time - self._since:.3g} s. Check the "
            "sensor, its connection and the actuator.",
        )

    @property
    def _is_lively(self) -> bool:
        changes = self._changes
        return len(self._values) >= _LIVELY_VALUES and max(changes) > _LIVELY_STEPS * min(changes)
