"""The runs that faults are swept over: each command, on each kind of loop."""

import random
from dataclasses import dataclass, replace
from typing import Literal

from benchmarks.faults.kinds import BY_NAME
from benchmarks.faults.kinds.fault import Fault
from benchmarks.faults.setups import Setup
from benchmarks.faults.variety import HURRIED, VARIETY
from benchmarks.faults.witness import TESTING

_HOLDING = ("taking", *TESTING)
_RETUNING = ("writing", "handing back")


@dataclass(frozen=True)
class Command:
    """Faults strike in what follows the button. If a fault leads in, they strike in what follows that."""

    name: str
    button: Literal["Start", "Accept", "Undo"]
    apply: Literal["auto", "confirm"] | None = None  # None leaves it as the loop has it
    lead_in: Fault | None = None
    phases: tuple[str, ...] = ()  # in one of which it leads in


COMMANDS = (
    Command("start, apply auto", "Start", "auto"),
    Command("start, apply confirm", "Start", "confirm"),
    Command("accept", "Accept", "confirm"),
    Command("undo", "Undo"),
    Command("abort", "Start", None, BY_NAME["operator aborts"], (*_HOLDING, *_RETUNING, "watching")),
    Command("SIGTERM", "Undo", None, BY_NAME["SIGTERM"], (*_HOLDING, *_RETUNING, "watching", "undo")),
    Command("failed probation", "Start", None, BY_NAME["loop unstable after the write"], ("writing",)),
    Command("recovery from a test", "Start", None, BY_NAME["SIGKILL"], _HOLDING),
    Command("recovery from a write", "Undo", None, BY_NAME["SIGKILL"], (*_RETUNING, "watching", "undo")),
)


@dataclass(frozen=True)
class Scenario:
    number: int
    loop: int  # those with the same number run alike until their commands differ, and so share their fits
    setup: Setup
    in_manual: bool
    command: Command

    @property
    def found_mode(self) -> str:
        return "manual" if self.in_manual else self.setup.automatic_mode

    @property
    def traits(self) -> list[str]:
        return [*self.setup.traits, f"test: {self.setup.test}", f"found in {self.found_mode}"]


def _scenarios() -> list[Scenario]:
    """Every loop's proposals expire soon, so that an outage can outlast one. No session is encrypted."""
    expiry = HURRIED.proposal_expiry
    setups = [replace(setup, name="L1", encrypted=False, proposal_expiry=expiry) for setup in VARIETY]
    loops = [
        (setup.for_test(test), in_manual)
        for setup in setups
        for test, in_manual in (("output", False), ("output", True), ("setpoint", False))
    ]
    scenarios: list[Scenario] = []
    for loop, (setup, in_manual) in enumerate(loops):
        for command in COMMANDS:
            applying = replace(setup, apply=command.apply or setup.apply)
            scenario = Scenario(len(scenarios), loop, applying, in_manual, command)
            if command.lead_in is None or command.lead_in.fits(applying, scenario.found_mode):
                scenarios.append(scenario)
    return scenarios


SCENARIOS = _scenarios()


def spread(scenarios: list[Scenario], count: int, rng: random.Random) -> list[Scenario]:
    """So many of them, with each command and then each loop as seldom as can be."""
    left, chosen = rng.sample(scenarios, len(scenarios)), []
    if count >= len(left):
        return left
    commands, loops = dict.fromkeys(COMMANDS, 0), {each.loop: 0 for each in left}
    while len(chosen) < count:
        chosen.append(scenario := min(left, key=lambda each: (commands[each.command], loops[each.loop])))
        left.remove(scenario)
        commands[scenario.command] += 1
        loops[scenario.loop] += 1
    return chosen
