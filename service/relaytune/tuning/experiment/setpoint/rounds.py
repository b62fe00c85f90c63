"""How long the relay on the setpoint runs: in rounds, each of which ends with the setpoint back."""

import math
from collections.abc import Iterable

from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.experiment.setpoint.setpoint_mover import SetpointMover
from relaytune.tuning.experiment.setpoint.setpoint_relay import SetpointRelay
from relaytune.tuning.experiment.sufficiency import LAST_LOOK, NEXT_LOOK, Sufficiency

_HALVES = 5  # in the first round: three long ones, and two short
_LAST_SWITCH, _LAST_SAMPLE = 0.85, 0.92  # of the timeout, which must leave time for the assessment
_TAIL = 0.7  # of the shortest recent half period: the answer to the last step is worth waiting for


class Rounds:
    def __init__(self, relay: SetpointRelay, mover: SetpointMover, start: float, timeout: float) -> None:
        self._relay, self._mover = relay, mover
        self._last_switch, self._last_sample = start + _LAST_SWITCH * timeout, start + _LAST_SAMPLE * timeout
        self._halves, self._sufficiency = _HALVES, Sufficiency()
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
        lengths, is_cut = self._relay.lengths, any(self._begin < cut <= self._end for cut in cuts)
        helps = self._sufficiency.lack(result, lengths) or is_cut
        if not helps or self._halves >= LAST_LOOK or time + sum(lengths[-2:]) >= self._last_switch:
            return False
        self._halves = min(round(NEXT_LOOK * len(lengths)), LAST_LOOK)
        self._begin, self._end, self.is_over = time, math.inf, False
        return True
