"""Brings loops to a moment of their runs, strikes, and judges what is left."""

import asyncio
import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.fault import Fault
from benchmarks.faults.rules.names import SILENCE, Violation
from benchmarks.faults.rules.verdict import of_bystander, violations


@dataclass(frozen=True)
class Moment:
    """`delay` into a phase, or the end of that phase if it comes sooner."""

    phase: str
    delay: float = 0.0
    visit: int = 1  # 2 for the checking and the taking of an accept


@dataclass(frozen=True)
class Trial:
    """The first case is aimed at. Any others share its fate, from wherever their runs have got to."""

    fault: Fault | None
    cases: Sequence[Case]
    violations: list[tuple[Case, Violation]] = field(default_factory=list)

    @property
    def struck(self) -> bool:
        return self.cases[0].strike is not None


async def run_trial(
    fault: Fault | None, moment: Moment, cases: Sequence[Case], delays: Sequence[float] = ()
) -> Trial:
    """Where no fault strikes, the cases are bystanders. `delays` stagger their starts."""
    trial = Trial(fault, cases)
    await asyncio.gather(*(case.prepare() for case in cases))
    tasks = [
        asyncio.create_task(case.operate(delay, undo=moment.phase == "undo" and case is cases[0]))
        for case, delay in zip(cases, delays or [0.0] * len(cases), strict=True)
    ]
    try:
        if fault and await reached(moment, cases[0], tasks[0]):
            for case in cases:
                case.note_strike(fault.name)
            await fault.act(*cases)
        await asyncio.gather(*tasks)
        await asyncio.gather(*(case.settled() for case in cases))
    except TimeoutError as error:
        trial.violations.append((cases[0], (SILENCE, str(error))))
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for case in cases:
        case.conclude()
        found = violations(case) + ([] if trial.struck else list(of_bystander(case)))
        trial.violations.extend((case, each) for each in found)
    return trial


async def reached(moment: Moment, case: Case, operating: asyncio.Task[None]) -> bool:
    """False if the run ended before it came to that."""
    witness = case.witness
    arrival = witness.when(lambda: witness.visits.count(moment.phase) >= moment.visit)
    if not arrival.done():
        await asyncio.wait([arrival, operating], return_when=asyncio.FIRST_COMPLETED)
    if not arrival.done():
        return False
    if moment.delay:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(witness.when(lambda: witness.phase != moment.phase), moment.delay)
    return True
