"""The soft start: the output climbs in stairs until the PV has clearly moved.

What was sent during the dead time cannot be called back. So while the PV stands still, the climb keeps to
the pace of the longest dead time that the loop may have. It counts time, and is the same at any scan.
"""

import math

from relaytune.tuning.experiment.relay.conditions import Conditions
from relaytune.tuning.experiment.relay.rough_fit import BELIEVED

# Shares are of the greatest move that the output may make.
_FIRST_SHARE = 0.04  # enough to show on a calm loop
_SAFE_SHARE = 0.15  # after the longest dead time: a step five times too large for the room is then still safe
_FULL_AFTER = 8  # longest dead times, with no answer: in time to finish the test before its timeout
_MOST_AGAINST_DRIFT = 0.2  # to begin with, for the sign is only a guess
_STAIR = 1.45  # times the stair before: sharp enough to time an answer, yet no leap beyond a valve's backlash
_STAIR_SCANS = 4  # the fewest for a stair that hastens, so that its answer can be seen

# Shares of the time so far.
_STAIR_TIME = 0.2  # the least that a stair lasts, so the output grows no faster than the square of time
_SLOW_MEMORY, _FAST_MEMORY = 0.08, 0.02  # of the smoothing, to see a small move and to stop at a large one
_STUCK = 0.6  # with no new stair, though the PV has moved: the relay will show more than waiting does

# Shares of the PV's room.
_EARNS_ALL = 0.3  # a PV that has gone so far earns the full step: a load that takes the room cannot wait
_ENOUGH = 0.06, 0.15  # a move that ends the climb: the least, and that at the full step
_DIP = 0.22  # the deepest inverse response that is waited for

# Times as long as such a dip took to show.
_DIP_TIME, _RECOVERY_TIME = 1.2, 4.0  # later it has turned, and later still it is over

_CLEAR, _AMPLE = 4.0, 8.0  # deviations of the noise: a move that is no accident, and one that a relay can use
_UNMISTAKABLE = 7.0  # deviations of the smoothed noise, for a move that ends the climb
_FLICKER = 1.5  # steps of the sensor: a reading may change by one with no move of the PV
_KNOWN_CHANGES = 12  # of the reading, before the noise of a slow sensor is taken as known
_OVERDUE = 4.0  # times the time to the first move of the PV: the full step will show no more than it has


class SoftStart:
    def __init__(self, conditions: Conditions, side: int) -> None:
        self.conditions, baseline = conditions, conditions.baseline
        headroom = conditions.headroom
        self._reach = side * (min(headroom.values()) if conditions.is_symmetric else headroom[side])
        self._room, self._dead_time = conditions.pv_limit.room(baseline.level), conditions.dead_time
        earned = abs(baseline.slope) * baseline.count * baseline.scan / (_EARNS_ALL * self._room)
        self._stairs = [(0.0, max(_FIRST_SHARE, min(earned, _MOST_AGAINST_DRIFT)))]  # times and shares
        self._next_stair = self._held_until = 0.0
        self._dip_at = math.inf
        self._readings, self._smooth = 0, 0.0
        self.elapsed = 0.0
        self.moved = 0.0  # the PV from its resting level
        self.stirred_at = math.inf  # when that first stood out from the noise
        self.done = False

    @property
    def offset(self) -> float:
        return self._share * self._reach

    @property
    def held_full_for(self) -> float:
        return self._stair_age if self._share == 1 else 0.0

    def mean_offset(self, duration: float) -> float:
        """Over the last `duration`."""
        since = self.elapsed - duration
        ends = [time for time, _ in self._stairs[1:]] + [self.elapsed]
        held = [max(end - max(time, since), 0.0) for (time, _), end in zip(self._stairs, ends, strict=True)]
        area = sum(share * length for (_, share), length in zip(self._stairs, held, strict=True))
        return self._reach * area / sum(held)

    def step(self, time: float, pv: float) -> None:
        baseline, flicker = self.conditions.baseline, _FLICKER * self.conditions.resolution.step
        self.elapsed, self._readings = time - baseline.time, self._readings + 1
        memory = 1 + _SLOW_MEMORY * self._readings
        self._smooth += (pv - baseline.level - self._smooth) / memory
        enough = self._enough(flicker)
        least_memory = (1 + (_UNMISTAKABLE * baseline.noise / enough) ** 2) / 2
        self.moved += (pv - baseline.level - self.moved) / max(
            1 + _FAST_MEMORY * self._readings, least_memory
        )
        alike = (1 + baseline.colour) / (1 - baseline.colour)  # readings that are worth one independent
        doubt = baseline.noise * math.sqrt(min(alike / (2 * memory - 1), 1.0) + alike / baseline.count)
        stirring = abs(self._smooth) > max(_CLEAR * doubt, flicker)
        if stirring:
            self.stirred_at = min(self.stirred_at, self.elapsed)
        if abs(self.moved) > enough:
            self.done = not self._may_be_dip()
        elif stirring and self._has_shown_all():
            self.moved, self.done = self._smooth, True
        elif (
            self._share < 1
            and self.elapsed > self._held_until
            and (self._is_due() or (stirring and self._may_hasten()))
        ):
            self._stairs.append((self.elapsed, self._next_share))
            self._next_stair = self.elapsed + max(_STAIR_TIME * self.elapsed, _STAIR_SCANS * baseline.scan)

    @property
    def _share(self) -> float:
        return self._stairs[-1][1]

    @property
    def _next_share(self) -> float:
        return min(_STAIR * self._share, 1.0)

    @property
    def _stair_age(self) -> float:
        return self.elapsed - self._stairs[-1][0]

    def _enough(self, flicker: float) -> float:
        least, most = (share * self._room for share in _ENOUGH)
        noise = self.conditions.baseline.noise
        return max(least, most * self._share, min(_AMPLE * noise, most), _CLEAR * noise, flicker)

    def _may_be_dip(self) -> bool:
        """A PV that sets out the unexpected way is watched on one stair, for it may yet turn round."""
        conditions, self._dip_at = self.conditions, min(self._dip_at, self.elapsed)
        if conditions.baseline.slope or self.moved * self._reach * conditions.sign_prior > 0:
            return False
        pace = min(self._dip_at, self._dead_time)  # an inverse response is a kind of dead time
        self._held_until = self._dip_at + _RECOVERY_TIME * pace
        return self.elapsed < self._dip_at + _DIP_TIME * pace and abs(self.moved) < _DIP * self._room

    def _is_due(self) -> bool:
        dead_times = self.elapsed / self._dead_time
        allowed = max(_SAFE_SHARE * math.sqrt(dead_times), dead_times / _FULL_AFTER)
        return allowed >= self._next_share

    def _may_hasten(self) -> bool:
        """A small move may be a load's, and then tells nothing of the dead time. It earns a few stairs."""
        if self.elapsed < self._next_stair:
            return False
        self._next_stair = (1 + _STAIR_TIME / 2) * self.elapsed
        earned = max(_SAFE_SHARE, abs(self._smooth) / (_EARNS_ALL * self._room))
        # Early on, the stair must stay within what was earned. Later, the longest dead time is half spent.
        share = self._next_share if self.elapsed < self._dead_time / 2 else self._share
        return share <= earned or abs(self.conditions.rough_fit().evidence) > BELIEVED

    def _has_shown_all(self) -> bool:
        """The present stair has had its time, and the PV has gone far enough or will go no farther."""
        resolution = self.conditions.resolution
        moved = abs(self._smooth) / (max(self.conditions.baseline.noise, resolution.step) or math.ulp(0.0))
        if self._share == 1:
            ample = moved > _AMPLE and self._stair_age > _STAIR_TIME * self.stirred_at
            return ample or self._stair_age > _OVERDUE * self.stirred_at
        stuck = min(self._stair_age, self.elapsed - self.stirred_at) > _STUCK * self.elapsed
        return stuck and moved > _CLEAR and resolution.changes >= _KNOWN_CHANGES
