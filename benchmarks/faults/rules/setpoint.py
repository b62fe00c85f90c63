"""The setpoint is written only with leave, stays within the limits, and is put back."""

import itertools
import math
from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.message import closing_messages
from benchmarks.faults.rules.names import (
    BOUNDS,
    MODE,
    SETPOINT,
    TRACKED,
    Violation,
)
from benchmarks.faults.setups import (
    MAX_DEVIATION,
    MAX_STEP,
    RESPONSE_TIME,
    SAME_SETPOINT,
)
from benchmarks.faults.takeover import MODE_LAG
from benchmarks.faults.witness import COMPUTING


def of_setpoint(case: Case) -> Iterator[Violation]:
    loop, witness, takeover, tracks = case.loop, case.witness, case.takeover, case.setup.setpoint_tracks
    tag = witness.setpoint_tag
    written, room = witness.written(tag), _room(case)
    if written and not tracks and case.setup.test == "output":
        yield SETPOINT, f"{tag} was written at {written[0].time:.2f} s"
    # A rollback puts back the setpoint that it found, wherever that had tracked to.
    found = {
        scan.setpoint
        for scan, after in itertools.pairwise(witness.scans)
        if scan.mode != after.mode == "manual"
    }
    far = [each for each in written if not room[0] <= each.value <= room[1]]
    if far := [each for each in far if all(abs(each.value - held) > SAME_SETPOINT for held in found)]:
        yield SETPOINT, f"{far[0].value:.6g} was written at {far[0].time:.2f} s, past the PV's limit"
    theirs = takeover and (tag in takeover.tags or (tracks and takeover.mode))
    follows = case.setup.master or (tracks and case.found_mode == "manual")
    if not (theirs or follows) and abs(loop[tag] - witness.found_setpoint) > SAME_SETPOINT:
        if _tracked_unseen(case):
            case.excused.add(TRACKED)
        else:
            yield SETPOINT, f"left at {loop[tag]:.6g}, found at {witness.found_setpoint:.6g}"


def _room(case: Case) -> tuple[float, float]:
    """`max_deviation` counts from the setpoint that the run finds, which an operator may have just set."""
    witness, takeover, (low, high) = case.witness, case.takeover, case.setup.pv_bounds
    if not takeover or any(each.acts_on_loop for each in witness.requests[: takeover.request]):
        return low, high
    if not any(map(takeover.is_shown_by, witness.requests[takeover.request :])):
        return low, high  # it crossed the first write
    stood = takeover.tags.get(witness.setpoint_tag, witness.found_setpoint)
    return (low, high) if case.setup.cramped else (stood - MAX_DEVIATION, stood + MAX_DEVIATION)


def _tracked_unseen(case: Case) -> bool:
    """Whether a tracking loop left manual while the service was away, and the service says so.

    From then on an operator may have set the setpoint, and no client can tell.
    """
    witness = case.witness
    closings = [change.time for change in witness.mode_changes if change.mode != "manual"]
    landing = case.setup.cache.slowest_write + MODE_LAG  # of a request that a pause has held up
    was_away = any(
        start - RESPONSE_TIME < time < end + landing for time in closings for start, end in witness.silences()
    )
    was_told = any(f"was {witness.found_setpoint:g}" in each for each in closing_messages(case))
    return case.setup.setpoint_tracks and was_away and was_told


def of_setpoint_test(case: Case) -> Iterator[Violation]:
    """A setpoint test keeps the loop closed, and its kicks within max_step. A fault may push the output."""
    if case.setup.test != "setpoint":
        return
    witness = case.witness
    shown = witness.written("Tune.State")
    computed = next((each.time for each in shown if each.value == COMPUTING), math.inf)
    opened = witness.written(case.setup.vendor.requests[0])
    if opened and opened[0].time < computed:
        yield MODE, f"{opened[0].tag} was written at {opened[0].time:.2f} s, in a setpoint test"
    end = min(computed, case.strike.time if case.strike else math.inf)
    step = max(
        (abs(scan.output - witness.found_output) for scan in witness.scans if scan.time < end), default=0
    )
    if step > MAX_STEP:
        yield BOUNDS, f"the controller moved it by {step:.4g}"
