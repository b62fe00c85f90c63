"""The relay experiment, one scan at a time: baseline, soft start, relay."""

import math
from array import array

import numpy as np

from relaytune.tuning.datatypes.goal import Goal, Limits
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Reason, Result
from relaytune.tuning.experiment.abort_conditions import ActuatorCheck, PvLimit
from relaytune.tuning.experiment.baseline import BaselineStage
from relaytune.tuning.experiment.interface import Experiment
from relaytune.tuning.experiment.pv_watch import PvWatch
from relaytune.tuning.experiment.relay.conditions import Conditions
from relaytune.tuning.experiment.relay.first_relay import first_relay
from relaytune.tuning.experiment.relay.oscillator import Relay
from relaytune.tuning.experiment.relay.soft_start import SoftStart
from relaytune.tuning.experiment.relay.split_visit import SplitVisit
from relaytune.tuning.experiment.relay.stage import RelayStage
from relaytune.tuning.experiment.relay.stretch import has_turned_back

_ONE_SIDE = Reason(code="too_little_signal", message="One side of the split has yet to show.")
_LITTLE_HEADROOM = 0.1  # of that on the other side: too little to climb into, or for a symmetric relay
_LATE = 0.9  # of the timeout: what has been gathered by then is assessed
_FEWEST_HALVES = 3  # that are worth a look, or another round, when the time runs out
_ANSWER_BY = 1 / 3  # of the timeout: a test takes several times as long as the first answer
_BLIND = 4  # longest dead times: the longest that the full step is held on a reading that never changes
_SOFT_START_PROGRESS, _RELAY_PROGRESS = 0.1, (0.25, 0.95)  # as shown to the operator
_JUMPS = Reason(
    code="crosstalk",
    message="The PV jumps at once with the output, and then goes the other way. The actuator's current may "
    "be reaching the sensor. Check its wiring, earth and screen.",
)


class RelayExperiment(Experiment):
    """Moves the output of a loop in manual. `plc_relay` may be changed until the relay stage begins."""

    def __init__(self, output: float, limits: Limits, goal: Goal, plc_relay: bool = False) -> None:
        self._output, self._limits, self._goal, self.plc_relay = output, limits, goal, plc_relay
        low, high = limits.output_range
        self._headroom = {1: min(limits.max_step, high - output), -1: min(limits.max_step, output - low)}
        self._time, self._pv, self._held = array("d"), array("d"), array("d")
        self._asked = output
        self._watch, self._actuator = PvWatch(limits), ActuatorCheck(limits)
        self._baseline_stage = BaselineStage()
        self._soft_start: SoftStart | None = None
        self._relay_stage: RelayStage | None = None
        self._split_visit = SplitVisit(output)
        self._progress = 0.0
        self.failure: Reason | None = self._lack_of_headroom()

    @property
    def ready(self) -> bool:
        stage = self._relay_stage
        if self.failure or stage is None:
            return False
        return stage.progress == 1 or (
            self._must_end(stage) and len(stage.oscillator.halves) >= _FEWEST_HALVES
        )

    @property
    def pv_may_be_frozen(self) -> bool:
        return self._watch.frozen.is_suspect

    @property
    def progress(self) -> float:
        return self._progress

    @property
    def time(self) -> float:
        return self._time[-1] if self._time else -math.inf

    @property
    def relay(self) -> Relay | None:
        """The rule that the output now follows, if it is a plain relay."""
        if self._relay_stage is None or self._relay_stage.is_filtered or self.failure:
            return None
        return self._relay_stage.oscillator.relay(self._output)

    @property
    def next_move(self) -> float | None:
        if self._relay_stage is None or not self._relay_stage.oscillator.half.is_past_peak:
            return None
        return self._output_at(self._relay_stage.oscillator.next_offset)

    def step(self, time: float, pv: float, applied: float) -> float:
        if not self.time < time < math.inf:
            return self._asked
        if self._held and math.isfinite(applied):
            self._held[-1] = applied
        self._time.append(time)
        self._pv.append(pv if math.isfinite(pv) else math.nan)
        self._held.append(self._asked)
        self.failure = self.failure or self._advance(time, pv, applied)
        self._held[-1] = self._asked = self._output_at(0.0 if self.failure else self._offset())
        return self._asked

    def record(self) -> Record:
        return Record(np.array(self._time), np.array(self._pv), np.array(self._held), self._output)

    def review(self, result: Result) -> bool:
        stage = self._relay_stage
        if stage and not self.plc_relay and self._split_visit.plan(stage.oscillator, result):
            result = result.refused(_ONE_SIDE)
        if self.failure or not stage or self._must_end(stage, _FEWEST_HALVES) or not stage.go_on(result):
            self._progress = 1.0
            return True
        return False

    def _offset(self) -> float:
        if stage := self._relay_stage:
            return stage.oscillator.offset if self.plc_relay else self._split_visit.offset(stage.oscillator)
        return self._soft_start.offset if self._soft_start else 0.0

    def _output_at(self, offset: float) -> float:
        low, high = self._limits.output_range
        return min(max(self._output + offset, low), high)

    def _must_end(self, stage: RelayStage, halves: int = 0) -> bool:
        """Whether the relay cannot run for so many more half periods."""
        needed = self._time[-1] - self._time[0] + halves * stage.recovery.half_period
        return needed > _LATE * self._limits.timeout or stage.recovery.has_given_up

    def _advance(self, time: float, pv: float, applied: float) -> Reason | None:
        stage, watch, elapsed = self._relay_stage, self._watch, time - self._time[0]
        in_plc = self.plc_relay and stage is not None and not stage.is_filtered
        if stage and in_plc and stage.follow(time, applied - self._output):
            self._asked = applied
        failure = self._out_of_time(elapsed) or self._actuator.check(elapsed, self._asked, applied)
        if failure or not math.isfinite(pv):
            return failure
        half_period = stage.recovery.half_period if stage else math.inf
        failure = watch.check(time, pv, half_period, turning=bool(stage and stage.is_turning))
        if failure or watch.limit is None:
            return failure
        if stage:
            return self._oscillate(stage, time, in_plc)
        if self._soft_start:
            return self._climb(self._soft_start, time)
        self._rest(watch.limit, time, pv)
        return None

    def _rest(self, limit: PvLimit, time: float, pv: float) -> None:
        watch, headroom = self._watch, self._headroom
        baseline = self._baseline_stage.step(time, pv, watch.pv - limit.start, limit.room(limit.start))
        if baseline is None:
            return
        watch.end_of_rest(baseline.level, baseline.noise, baseline.slope)
        known = Conditions(self._limits, self._goal, headroom, limit, baseline, watch.resolution, self.record)
        side = 1 if headroom[1] >= headroom[-1] else -1
        against_drift = -1 if baseline.slope * known.sign_prior > 0 else 1
        if baseline.slope and not self._has_little_headroom(against_drift):
            side = against_drift
        self._soft_start, self._progress = SoftStart(known, side), _SOFT_START_PROGRESS

    def _climb(self, soft_start: SoftStart, time: float) -> Reason | None:
        soft_start.step(time, self._watch.pv)
        blind = min(soft_start.held_full_for, self._watch.frozen.standing_for(time))
        if soft_start.done:
            self._relay_stage = first_relay(soft_start)
        elif blind and blind > _BLIND * soft_start.conditions.dead_time:
            return self._watch.frozen.reason(time)
        elif min(soft_start.elapsed, soft_start.stirred_at) > _ANSWER_BY * self._limits.timeout:
            return Reason(
                code="no_response",
                message=f"The PV has not answered an output step of {soft_start.offset:+.3g} in "
                f"{soft_start.elapsed:.4g} s. Check the sensor and the actuator, or raise max_step or "
                "timeout.",
            )
        return None

    def _oscillate(self, stage: RelayStage, time: float, in_plc: bool) -> Reason | None:
        stage.step(time, self._watch.pv, may_switch=not in_plc)
        first, last = _RELAY_PROGRESS
        self._progress = max(self._progress, first + (last - first) * stage.progress)
        oscillator = stage.oscillator
        if has_turned_back(oscillator):
            return _JUMPS
        # With no headroom to pull the PV back, its staying away is no fault.
        if not stage.recovery.has_given_up or oscillator.is_lopsided:
            return None
        if self._watch.frozen.standing_for(time) > stage.recovery.half_period:
            return self._watch.frozen.reason(time)
        return Reason(
            code="no_response",
            message=f"The PV stays near {self._watch.pv:.4g} and no longer answers the output. Look for a "
            "stuck actuator, a failed sensor or a large disturbance.",
        )

    def _out_of_time(self, elapsed: float) -> Reason | None:
        if elapsed < self._limits.timeout:
            return None
        return Reason(
            code="timeout",
            message=f"The test did not finish within its timeout of {self._limits.timeout:g} s. Raise "
            "timeout if the process is that slow.",
        )

    def _has_little_headroom(self, side: int) -> bool:
        return self._headroom[side] < _LITTLE_HEADROOM * self._headroom[-side]

    def _lack_of_headroom(self) -> Reason | None:
        if self._goal.method != "classic" or not any(map(self._has_little_headroom, self._headroom)):
            return None
        low, high = self._limits.output_range
        return Reason(
            code="no_headroom",
            message=f"The output is at {self._output:.4g}, with no headroom in {low:g} to {high:g}. The "
            "classic relay must swing both ways: move the operating point away from that limit, or use "
            'method = "auto".',
        )
