"""When the relay has run for long enough, and what to change when it must go on."""

from itertools import cycle

from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.experiment.relay.half_period import Shape
from relaytune.tuning.experiment.relay.hysteresis import wider_hysteresis
from relaytune.tuning.experiment.relay.oscillator import Oscillator
from relaytune.tuning.experiment.sufficiency import LAST_LOOK, NEXT_LOOK, Lack, Sufficiency, is_gentle

_EARLY_LOOK, _FIRST_LOOK = 2, 4  # half periods
_SOON = 0.2  # of a half period, for the PV's turn: the rest of it is the process's slowness
_NARROW = 0.15  # of the PV's room
_TOLD_FROM_LOAD = 2.5  # times its delay, in which a late path can be told from a load

# Wide half periods show the frequencies of the integral action, and plain ones those of the ultimate point.
# Small ones tell a valve's backlash from the gain, and its rate limit from a lag.
_PLAIN, _WIDE, _SMALL = Shape(), Shape(stretch=1.5), Shape(size=0.35)
_OPENING = {1: _WIDE, 2: _PLAIN, 3: _PLAIN}  # chosen as so many half periods end, for the next but one
_CYCLES = {
    Lack.CONFIRMATION: (_SMALL, _SMALL, _PLAIN, _WIDE, _WIDE, _PLAIN),
    Lack.REACH: (_WIDE, _WIDE, _PLAIN, _WIDE, _WIDE, _WIDE),
    Lack.SLOWNESS: (Shape(_SMALL.size, stretch=3.0),),  # a full-sized move leaves the PV no room to go on
}

_CLASSIC_ROUNDS = 4
_STEADY_HALVES = 6  # three periods, of which the 1988 algorithm compares the last two
_MAX_CLASSIC_HALVES = 40  # an oscillation that has not settled by then will not
_UNEVEN, _UNEVEN_SCANS = 0.06, 4  # of two periods, and scans: just inside what the algorithm's check accepts
_UNSETTLED, _UNSETTLED_SCANS = 0.02, 1.5  # of a period, and scans: likewise


class AutoStoppingRule:
    """A few half periods, then more of the kind that the record lacks, until it lacks none."""

    def __init__(self) -> None:
        self._end, self._sufficiency = _FIRST_LOOK, Sufficiency()
        self._lack, self._is_curved = Lack.CONFIRMATION, False
        self._shapes = {lack: cycle(shapes) for lack, shapes in _CYCLES.items()}

    def progress(self, oscillator: Oscillator) -> float:
        """A look is due once the PV has turned, for the peak is what the last switch has to tell."""
        return min((len(oscillator.halves) + oscillator.half.turned / 2) / (self._end + 1 / 2), 1.0)

    def switched(self, oscillator: Oscillator) -> None:
        count = len(oscillator.halves)
        if count == _EARLY_LOOK and self._end == _FIRST_LOOK and _is_creeping(oscillator):
            self._end = _EARLY_LOOK
        oscillator.next_shape = _OPENING[count] if count < _FIRST_LOOK else self._next_shape()

    def go_on(self, oscillator: Oscillator, result: Result) -> bool:
        lengths = [each.length for each in (*oscillator.halves, oscillator.half)]
        lack, count = self._sufficiency.lack(result, lengths), len(oscillator.halves)
        gaps = (_may_hide_a_late_path, _is_narrow, _has_other_sign)
        if result.accepted and lack is not Lack.SLOWNESS and any(gap(oscillator, result) for gap in gaps):
            lack = Lack.REACH
        self._is_curved |= bool((seen := result.evidence) and seen.curvature and seen.shows_other_form)
        if self._end == _EARLY_LOOK:
            self._end = max(_FIRST_LOOK, count + 1)
            return not is_gentle(result)
        if lack is None or self._end >= LAST_LOOK or _runs_on_inverse_response(oscillator, result):
            return False
        if lack is not self._lack:
            self._lack = lack
            oscillator.next_shape = self._next_shape()
        self._end = min(round(NEXT_LOOK * count), max(LAST_LOOK, count + 2))
        return True

    def _next_shape(self) -> Shape:
        """Where the gain grows with the PV, a wide swing would carry it much farther than was planned."""
        shape = next(self._shapes[self._lack])
        return Shape(shape.size) if self._is_curved else shape


def _runs_on_inverse_response(oscillator: Oscillator, result: Result) -> bool:
    """Such a relay holds the PV only for a while, and then loses it."""
    return bool(
        _has_other_sign(oscillator, result) and result.model and result.model.num[0] * oscillator.sign > 0
    )


def _has_other_sign(oscillator: Oscillator, result: Result) -> bool:
    """With no inverse response, that is a mirage: half a period more of delay mimics the other sign."""
    return bool(result.accepted and result.ultimate and result.ultimate.ku * oscillator.sign < 0)


def _may_hide_a_late_path(oscillator: Oscillator, result: Result) -> bool:
    """A bypass or crosstalk answers first. The main path then has yet to show, or passes for a load."""
    has_loads = any(note.code in ("disturbance", "sticking_valve") for note in result.notes)
    return _elapsed(oscillator) < oscillator.conditions.late_path * (_TOLD_FROM_LOAD if has_loads else 1.0)


def _is_narrow(oscillator: Oscillator, result: Result) -> bool:
    """So little of the room shows nothing of a curve in the rest. Wide swings get two looks to mend it."""
    widest = max(half.peak for half in (*oscillator.halves, oscillator.half))
    reach, model = oscillator.room, result.model
    if model and model.den[-1]:  # the full step may settle short of the room
        reach = min(reach, abs(model.num[-1] / model.den[-1]) * oscillator.conditions.limits.max_step)
    return widest < _NARROW * reach and len(oscillator.halves) < NEXT_LOOK**2 * _FIRST_LOOK


def _is_creeping(oscillator: Oscillator) -> bool:
    """As a slow level does, which may have shown enough after one period."""
    turns_soon = sum(half.peak_after - _SOON * half.length for half in oscillator.halves) < 0
    return turns_soon and _elapsed(oscillator) > _TOLD_FROM_LOAD * oscillator.conditions.late_path


def _elapsed(oscillator: Oscillator) -> float:
    """From the first move to the latest switch."""
    return oscillator.half.start - oscillator.conditions.baseline.time


class ClassicStoppingRule:
    """Until three periods in a row are alike, with the relay left as it is."""

    def __init__(self, goal: Goal, scan: float) -> None:
        self._scan = scan
        self._may_widen = goal.hysteresis is None
        self._round = 1
        self._begin = 0
        self._steady = 0

    def progress(self, oscillator: Oscillator) -> float:
        given_up = len(oscillator.halves) - self._begin >= _MAX_CLASSIC_HALVES
        return 1.0 if given_up else min(self._steady / _STEADY_HALVES, 1.0)

    def switched(self, oscillator: Oscillator) -> None:
        halves = oscillator.halves
        self._steady = 0 if halves[-1].altered else min(self._steady + 1, len(halves))
        if self._steady < _STEADY_HALVES - 2:
            return
        a, b, c, d = (half.length for half in halves[-4:])
        uneven = abs(a + c - b - d) > _UNEVEN * (a + b + c + d) + _UNEVEN_SCANS * self._scan
        if uneven and (a - b) * (c - d) > 0:
            oscillator.balance()
            self._steady = 0
        elif abs(a + b - c - d) > _UNSETTLED * (c + d) + _UNSETTLED_SCANS * self._scan:
            self._steady = min(self._steady, _STEADY_HALVES - 1)

    def go_on(self, oscillator: Oscillator, result: Result) -> bool:
        codes = {reason.code for reason in result.reasons}
        widen = self._may_widen and "too_sinusoidal" in codes
        if self._round == _CLASSIC_ROUNDS or not (widen or "not_stationary" in codes):
            return False
        if widen:
            oscillator.hysteresis = wider_hysteresis(oscillator.hysteresis, oscillator.halves[-1].peak)
            oscillator.half.altered = True
        self._round, self._begin, self._steady = self._round + 1, len(oscillator.halves), 0
        return True
