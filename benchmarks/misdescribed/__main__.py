"""Tunes blocks that differ from their profiles, and right ones. Exits with status 1 if a target is missed."""

import argparse
import multiprocessing
import statistics
import sys
from collections.abc import Sequence

from benchmarks.faults.rules.coefficients import HIGHEST_PEAK
from benchmarks.misdescribed.trial import SIGHTS, Outcome, trial
from benchmarks.tables import print_table

_REFUSED_FOR_ITS_LAW = ("profile says", "new tuning asks for", "could not be measured, and", "its tags say")


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.misdescribed", description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="of wrong blocks in plain sight")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--each", action="store_true", help="print every trial")
    arguments = parser.parse_args()
    counts = {(sight, is_wrong): arguments.trials // 5 for is_wrong in (True, False) for sight in SIGHTS}
    counts |= {(SIGHTS[0], True): arguments.trials, (SIGHTS[1], False): 0}
    jobs = [(f"{arguments.seed}-{n}", *kind) for kind, count in counts.items() for n in range(count)]
    with multiprocessing.get_context("fork").Pool(arguments.processes) as pool:
        outcomes = pool.starmap(trial, jobs, chunksize=4)
    groups = {
        f"{'Wrong' if is_wrong else 'Right'}, {sight}": group
        for sight, is_wrong in counts
        if (group := [each for each in outcomes if (each.sight, each.error != "none") == (sight, is_wrong)])
    }
    head = ("Block", "Trials", "No write", "Taken back", "Kept", "Median peak", "Above 2", "Largest PV")
    print_table(head, [(name, *_figures(group)) for name, group in groups.items()])
    missed = list(filter(_misses_target, outcomes))
    for each in outcomes if arguments.each else missed:
        print(f"- {each.sight}: {each.name}: peak {each.peak:.2f}, PV {each.deviation:.2f}: {each.message}")
    print("FAILED" if missed else "PASSED")
    return int(bool(missed))


def _figures(group: Sequence[Outcome]) -> tuple[object, ...]:
    kept = [each.peak for each in group if each.is_tuned]
    unwritten = sum(not each.was_written for each in group)
    return (
        *(len(group), unwritten, len(group) - unwritten - len(kept), len(kept)),
        f"{statistics.median(kept):.2f}" if kept else "",
        sum(peak > HIGHEST_PEAK for peak in kept),
        f"{max(each.deviation for each in group):.2f}",
    )


def _misses_target(outcome: Outcome) -> bool:
    if outcome.error == "none":
        is_refused = not outcome.is_tuned and any(words in outcome.message for words in _REFUSED_FOR_ITS_LAW)
        return is_refused or outcome.peak > HIGHEST_PEAK
    is_bad = outcome.is_tuned and outcome.peak > HIGHEST_PEAK
    allowed = {SIGHTS[0]: not outcome.was_written, SIGHTS[1]: not is_bad}.get(outcome.sight, True)
    return not allowed or outcome.deviation > 1


if __name__ == "__main__":
    sys.exit(main())
