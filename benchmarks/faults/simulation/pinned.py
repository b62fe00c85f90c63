"""Trials that outlive a change of the code. An id counts steps and draws from a list, and both change."""

import json
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from benchmarks.faults.kinds import BY_NAME
from benchmarks.faults.simulation.dealer import survey
from benchmarks.faults.simulation.plans import Blow, Plan
from benchmarks.faults.simulation.play import Outcome, Play
from benchmarks.faults.simulation.scenarios import SCENARIOS, Scenario
from benchmarks.faults.simulation.steps import Step


def pin(trial: str) -> str:
    """A TOML table that names the places of that trial's faults. Raises ValueError for an unknown id."""
    seed, number, count = map(int, trial.split("-"))
    if number >= len(SCENARIOS):
        raise ValueError(trial)
    scenario = SCENARIOS[number]
    leading, planner = survey(scenario, seed)
    if not (plan := planner.plan(count)):
        raise ValueError(trial)
    first, *later = plan.blows
    table: dict[str, Any] = {"loop": scenario.loop, "command": scenario.command.name, "part": plan.part}
    if leading:
        table["lead_in"] = _placed(leading, _steps(scenario, seed))
    table["first"] = _placed(first, planner.steps)
    if later:
        table["later"] = [
            {"fault": each.fault.name, "steps": each.steps, "delay": each.delay} for each in later
        ]
    return "\n".join([f"[{trial}]", *(f"{key} = {_in_toml(value)}" for key, value in table.items()), ""])


def replay_pinned(trial: str, table: Mapping[str, Any]) -> Outcome:
    seed = int(trial.partition("-")[0])
    scenario = next(
        each for each in SCENARIOS if (each.loop, each.command.name) == (table["loop"], table["command"])
    )
    leading = _found(table["lead_in"], _steps(scenario, seed)) if "lead_in" in table else None
    later = [
        Blow(BY_NAME[each["fault"]], each["steps"], each.get("delay")) for each in table.get("later", ())
    ]
    plan = Plan(trial, table["part"], [_found(table["first"], _steps(scenario, seed, leading)), *later])
    play = Play(scenario, seed, leading, [plan], with_timelines=True)
    play.run()
    return play.outcomes[0]


def _steps(scenario: Scenario, seed: int, leading: Blow | None = None) -> Sequence[Step]:
    play = Play(scenario, seed, leading)
    play.run()
    return play.steps[play.first_step :]


def _places(steps: Sequence[Step]) -> Iterator[tuple[str, int]]:
    """Each step's sort, and the how-manieth of that sort it is."""
    seen, has_written = Counter[str](), False
    for step in steps:
        has_written |= step.phase == "writing"
        what = f"{step.kind} of {step.subject}" if "write" in step.kind else step.kind
        sort = (
            f"{step.button}, {step.phase}{' (written)' * (has_written and step.phase != 'writing')}: {what}"
        )
        seen[sort] += 1
        yield sort, seen[sort]


def _placed(blow: Blow, steps: Sequence[Step]) -> dict[str, Any]:
    sort, count = list(_places(steps))[blow.steps - 1]
    return {"fault": blow.fault.name, "at": sort, "count": count, "delay": blow.delay}


def _found(placed: Mapping[str, Any], steps: Sequence[Step]) -> Blow:
    """At the last of its sort, if there are fewer now."""
    places = enumerate(_places(steps), start=1)
    alike = [number for number, (sort, count) in places if sort == placed["at"] and count <= placed["count"]]
    if not alike:
        sys.exit(f"The run no longer has the step {placed['at']!r}.")
    return Blow(BY_NAME[placed["fault"]], alike[-1], placed.get("delay"))


def _in_toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{key} = {_in_toml(each)}" for key, each in value.items() if each is not None)
        return f"{{ {', '.join(pairs)} }}"
    return f"[{', '.join(map(_in_toml, value))}]" if isinstance(value, list) else json.dumps(value)
