"""The relay stage of a test."""

from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.experiment.relay.oscillator import CEILING, Oscillator
from relaytune.tuning.experiment.relay.stall_recovery import StallRecovery
from relaytune.tuning.experiment.relay.stopping_rule import AutoStoppingRule, ClassicStoppingRule
from relaytune.tuning.experiment.relay.stretch import follows_a_jump, has_stretched_enough, plan_a_hold
from relaytune.tuning.linear.prefilter import Prefilter

_PREFILTER_HALVES = 5  # one for the oscillation to change, and two periods of the new one
_SMOOTHING = 0.03  # of a half period: little lag, and a fast scan's many readings cannot fake a switch
_FEWEST_SCANS = 3.5  # in a half period, so four: a loop with no delay would else hammer its valve


class RelayStage:
    def __init__(self, oscillator: Oscillator, response_time: float, pv: float) -> None:
        self.oscillator, self.recovery = oscillator, StallRecovery(oscillator, response_time)
        self._goal, scan = oscillator.conditions.goal, oscillator.conditions.baseline.scan
        self._is_classic = self._goal.method == "classic"
        self._stopping_rule = (
            ClassicStoppingRule(self._goal, scan) if self._is_classic else AutoStoppingRule()
        )
        self._dwell = 0.0 if self._is_classic else _FEWEST_SCANS * scan
        self._prefilter: Prefilter | None = None
        self._filtered_until = 0
        self._time, self._smooth = oscillator.half.start, pv
        self._trailing = pv  # a response time behind
        self._plc_side = 0

    @property
    def progress(self) -> float:
        """1 when the record should be assessed."""
        progress, halves = self._stopping_rule.progress(self.oscillator), len(self.oscillator.halves)
        return min(progress, halves / self._filtered_until) if self._filtered_until else progress

    @property
    def is_filtered(self) -> bool:
        return self._prefilter is not None

    @property
    def is_turning(self) -> bool:
        """Whether a switch has been made that has yet to show in the PV."""
        return bool(self.oscillator.halves) and self.oscillator.half.length < self.recovery.response_time

    def step(self, time: float, pv: float, may_switch: bool) -> None:
        oscillator, interval, self._time = self.oscillator, time - self._time, time
        if self._prefilter:
            self._smooth = self._prefilter.step(interval, pv)
        else:  # the 1988 algorithm counts on a bare relay
            memory = 0.0 if self._is_classic else _SMOOTHING * self.recovery.half_period
            self._smooth += (pv - self._smooth) * interval / max(memory, interval)
        self._trailing += (self._smooth - self._trailing) * min(interval / self.recovery.response_time, 1.0)
        oscillator.track(time, self._smooth)
        half, pv_to_come = oscillator.half, 2 * self._smooth - self._trailing
        has_come = oscillator.remaining < half.beyond or (half.turned and follows_a_jump(oscillator))
        is_stretching = min(half.planned, half.beyond) > 0 and has_come
        if is_stretching and has_stretched_enough(oscillator, self.recovery.response_time, pv_to_come):
            half.end_stretch()
        if may_switch and oscillator.remaining < 0 and half.length >= self._dwell:
            self._switch(time)
        else:
            self.recovery.step(time, self._smooth, is_stretching)

    def follow(self, time: float, offset: float) -> bool:
        """For a PLC that switches by itself: whether this offset of the output shows that it has.

        Only a change counts, so that a level which has not yet arrived is not taken for a switch.
        """
        oscillator = self.oscillator
        side = 1 if 2 * offset > oscillator.offset + oscillator.next_offset else -1
        switched = self._plc_side == oscillator.side != side
        self._plc_side = side
        if switched:
            self._switch(time)
        return switched

    def go_on(self, result: Result) -> bool:
        if self._stopping_rule.go_on(self.oscillator, result):
            return True
        bandwidth = result.rst.prefilter if result.rst else None
        if not (self._goal.repeat_with_prefilter and bandwidth) or self._prefilter:
            return False
        self._prefilter = Prefilter(bandwidth, self._smooth)
        self._filtered_until = len(self.oscillator.halves) + _PREFILTER_HALVES
        return True

    def _switch(self, time: float) -> None:
        plan_a_hold(self.oscillator, self.recovery.first_response_time)
        self.oscillator.switch(time)
        if follows_a_jump(self.oscillator):
            self.oscillator.half.beyond = self.oscillator.half.planned = CEILING * self.oscillator.room
        self._stopping_rule.switched(self.oscillator)
        self.recovery.switched(time)
