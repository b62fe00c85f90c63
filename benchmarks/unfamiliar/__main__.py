"""python -m benchmarks.unfamiliar: prints a table in Markdown, and exits with 1 if a target is missed."""

import argparse
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from benchmarks.tables import conclude, print_table
from benchmarks.unfamiliar.kinds import KINDS, draw
from benchmarks.unfamiliar.trials import run

_COLUMNS = ("Kind", "Loops", "Tuned", "Refused", "Bad", "Past the limit", "Median periods")
_LEAST_TUNED = 0.85


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.unfamiliar", description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", type=int, default=12, help="loops of each kind")
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    parser.add_argument("--verbose", action="store_true", help="name every loop, not only those not tuned")
    options = parser.parse_args()
    keys = [(kind, options.seed, index) for kind in options.kinds for index in range(options.each)]
    outcomes = []
    with ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for outcome in pool.map(_trial, keys):
            outcomes.append(outcome)
            if options.verbose or not outcome.is_tuned:
                print(outcome, file=sys.stderr, flush=True)
    groups = {kind: [each for each in outcomes if each.loop.kind == kind] for kind in options.kinds}
    print_table(_COLUMNS, [(name, *_cells(group)) for name, group in (groups | {"all": outcomes}).items()])
    return conclude(list(_misses(outcomes)))


def _trial(key):
    return run(draw(*key))


def _cells(outcomes):
    return (
        len(outcomes),
        sum(each.is_tuned for each in outcomes),
        sum(not each.result.accepted for each in outcomes),
        sum(each.is_bad for each in outcomes),
        sum(each.deviation > 1 for each in outcomes),
        f"{statistics.median(each.length for each in outcomes):.1f}",
    )


def _misses(outcomes):
    count, tuned, _, bad, past, _ = _cells(outcomes)
    if bad:
        yield f"{bad} bad tunings were accepted"
    if past:
        yield f"{past} tests took the PV past its limit"
    if tuned < _LEAST_TUNED * count:
        yield f"only {tuned} of {count} loops were tuned"


if __name__ == "__main__":
    sys.exit(main())
