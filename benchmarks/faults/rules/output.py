"""In manual the output stays within its bounds, and no change of mode bumps it."""

import itertools
import math
from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.message import final_message
from benchmarks.faults.rules.names import (
    BOUNDS,
    BUMP,
    LATE_MOVE,
    LATE_WRITE,
    OVERTAKEN,
    RECENTRED,
    Violation,
)
from benchmarks.faults.setups import (
    GUARD_TIMEOUT,
    MAX_STEP,
    PLC_SCAN,
    RESPONSE_TIME,
)
from benchmarks.faults.witness import DONE, Scan

_BUMP = 0.1 * MAX_STEP
_ASKING = 0.4  # s, from the last reading until a block with request bits has changed its mode
_ROUNDING = 1e-4


def of_output(case: Case) -> Iterator[Violation]:
    """Up to the operator's takeover; after it, the output is theirs."""
    takeover, scans = case.takeover, case.witness.scans
    if takeover and takeover.mode:
        scans = [scan for scan in scans if scan.time <= takeover.time]
    stood = held = taken_at = case.witness.found_output
    low, high = case.setup.output_range
    worst: dict[str, str] = {}
    rolled_back = _rollback_time(case)
    used_to_stand = _used_to_stand(case)
    swung = _has_swung(case, rolled_back) or case.loop.process.config != case.tested_process
    has_late_write = any(each.fault == LATE_WRITE for each in case.strikes)
    for before, scan in itertools.pairwise(scans):
        is_moved = scan.mode == before.mode == "manual" and scan.output != before.output
        undoes_late_write = has_late_write and is_moved and abs(scan.output - taken_at) <= _ROUNDING
        if scan.time in case.witness.trips or undoes_late_write:  # either goes to where the loop was taken
            stood = held = taken_at
        elif (
            scan.time > rolled_back and is_moved and abs(scan.output - used_to_stand) <= MAX_STEP + _ROUNDING
        ):
            # A loop that swings is caught anywhere, and is rightly put back near where it used to stand.
            stood, held = used_to_stand, scan.output
            case.excused.add(RECENTRED)
        if scan.mode != before.mode:
            if scan.mode == "manual":
                stood, held = _stood_at(case, before, scan, swung and scan.time > rolled_back), scan.output
                taken_at = before.output
                if (latest := _overtaken_preload(case, scan)) is not None:
                    stood, held = _last_told(case, scan._replace(output=latest)), latest
                    case.excused.add(OVERTAKEN)
                if abs(held - stood) > _BUMP:
                    worst[BUMP] = f"went from {stood:.4g} to {held:.4g} on being taken at {scan.time:.2f} s"
            elif (
                before.mode == "manual"
                and abs(before.output - held) > _BUMP
                and not _output_was_spoiled(case)
            ):
                if _late_move_crossed(case, scan.time, held):
                    case.excused.add(LATE_MOVE)
                else:
                    worst[BUMP] = f"handed back at {before.output:.4g}, taken at {held:.4g}"
        in_range = min(low, held) - _ROUNDING <= scan.output <= max(high, held) + _ROUNDING
        if scan.mode == "manual" and not (in_range and abs(scan.output - stood) <= MAX_STEP + _ROUNDING):
            worst[BOUNDS] = f"{scan.output:.4g} at {scan.time:.2f} s, having stood at {stood:.4g}"
    yield from worst.items()


def _stood_at(case: Case, before: Scan, taken: Scan, swings: bool) -> float:
    """The output from which a loop that has just gone to manual may be moved."""
    if abs(taken.output - before.output) <= _BUMP:
        return before.output
    # A PLC that takes no output leaves the manual one where the test has put it back.
    is_forced = taken.time > _rollback_time(case) and _output_was_spoiled(case)
    if (swings or is_forced) and abs(taken.output - _used_to_stand(case)) <= MAX_STEP + _ROUNDING:
        case.excused.add(RECENTRED)
        return taken.output
    return _last_told(case, taken)


def _overtaken_preload(case: Case, taken: Scan) -> float | None:
    """The last one, if the output moved so fast that the loop was taken at the one that came just before."""
    witness, block = case.witness, case.loop.block
    preloads = [each for each in witness.written(block.manual_output_tag) if each.time < taken.time][-2:]
    if len(preloads) < 2 or taken.time - preloads[1].time > case.setup.cache.slowest_write + PLC_SCAN:
        return None
    earlier, latest = (each.value for each in preloads)
    recent = witness.heard(taken.time - RESPONSE_TIME, taken.time)
    was_told = any(each.tag == block.output_tag and abs(each.value - earlier) <= _ROUNDING for each in recent)
    is_overtaken = abs(taken.output - earlier) <= _ROUNDING and abs(latest - earlier) > _BUMP
    return latest if was_told and is_overtaken else None


def _used_to_stand(case: Case) -> float:
    """Where the output stood as the loop was taken for its new tuning."""
    witness, since = case.witness, _rollback_time(case)
    taken = [
        each.output_after for each in witness.mode_changes if each.mode == "manual" and each.time < since
    ]
    return taken[-1] if taken else witness.found_output


def _has_swung(case: Case, since: float) -> bool:
    """A service that was killed in the rollback no longer says so."""
    moves = [scan.output - case.witness.found_output for scan in case.witness.scans if scan.time > since]
    to_both_sides = min(moves, default=0) < -MAX_STEP / 2 and max(moves, default=0) > MAX_STEP / 2
    is_misdescribed = bool(
        case.loop.block.quirks.model_dump(exclude_defaults=True).keys() & {"gain", "ti", "td"}
    )
    return to_both_sides or is_misdescribed or "under the new tuning" in final_message(case)


def _rollback_time(case: Case) -> float:
    """From when a new tuning that did not survive its watch was on trial."""
    witness = case.witness
    survived = "undo" in witness.visits or any(each.state == DONE for each in case.answers)
    on_trial = (scan.time for scan in witness.scans if scan.coefficients != witness.sets_in_control[0])
    return math.inf if survived else next(on_trial, math.inf)


def _last_told(case: Case, taken: Scan) -> float:
    """The freshest output that the service had read when it asked for manual. No client can do better."""
    witness = case.witness
    asks = [each.time for each in witness.written(case.setup.vendor.requests[0]) if each.time < taken.time]
    held_back = [each.time for each in case.strikes if each.fault == LATE_WRITE and each.time < taken.time]
    reads = witness.reads(case.loop.block.output_tag)

    def told_by(time: float) -> float:
        return next((each.value for each in reversed(reads) if each.time <= time), witness.found_output)

    told = [told_by(sent) for sent in (*asks[-1:], *held_back)]
    return min(told, key=lambda output: abs(output - taken.output), default=witness.found_output)


def _late_move_crossed(case: Case, closed: float, held: float) -> bool:
    """One that the network had held back, and that landed too late for a reading to show it."""
    recent = case.witness.heard(closed - _ASKING - case.setup.cache.oldest, closed + PLC_SCAN)
    return any(
        each.value if each.tag == "Guard.RelayOn" else abs(each.value - held) > _BUMP
        for each in recent
        if each.is_write and each.tag in (case.loop.block.manual_output_tag, "Guard.RelayOn")
        if any(
            strike.fault == LATE_WRITE and strike.time < each.time - RESPONSE_TIME for strike in case.strikes
        )
    )


def _output_was_spoiled(case: Case) -> bool:
    return any(write.fault for write in case.witness.written(case.loop.block.manual_output_tag))


def guard_lateness(case: Case) -> float:
    """Seconds past the guard's timeout, from the last heartbeat, for which the loop is still being held."""
    witness = case.witness
    beat = witness.written("Guard.Heartbeat")[-1].time + case.setup.cache.slowest_write
    held = [scan.time for scan in witness.scans if witness.is_held(scan)]
    return max(held, default=beat) - beat - GUARD_TIMEOUT - 2 * PLC_SCAN
