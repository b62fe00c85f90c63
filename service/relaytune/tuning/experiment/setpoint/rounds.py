"""How long the relay on the setpoint runs: in rounds, each of which ends with the setpoint back."""

import math
from collections.abc import Iterable

from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.experiment.setpoint.setpoint_mover import SetpointMover
from relaytune.tuning.experiment.setpoint.setpoint_relay import SetpointRelay

_HALVES = 7  # in the first round: one of each threshold. Each later round doubles the record.
_MAX_ROUNDS = 4
_WORTH_MORE = 0.1  # a share of the IAE that a longer test might win back
# Standard errors of the response, under which faults of the valve pass unseen for lags. More is asked for
# while the test is still short, as a share of the timeout.
_FAINT, _FAINT_WHILE_SHORT, _SHORT = 25.0, 90.0, 0.15
_CURABLE = {
    "too_little_signal",
    "poor_fit",
    "inconsistent_cycles",
    "uncertain_model",
    "no_design",
    "feedback_bias",
    "oscillating",
}
_LAST_SWITCH, _LAST_SAMPLE = 0.85, 0.92  # of the timeout, which must leave time for the assessment
_TAIL = 0.7  # of the shortest recent half period: the answer to the last step is worth waiting for


class Rounds:
    def __init__(self, relay: SetpointRelay, mover: SetpointMover, start: float, timeout: float) -> None:
        self._relay, self._mover = relay, mover
        self._last_switch, self._last_sample = start + _LAST_SWITCH * timeout, start + _LAST_SAMPLE * timeout
        self._short_until = start + _SHORT * timeout
        self._round, self._halves = 1, _HALVES
        self._begin = math.inf  # of this round
        self._end = math.inf  # of the tail, once the relay has stopped
        self.is_over = False

    @property
    def progress(self) -> float:
        return min(len(self._relay.lengths) / _HALVES, 1.0)

    def step(self, time: float, pv: float) -> None:
        relay, mover = self._relay, self._mover
        self._begin = min(self._begin, time)
        if self._end < math.inf:
            self.is_over = time >= self._end
            return
        has_ended = relay.step(time, pv)
        if has_ended and len(relay.lengths) < self._halves and time < self._last_switch:
            relay.switch()
        elif has_ended or (time >= self._last_switch and mover.is_allowed):
            relay.pause()
            mover.go_to(0.0)
            self._end = min(time + _TAIL * min(relay.lengths[-3:], default=math.inf), self._last_sample)

    def go_on(self, time: float, result: Result, cuts: Iterable[float]) -> bool:
        """Begins another round, if that would help and there is time for a period of it.

        `cuts` are the times at which a gap has broken the record, so that the fit had only pieces of it.
        """
        if any(self._begin < cut <= self._end for cut in cuts):
            helps = True
        elif result.accepted:
            helps = (result.doubt_cost or 0.0) > _WORTH_MORE or self._is_faint(time, result)
        else:
            helps = all(reason.code in _CURABLE for reason in result.reasons)
        lengths = self._relay.lengths
        if not helps or self._round == _MAX_ROUNDS or time + sum(lengths[-2:]) >= self._last_switch:
            return False
        self._round, self._halves = self._round + 1, 2 * len(lengths)
        self._begin, self._end, self.is_over = time, math.inf, False
        return True

    def _is_faint(self, time: float, result: Result) -> bool:
        wanted = _FAINT_WHILE_SHORT if time < self._short_until else _FAINT
        return any(check.name == "significance" and check.value < wanted for check in result.checks)
