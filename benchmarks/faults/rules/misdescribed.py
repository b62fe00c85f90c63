"""What no tuner can prevent where a block differs from its profile."""

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.in_block import is_measurable
from benchmarks.faults.rules.message import closing_messages
from benchmarks.faults.rules.names import BOUNDS, BUMP, JUMPED, PEAK, UNMEASURED, Violation


def without_the_unavoidable(case: Case, found: list[Violation]) -> list[Violation]:
    quirks, rules = case.loop.block.quirks, {rule for rule, _ in found}
    if quirks.manual_output_times_gain and rules & {BUMP, BOUNDS}:
        case.excused.add(JUMPED)
        return [each for each in found if each[0] not in (BUMP, BOUNDS)]
    has_other_law = quirks.model_dump(exclude_defaults=True).keys() & {"gain", "ti", "td", "pv_filter"}
    is_owned_up = any("could not be measured" in each for each in closing_messages(case))
    is_undone = not any(each.message.startswith(("Tuned", "Written")) for each in case.answers)
    was_hidden = not (case.has_one_fault and is_measurable(case))
    if PEAK in rules and has_other_law and was_hidden and (is_owned_up or is_undone or case.takeover):
        case.excused.add(UNMEASURED)
        return [each for each in found if each[0] != PEAK]
    return found
