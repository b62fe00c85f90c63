"""Only whole sets of coefficients are in control, and each that is written is robust."""

from collections import Counter
from collections.abc import Iterator, Sequence

from benchmarks.faults.case import Case
from benchmarks.faults.rules.names import (
    BLIND_ROLLBACK,
    CLOSED_ON_A_PART,
    DISK_FAILURES,
    IN_PIECES,
    LATE_WRITE,
    MIXED,
    PEAK,
    UNJOURNALLED,
    Violation,
)
from benchmarks.faults.setups import (
    GUARD_TIMEOUT,
    PLC_SCAN,
    RESPONSE_TIME,
)
from benchmarks.faults.takeover import MODE_LAG
from benchmarks.faults.witness import UNREADABLE, Request
from plant_sim.observer import CoefficientSet

HIGHEST_PEAK = 2.0
_LONGEST_MIXED = 2 * RESPONSE_TIME  # s: for a write to fail its read-back, and for the old set to go back


def of_coefficients(case: Case) -> Iterator[Violation]:
    yield from _of_mixtures(case)
    # Some blocks take an engineer's coefficients only at their next change of mode.
    by_hand = (
        case.takeover and case.tuning.items() <= case.takeover.tags.items() and not case.loop.config.staged
    )
    if tuple(case.tuning.values()) != case.loop.block.coefficients() and not by_hand:
        yield MIXED, "the staging tags are left with a set that is not in force"
    if max(case.peaks, default=0) > HIGHEST_PEAK:
        yield PEAK, f"{max(case.peaks):.3g}"


def _of_mixtures(case: Case) -> Iterator[Violation]:
    witness = case.witness
    writes = [write for tag in case.tuning for write in witness.written(tag)]
    whole = {case.set_by_hand, *_sent_whole(case, writes)}
    if not (sets := [each for each in witness.mixed_sets if each not in whole]):
        return
    mixed = [scan.time for scan in witness.scans if scan.coefficients in sets and scan.mode != "manual"]
    is_uneven = any(write.fault for write in writes) or case.setup.cache.write_jitter > 0
    slowest = case.setup.cache.slowest_write + MODE_LAG
    landing = [
        write
        for write in writes
        if 0 <= mixed[0] - write.time <= (RESPONSE_TIME if write.fault == "late" else slowest)
    ]
    if case.loop.config.staged or not is_uneven:
        exception = None
    elif case.setup.test == "setpoint" or any(_crossed(case, write) for write in landing):
        exception = IN_PIECES
    elif landing and _is_blind(case, mixed[0]):
        exception = BLIND_ROLLBACK
    elif landing and any(each.fault in DISK_FAILURES and each.time < mixed[0] for each in case.strikes):
        exception = UNJOURNALLED
    else:
        exception = CLOSED_ON_A_PART if _closed_by_others(case, mixed[0]) else None
    if exception and _time_to_act(case, mixed, writes) <= _LONGEST_MIXED:
        case.excused.add(exception)
    else:
        yield MIXED, f"{sets[0]} from {mixed[0]:.2f} to {mixed[-1]:.2f} s"


def _sent_whole(case: Case, writes: Sequence[Request]) -> list[CoefficientSet]:
    """A set stays whole while the next is on its way."""
    by_scan: dict[float, dict[str, list[object]]] = {}
    for write in writes:
        by_scan.setdefault(write.time, {tag: [] for tag in case.tuning})[write.tag].append(write.value)
    return [whole for sent in by_scan.values() for whole in zip(*sent.values(), strict=False)]


def _is_blind(case: Case, since: float) -> bool:
    """Whether the loop could not be taken for a rollback, as its mode or its output could not be read."""
    block = case.loop.block
    needed = (*case.setup.vendor.shown, block.output_tag, block.manual_output_tag)
    recent = case.witness.heard(since - 2 * RESPONSE_TIME, since)
    return any(
        each.tag in needed and (each.fault == UNREADABLE or _has_stopped(case, each)) for each in recent
    )


def _has_stopped(case: Case, read: Request) -> bool:
    """The cache that it came from."""
    return 0 <= read.polled_at <= read.time - case.setup.cache.oldest - RESPONSE_TIME / 2


def _closings(case: Case) -> list[float]:
    """When the guard or an operator gave the loop to its controller."""
    takeover = case.takeover
    by_hand = [takeover.time] if takeover and takeover.mode not in (None, "manual") else []
    return [*case.witness.trips, *by_hand]


def _crossed(case: Case, write: Request) -> bool:
    """Whether the loop was closed while the write was on its way, or before any reading could show that."""
    cache, shown = case.setup.cache, case.setup.vendor.shown
    held_back = [each.time for each in case.strikes if each.fault == LATE_WRITE]
    # Nothing but a write that was held back brings a value that the service is not putting back.
    is_late = write.value != case.tuning[write.tag]
    if is_late and any(sent <= time <= write.time for sent in held_back for time in _closings(case)):
        return True
    return any(
        time - write.time < cache.slowest_write + PLC_SCAN
        and not any(
            each.tag in shown and each.polled_at > time + MODE_LAG
            for each in case.witness.heard(time, write.time)
        )
        for time in _closings(case)
    )


def _closed_by_others(case: Case, since: float) -> bool:
    """A guard counts only if the service was away, for otherwise the heartbeat had to go on."""
    witness = case.witness
    return any(
        0 <= since - time <= MODE_LAG
        and (
            time not in witness.trips or not witness.heard(time - GUARD_TIMEOUT / 2, time - RESPONSE_TIME / 3)
        )
        for time in _closings(case)
    )


def _time_to_act(case: Case, mixed: Sequence[float], writes: Sequence[Request]) -> float:
    """The longest stretch of a mixture in which the service was in touch, and no other fault struck."""
    silences = case.witness.silences()
    spoiled = [write.time for write in writes if write.fault]
    blind = [each.time for each in case.witness.samples() if _has_stopped(case, each)]
    setbacks = [*(end for _, end in silences), *(each.time for each in case.strikes), *spoiled, *blind]
    in_touch = [time for time in mixed if not any(start < time < end for start, end in silences)]
    stretches = Counter(sum(setback <= time for setback in setbacks) for time in in_touch)
    return PLC_SCAN * max(stretches.values(), default=0)
