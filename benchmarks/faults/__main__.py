"""Injects faults into runs of the real service. Exits with status 1 if any rule is broken.

Ctrl-C lets the trials under way end, and reports on those that were made.
"""

import argparse
import asyncio
import dataclasses
import logging
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.faults.campaign import Campaign
from benchmarks.faults.kinds import FAULTS
from benchmarks.faults.report import describe, summary, timeline
from benchmarks.faults.trial import Trial
from benchmarks.faults.variety import VARIETY
from benchmarks.faults.witness import PHASES


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--faults", type=int, default=100, help="stop drawing after this many have struck")
    parser.add_argument(
        "--at-once", type=int, default=16, help="trials side by side; fewer on a busy machine"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--only", nargs="+", metavar="WORD", help="the faults with one of these in their name"
    )
    parser.add_argument("--test", choices=("output", "setpoint"), default="output", help="the kind of run")
    parser.add_argument("--loops", nargs="+", metavar="WORD", help="the loops with one of these in a trait")
    parser.add_argument("--phases", nargs="+", choices=PHASES, default=PHASES, help="strike only in these")
    parser.add_argument("--no-restore", action="store_true", help="cut the service's restore out; must fail")
    parser.add_argument(
        "--keep",
        type=lambda text: Path(text).resolve(),
        metavar="FOLDER",
        help="keep the configurations and histories here",
    )
    parser.add_argument("--timelines", action="store_true", help="show what the PLC saw of each broken case")
    return parser.parse_args()


def main() -> int:
    arguments = _arguments()
    faults = [each for each in FAULTS if any(word in each.name for word in arguments.only or [""])]
    faults = [each for each in faults if not each.simulated_only]
    faults = [
        dataclasses.replace(each, phases=phases)
        for each in faults
        if (phases := [phase for phase in each.phases if phase in arguments.phases])
    ]
    if not faults:
        sys.exit(f"No such fault. There are: {'; '.join(each.name for each in FAULTS)}")
    variety = [each for each in VARIETY if any(word in str(each.traits) for word in arguments.loops or [""])]
    if not variety:
        sys.exit(
            f"No such loop. There are: {'; '.join(sorted({t for each in VARIETY for t in each.traits}))}"
        )
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)

    def show(campaign: Campaign, trial: Trial) -> None:
        if trial.struck and len(campaign.struck) % 25 == 0:
            print(f"{len(campaign.struck)} faults", file=sys.stderr)
        for case, violation in trial.violations:
            print(describe(case, violation), file=sys.stderr)
            if arguments.timelines:
                print(*timeline(case), sep="\n", file=sys.stderr)

    campaign, start = (
        Campaign(arguments.seed, arguments.faults, arguments.at_once, faults, variety, arguments.test, show),
        time.monotonic(),
    )
    with tempfile.TemporaryDirectory() as folder:
        module = "benchmarks.faults.no_restore" if arguments.no_restore else "relaytune"
        asyncio.run(campaign.run(arguments.keep or Path(folder), module))
    print(summary(campaign, time.monotonic() - start), *campaign.crashes, sep="\n\n", end="\n\n")
    for case, violation in (each for trial in campaign.trials for each in trial.violations):
        print(f"- {describe(case, violation)}")
    print("PASSED" if campaign.passed else "FAILED")
    return 0 if campaign.passed else 1


if __name__ == "__main__":
    sys.exit(main())
