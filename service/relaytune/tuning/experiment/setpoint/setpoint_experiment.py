"""The setpoint experiment, one scan at a time: rest, probing, and rounds of a relay on the setpoint."""

import math
from array import array

import numpy as np

from relaytune.tuning.datatypes.goal import Goal, Limits, Preferences
from relaytune.tuning.datatypes.record import Record, longest_interval
from relaytune.tuning.datatypes.result import Reason, Result
from relaytune.tuning.experiment.interface import Experiment
from relaytune.tuning.experiment.pv_watch import PvWatch
from relaytune.tuning.experiment.setpoint.amplitude import FIRST_AMPLITUDE
from relaytune.tuning.experiment.setpoint.at_rest import LONGEST_CACHE, AtRest, RestWatch
from relaytune.tuning.experiment.setpoint.probing import Probing
from relaytune.tuning.experiment.setpoint.rounds import Rounds
from relaytune.tuning.experiment.setpoint.setpoint_mover import SetpointMover
from relaytune.tuning.experiment.setpoint.setpoint_relay import LONGEST_HALF, SetpointRelay

_BLIND_SCANS = 2 * LONGEST_CACHE  # the longest that the output may go unread: nothing else bounds it
_RESTLESS = 0.6  # of max_deviation: a PV that goes so far by itself has no room for a test's swing too
_PROGRESS = (0.03, 0.1, 0.95)  # at the end of the rest, of the probing and of the first round


def check_choices(preferences: Preferences) -> None:
    """Raises ValueError for a choice that only the relay on the output can honour."""
    for choice, is_made in (
        ('method = "classic"', preferences.method == "classic"),
        ("hysteresis", preferences.hysteresis is not None),
        ("repeat_with_prefilter", preferences.repeat_with_prefilter),
    ):
        if is_made:
            raise ValueError(f"{choice} needs the relay test on the output, not the setpoint test")


class SetpointExperiment(Experiment):
    """Moves the setpoint of a loop in automatic. It is back where it stood on `ready` and on `failure`.

    `resolution` is the least change of the setpoint that the controller can be given. While `may_move` is
    false the setpoint stays, but for its return on a failure and for probes of a derivative kick.
    """

    def __init__(self, setpoint: float, limits: Limits, goal: Goal, resolution: float = 0.0) -> None:
        self._setpoint, self._limits, self._goal, self._resolution = setpoint, limits, goal, resolution
        self._time, self._pv, self._output, self._asked = (array("d") for _ in range(4))
        self._pv_watch, self._rest_watch = PvWatch(limits), RestWatch()
        self._rest: AtRest | None = None
        self._mover: SetpointMover | None = None
        self._probing: Probing | None = None
        self._rounds: Rounds | None = None
        self._room = 0.0  # of the PV and the setpoint
        self._wander = 0.0  # of the PV at rest
        self._blind = 0
        self._progress = 0.0
        self.may_move = True
        self.failure: Reason | None = None

    @property
    def ready(self) -> bool:
        return self._rounds is not None and self._rounds.is_over and not self.failure

    @property
    def pv_may_be_frozen(self) -> bool:
        return self._pv_watch.frozen.is_suspect

    @property
    def progress(self) -> float:
        return self._progress

    @property
    def time(self) -> float:
        return self._time[-1] if self._time else -math.inf

    @property
    def next_move(self) -> None:
        """Each step is sized when it is made."""

    def step(self, time: float, pv: float, output: float) -> float:
        if not self.time < time < math.inf:
            return self._asked[-1] if self._asked else self._setpoint
        if math.isfinite(output) and self._output:
            self._output[-1] = output
        self._time.append(time)
        self._pv.append(pv if math.isfinite(pv) else math.nan)
        self._output.append(output if math.isfinite(output) or not self._output else self._output[-1])
        self.failure = self.failure or self._advance(time, pv, output)
        self._asked.append(self._setpoint + (self._mover.offset if self._mover and not self.failure else 0.0))
        return self._asked[-1]

    def record(self) -> Record:
        """It begins with the first good reading of the output."""
        known = np.isfinite(self._output)
        time, pv, output, setpoint = (
            np.array(signal)[known] for signal in (self._time, self._pv, self._output, self._asked)
        )
        before = self._rest.output.level if self._rest else float(output[0]) if output.size else 0.0
        return Record(time, pv, output, before, setpoint)

    def review(self, result: Result) -> bool:
        if (
            self.failure
            or self._rounds is None
            or not self._rounds.go_on(self.time, result, self._cuts(result))
        ):
            self._progress = 1.0
            return True
        return False

    def _cuts(self, result: Result) -> list[float]:
        """The ends of the gaps between samples that the fit has not bridged."""
        time = np.array(self._time)
        gaps = time[1:][np.diff(time) > longest_interval(time)]
        return [gap for gap in gaps if not any(begin < gap <= end for begin, end in result.stretches)]

    def _advance(self, time: float, pv: float, output: float) -> Reason | None:
        self._blind = 0 if math.isfinite(output) else self._blind + 1
        failure = self._out_of_time(time) or self._unread_output()
        if math.isfinite(pv):
            failure = failure or self._pv_watch.check(time, pv, LONGEST_HALF * self._limits.timeout)
        if failure or self._blind:
            return failure
        if self._mover is None:
            if limit := self._pv_watch.limit:
                self._wander = max(self._wander, abs(self._pv_watch.pv - limit.start))
            rest = self._rest_watch.step(time, self._pv_watch.pv, output) if math.isfinite(pv) else None
            return self._begin_probing(rest) if rest else None
        self._mover.watch(time, output)
        self._mover.is_allowed = self.may_move
        if self._rounds:
            self._rounds.step(time, self._pv_watch.pv)
            _, begun, ended = _PROGRESS
            self._progress = max(self._progress, begun + (ended - begun) * self._rounds.progress)
        elif self._probing:
            self._probing.step()
            if self._probing.done:
                return self._begin_relay(self._mover)
        return self._mover.band.breach()

    def _begin_probing(self, rest: AtRest) -> Reason | None:
        low, high = self._limits.pv_range or (-math.inf, math.inf)
        room = self._pv_watch.end_of_rest(rest.pv.level, rest.pv.noise)
        self._room = min(room, self._setpoint - low, high - self._setpoint)
        self._rest, self._mover = rest, SetpointMover(rest, self._limits, self._goal, self._resolution)
        if FIRST_AMPLITUDE * self._room <= self._resolution:
            return Reason(
                code="no_headroom",
                message=f"The setpoint has {max(self._room, 0.0):.3g} of room about {self._setpoint:.4g}, "
                "which is too little for a test. Raise max_deviation, or move it from the end of pv_range.",
            )
        if reason := self._mover.band.lack_of_room() or self._restless_pv():
            return reason
        self._probing = Probing(self._mover, rest, self._room, self._goal)
        self._progress = _PROGRESS[0]
        return None

    def _restless_pv(self) -> Reason | None:
        if self._wander < _RESTLESS * self._limits.max_deviation:
            return None
        return Reason(
            code="no_headroom",
            message=f"The PV has moved by {self._wander:.3g} with no test. That leaves no room within a "
            f"max_deviation of {self._limits.max_deviation:g}. Raise it, or wait for a calmer time.",
        )

    def _begin_relay(self, mover: SetpointMover) -> Reason | None:
        assert self._rest
        if not mover.gauge.gain:
            return self._output_ignores_setpoint(self._rest.output.level)
        relay = SetpointRelay(mover, self._rest.pv, self._pv_watch.pv, self._room, self._limits)
        self._rounds = Rounds(relay, mover, self._time[0], self._limits.timeout)
        return None

    def _output_ignores_setpoint(self, output: float) -> Reason:
        low, high = self._limits.output_range
        seen = (
            f"The output stays at {output:.4g} when the setpoint moves by {FIRST_AMPLITUDE * self._room:.3g}."
        )
        if not low < output < high:
            advice = "It is held at its limit. Bring the loop to a setpoint that it can reach."
            return Reason(code="no_headroom", message=f"{seen} {advice}")
        advice = "Check that the loop is in automatic, takes this setpoint and has a gain."
        return Reason(code="setpoint_ignored", message=f"{seen} {advice}")

    def _unread_output(self) -> Reason | None:
        if self._blind < _BLIND_SCANS:
            return None
        return Reason(
            code="bad_record",
            message=f"The controller's output has had no good value for {self._blind} scans, so it cannot "
            "be kept within max_step. Check its tag.",
        )

    def _out_of_time(self, time: float) -> Reason | None:
        if time - self._time[0] < self._limits.timeout:
            return None
        return Reason(
            code="timeout",
            message=f"The test did not finish within its timeout of {self._limits.timeout:g} s. Raise "
            "timeout if the loop is that slow.",
        )
