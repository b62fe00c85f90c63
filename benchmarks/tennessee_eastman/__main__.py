"""python -m benchmarks.tennessee_eastman: prints a Markdown table, and exits with 1 on a missed target."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.tables import conclude, print_table

try:
    from benchmarks.tennessee_eastman.loops import LOOPS
    from benchmarks.tennessee_eastman.trials import TESTS, run
except ModuleNotFoundError as error:
    sys.exit(f"{error}. This benchmark needs: pip install -e '.[tennessee-eastman]'")

_PLANTS = ("calm", "upset")
_MAY_MISS = {"output": {"calm": 2, "upset": 4}, "setpoint": {"calm": 2, "upset": 2}}  # of the thirteen loops
_COLUMNS = ("Plant", "Loop", "Verdict", "Test, h", "Error", "Noise, %", "Ricker's noise, %", "Good")


def _row(state, outcome):
    figures = (outcome.hours, outcome.error, outcome.noise, outcome.rickers_noise)
    cells = ["" if figure != figure else f"{figure:.2f}" for figure in figures]
    return state, outcome.name, outcome.verdict, *cells, "yes" if outcome.is_good else "no"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tennessee_eastman", description=__doc__)
    parser.add_argument("--loops", nargs="+", choices=LOOPS, default=list(LOOPS))
    parser.add_argument("--plant", nargs="+", choices=_PLANTS, default=_PLANTS)
    parser.add_argument("--test", choices=TESTS, default="output")
    parser.add_argument("--max-deviation", type=float, help="in place of each loop's own")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    options = parser.parse_args()
    rows, misses, may_miss = [], [], _MAY_MISS[options.test]
    with ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for state in options.plant:
            trial = partial(
                run, upset=state == "upset", seed=options.seed, test=options.test, room=options.max_deviation
            )
            outcomes = list(pool.map(trial, options.loops))
            rows += [_row(state, outcome) for outcome in outcomes]
            if sum(not outcome.is_good for outcome in outcomes) > may_miss[state]:
                misses.append(f"{state}: {len(LOOPS) - may_miss[state]} of {len(LOOPS)} good")
            misses += [f"{state}: no trip, by {each.name}" for each in outcomes if each.verdict == "trip"]
    print_table(_COLUMNS, rows)
    return conclude(misses)


if __name__ == "__main__":
    sys.exit(main())
