"""Which faults strike a scenario, and where. A trial follows from the seed, the scenario and its number."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from benchmarks.faults.kinds import BY_NAME, FAULTS
from benchmarks.faults.kinds.fault import Fault
from benchmarks.faults.simulation.scenarios import SCENARIOS, Scenario
from benchmarks.faults.simulation.steps import Step

SWEEP, SINGLE, SEVERAL = PARTS = ("sweep", "single", "several")
_DEAL = (SWEEP, SEVERAL, SWEEP, SINGLE, SWEEP)

_OF_THE_HOST = ("SIGKILL", "power fails", "short pause", "long pause")
_OF_THE_LINK = ("connection drops", "link down for seconds")
_OF_A_WRITE = (
    *("write refused once", "write refused for long"),
    *("replies are lost", "link stalls", "write lands after the restore"),
)
_SWEPT = {
    "before write": (*_OF_THE_HOST, *_OF_THE_LINK, *_OF_A_WRITE),
    "after write": (*_OF_THE_HOST, *_OF_THE_LINK),
    "before journal": (*_OF_THE_HOST, *_OF_THE_LINK),
    "after journal": (*_OF_THE_HOST, *_OF_THE_LINK),
}
_REPEATING = ("soft start", "relay", "computing")  # the phases in which one switch is like the next
_AT_ONCE = 0.3  # of the single faults strike right behind the write that opens their phase
_LONGEST_GAP = 4.0  # s, from one fault to the next
_MOST_STEPS = 16  # likewise


@dataclass(frozen=True)
class Blow:
    """Strikes so many steps after the blow before it, and then `delay` later. None is in that instant."""

    fault: Fault
    steps: int
    delay: float | None = None


@dataclass(frozen=True)
class Plan:
    id: str
    part: str
    blows: Sequence[Blow]


def lead_in(scenario: Scenario, seed: int, steps: Sequence[Step]) -> Blow | None:
    """`steps` are those of the run without it."""
    command, rng = scenario.command, random.Random(f"{seed} {scenario.number} lead-in")
    phases = [phase for phase in command.phases if any(step.phase == phase for step in steps)]
    if command.lead_in is None or not phases:
        return None
    phase = rng.choice(phases)
    places = [number for number, step in enumerate(steps) if step.phase == phase]
    place = places[0] if command.lead_in.needs_new_tuning else rng.choice(places)
    return Blow(
        command.lead_in, place + 1, _within(steps, place, rng) if steps[place].kind == "phase" else None
    )


def _within(steps: Sequence[Step], place: int, rng: random.Random) -> float:
    """A delay that ends before the next step."""
    following = steps[min(place + 1, len(steps) - 1)]
    return rng.uniform(0, following.time - steps[place].time)


@dataclass
class Planner:
    """`steps` are those of the scenario's run, from its lead-in on if it has one."""

    scenario: Scenario
    seed: int
    steps: Sequence[Step]

    def plan(self, number: int) -> Plan | None:
        """None if that part has no such trial."""
        name, (deals, turn) = f"{self.seed}-{self.scenario.number}-{number}", divmod(number, len(_DEAL))
        part, rng = _DEAL[turn], random.Random(name)
        if part == SWEEP:
            index = deals * _DEAL.count(SWEEP) + _DEAL[:turn].count(SWEEP)
            blows = self.sweep[index : index + 1]
        elif part == SINGLE:
            blows = [] if self.scenario.command.lead_in else self._single(rng)
        else:
            blows = self._several(rng)
        return Plan(name, part, blows) if blows else None

    @cached_property
    def sweep(self) -> list[Blow]:
        """Each loop begins elsewhere in one order, so that few trials of each still cover every step."""
        seen: Counter[tuple[str, str]] = Counter()
        start, ranked = self.scenario.loop / (SCENARIOS[-1].loop + 1), []
        for place in self._swept_places():
            step = self.steps[place]
            seen[step.phase, step.kind] += 1
            for name in _SWEPT[step.kind]:
                label = (
                    self.seed,
                    self.scenario.command.name,
                    step.phase,
                    step.kind,
                    seen[step.phase, step.kind],
                    name,
                )
                rank = (random.Random(str(label)).random() - start) % 1
                ranked.append((rank, Blow(BY_NAME[name], place + 1)))
        return [blow for _, blow in sorted(ranked, key=lambda each: each[0])]

    @cached_property
    def _places(self) -> list[int]:
        command = self.scenario.command
        return [n for n, step in enumerate(self.steps) if command.lead_in or step.button == command.button]

    def _swept_places(self) -> list[int]:
        """Of the steps that repeat with each switch, the first two of a phase, the last two and one more."""
        rng, places = random.Random(f"{self.seed} {self.scenario.number} sweep"), []
        alike: dict[tuple[str, str], list[int]] = {}
        for place in self._places:
            step = self.steps[place]
            if step.kind != "phase":
                alike.setdefault((step.phase, step.kind), []).append(place)
        for (phase, _), same in alike.items():
            middle = same[2:-2] if phase in _REPEATING and not self.scenario.command.lead_in else []
            places += set(same) - set(rng.sample(middle, max(len(middle) - 1, 0)))
        return sorted(places)

    @cached_property
    def _fitting(self) -> list[Fault]:
        return [fault for fault in FAULTS if fault.fits(self.scenario.setup, self.scenario.found_mode)]

    def _single(self, rng: random.Random) -> list[Blow]:
        """Any kind, at a random moment of one of its phases."""
        for fault in rng.sample(self._fitting, len(self._fitting)):
            if openings := self._openings(fault):
                place = rng.choice(openings)
                later = [step.time for step in self.steps[place + 1 :] if step.kind == "phase"]
                span = later[0] - self.steps[place].time if later else 0.0
                at_once = rng.random() < _AT_ONCE or (
                    fault.lies_in_wait and self.steps[place].phase != "relay"
                )
                return [Blow(fault, place + 1, 0.0 if at_once else rng.uniform(0, span))]
        return []

    def _openings(self, fault: Fault) -> list[int]:
        written = next((n for n, step in enumerate(self.steps) if step.phase == "writing"), len(self.steps))
        return [
            place
            for place in self._places
            if self.steps[place].kind == "phase"
            and self.steps[place].phase in fault.phases
            and (place == 0 or self.steps[place].phase != "idle")
            and (place >= written or not fault.needs_new_tuning)
        ]

    def _several(self, rng: random.Random) -> list[Blow]:
        """Two or three different kinds, of which a lead-in is one. Only one may be someone's takeover."""
        if not self.sweep:
            return []
        has_lead_in = self.scenario.command.lead_in is not None
        blows = [] if has_lead_in else self._single(rng) if rng.random() < 0.5 else [rng.choice(self.sweep)]
        count = rng.choice((2, 3)) - has_lead_in
        while len(blows) < count:
            fault = rng.choice(self._fitting)
            if not any(each.fault is fault or (each.fault.by_hand and fault.by_hand) for each in blows):
                by_steps = rng.random() < 0.5 or not blows
                steps = rng.randint(1, _MOST_STEPS if blows else len(self.steps))
                blows.append(Blow(fault, steps) if by_steps else Blow(fault, 0, rng.uniform(0, _LONGEST_GAP)))
        return blows
