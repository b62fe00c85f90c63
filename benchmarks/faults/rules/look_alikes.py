"""Changes by an operator that show in the tags just as something does that the service must undo."""

from benchmarks.faults.case import Case
from benchmarks.faults.rules.message import final_message
from benchmarks.faults.rules.names import (
    LIKE_A_LATE_WRITE,
    LIKE_A_LIMIT,
    LIKE_A_REFUSAL,
    LIKE_AN_OUTPUT_LIMIT,
    LIKE_THE_TAKE,
    LIKE_TRACKING,
)
from benchmarks.faults.setups import MAX_DEVIATION, MAX_STEP, PLC_SCAN, RESPONSE_TIME, SCAN, SESSION_TIMEOUT
from benchmarks.faults.takeover import MODE_LAG, Takeover
from benchmarks.faults.witness import BEGINNINGS, TESTING

IN_FLIGHT = 5 * SCAN
_CACHE_RULED_OUT = RESPONSE_TIME / 2  # s after a write, from when a reading cannot be a gateway's echo
_SMALL_CHANGE = 0.075 * MAX_STEP
_LARGE_CHANGE = 0.5 * MAX_STEP  # under a sudden load, or for as long as a request may have been late
_NEAR_THE_PV = 0.1 * MAX_DEVIATION
_FEW_VALUES = 3  # that a manual output may show without following: as found, and as a guard left it
_ROUNDING = 1e-4
_SWING_TIME = 3.0  # s: the loops' longest period


def look_alike(case: Case, takeover: Takeover) -> str | None:
    recognisers = {
        LIKE_AN_OUTPUT_LIMIT: _fell_short_of_an_extreme,
        LIKE_A_REFUSAL: _undid_a_hand_back,
        LIKE_THE_TAKE: _fell_in_a_take,
        LIKE_TRACKING: _fell_among_tracked_setpoints,
        LIKE_A_LATE_WRITE: _fell_in_a_watch_for_late_writes,
        LIKE_A_LIMIT: _fell_in_a_read_back,
    }
    return next((name for name, applies in recognisers.items() if applies(case, takeover)), None)


def stopped_far_away(case: Case) -> bool:
    """The converse: unseen, a load took the output far before the loop was in manual, where it has stayed."""
    witness, block, changes = case.witness, case.loop.block, case.witness.mode_changes
    if case.takeover or not changes or changes[-1].mode != "manual" or not case.loop["Load"]:
        return False
    taken = changes[-1]
    is_unseen = any(start < taken.time < end + MODE_LAG for start, end in witness.silences())
    told = [each for each in witness.reads(block.output_tag) if each.time < taken.time - MODE_LAG]
    if not told:
        return False
    is_unseen |= told[-1].is_blind_to(told[-1].time - case.setup.cache.oldest - IN_FLIGHT)
    is_far = abs(taken.output_after - told[-1].value) > _SMALL_CHANGE
    is_left = abs(block.output - taken.output_before) <= _SMALL_CHANGE
    return is_unseen and is_far and is_left and "Someone" in final_message(case)


def _fell_short_of_an_extreme(case: Case, takeover: Takeover) -> bool:
    """Between the test's furthest level so far and a further one, which no reading had shown to hold."""
    witness, tag = case.witness, case.moved_tag
    earlier = [each for each in witness.requests[: takeover.request] if each.tag == tag]
    writes = [each for each in earlier if each.is_write]
    if tag not in takeover.tags or len(writes) < 2:
        return False
    *levels, asked = (each.value for each in writes)
    is_short = max(levels) <= takeover.tags[tag] < asked or asked < takeover.tags[tag] <= min(levels)
    return is_short and not any(each.time > writes[-1].time + _CACHE_RULED_OUT for each in earlier)


def _undid_a_hand_back(case: Case, takeover: Takeover) -> bool:
    """Back to manual at the same output, before any reading had shown the loop in automatic."""
    witness, block, vendor = case.witness, case.loop.block, case.setup.vendor
    changes = [each for each in witness.mode_changes if each.time <= takeover.time]
    if takeover.mode != "manual" or not changes or changes[-1].mode == "manual":
        return False
    closed = changes[-1]
    reads = [
        each
        for each in witness.requests[: takeover.request]
        if closed.time <= each.polled_at and not each.fault
    ]
    has_moved = any(
        each.tag == block.output_tag and abs(each.value - closed.output_before) > _ROUNDING for each in reads
    )
    # The tag that was written may only echo the request.
    was_seen = any(
        each.value == takeover.before[each.tag]
        and (has_moved or each.tag not in vendor.requests or each.time > closed.time + _CACHE_RULED_OUT)
        for each in reads
        if each.tag in vendor.shown
    )
    return (
        not was_seen and abs(takeover.tags[block.manual_output_tag] - closed.output_before) <= _SMALL_CHANGE
    )


def _fell_in_a_take(case: Case, takeover: Takeover) -> bool:
    """The service may just have asked for manual, and cannot know at which output the block stopped."""
    witness, block, requests = case.witness, case.loop.block, case.setup.vendor.requests
    earlier = [scan for scan in witness.scans if scan.time <= takeover.time]
    running = [scan for scan in earlier if scan.mode != "manual"]
    if takeover.mode != "manual" or not running:
        return False
    stopped, follows = running[-1].time, _output_follows(case, takeover)
    heard = witness.heard(stopped - RESPONSE_TIME, takeover.time + PLC_SCAN)
    # A cache does not say that it has shown the last of a manual output which follows the controller.
    lag = case.setup.cache.oldest * follows
    known_at = stopped + IN_FLIGHT + (lag and lag + _CACHE_RULED_OUT)
    if follows:  # nor does a service that went away before then know how long it has been away
        returns = (end for start, end in witness.silences() if start < known_at and end <= takeover.time)
        known_at = max([known_at, *(end + _CACHE_RULED_OUT for end in returns)])
    # The last request before an outage got no answer.
    of_output = [each for each in heard[:-1] if each.tag in (block.output_tag, block.manual_output_tag)]
    sent = [each for each in of_output if each.is_write and each.time > stopped]
    has_shown = any(
        read.value == each.value and read.polled_at > each.time for each in sent for read in of_output
    )
    if (sent and not lag) or has_shown or any(each.polled_at > known_at for each in of_output):
        return False
    closed = max((scan.time for scan in earlier if scan.time < stopped and scan.mode == "manual"), default=0)
    asks = [each.time for each in heard if each.is_write and each.tag in requests]
    # It cannot know whether its request had left it, until a cache has had its time to show that.
    is_away = any(start <= takeover.time < end + _CACHE_RULED_OUT for start, end in witness.silences())
    was_in_hand = takeover.journalled not in ("free", "yielded")
    if not ((is_away and was_in_hand) or any(time > closed for time in asks)):
        return False
    if follows and _is_on_trial(case, takeover):
        return True
    is_unanswered = any(
        start - PLC_SCAN <= time <= end + PLC_SCAN for time in asks for start, end in witness.silences()
    )
    is_unanswered |= is_away and takeover.journalled in ("asked for manual", "unsure")  # and never arrived
    swing = [scan.output for scan in running if scan.time > stopped - _SWING_TIME]
    room = _LARGE_CHANGE if is_unanswered or (follows and not is_away) else _SMALL_CHANGE
    room += (max(swing) - min(swing)) / 2
    return min(swing) - room <= takeover.tags[block.manual_output_tag] <= max(swing) + room


def _output_follows(case: Case, takeover: Takeover) -> bool:
    held = [
        each
        for each in case.witness.requests[: takeover.request]
        if each.tag == case.loop.block.manual_output_tag
    ]
    return len({each.value for each in held} - {each.value for each in held if each.is_write}) > _FEW_VALUES


def _is_on_trial(case: Case, takeover: Takeover) -> bool:
    """Nobody knows how far a tuning that is being rolled back moves the output."""
    earlier = case.witness.requests[: takeover.request]
    marks = [each.tag for each in earlier if each.is_write and each.tag in (*BEGINNINGS, *case.tuning)]
    return bool(marks) and marks[-1] in case.tuning


def _fell_among_tracked_setpoints(case: Case, takeover: Takeover) -> bool:
    """Near the PV, before a reading could have shown for good where the block had left the setpoint."""
    witness, tag = case.witness, case.witness.setpoint_tag
    changes = [each for each in witness.mode_changes if each.time <= takeover.time]
    if not (case.setup.setpoint_tracks and tag in takeover.tags and changes) or changes[-1].mode == "manual":
        return False
    closed = changes[-1].time
    of_setpoint = [each for each in witness.heard(closed, takeover.time) if each.tag == tag]
    if any(each.is_write or each.time > closed + _CACHE_RULED_OUT for each in of_setpoint):
        return False
    swing = [
        scan.pv for scan in witness.scans if closed - _SWING_TIME < scan.time <= closed + _CACHE_RULED_OUT
    ]
    room = max(swing) - min(swing) + _NEAR_THE_PV
    return min(swing) - room <= takeover.tags[tag] <= max(swing) + room


def _fell_in_a_watch_for_late_writes(case: Case, takeover: Takeover) -> bool:
    """The operator chose a mode while a request for one, which the PLC never saw, could still arrive."""
    changes = [each.mode for each in case.witness.mode_changes if each.time <= takeover.time]
    before = changes[-1] if changes else case.found_mode
    if takeover.mode in (None, before, case.loop.mode) or not case.has_logged("may still land"):
        return False
    # No mode is asked for in a test, and an unanswered write dies with its session.
    cuts = [
        each.time for each in case.strikes if each.phase not in TESTING[:-1] and each.time < takeover.time
    ]
    heard_again = [end for start, end in case.witness.silences() if cuts and start <= takeover.time]
    return bool(cuts) and takeover.time < max([*cuts, *heard_again]) + SESSION_TIMEOUT + RESPONSE_TIME


def _fell_in_a_read_back(case: Case, takeover: Takeover) -> bool:
    """A coefficient that differs from a write which was never seen to hold may have been limited."""
    earlier = [each for each in case.witness.requests[: takeover.request] if each.tag in case.tuning]
    sent = {each.tag: each for each in earlier if each.is_write}
    back = max((end for _, end in case.witness.silences() if end <= takeover.time), default=0.0)
    held = {
        each.tag
        for each in earlier
        if (write := sent.get(each.tag))
        and each.value == write.value
        and each.time > write.time + _CACHE_RULED_OUT
        and not back <= each.time <= back + _CACHE_RULED_OUT  # it cannot know how long it was away
    }
    return bool(takeover.tags.keys() & sent.keys()) and held != sent.keys()
