"""Whether more data would change the tuning. Both kinds of test ask this of each verdict in turn."""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.linear.controllers import Controller, Pid

NEXT_LOOK, LAST_LOOK = 1.5, 60  # times the half periods so far, and the most of them

_CURABLE = {
    "oscillating",
    "too_little_signal",
    "poor_fit",
    "inconsistent_cycles",
    "uncertain_model",
    "no_design",
    "feedback_bias",
}
_WORTH_A_SECOND_LOOK = {"actuator_stuck", "never_rests"}  # a short record of a curve can pass for these
# Standard errors of the response. Under the first, a valve's faults pass unseen for lags.
_CLEAR, _AMPLE = 25.0, 50.0
_ALIKE = 0.2  # of the loop's gain: about what lies between a peak of 1.6 and one of 1.9
_WORTH_MORE = 0.15  # a share of the IAE that a longer test might win back
_STILL_FALLING = 0.85  # of the last cost of doubt: if it fell by less, more of the same will not help
_GENTLE = 8.0  # a gain margin that no error in the lags could use up
_STRANGE_LOOKS = 3  # at a process that the model cannot hold, before a tuning for it may stand


class Lack(Enum):
    REACH = auto()  # wide swings, which stand out from the loads and show what comes late
    SLOWNESS = auto()  # swings about as slow as the tuned loop's own
    CONFIRMATION = auto()  # more moves, and of other sizes


class Sufficiency:
    def __init__(self) -> None:
        self._before: Result | None = None
        self._last_tuned: Result | None = None
        self._strange_looks = 0

    def lack(self, result: Result, halves: Sequence[float]) -> Lack | None:
        """`halves` are the lengths of the relay's half periods so far."""
        before, self._before = self._before, result
        if codes := {reason.code for reason in result.reasons}:
            unsure = _WORTH_A_SECOND_LOOK | ({"not_robust"} if before and not before.accepted else set())
            if "too_little_signal" not in codes:  # the record is clear, and yet the model missed it
                self._strange_looks = max(self._strange_looks, 1)
            unsure -= {reason.code for reason in (before.reasons if before else ())}
            return Lack.REACH if codes <= _CURABLE | unsure else None
        tuned, self._last_tuned = self._last_tuned, result
        # Once the process has been seen to be more than the model, a look that misses it proves nothing.
        is_suspect = _is_slowed_on_suspicion(result)
        if self._strange_looks or is_suspect or (result.evidence and result.evidence.shows_other_form):
            self._strange_looks += 1
        if is_suspect or _misses_the_crossover(result, halves):
            return Lack.SLOWNESS
        if 0 < self._strange_looks < _STRANGE_LOOKS:
            return Lack.REACH
        cost, earlier = result.doubt_cost or 0.0, before.doubt_cost if before else None
        if cost > _WORTH_MORE and (earlier is None or cost < _STILL_FALLING * earlier):
            return Lack.CONFIRMATION
        clarity = next((check.value for check in result.checks if check.name == "significance"), 0.0)
        is_plain = is_gentle(result) or (clarity >= _AMPLE and (before is None or before.accepted))
        is_confirmed = clarity >= _CLEAR and tuned is not None and _are_alike(tuned, result)
        return None if is_confirmed or (is_plain and not self._strange_looks) else Lack.CONFIRMATION


def _is_slowed_on_suspicion(result: Result) -> bool:
    """A load does not repeat with the output, so more moves will tell it from a second path."""
    is_slowed = any(note.code == "beyond_model" for note in result.notes)
    return is_slowed and result.evidence is not None and result.evidence.may_be_loads


def _misses_the_crossover(result: Result, halves: Sequence[float]) -> bool:
    """A PI works far below the relay's frequency, where a recycle or a loop nearby can pass for a load.

    So the test must swing for a whole period of the crossover. A brief half period counts for less there.
    """
    crossover = result.margins.crossover if result.margins else None
    if not (crossover and result.evidence) or result.evidence.is_calm or is_gentle(result):
        return False
    angles = crossover * np.array(halves)
    return bool(angles @ np.minimum(angles / (math.pi / 2), 1.0) < math.tau)


def _are_alike(before: Result, now: Result) -> bool:
    if not (before.controller and now.controller and now.margins and now.margins.crossover):
        return False
    omega = now.margins.crossover * np.array([0.5, 1.0, 2.0])
    return bool(
        np.abs(_feedback(before.controller, omega) / _feedback(now.controller, omega) - 1).max() <= _ALIKE
    )


def _feedback(controller: Controller, omega: Floats) -> Complexes:
    if isinstance(controller, Pid):
        return controller.response(omega)
    shift = np.exp(-1j * omega * controller.h)
    return np.asarray(np.polyval(controller.s[::-1], shift) / np.polyval(controller.r[::-1], shift))


def is_gentle(result: Result) -> bool:
    """Noise or the objective holds the loop far below what the record has seen, as on most levels."""
    margins, evidence = result.margins, result.evidence
    if not (result.accepted and margins and margins.crossover and evidence):
        return False
    is_modelled = not (evidence.bands or evidence.curvature)
    is_slow = (margins.gain or np.inf) > _GENTLE and 2 * margins.crossover < evidence.max_crossover
    return is_modelled and is_slow
