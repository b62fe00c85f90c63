"""The loop ends in the mode in which it was found, unless an operator has changed something."""

from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.names import (
    BUMP,
    CROSSED,
    GUARD_OVERRODE,
    MODE,
    OPERATOR,
    Violation,
)
from benchmarks.faults.setups import (
    PLC_SCAN,
    SCAN,
)
from benchmarks.faults.takeover import Takeover

_IN_FLIGHT = 5 * SCAN


def of_mode_and_operator(case: Case) -> Iterator[Violation]:
    loop, takeover = case.loop, case.takeover
    if takeover and (overridden := takeover.overridden(loop)):
        if _crossed_in_flight(case, takeover):
            case.excused.add(CROSSED)
        elif _overridden_by_guard(case, takeover):
            case.excused.add(GUARD_OVERRODE)
        else:
            yield OPERATOR, overridden
    if takeover and takeover.mode:
        return
    if loop.mode != case.found_mode:
        yield MODE, f"left in {loop.mode}, found in {case.found_mode}"
    elif loop.mode == "manual" and not case.is_back:
        yield BUMP, f"left at {loop.block.output:.4g}, found at {case.witness.found_output:.4g}"


def _overridden_by_guard(case: Case, takeover: Takeover) -> bool:
    """An armed guard cannot tell an operator's output from the service's, and only a reading could."""
    witness = case.witness
    trip = next((time for time in witness.trips if time >= takeover.time), None)
    if trip is None or takeover.mode != "manual":
        return False
    return not any(map(takeover.is_shown_by, witness.heard(takeover.time, trip - _IN_FLIGHT)))


def _crossed_in_flight(case: Case, takeover: Takeover) -> bool:
    """Whether the service's write came at once, with no read before it that showed the change.

    OPC UA has no conditional write, so no client can avoid that. A cache widens the gap by its age.
    """
    loop, cache = case.loop, case.setup.cache
    undoing = [tag for tag, value in takeover.tags.items() if loop[tag] != value]
    if takeover.mode not in (None, loop.mode):
        undoing += case.setup.vendor.requests
    for index, request in enumerate(case.witness.requests):
        later = index >= takeover.request
        if request.is_write and request.tag in undoing:
            if later or request.time + cache.slowest_write + PLC_SCAN > takeover.time:
                return request.time - takeover.time < _IN_FLIGHT + cache.oldest
        elif later and takeover.is_shown_by(request):
            return False
    return False
