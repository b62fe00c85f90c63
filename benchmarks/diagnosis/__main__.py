"""python -m benchmarks.diagnosis: prints tables in Markdown, and exits with 1 if a target is missed."""

import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import count
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.diagnosis.operation import FAULTS, HEALTHY, Case, simulate
from relaytune.health.diagnose import diagnose
from relaytune.health.operation import Operation

_HEALTHY_SHARE = 0.25
_STRIDE = 1000  # between the seeds of the draws for one place in the table


def first_finding(case):
    """A draw whose fault does no harm gives way to another loop of the same kind."""
    for attempt in count():
        drawn = replace(case, seed=case.seed + _STRIDE * attempt)
        if trend := simulate(drawn):
            break
    operation = Operation(trend.time, trend.pv, trend.output, trend.setpoint, is_level=case.kind == "level")
    return next((finding.code for finding in diagnose(operation).findings), HEALTHY)


def simulated(options):
    each = round(options.loops * (1 - _HEALTHY_SHARE) / len(FAULTS))
    sizes = {HEALTHY: options.loops - each * len(FAULTS)} | dict.fromkeys(FAULTS, each)
    cases = [Case(fault, options.seed, index) for fault, size in sizes.items() for index in range(size)]
    with ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        named = list(pool.map(first_finding, cases, chunksize=5))
        calm = list(pool.map(first_finding, [replace(case, calm=True) for case in cases[: sizes[HEALTHY]]]))
    table = defaultdict(Counter)
    for case, code in zip(cases, named, strict=True):
        table[case.fault][code] += 1
    print("| The loop is | Loops | Named rightly | Named otherwise |\n|---|---|---|---|")
    for fault, found in table.items():
        others = ", ".join(f"{number} {_name(code)}" for code, number in found.most_common() if code != fault)
        print(f"| {_name(fault)} | {found.total()} | {found[fault]} | {others} |")
    right = sum(found[fault] for fault, found in table.items()) / len(cases)
    accused = 1 - table[HEALTHY][HEALTHY] / sizes[HEALTHY]
    print(f"\n{right:.1%} named rightly; {accused:.1%} of the healthy loops accused.")
    accused_calm = 1 - calm.count(HEALTHY) / len(calm)
    print(f"With no step of load or setpoint, {accused_calm:.1%} of the healthy loops are accused.")
    targets = {
        "90 % named rightly": right >= 0.9,
        "at most 3 % of the healthy accused": max(accused, accused_calm) <= 0.03,
    }
    return [name for name, met in targets.items() if not met]


def recorded(folder):
    """Files are named LOOP_NN. A loop counts as accused if any of its records is."""
    from relaytune.cli.diagnose import operation_of
    from relaytune.recordings.options import ReadOptions

    accused = {}
    for label in ("sticking", "free"):
        loops = defaultdict(bool)
        for path in sorted((folder / label).iterdir()):
            findings = diagnose(operation_of(path, ReadOptions())[0]).findings
            loops[path.stem.rpartition("_")[0]] |= any(each.code == "sticking_valve" for each in findings)
        accused[label] = sum(loops.values())
        names = ", ".join(name for name, sticks in loops.items() if sticks)
        print(f"{label}: {accused[label]} of {len(loops)} loops said to stick: {names}")
    return ["6 sticking loops found"] * (accused["sticking"] < 6) + ["at most 3 free loops accused"] * (
        accused["free"] > 3
    )


def _name(code):
    return code if code == HEALTHY else f"`{code}`"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.diagnosis", description=__doc__)
    parser.add_argument("--loops", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    parser.add_argument("--valves", type=Path, help="instead, a folder with sticking/ and free/ records")
    options = parser.parse_args()
    misses = recorded(options.valves) if options.valves else simulated(options)
    print("\n".join(f"Missed: {miss}" for miss in misses) or "Every target is met.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
