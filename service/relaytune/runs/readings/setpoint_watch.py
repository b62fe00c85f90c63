"""Tells who moves the setpoint of a loop in manual: an operator, or a block that makes it follow the PV."""

import math
from collections import deque

from relaytune.plc.values import Values, number, same
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.operator_priority import operator_setpoint
from relaytune.runs.states import AbortError
from relaytune.store.restore_point import ANY_DISTANCE

_APART = 0.1  # of max_deviation: a setpoint that follows the PV does not stay this far from it
_NOISE = 0.02  # of max_deviation, for a PV that has been seen too briefly to know its noise
_AHEAD = 3.0  # times the PV's recent range, for a setpoint that is fresher than the PV
_MOMENT = 2.5  # scans
_FEW_CHANGES = 3

Band = tuple[float, float]  # its centre, and how far it reaches to each side


class SetpointTrackingError(AbortError):
    def __init__(self, stood: float, now: float) -> None:
        super().__init__(
            "setpoint_tracking",
            f"The setpoint followed the PV from {stood:.6g} to {now:.6g}. Set setpoint_tracks = true.",
        )


class SetpointWatch:
    """Either tag may be stale, so the setpoint is compared with all that the PV has lately been."""

    def __init__(self, io: LoopIo, stood: float, time: float) -> None:
        self.stood = self.latest = stood
        self.since = time
        self.is_fixed = False  # it stood still while the PV went away, so the block does not track
        self.may_have_stopped = False  # following the PV, by a request to leave manual that has not shown
        self._io = io
        self._pvs: deque[tuple[float, float]] = deque()
        self._pv_step = math.inf  # the least change that the PV has shown
        self._changes = 0
        self._changed_at = time
        self._apart_since = math.inf
        self._pv_changed_at = math.inf  # for the first time
        self._pv_news_at = self._seen_at = time
        self._sat_out_noise = False

    @property
    def follows(self) -> bool:
        return self._changes >= _FEW_CHANGES and not self.is_fixed

    def followed_after(self, time: float) -> bool:
        """Whether it has moved since the first reading after that time."""
        return not self.is_fixed and self._changed_at > time + self._io.allowance.scan

    def see(self, time: float, values: Values) -> None:
        """The PV or the setpoint is missing if it could not be read."""
        pv, setpoint = (number(values, role) if role in values else math.nan for role in ("pv", "setpoint"))
        allowance, pvs, self._seen_at = self._io.allowance, self._pvs, time
        if not (math.isnan(setpoint) or same(setpoint, self.latest)):
            self.latest, self._changed_at, self._apart_since = setpoint, time, math.inf
            self._sat_out_noise = not self._changes and time - self._pv_changed_at > allowance.stale_time
            self._changes += 1
        if math.isnan(pv):
            return
        if pvs and pv != pvs[-1][1]:
            self._pv_step = min(self._pv_step, abs(pv - pvs[-1][1]))
            self._pv_changed_at, self._pv_news_at = min(self._pv_changed_at, time), time
        pvs.append((time, pv))
        while pvs[0][0] < time - allowance.patience:
            pvs.popleft()
        apart = max(_APART * self._io.loop.settings.max_deviation, 1.5 * self._pv_step)
        if abs(pv - self.latest) > apart and time - self._changed_at > allowance.stale_time:
            self._apart_since = min(self._apart_since, time)
        is_live = not math.isnan(setpoint) and self._pv_news_at > self._apart_since  # no frozen cache
        self.is_fixed |= is_live and time - self._apart_since > allowance.stale_time

    def check(self) -> None:
        if same(self.latest, self.stood) or (self._io.loop.settings.setpoint_tracks and not self.is_fixed):
            return
        centre, reach = self._band([pv for _, pv in self._pvs], _AHEAD, _NOISE) or (math.nan, 0.0)
        # One that is coarser than the PV sits out its noise too, but then begins with a small step.
        small = max(_NOISE * self._io.loop.settings.max_deviation, 1.5 * self._io.tags["setpoint"].step)
        jumped = abs(self.latest - self.stood) > small
        if abs(self.latest - centre) <= reach and not (self._sat_out_noise and jumped):
            raise SetpointTrackingError(self.stood, self.latest)
        raise operator_setpoint(self.latest)

    def band_so_far(self) -> Band | None:
        """Where tracking has left the setpoint, if the loop left manual a moment ago."""
        since = self._pvs[-1][0] - _MOMENT * self._io.allowance.scan if self._pvs else 0.0
        return self._band([pv for time, pv in self._pvs if time >= since], 1.0, _NOISE)

    def band_of_pv(self) -> Band | None:
        """Where it may have left it, if the loop left manual within the time that a cache can hide."""
        return self._band([pv for _, pv in self._pvs], _AHEAD, _APART)

    def band_ahead(self, followed_before: bool) -> Band | None:
        """Where it may leave it, if the loop is asked to leave manual now."""
        is_said_to = self._io.loop.settings.setpoint_tracks and self._changes
        tracked = [self.latest] if followed_before or self.follows or is_said_to else []
        is_live = self._pvs and self._seen_at - self._pv_news_at <= self._io.allowance.poll_time / 2
        if tracked and not is_live:
            return self.stood, ANY_DISTANCE  # the block follows the real PV, whatever its reading does
        seen = [*(pv for _, pv in self._pvs), *tracked]
        return self._band(seen or [self.stood], _AHEAD, _APART)  # an undo does without the PV

    def _band(self, seen: list[float], widening: float, margin: float) -> Band | None:
        if self.is_fixed or not seen:
            return None
        low, high = min(seen), max(seen)
        return (low + high) / 2, widening * (high - low) / 2 + margin * self._io.loop.settings.max_deviation
