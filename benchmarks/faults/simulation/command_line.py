"""Strikes the whole service with faults in virtual time. Exits with status 1 if any rule is broken."""

import argparse
import sys
import time
import tomllib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from benchmarks.faults.kinds import BY_NAME
from benchmarks.faults.no_restore import cut_restore_out
from benchmarks.faults.simulation.dealer import Choice, Dealer, replay
from benchmarks.faults.simulation.pinned import pin, replay_pinned
from benchmarks.faults.simulation.plans import PARTS
from benchmarks.faults.simulation.play import Outcome
from benchmarks.faults.simulation.report import in_one_line, summary
from benchmarks.faults.simulation.scenarios import COMMANDS, SCENARIOS

_SHOWN_EVERY = 1000  # faults
_Made = TypeVar("_Made")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.faults.simulation", description=__doc__)
    parser.add_argument("--faults", type=int, default=20000, help="at least this many strike")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument(
        "--replay", nargs="+", metavar="ID", help="make these trials again, with their timelines"
    )
    parser.add_argument(
        "--pin", nargs="+", metavar="ID", help="print these trials as TOML that outlives the ids"
    )
    parser.add_argument(
        "--pinned", type=Path, metavar="FILE", help="--replay takes its trials from that TOML"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    for option, meaning in (
        ("--only", "the trials of a fault with one of these in its name"),
        ("--commands", "the commands with one of these in their name"),
        ("--loops", "the loops with all of these among their traits"),
    ):
        parser.add_argument(option, nargs="+", metavar="WORD", default=[""], help=meaning)
    parser.add_argument("--no-restore", action="store_true", help="cut the service's restore out; must fail")
    arguments = parser.parse_args()
    if arguments.seed < 0 or arguments.processes < 1:
        parser.error("--seed must be 0 or more, and --processes 1 or more")
    return arguments


def main() -> int:
    arguments = _arguments()
    if arguments.no_restore:
        cut_restore_out()
    if arguments.pin:
        print(*(_of_trial(pin, trial) for trial in arguments.pin), sep="\n")
        return 0
    if arguments.replay and arguments.pinned:
        tables = tomllib.loads(arguments.pinned.read_text())
        return max(
            _show(_of_trial(lambda each: replay_pinned(each, tables[each]), trial))
            for trial in arguments.replay
        )
    if arguments.replay:
        return max(_show(_of_trial(replay, trial)) for trial in arguments.replay)
    return _simulate(arguments)


def _of_trial(function: Callable[[str], _Made], trial: str) -> _Made:
    try:
        return function(trial)
    except (KeyError, ValueError):
        sys.exit(f"There is no trial {trial}. An id is a seed, a scenario and a number, such as 1-20-3.")


def _show(outcome: Outcome) -> int:
    excused = [f"Excused: {name}" for name in outcome.excused]
    broken = [f"Broken: {rule}: {evidence}" for rule, evidence in outcome.violations]
    print(*outcome.timeline, in_one_line(outcome), *excused, *broken, sep="\n")
    print("FAILED" if outcome.violations else "PASSED")
    return int(bool(outcome.violations))


def _simulate(arguments: argparse.Namespace) -> int:
    faults = _matching("fault", BY_NAME, arguments.only)
    commands = _matching("command", (each.name for each in COMMANDS), arguments.commands)
    scenarios = [
        each
        for each in SCENARIOS
        if each.command.name in commands and all(word in str(each.traits) for word in arguments.loops)
    ]
    if not scenarios:
        traits = sorted({trait for each in SCENARIOS for trait in each.traits})
        sys.exit(f"No such loop. There are: {'; '.join(traits)}")
    dealer, start = Dealer(Choice(arguments.seed, arguments.parts, faults), scenarios), time.monotonic()

    def show(outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.violations:
                print(in_one_line(outcome), file=sys.stderr)
        if dealer.struck % _SHOWN_EVERY < sum(len(each.struck) for each in outcomes):
            print(f"{dealer.struck} faults in {time.monotonic() - start:.0f} s", file=sys.stderr)

    dealer.deal(arguments.faults, arguments.processes, show)
    print(summary(dealer, time.monotonic() - start), end="\n\n")
    broken = [each for each in dealer.outcomes.values() if each.violations]
    for outcome in sorted(broken, key=lambda each: [*map(int, each.id.split("-"))]):
        print(f"- {in_one_line(outcome)}")
    passed = dealer.struck > 0 and not broken
    print("PASSED" if passed else "FAILED")
    return int(not passed)


def _matching(what: str, names: Iterable[str], words: Sequence[str]) -> list[str]:
    names = list(names)
    if not (found := [name for name in names if any(word in name for word in words)]):
        sys.exit(f"No such {what}. There are: {'; '.join(names)}")
    return found
