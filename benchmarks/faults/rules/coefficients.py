"""Only whole sets of coefficients are in control, and each that is written is robust."""

from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.names import (
    IN_PIECES,
    MIXED,
    PEAK,
    Violation,
)
from benchmarks.faults.setups import (
    PLC_SCAN,
    RESPONSE_TIME,
)

HIGHEST_PEAK = 2.0
_LONGEST_MIXED = 2 * RESPONSE_TIME  # s: for a write to fail its read-back, and for the old set to go back


def of_coefficients(case: Case) -> Iterator[Violation]:
    witness = case.witness
    if witness.mixed_sets and _taken_in_pieces(case):
        case.mixed_for = PLC_SCAN * sum(scan.coefficients in witness.mixed_sets for scan in witness.scans)
    if 0 < case.mixed_for <= _LONGEST_MIXED:
        case.excused.add(IN_PIECES)
    elif witness.mixed_sets:
        yield MIXED, f"{witness.mixed_sets[0]}"
    # Some blocks take an engineer's coefficients only at their next change of mode.
    by_hand = (
        case.takeover and case.tuning.items() <= case.takeover.tags.items() and not case.loop.config.staged
    )
    if tuple(case.tuning.values()) != case.loop.block.coefficients() and not by_hand:
        yield MIXED, "the staging tags are left with a set that is not in force"
    if max(case.peaks, default=0) > HIGHEST_PEAK:
        yield PEAK, f"{max(case.peaks):.3g}"


def _taken_in_pieces(case: Case) -> bool:
    """Whether the service sent a whole set, and the PLC took it piece by piece with the loop in automatic.

    A setpoint test leaves the loop in automatic. So does an operator who acts while the write is on its way.
    """
    writes = [write for tag in case.tuning for write in case.witness.written(tag)]
    takeover, slowest = case.takeover, case.setup.cache.slowest_write + PLC_SCAN
    uneven = any(write.fault for write in writes) or case.setup.cache.write_jitter > 0
    crossed = takeover is not None and any(0 <= takeover.time - write.time < slowest for write in writes)
    return uneven and (case.setup.test == "setpoint" or crossed) and not case.loop.config.staged
