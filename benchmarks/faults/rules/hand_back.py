"""A loop that the service cannot hand back is left to its guard, and is never forgotten."""

import itertools
import math
from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.names import (
    FORGOTTEN,
    PLC_RESTART,
    PV_FROZEN,
    UNANSWERED_SET,
    UNGUARDED,
    Violation,
)
from benchmarks.faults.setups import GUARD_TIMEOUT, PLC_SCAN, RESPONSE_TIME, SAME_SETPOINT, SESSION_TIMEOUT
from benchmarks.faults.takeover import MODE_LAG
from benchmarks.faults.witness import NEEDS_ATTENTION, Request

# s in state 9: a recovery reads the loop, writes, and waits for its read-back, before the guard's time runs.
LONGEST_ALARM = 3 * RESPONSE_TIME + GUARD_TIMEOUT
_LONGEST_STOP = 10.0  # s, for which a read-back may wait for a sign of life


def of_guard(case: Case) -> Iterator[Violation]:
    """The heartbeat must stop, unless the guard would close the loop on coefficients that are in doubt."""
    if case.setup.guard == "none":
        return
    witness = case.witness
    restarts = [each.time for each in case.strikes if each.fault == PLC_RESTART]  # the guard forgets the loop
    end = min([_taken_over_at(case), *restarts])
    scans = (scan for scan in witness.scans if scan.time < end)
    for is_stuck, stretch in itertools.groupby(
        scans, lambda scan: scan.state == NEEDS_ATTENTION and witness.is_held(scan)
    ):
        if is_stuck:
            times = [scan.time for scan in stretch]
            since = max(times[0], _verified_at(case, times[-1]))
            if times[-1] - since > LONGEST_ALARM and not _had_its_turn(case, since, times[-1]):
                yield UNGUARDED, f"held in state 9 from {since:.2f} to {times[-1]:.2f} s"
                return


def _had_its_turn(case: Case, since: float, end: float) -> bool:
    """The heartbeat has stopped, but the guard tripped earlier, and a move that was on its way came after."""
    witness = case.witness
    trip = max((time for time in witness.trips if time < since), default=math.inf)
    later = [each for each in witness.heard(trip, end) if each.is_write]
    due = since + LONGEST_ALARM - GUARD_TIMEOUT
    return any(each.tag == case.moved_tag and each.time < since for each in later) and not any(
        (each.tag == "Guard.Enable" and each.value) or (each.tag == "Guard.Heartbeat" and each.time > due)
        for each in later
    )


def _verified_at(case: Case, end: float) -> float:
    """Since when the coefficients, as the service last sent them, had all been read back."""
    requests = [each for each in case.witness.requests if each.time <= end and each.tag in case.tuning]
    sent = {each.tag: each for each in requests if each.is_write}
    shown = {
        tag: min(
            (
                each.time
                for each in requests
                if each.tag == tag and each.polled_at >= write.time and each.value == write.value
            ),
            default=math.inf,
        )
        for tag, write in sent.items()
    }
    # A write that the link has lost may land for as long as its session lives.
    outages = case.witness.silences()
    lost = [
        each.time + SESSION_TIMEOUT
        for each in case.strikes
        if each.time <= end and any(start - RESPONSE_TIME <= each.time <= back for start, back in outages)
    ]
    # With a dead sensor, no read shows that the cache has not stopped.
    doubt = _LONGEST_STOP * any(each.fault == PV_FROZEN and each.time <= end for each in case.strikes)
    return max(
        [*(each + doubt for each in shown.values()), *lost * case.has_logged(UNANSWERED_SET)],
        default=-math.inf,
    )


def of_journal(case: Case) -> Iterator[Violation]:
    end = _taken_over_at(case)
    forgotten = [time for time in case.witness.forgotten if time < end]
    if len(forgotten) * PLC_SCAN > MODE_LAG:
        yield FORGOTTEN, f"from {forgotten[0]:.2f} to {forgotten[-1]:.2f} s"


def limited_return(case: Case) -> Request | None:
    """The last write, which put the test's signal back, if the PLC made of it what nobody had sent."""
    moves = case.witness.written(case.moved_tag)
    if len(moves) > 2 and moves[-2].value == moves[-3].value and case.has_logged("may still land"):
        # An earlier try landed late, and was taken back in favour of the supposed operator.
        moves = moves[:-2] if abs(case.loop[case.moved_tag] - moves[-1].value) <= SAME_SETPOINT else moves
    if not moves or moves[-1].fault != "clamped" or case.is_back:
        return None
    is_strange = all(abs(case.loop[case.moved_tag] - each.value) > SAME_SETPOINT for each in moves)
    return moves[-1] if is_strange else None


def _taken_over_at(case: Case) -> float:
    """By an operator, or by a limit that looks like one. The loop is then left, and its guard disarmed."""
    by_hand = case.takeover if case.takeover and case.takeover.mode else None
    return min((each.time for each in (by_hand, limited_return(case)) if each), default=math.inf)
