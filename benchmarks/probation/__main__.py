"""python -m benchmarks.probation: prints a table in Markdown, and exits with 1 if a target is missed."""

import argparse
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from benchmarks.field.loops import KINDS, draw
from benchmarks.probation.trials import SOUND, UNSTABLE, trials
from benchmarks.tables import conclude, print_table

_MOST_TAKEN_BACK = 0.01


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.probation", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", type=int, default=15, help="loops of each kind")
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    options = parser.parse_args()
    loops = [draw(kind, options.seed, index) for kind in KINDS for index in range(options.each)]
    with ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        made = [trial for of_loop in pool.map(trials, loops) for trial in of_loop]
    print(*(each for each in made if each.is_wrong), sep="\n", file=sys.stderr)
    rows = [_row(case, [each for each in made if each.case == case]) for case in (*SOUND, *UNSTABLE)]
    print_table(("Case", "Trials", "Taken back", "Median periods"), rows)
    return conclude(list(_misses(made)))


def _row(case, made):
    periods = f"{statistics.median(each.periods for each in made):.1f}" if made else ""
    return case.capitalize(), len(made), sum(bool(each.code) for each in made), periods


def _misses(made):
    sound = [each.is_wrong for each in made if each.case in SOUND]
    if not sound or sum(sound) > _MOST_TAKEN_BACK * len(sound):
        yield f"{sum(sound)} of {len(sound)} sound tunings were taken back"
    if kept := sum(each.is_wrong for each in made if each.case in UNSTABLE):
        yield f"{kept} unstable loops passed"


if __name__ == "__main__":
    sys.exit(main())
