"""The loop ends in the mode in which it was found, unless an operator has changed something."""

from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.names import BUMP, MODE, Violation


def of_mode(case: Case) -> Iterator[Violation]:
    loop = case.loop
    if case.takeover and case.takeover.mode:
        return
    if loop.mode != case.found_mode:
        yield MODE, f"left in {loop.mode}, found in {case.found_mode}"
    elif loop.mode == "manual" and not case.is_back:
        yield BUMP, f"left at {loop.block.output:.4g}, found at {case.witness.found_output:.4g}"
