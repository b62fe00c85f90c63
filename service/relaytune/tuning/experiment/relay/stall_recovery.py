"""What to do when the PV does not come back to the relay."""

from array import array
from bisect import bisect_left
from statistics import median

from relaytune.tuning.experiment.relay.oscillator import CEILING, Oscillator
from relaytune.tuning.experiment.relay.rough_fit import CERTAIN
from relaytune.tuning.experiment.relay.sign_check import SETTLED, SignCheck

PUSH = 2.0  # times the amplitude: for a PV that does not come back, on this side or with the other sign

_LEANING = 1.0  # evidence: at odds of 3 to 1 the record leans toward one sign

# The response time is how long a move of the output takes to turn the PV.
_MARGIN = 1.4  # on what was measured or fitted, so that a late turn is not taken for none
_LEAST_TURN = 0.35  # of a half period: noise can put the peak of a flat top anywhere
_REMEMBERED = 4  # half periods, which tell what to expect of the next
_LONGER = 1.6  # the most that one half period adds to what is expected, for it may have been a stall
_LOOK_AFTER = 0.3  # of the response time, or of half the time since the last move if that is longer

_PATIENCE = 1.5  # expected half periods
_PROGRESS = 0.25  # of what remains, in half of an expected half period: slower than this is a stall
_MAX_STALLS = 8  # in a row, at the full step: three periods, in which an upset would have turned
_MAX_FULL_TRIES = 5  # of the other sign, at the full step: each sign has then had two chances
_SLOWING = 0.8  # of its speed before: the PV is on its way to a peak

# Shares of the PV's room.
_ASTRAY = 0.2  # nearer than this, a PV that leaves can wait for the patience to run out
_FAR = 0.38  # likewise in a proven oscillation, whose own peaks come near this
_GAINED = 0.05  # a move that earns a look at once


class StallRecovery:
    """The cause is a load, a sticking valve or a mistaken sign: push harder, move the relay, or reverse."""

    def __init__(self, oscillator: Oscillator, response_time: float) -> None:
        self._oscillator, self._sign = oscillator, SignCheck(oscillator)
        self.first_response_time = self.response_time = response_time  # the first is the soft start's
        self.half_period = response_time  # how long the next one may be expected to take
        self._stalls = self._carried = self._full_tries = 0
        self._look_at = self._look_beyond = 0.0
        self._restart(oscillator.half.start)

    @property
    def has_given_up(self) -> bool:
        return self._stalls >= _MAX_STALLS or self._full_tries >= _MAX_FULL_TRIES

    def switched(self, time: float) -> None:
        halves = self._oscillator.halves[-_REMEMBERED:]
        self._sign.update()  # the PV came back, which speaks for it
        # Until the sign is settled, a load may have timed the half periods.
        if len(halves) > 1 and self._sign.support > SETTLED:
            turn = median(max(half.peak_after, _LEAST_TURN * half.length) for half in halves)
            conditions = self._oscillator.conditions
            self.response_time = _MARGIN * turn + max(conditions.resolution.refresh, conditions.baseline.scan)
            longest = min(max(half.length for half in halves), _LONGER * self.half_period)
            self.half_period = max(self.response_time, longest)
        # Noise can end a stall too, so the count goes on until a half period has had none.
        stalls = self._stalls if self._stalls > self._carried else 0
        self._restart(time)
        self._stalls = self._carried = stalls

    def step(self, time: float, pv: float, is_stretching: bool) -> None:
        """A PV that `is_stretching` has come back as far as a plain relay needs."""
        oscillator, half = self._oscillator, self._oscillator.half
        self._times.append(time)
        self._path.append(pv)
        if is_stretching or (time < self._look_at and half.distance < self._look_beyond):
            return
        self._look_at = time + _LOOK_AFTER * max(self.response_time, (time - self._moved_at) / 2)
        self._look_beyond = max(half.distance + _GAINED * oscillator.room, self._look_beyond)
        escaping = self._is_escaping(time)
        in_trouble = escaping or (time > self._stall_at and self._is_stalled(time))
        leaving = half.distance > half.peak - oscillator.hysteresis
        # After a switch the PV is bound to go on for a while. Only a new extreme is cause for doubt.
        usual = max((each.swing for each in oscillator.halves[-2:]), default=0.0)
        suspect = leaving and (not oscillator.halves or half.distance > max(_FAR * oscillator.room, usual))
        if (in_trouble or (suspect and self._sign.support < CERTAIN)) and self._has_reversed(time):
            return
        if in_trouble and self._sign.support < (SETTLED if escaping else _LEANING if leaving else 0.0):
            self._try_other_sign(time)
        elif in_trouble:
            self._help(time, pv, escaping)

    def _help(self, time: float, pv: float, escaping: bool) -> None:
        oscillator, half = self._oscillator, self._oscillator.half
        if half.beyond > 0 and not escaping:
            half.end_stretch()
        elif oscillator.push(PUSH):
            self._moved_at, self._stall_at = time, time + self.response_time
        elif time > self._stall_at:
            self._stalls, self._stall_at = self._stalls + 1, time + _PATIENCE / 2 * self.half_period
            if half.distance < half.peak:
                oscillator.meet(pv)

    def _restart(self, time: float) -> None:
        self._times, self._path = array("d"), array("d")
        self._moved_at, self._stall_at, self._stalls = time, time + _PATIENCE * self.half_period, 0
        self._look_at, self._carried = time + _LOOK_AFTER * self.response_time, 0
        self._look_beyond = _ASTRAY * self._oscillator.room

    def _has_reversed(self, time: float) -> bool:
        """Weighs the sign anew, and reverses it if the record is against it."""
        self._sign.update()
        fit, oscillator = self._sign.fit, self._oscillator
        # Growing stairs fit a shorter delay too, and a push must not come while they are still on their way.
        may_hurry = not oscillator.halves and (oscillator.is_weak or not oscillator.peak_is_own)
        if abs(fit.evidence) > CERTAIN and may_hurry:
            self.response_time = min(self.first_response_time, _MARGIN * fit.response_time)
        # The less room is left, the less a wrong sign can be waited out.
        used = max(oscillator.half.distance, 0.0) / (CEILING * oscillator.room)
        if self._sign.support > -max(SETTLED * (1 - used), _LEANING):
            return False
        oscillator.reverse(time)
        self._restart(time)
        return True

    def _try_other_sign(self, time: float) -> None:
        """A push in the wrong direction would look like a growing load. A reversal tells the two apart."""
        oscillator = self._oscillator
        oscillator.reverse(time, PUSH)
        self._full_tries += abs(oscillator.offset) == oscillator.conditions.headroom[oscillator.side]
        self.half_period = self.response_time
        self._restart(time)

    def _retreat(self, since: float, until: float) -> float:
        """How far the PV went against the output's pull."""
        first, last = (self._path[bisect_left(self._times, time)] for time in (since, until))
        return self._oscillator.heading * (first - last)

    def _is_escaping(self, time: float) -> bool:
        """The output has had time to act, and the PV is still leaving."""
        oscillator, half, support = self._oscillator, self._oscillator.half, self._sign.support
        share = half.distance / oscillator.room
        # So small an output has hardly carried the PV so far, and the load that did leaves less time.
        hurried = oscillator.is_weak and share > _FAR and support < _LEANING
        wait = self.response_time / 2 if hurried else self.response_time
        if time - self._moved_at < wait or half.distance < half.peak:
            return False
        before, now = self._retreat(time - wait, time - wait / 2), self._retreat(time - wait / 2, time)
        keeps_speed = now > _SLOWING * before and before + now > oscillator.hysteresis
        return now > 0 and share > ((_FAR if support > CERTAIN else _ASTRAY) if keeps_speed else CEILING)

    def _is_stalled(self, time: float) -> bool:
        return -self._retreat(time - self.half_period / 2, time) < _PROGRESS * self._oscillator.remaining
