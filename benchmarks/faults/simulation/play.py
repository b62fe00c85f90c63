"""Plays a scenario. At the step of each trial's first fault a copy of the process goes on as that trial."""

import asyncio
import gc
import os
import pickle
import random
import signal
import tempfile
import traceback
from collections import defaultdict
from collections.abc import Sequence
from contextvars import Context
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.fault import Fault
from benchmarks.faults.report import timeline
from benchmarks.faults.rules.history import of_history
from benchmarks.faults.rules.names import SILENCE, Violation
from benchmarks.faults.rules.verdict import of_bystander, violations
from benchmarks.faults.simulation.plans import SEVERAL, Blow, Plan
from benchmarks.faults.simulation.scenarios import Scenario
from benchmarks.faults.simulation.steps import Step, stepping
from benchmarks.faults.virtual.event_loop import VirtualLoop
from benchmarks.faults.virtual.site import virtual_site

_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
_LONGEST_TRIAL = 60  # s of the processor, for a service that spins while virtual time stands still


@dataclass(frozen=True)
class Outcome:
    id: str
    part: str
    scenario: int
    struck: Sequence[tuple[str, str]] = ()  # each fault, and its phase. A lead-in is not among them.
    violations: Sequence[Violation] = ()
    excused: Sequence[str] = ()
    timeline: Sequence[str] = ()


@dataclass
class Play:
    """With no plans, this only finds the scenario's steps."""

    scenario: Scenario
    seed: int
    lead_in: Blow | None = None
    plans: Sequence[Plan] = ()
    with_timelines: bool = False
    steps: list[Step] = field(default_factory=list)
    first_step: int = 0  # after the lead-in
    outcomes: list[Outcome] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._plans_at: dict[int, list[Plan]] = defaultdict(list)
        for plan in self.plans:
            self._plans_at[plan.blows[0].steps].append(plan)
        self._plan = Plan(f"{self.seed}-{self.scenario.number}", "", [])
        self._to_come = [self.lead_in] if self.lead_in else []
        self._since_strike = 0  # steps
        self._is_led_in = self.lead_in is None
        self._acts: list[asyncio.Task[None]] = []
        self._pipe: int | None = None  # to the process of which this is a copy

    def run(self) -> Outcome:
        """Returns the outcome of the scenario itself."""
        self._events, scenario = VirtualLoop(), self.scenario
        gc.disable()  # it would run the handlers of a dead service's tasks
        seed = f"{self.seed} {scenario.loop}"
        with (
            tempfile.TemporaryDirectory(dir=_IN_MEMORY) as folder,
            virtual_site(Path(folder), scenario.setup, seed, self._events) as site,
        ):
            self._case = Case(site, scenario.setup, random.Random(seed), scenario.in_manual)
            try:
                outcome = self._events.run_until_complete(self._play())
            except Exception:
                outcome = self._failed(self._plan, traceback.format_exc())
            if self._pipe is not None:
                with os.fdopen(self._pipe, "wb") as pipe:
                    pickle.dump(outcome, pipe)
                os._exit(0)
        self._events.close()
        gc.enable()
        return outcome

    async def _play(self) -> Outcome:
        case, found = self._case, []
        await asyncio.gather(case.site.service.start(), case.prepare())
        arrivals: list[float] = []
        case.witness.listeners.append(lambda: arrivals.append(self._events.time()))
        case.has_one_fault = self.lead_in is None
        try:
            with stepping(case, self._events.time, self._on_step):
                await case.operate(undo=self.scenario.command.button == "Undo")
                for act in self._acts:
                    await act
                await case.settled()
        except TimeoutError as error:
            found.append((SILENCE, str(error)))
        case.conclude()
        service = case.site.service
        found += [*violations(case), *of_history(case, await service.history())]
        found += [(SILENCE, text) for text in service.tracebacks]
        found += [] if case.strikes else of_bystander(case)
        struck = [(each.fault, each.phase) for each in case.strikes[self.lead_in is not None :]]
        notes = [
            (step.time, f"journal  {step.subject}") for step in self.steps if step.kind == "after journal"
        ]
        told = timeline(case, notes, arrivals) if self.with_timelines else ()
        # Messages name the folder, which alone differs from one replay to the next.
        folder, plan = str(service.config.parent), self._plan
        told = [line.replace(folder, ".") for line in told]
        found = [(rule, evidence.replace(folder, ".")) for rule, evidence in found]
        return Outcome(plan.id, plan.part, self.scenario.number, struck, found, sorted(case.excused), told)

    def _on_step(self, step: Step) -> None:
        self.steps.append(step)
        self._since_strike += 1
        if self._is_led_in and self._pipe is None:
            for plan in self._plans_at[self._since_strike]:
                if Context().run(self._branch, plan):
                    break
        if self._to_come and self._to_come[0].steps == self._since_strike:
            self._deal(at_once=step.kind != "phase")  # a phase begins with a write that has yet to land

    def _branch(self, plan: Plan) -> bool:
        """True in the copy. The original waits for its outcome."""
        case, (outlet, inlet) = self._case, os.pipe()
        before = case.site.service.disk.contents()
        if not (copy := os.fork()):
            signal.setitimer(signal.ITIMER_VIRTUAL, _LONGEST_TRIAL)
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            asyncio._set_running_loop(self._events)
            self._pipe, self._plan, self._to_come = inlet, plan, list(plan.blows)
            case.rng.seed(plan.id)
            case.has_one_fault &= plan.part != SEVERAL
            return True
        os.close(inlet)
        with os.fdopen(outlet, "rb") as pipe:
            answer = pipe.read()
        status = os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
        self.outcomes.append(self._failed(plan, f"exit status {status}") if status else pickle.loads(answer))
        case.site.service.disk.put_back(before)
        return False

    def _deal(self, at_once: bool) -> None:
        blow = self._to_come.pop(0)
        self._since_strike, later, self._to_come = 0, self._to_come, []
        if blow.delay is None and at_once:
            self._strike(blow.fault, later)
        else:
            self._events.call_later(blow.delay or 0.0, self._strike, blow.fault, later, context=Context())

    def _strike(self, fault: Fault, later: list[Blow]) -> None:
        """A fault among others is left out if the run has gone on to a phase for which it is not meant."""
        case = self._case
        is_meant = case.witness.phase in (*fault.phases, "restoring") or self._plan.part != SEVERAL
        if case.finished:
            return
        if not self._is_led_in:
            self._is_led_in, self.first_step = True, len(self.steps)
        if is_meant:
            case.note_strike(fault.name)
            self._acts.append(self._events.start_now(fault.act(case)))
        self._since_strike, self._to_come = 0, later
        if later and not later[0].steps:
            self._deal(at_once=False)

    def _failed(self, plan: Plan, cause: str) -> Outcome:
        failure = (SILENCE, f"the trial itself failed: {cause}")
        return Outcome(plan.id, plan.part, self.scenario.number, violations=[failure])
