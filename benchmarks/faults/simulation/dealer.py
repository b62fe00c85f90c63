"""Spreads a number of faults over the scenarios, and has processes play them."""

import gc
import itertools
import math
import multiprocessing
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from benchmarks.faults.simulation.plans import Blow, Plan, Planner, lead_in
from benchmarks.faults.simulation.play import Outcome, Play
from benchmarks.faults.simulation.scenarios import SCENARIOS, Scenario, spread

_LEAST_SHARE = 20  # faults for a scenario, since finding its steps costs as much as ten trials
_LATER_BLOW = 0.5  # about this part of the faults after a trial's first still find a run to strike
_MARGIN = 1.08  # for the faults that lie in wait in vain
_LONGEST_SEARCH = 2000  # trials in a row that the filters pass over, before a scenario is given up


@dataclass(frozen=True)
class Choice:
    """The trials that are wanted."""

    seed: int
    parts: Collection[str]
    faults: Collection[str]

    def takes(self, plan: Plan) -> bool:
        return plan.part in self.parts and any(blow.fault.name in self.faults for blow in plan.blows)


@dataclass(frozen=True)
class Share:
    scenario: int
    first_trial: int
    faults: float


@dataclass(frozen=True)
class Played:
    scenario: int
    next_trial: int | None  # None if it has no more
    sweep_size: int
    outcomes: Sequence[Outcome]  # the scenario's own run is the last


@dataclass
class Dealer:
    choice: Choice
    scenarios: list[Scenario]
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    sweep_sizes: dict[int, int] = field(default_factory=dict)

    @property
    def struck(self) -> int:
        return sum(len(outcome.struck) for outcome in self.outcomes.values())

    def deal(self, wanted: int, processes: int, show: Callable[[Sequence[Outcome]], None]) -> None:
        """Not every fault strikes, so further rounds make up for those that did not."""
        rng, next_trials = random.Random(self.choice.seed), {each.number: 0 for each in self.scenarios}
        gc.freeze()  # so that no collection looks at the libraries again
        with multiprocessing.get_context("fork").Pool(processes) as pool:
            while next_trials and (missing := wanted - self.struck) > 0:
                open_scenarios = [SCENARIOS[number] for number in next_trials]
                chosen = spread(open_scenarios, math.ceil(missing / _LEAST_SHARE), rng)
                jobs: dict[int, list[Share]] = {}
                for each in chosen:
                    share = Share(each.number, next_trials[each.number], _MARGIN * missing / len(chosen))
                    jobs.setdefault(each.loop, []).append(share)
                before = self.struck
                for job in pool.imap_unordered(_play_shares, [(self.choice, each) for each in jobs.values()]):
                    for played in job:
                        self._note(played, next_trials)
                        show(played.outcomes)
                if len(chosen) == len(open_scenarios) and self.struck == before:
                    return

    def _note(self, played: Played, next_trials: dict[int, int]) -> None:
        self.outcomes |= {outcome.id: outcome for outcome in played.outcomes}
        self.sweep_sizes[played.scenario] = played.sweep_size
        if played.next_trial is None:
            del next_trials[played.scenario]
        else:
            next_trials[played.scenario] = played.next_trial


def replay(trial: str) -> Outcome:
    """Raises ValueError for an id that names no trial. One without a trial's number is the scenario's run."""
    seed, number, *numbers = map(int, trial.split("-"))
    if number >= len(SCENARIOS) or len(numbers) > 1:
        raise ValueError(trial)
    leading, planner = survey(SCENARIOS[number], seed)
    plans = [plan for each in numbers if (plan := planner.plan(each))]
    if len(plans) < len(numbers):
        raise ValueError(trial)
    play = Play(SCENARIOS[number], seed, leading, plans, with_timelines=True)
    own = play.run()
    return play.outcomes[0] if plans else own


def survey(scenario: Scenario, seed: int) -> tuple[Blow | None, Planner]:
    play = Play(scenario, seed)
    play.run()
    if leading := lead_in(scenario, seed, play.steps):
        play = Play(scenario, seed, leading)
        play.run()
    return leading, Planner(scenario, seed, play.steps[play.first_step :])


def _play_shares(job: tuple[Choice, Sequence[Share]]) -> list[Played]:
    choice, shares = job
    return [_play_share(choice, share) for share in shares]


def _play_share(choice: Choice, share: Share) -> Played:
    scenario = SCENARIOS[share.scenario]
    leading, planner = survey(scenario, choice.seed)
    plans, expected, next_trial = [], 0.0, None
    for number, plan in _wanted_plans(planner, choice, share.first_trial):
        if expected >= share.faults:
            next_trial = number
            break
        plans.append(plan)
        expected += 1 + _LATER_BLOW * (len(plan.blows) - 1)
    gc.collect()
    play = Play(scenario, choice.seed, leading, plans)
    own = play.run()
    return Played(scenario.number, next_trial, len(planner.sweep), [*play.outcomes, own])


def _wanted_plans(planner: Planner, choice: Choice, first: int) -> Iterator[tuple[int, Plan]]:
    latest = first
    for number in itertools.count(first):
        if (plan := planner.plan(number)) and choice.takes(plan):
            latest = number
            yield number, plan
        elif number - latest > _LONGEST_SEARCH:
            return
