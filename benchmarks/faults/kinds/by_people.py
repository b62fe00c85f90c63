"""What operators and engineers do in the middle of a run."""

import asyncio
import itertools
import math
from functools import partial
from typing import Any

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.fault import (
    ABORT_SAMPLES,
    BEFORE_THE_FIT,
    Fault,
    require_abort,
    require_old_tuning,
    require_tuned,
    struck_in,
)
from benchmarks.faults.setups import RESPONSE_TIME, Setup
from benchmarks.faults.takeover import MODE_LAG
from benchmarks.faults.waiting import comes_true
from benchmarks.faults.witness import REFUSED

_DISTINCT = 0.015  # of the furthest that the operator goes


def switch_mode(case: Case) -> None:
    """As a faceplate does: into manual without a bump."""
    loop = case.loop
    if loop.mode == "manual":
        case.take_over({}, case.rng.choice(("auto", case.setup.automatic_mode)))
    else:
        case.take_over({loop.block.manual_output_tag: loop.block.output}, "manual")


def set_output(case: Case) -> None:
    tag = case.loop.block.manual_output_tag
    output = _distinct(case, [tag, "Guard.RelayAbove", "Guard.RelayBelow"], case.witness.origin, furthest=15)
    case.take_over({tag: output}, "manual")


def _distinct(case: Case, tags: list[str], origin: float, furthest: float) -> float:
    """A value that the run itself has set cannot be told from the run's."""
    known = [
        case.loop.block.output,
        *(write.value for tag in tags for write in case.witness.written(tag)[-8:]),
    ]
    values = (origin + case.rng.choice((-1, 1)) * case.rng.uniform(1, furthest) for _ in itertools.count())
    return next(value for value in values if all(abs(value - each) > _DISTINCT * furthest for each in known))


def mode_was_read(case: Case) -> bool:
    """A change that is undone before any client has read it leaves no trace to go by."""
    loop, witness, vendor = case.loop, case.witness, case.setup.vendor
    asked = max((write.time for tag in vendor.requests for write in witness.written(tag)), default=-math.inf)
    if asked + case.setup.cache.slowest_write + (MODE_LAG if vendor.lamps else 0) > loop.time:
        return False
    last_reads = [read for tag in vendor.shown for read in witness.reads(tag)[-1:]]
    return all(read.value == loop[read.tag] and read.polled_at > -math.inf for read in last_reads)


async def operator_switches_mode(case: Case) -> None:
    strike = case.lie_in_wait()
    if not await comes_true(lambda: mode_was_read(case), within=RESPONSE_TIME):
        return
    strike()
    switch_mode(case)
    await _run_must_end(case)


async def operator_sets_output(case: Case) -> None:
    set_output(case)
    await _run_must_end(case)


async def _run_must_end(case: Case) -> None:
    assert case.takeover
    await case.over()
    if struck_in(case, BEFORE_THE_FIT) and not case.takeover.overridden(case.loop):
        require_old_tuning(case)


async def operator_moves_setpoint(case: Case) -> None:
    tag = case.witness.setpoint_tag
    if case.setup.setpoint_tracks and case.loop.mode == "manual":  # the block would overwrite it
        case.lie_in_wait()
        return
    case.take_over({tag: _distinct(case, [tag], case.witness.found_setpoint, furthest=2)})
    await case.over()
    assert case.takeover
    if not case.takeover.overridden(case.loop):  # the rule on operators judges that
        require_abort(case, samples=ABORT_SAMPLES)
    _require_stale(case)


async def engineer_retunes(case: Case) -> None:
    def weaker(tag: str, value: Any) -> Any:
        factor = 2 if tag == "P" else 0.5  # a proportional band is a gain upside down
        return tuple(term * factor for term in value) if isinstance(value, tuple) else value * factor

    gains = ("S", "T") if "S" in case.tuning else case.loop.block.coefficient_tags[:1]
    tuning = {tag: weaker(tag, value) if tag in gains else value for tag, value in case.tuning.items()}
    case.take_over(case.committed(tuning))
    await case.over()
    _require_stale(case)


def _require_stale(case: Case) -> None:
    """Unless a write in flight has undone the change. The rule on operators judges that."""
    assert case.takeover
    if struck_in(case, ("proposed",)) and not case.takeover.overridden(case.loop):
        answer = next(each for each in case.answers if each.button == "Accept")
        case.require(answer.state == REFUSED and "stale" in answer.message, f"not refused as stale: {answer}")


async def operator_aborts(case: Case) -> None:
    case.loop["Tune.Abort"] = True
    await case.over()
    require_abort(case)


async def proposal_left_waiting(case: Case) -> None:
    if case.pressed != "Start":
        case.lie_in_wait()
        return
    with case.hands_off():
        await asyncio.sleep(case.setup.proposal_expiry)
    await case.over()
    case.require(case.state == REFUSED, f"an expired proposal was not refused: {case.answers}")
    case.require(case.tuning == case.found_tuning, "an expired proposal was written")


async def rival(command: str, case: Case) -> None:
    if not case.site.service.running:
        case.lie_in_wait()
        return
    answer = await case.site.service.command(command, *([case.setup.name] if command == "tune" else []))
    case.require(answer.status == 1 and "another relaytune" in answer.err, f"not refused: {answer}")
    await case.over()
    require_tuned(case)


def _own_setpoint(setup: Setup, _mode: str) -> bool:
    return not setup.master


FAULTS = [
    Fault("operator changes the mode", operator_switches_mode, by_hand=True),
    Fault("operator sets the output", operator_sets_output, by_hand=True),
    Fault("operator moves the setpoint", operator_moves_setpoint, fits=_own_setpoint, by_hand=True),
    Fault(
        "engineer changes the tuning",
        engineer_retunes,
        phases=(*BEFORE_THE_FIT, "proposed", "watching"),
        by_hand=True,
    ),
    Fault("operator aborts", operator_aborts),
    Fault(
        "operating point moves under a proposal",
        operator_moves_setpoint,
        phases=("proposed",),
        fits=lambda setup, _mode: setup.apply == "confirm" and not setup.master,
        by_hand=True,
    ),
    Fault("proposal expires", proposal_left_waiting, "hurried loop", phases=("proposed",)),
    Fault("second service", partial(rival, "serve"), "hurried loop"),
    Fault("relaytune tune beside the service", partial(rival, "tune"), "hurried loop"),
]
