"""python -m benchmarks.automatic: tunes field loops from a week of their history, with no test."""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.automatic.logs import LOGS
from benchmarks.automatic.week import DAY, once_a_second, operate, without_changes
from benchmarks.field.loops import KINDS, draw
from benchmarks.field.scoring import Score, score
from benchmarks.tables import conclude, print_table
from relaytune.tuning.assess import assess
from relaytune.tuning.datatypes.goal import Goal

_COLUMNS = ("Loops", "Accepted", "Good", "Peak > 2", "IAE median", "Accepted with no change", "CPU s, most")
_ROW = 10  # seconds, in a historian's log
_MILLION, _MOST_SECONDS, _MOST_MEGABYTES = 1e6, 15.0, 1000.0


@dataclass(frozen=True)
class Outcome:
    kind: str
    score: Score | None  # None for a refusal
    is_fooled: bool  # the same record was accepted without its changes of setpoint
    log: str  # the way in which a historian kept the same week
    logged_score: Score | None
    cpu: float
    megabytes: float  # the peak of the process, the simulation included


def judge(loop, days):
    record, goal = operate(loop, days), Goal(controller=loop.controller)
    began = time.process_time()
    result = assess(record, goal)
    cpu, found = time.process_time() - began, _score(loop, result)
    if not (found and found.is_good):
        print(loop.kind, loop.seed[-1], found or [each.code for each in result.reasons], file=sys.stderr)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    log = list(LOGS)[loop.seed[-1] % len(LOGS)]
    logged = _score(loop, assess(LOGS[log](record, _ROW), goal))
    is_fooled = assess(without_changes(record), goal).accepted
    return Outcome(loop.kind, found, is_fooled, log, logged, cpu, megabytes)


def _score(loop, result):
    return (pid := result.pid) and score(loop, (pid.kp, pid.ti, pid.td, pid.tf))


def _scored(found):
    """`found` has None for each refusal."""
    scores = [each for each in found if each]
    return (
        len(found),
        len(scores),
        sum(each.is_good for each in scores),
        sum(each.peak > 2 for each in scores),
        f"{np.median([each.iae for each in scores] or [np.inf]):.2f}",
    )


def logged_figures(outcomes):
    return _scored([outcome.logged_score for outcome in outcomes])


def figures(outcomes):
    return (
        *_scored([outcome.score for outcome in outcomes]),
        sum(outcome.is_fooled for outcome in outcomes),
        f"{max(outcome.cpu for outcome in outcomes):.1f}",
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.automatic", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", type=int, default=10, help="loops of each kind")
    parser.add_argument("--days", type=float, default=7.0, help="of each loop's record")
    parser.add_argument("--rows", type=int, default=_MILLION, help="of the record that is timed")
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    options = parser.parse_args()
    loops = [
        once_a_second(draw(kind, options.seed, index)) for kind in KINDS for index in range(options.each)
    ]
    with ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        outcomes = list(pool.map(partial(judge, days=options.days), loops))
        large = pool.submit(judge, loops[0], 1.05 * options.rows / DAY).result()
    rows = [(kind, *figures([each for each in outcomes if each.kind == kind])) for kind in KINDS]
    count, _, good, above_two, _, fooled, _ = whole = figures(outcomes)
    print_table(("Kind", *_COLUMNS), [*rows, ("all", *whole)])
    rows = [(log, *logged_figures([each for each in outcomes if each.log == log])) for log in LOGS]
    print_table(
        (f"A row in {_ROW} s", *_COLUMNS[:5]), [*rows, ("all", *(logged := logged_figures(outcomes)))]
    )
    print(f"{options.rows:,.0f} rows: {large.cpu:.1f} s of CPU, and {large.megabytes:.0f} MB.")
    targets = {
        "70 % good": good >= 0.7 * count,
        "at most 1 % with a peak above 2": above_two <= 0.01 * count,
        "none from slower rows with a peak above 2": not logged[3],
        "none accepted with no change of setpoint": not fooled,
        "a million rows in 15 s and 1 GB": large.cpu < _MOST_SECONDS and large.megabytes < _MOST_MEGABYTES,
    }
    return conclude([name for name, met in targets.items() if not met])


if __name__ == "__main__":
    sys.exit(main())
