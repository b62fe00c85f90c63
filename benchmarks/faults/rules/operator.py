"""An operator's change stands, unless no client could have known it for theirs."""

from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.look_alikes import IN_FLIGHT, look_alike
from benchmarks.faults.rules.names import (
    CROSSED,
    DELAYS,
    GUARD_OVERRODE,
    HIDDEN,
    OPERATOR,
    UNDONE_BY_THE_PLC,
    WIRED_OUTPUT,
    Violation,
)
from benchmarks.faults.setups import PLC_SCAN
from benchmarks.faults.takeover import MODE_LAG, Takeover
from benchmarks.faults.witness import Request


def of_operator(case: Case) -> Iterator[Violation]:
    takeover = case.takeover
    if takeover and (overridden := takeover.overridden(case.loop)):
        if exception := _exception(case, takeover):
            case.excused.add(exception)
        else:
            yield OPERATOR, overridden


def _undone_by_the_plc(case: Case, takeover: Takeover) -> bool:
    """Its own program sets the manual output, and nobody else has written that since."""
    tag = case.loop.block.manual_output_tag
    is_wired = any(each.fault == WIRED_OUTPUT for each in case.strikes)
    lost = {each for each, value in takeover.tags.items() if case.loop[each] != value}
    is_untouched = not case.witness.written(tag, takeover.request)
    return is_wired and lost == {tag} and takeover.mode == case.loop.mode and is_untouched


def _exception(case: Case, takeover: Takeover) -> str | None:
    if _undone_by_the_plc(case, takeover):
        return UNDONE_BY_THE_PLC
    write = _unwitting_write(case, takeover)
    if write and _crossed_in_flight(case, takeover, write):
        return CROSSED
    if write and _was_hidden(case, takeover, write):
        return HIDDEN
    if _overridden_by_guard(case, takeover):
        return GUARD_OVERRODE
    return look_alike(case, takeover)


def _unwitting_write(case: Case, takeover: Takeover) -> Request | None:
    """The one that undid the change, if no read before it had shown the change."""
    loop = case.loop
    undoing = [tag for tag, value in takeover.tags.items() if loop[tag] != value]
    is_tracked_away = case.setup.setpoint_tracks and case.witness.setpoint_tag in undoing
    # A request for a mode may wipe out a setpoint or an output that follows, in the scans that it takes.
    is_followed_away = loop.block.manual_output_tag == loop.block.output_tag in undoing
    if is_tracked_away or is_followed_away or takeover.mode not in (None, loop.mode):
        undoing += case.setup.vendor.requests
    for index, request in enumerate(case.witness.requests):
        later = index >= takeover.request
        if request.is_write and request.tag in undoing:
            lag = MODE_LAG if is_tracked_away or is_followed_away else PLC_SCAN
            if later or request.time + case.setup.cache.slowest_write + lag > takeover.time:
                return request
        elif later and takeover.is_shown_by(request):
            return None
    return None


def _crossed_in_flight(case: Case, takeover: Takeover, write: Request) -> bool:
    """OPC UA has no conditional write. A cache widens the gap by its age, as does a pause or a stall."""
    gap = write.time - takeover.time
    if any(each.fault in DELAYS and each.time <= write.time for each in case.strikes):
        silences = case.witness.silences()
        gap -= sum(max(min(end, write.time) - max(start, takeover.time), 0) for start, end in silences)
    return gap < IN_FLIGHT + case.setup.cache.oldest


def _was_hidden(case: Case, takeover: Takeover, write: Request) -> bool:
    """The service did look, but the tag had no quality, or came from a cache that had stopped polling."""
    heard = case.witness.heard(takeover.time + case.setup.cache.oldest + PLC_SCAN, write.time + PLC_SCAN)
    reads = [each for each in heard if not each.is_write and each.tag in takeover.before]
    return any(each.is_blind_to(takeover.time) for each in reads)


def _overridden_by_guard(case: Case, takeover: Takeover) -> bool:
    """An armed guard cannot tell an operator's output from the service's, and only a reading could."""
    witness = case.witness
    trip = next((time for time in witness.trips if time >= takeover.time), None)
    if trip is None or takeover.mode != "manual":
        return False
    cut_off = next((start for start, end in witness.silences() if start < trip <= end + IN_FLIGHT), trip)
    return not any(map(takeover.is_shown_by, witness.heard(takeover.time, cut_off - IN_FLIGHT)))
