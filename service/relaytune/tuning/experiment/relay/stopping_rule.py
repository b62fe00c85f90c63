"""When the relay has run for long enough, and what to change when it must go on."""

from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.experiment.relay.half_period import Shape
from relaytune.tuning.experiment.relay.hysteresis import wider_hysteresis
from relaytune.tuning.experiment.relay.oscillator import Oscillator

# The half periods that each adds: a calm loop needs one, and each more doubles the data.
_ROUNDS = (4, 8, 16, 32)
_STRANGE_ROUNDS = 3
_WORTH_MORE = 0.05  # a share of the IAE that a longer test might win back
_STILL_FALLING = 0.85  # of the last round's cost of doubt: if it fell by less, more of the same will not help
# Notes of what so short a test may take for dynamics.
_ROUGH = {"disturbance", "sticking_valve", "slow_valve"}
_AMPLE_SIGNAL = 20.0  # the PV's peak in deviations of its noise, below which one round is too little
_AMPLE_READINGS = 10  # in a half period, likewise
_CURABLE = {
    "oscillating",
    "too_little_signal",
    "poor_fit",
    "inconsistent_cycles",
    "uncertain_model",
    "no_design",
}

# Long half periods show the frequencies of the integral action, and plain ones those of the ultimate point.
# Small ones tell a valve's backlash from the gain, and its rate limit from a lag.
_PLAIN, _LONGER, _LONG, _SMALL = Shape(), Shape(stretch=0.4), Shape(stretch=0.75), Shape(size=0.35)
_SMALL_ROUND = 3  # half periods: the one under way, and a small one to each side
_HOLD = Shape(stretch=4.0)
_QUICK, _QUICK_SCANS = 0.25, 10  # a first half period this short, in response times or scans, calls for it
_OPENING = (_PLAIN, _PLAIN, _LONGER, _PLAIN)
_CYCLE = (_LONG, _LONG, _LONG, _PLAIN, _SMALL, _SMALL, _PLAIN, _PLAIN)
# After a refusal the PV must stand out from the disturbances, so its swings grow until they fill the room.
_WIDE = Shape(stretch=1.5)
_WIDE_CYCLE = (_WIDE, _WIDE, _WIDE, _LONG, _LONG, _LONG, _PLAIN, _PLAIN)

_STEADY_HALVES = 6  # three periods, of which the 1988 algorithm compares the last two
_MAX_CLASSIC_HALVES = 40  # an oscillation that has not settled by then will not
_UNEVEN, _UNEVEN_SCANS = 0.06, 4  # of two periods, and scans: just inside what the algorithm's check accepts
_UNSETTLED, _UNSETTLED_SCANS = 0.02, 1.5  # of a period, and scans: likewise


class AutoStoppingRule:
    """A few half periods, then more for as long as the model's uncertainty costs performance."""

    def __init__(self) -> None:
        self._round, self._end = 1, _ROUNDS[0]
        self._cost: float | None = None
        self._cycle: tuple[Shape, ...] = _CYCLE

    def progress(self, oscillator: Oscillator) -> float:
        """A round ends once the PV has turned, for the peak is what the last switch has to tell."""
        return min((len(oscillator.halves) + oscillator.half.turned / 2) / (self._end + 1 / 2), 1.0)

    def switching(self, oscillator: Oscillator, response_time: float) -> None:
        """A relay of the wrong sign can run on an inverse response, fast. One long hold shows that up."""
        quick = max(_QUICK * response_time, _QUICK_SCANS * oscillator.conditions.baseline.scan)
        if not oscillator.halves and oscillator.half.length < quick:
            oscillator.next_shape = _HOLD

    def switched(self, oscillator: Oscillator) -> None:
        coming = len(oscillator.halves) + 1
        later = coming - len(_OPENING)
        oscillator.next_shape = _OPENING[coming] if later < 0 else self._cycle[later % len(self._cycle)]

    def go_on(self, oscillator: Oscillator, result: Result) -> bool:
        cost, before = result.doubt_cost or 0.0, self._cost
        if result.accepted:
            helps = cost > _WORTH_MORE and (before is None or cost < _STILL_FALLING * before)
            helps |= self._round == 1 and not _is_calm(oscillator, result)
        else:
            helps = all(reason.code in _CURABLE for reason in result.reasons)
        # What lies beyond the model is known only roughly, and a slow path shows only in long half periods.
        is_strange = bool(result.evidence and result.evidence.bands)
        helps |= result.accepted and is_strange and self._round < _STRANGE_ROUNDS
        self._cycle = _CYCLE if result.accepted and not is_strange else _WIDE_CYCLE
        if not helps or self._round == len(_ROUNDS):
            return False
        self._cost, self._end = result.doubt_cost, len(oscillator.halves) + _ROUNDS[self._round]
        if self._round == 1 and cost <= _WORTH_MORE and _lacks_only_small_moves(oscillator, result):
            oscillator.next_shape = _SMALL
            self._cycle, self._end = (_SMALL,), len(oscillator.halves) + _SMALL_ROUND
        self._round += 1
        return True


def _is_rough(result: Result) -> bool:
    return any(note.code in _ROUGH for note in result.notes)


def _lacks_only_small_moves(oscillator: Oscillator, result: Result) -> bool:
    """Heavy noise makes every half period a long one, so that more of those would tell nothing new."""
    if not result.accepted or result.ultimate is None or _is_rough(result):
        return False
    return all(half.length > result.ultimate.tu for half in oscillator.halves)


def _is_calm(oscillator: Oscillator, result: Result) -> bool:
    """The cost of doubt cannot show what a test has left untried, so only a calm loop may stop early."""
    conditions, period = oscillator.conditions, oscillator.halves[-2:]
    noise = max(conditions.baseline.noise, conditions.resolution.step / 2)
    interval = max(conditions.baseline.scan, conditions.resolution.refresh)
    return (
        not _is_rough(result)
        and all(half.length > _AMPLE_READINGS * interval for half in period)
        and max(half.peak for half in (*period, oscillator.half)) > _AMPLE_SIGNAL * noise
    )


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
        if self._round == len(_ROUNDS) or not (widen or "not_stationary" in codes):
            return False
        if widen:
            oscillator.hysteresis = wider_hysteresis(oscillator.hysteresis, oscillator.halves[-1].peak)
            oscillator.half.altered = True
        self._round, self._begin, self._steady = self._round + 1, len(oscillator.halves), 0
        return True
