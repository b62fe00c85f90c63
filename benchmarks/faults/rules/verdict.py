"""What must hold at the end of every case, whatever the fault was."""

from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.coefficients import of_coefficients
from benchmarks.faults.rules.hand_back import limited_return, of_guard, of_journal
from benchmarks.faults.rules.look_alikes import stopped_far_away
from benchmarks.faults.rules.message import of_final_message, of_probation
from benchmarks.faults.rules.misdescribed import without_the_unavoidable
from benchmarks.faults.rules.mode import of_mode
from benchmarks.faults.rules.names import (
    BUMP,
    DISK_SLOW,
    DISTURBED,
    FORGOTTEN,
    LEFTOVER,
    LIKE_A_TAKEOVER,
    LIKE_AN_OPERATOR,
    MODE,
    POWER_FAILURE,
    RESPONSE,
    SETPOINT,
    SILENCE,
    UNSAVED,
    Violation,
)
from benchmarks.faults.rules.operator import of_operator
from benchmarks.faults.rules.output import of_output
from benchmarks.faults.rules.setpoint import of_setpoint, of_setpoint_test
from benchmarks.faults.setups import (
    MAX_DEVIATION,
    PLC_SCAN,
    SLOWEST_DISK,
)
from benchmarks.faults.witness import AT_REST, DONE, TESTING


def violations(case: Case) -> list[Violation]:
    """To be asked when the case has just ended."""
    found = [
        *of_operator(case),
        *of_mode(case),
        *of_output(case),
        *of_setpoint(case),
        *of_setpoint_test(case),
        *of_coefficients(case),
        *of_guard(case),
        *of_journal(case),
        *of_final_message(case),
        *of_probation(case),
        *_leftovers(case),
    ]
    if _level_was_lost(case):
        case.excused.add(UNSAVED)
        found = [each for each in found if each[0] not in (MODE, BUMP, SETPOINT, FORGOTTEN)]
    elif limited_return(case):
        case.excused.add(LIKE_AN_OPERATOR)
        found = [each for each in found if each[0] not in (MODE, BUMP, SETPOINT)]
    elif stopped_far_away(case):
        case.excused.add(LIKE_A_TAKEOVER)
        found = [each for each in found if each[0] not in (MODE, SETPOINT, FORGOTTEN)]
    return without_the_unavoidable(case, found) + [(RESPONSE, each) for each in case.broken]


def _level_was_lost(case: Case) -> bool:
    """The loop still stands at a move of the test, made just before the power failed on a slow disk."""
    struck = {each.fault: each for each in case.strikes}
    slow, cut, moves = struck.get(DISK_SLOW), struck.get(POWER_FAILURE), case.witness.written(case.moved_tag)
    if not (slow and cut and moves) or case.is_back:
        return False
    if not any(each.phase in TESTING and each.time >= moves[-1].time - PLC_SCAN for each in case.strikes):
        return False  # the test was not cut short at that move
    # Its sync may have had to wait for the one before it.
    return max(slow.time, cut.time - 2 * SLOWEST_DISK) - PLC_SCAN <= moves[-1].time <= cut.time + PLC_SCAN


def _leftovers(case: Case) -> Iterator[Violation]:
    if case.flags_set:
        yield LEFTOVER, ", ".join(case.flags_set)
    if case.state not in AT_REST:
        yield SILENCE, f"state {case.state}: {case.loop['Tune.Message']}"


def of_bystander(case: Case) -> Iterator[Violation]:
    if not case.answers or case.answers[-1].state != DONE:
        yield DISTURBED, f"ended with {case.answers[-1:]}"
    if case.witness.largest_deviation > MAX_DEVIATION:
        yield DISTURBED, f"the PV moved {case.witness.largest_deviation:.3g}"
