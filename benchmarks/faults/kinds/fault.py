"""What a fault is, and the responses that several kinds demand."""

import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from benchmarks.faults.case import Case
from benchmarks.faults.setups import SAME_OUTPUT, SAME_SETPOINT, SCAN, Setup
from benchmarks.faults.witness import ABORTED, COMPUTING, DONE, PHASES, REFUSED, RELAY, TESTING, Request

IN_A_RUN = PHASES[1:]
SAMPLED = (*TESTING, "watching")
BEFORE_THE_FIT = TESTING[:-1]
ABORT_SAMPLES = 2 + 1  # two scans, and the reading with which a hand-back makes sure that the loop is its own
BAD_SAMPLES = 5 + ABORT_SAMPLES  # a glitch is ridden out first


@dataclass(frozen=True)
class Fault:
    """`act` is given every case in its reach, the one whose phase was aimed at first.

    It injects the fault, lets it last, and notes in the cases what was wrong with the response.
    """

    name: str
    act: Callable[..., Awaitable[None]]
    reach: Literal["loop", "hurried loop", "plc", "service"] = "loop"  # the hurried one has short time limits
    phases: Sequence[str] = IN_A_RUN
    fits: Callable[[Setup, str], bool] = lambda _setup, _mode: True
    lies_in_wait: bool = False  # it counts from the first write that it spoils
    by_hand: bool = False  # someone takes the loop over, which a trial allows once
    needs_new_tuning: bool = False  # so it does not strike in the hand-back before a proposal
    simulated_only: bool = False


def struck_in(case: Case, phases: Sequence[str]) -> bool:
    """Of a fault that struck alone."""
    return case.has_one_fault and case.strike is not None and case.strike.phase in phases


def require_state(case: Case, *states: int) -> None:
    case.require(
        case.answer.state in states, f"expected state {' or '.join(map(str, states))}: {case.answer}"
    )


def require_old_tuning(case: Case) -> None:
    require_state(case, REFUSED, ABORTED)
    case.require(case.tuning == case.found_tuning, f"the old tuning is not back: {case.answer}")


def require_tuned(case: Case) -> None:
    tuned = case.answers and case.answers[-1].state == DONE
    case.require(tuned, f"the run should have gone on to its end: {case.answers}")


def require_abort(case: Case, samples: int | None = None, since: float | None = None) -> None:
    """The test must end, with the PV read in no more than `samples` scans from the fault to the release.

    Counting the service's own samples keeps the verdict apart from how busy the machine is. They count
    from when the fault must have come through the cache.
    """
    if not case.has_one_fault:
        return
    assert case.strike
    witness, start = case.witness, case.strike.time if since is None else since
    requests = witness.requests[case.strike.request :]
    shown = start + case.setup.cache.oldest
    states = witness.written("Tune.State", case.strike.request)
    fitted = next((each.time for each in states if each.value == COMPUTING), math.inf)
    is_fitting = fitted <= shown and not any(each.value == RELAY and each.time > fitted for each in states)
    if struck_in(case, BEFORE_THE_FIT) and not is_fitting:
        require_old_tuning(case)
    if not struck_in(case, TESTING) or case.answer.state != ABORTED or "writing" in witness.visits:
        return
    release = _release(case, requests)
    # The PLC's clock moves by whole scans, so only their order tells the readings that follow the release.
    before = takewhile(lambda each: not _releases(case, each), requests)
    seen = witness.scans_sampled(before, shown, release)
    case.latency = seen, (release - start) / SCAN
    case.require(samples is None or seen <= samples, f"aborted after {seen} samples, not {samples}")


def _release(case: Case, requests: Sequence[Request]) -> float:
    """When the test let go of the loop, or the mode changed without it."""
    assert case.strike
    times = [change.time for change in case.witness.mode_changes if change.time > case.strike.time]
    if case.found_mode == "manual" and case.setup.guard != "none" and case.loop["Guard.Tripped"]:
        # No change of mode shows that the guard has put the output back.
        (low, high), witness = case.setup.pv_bounds, case.witness
        beyond = (scan for scan in witness.scans if not low <= scan.pv <= high)
        times += [scan.time for scan in beyond if abs(scan.output - witness.origin) <= SAME_OUTPUT]
    return min(times + [each.time for each in requests if _releases(case, each)], default=case.loop.time)


def _releases(case: Case, request: Request) -> bool:
    """The output or the setpoint is sent back to where it stood, or the guard has handed the loop back."""
    moves_setpoint = case.setup.test == "setpoint"
    if request.is_write and request.tag == case.moved_tag:
        if moves_setpoint:
            return abs(request.value - case.witness.found_setpoint) <= SAME_SETPOINT
        return abs(request.value - case.witness.origin) <= SAME_OUTPUT
    if request.tag == "Tune.State":  # a setpoint that has not moved yet needs no write
        return moves_setpoint and request.value == ABORTED
    return request.tag == "Guard.Tripped" and bool(request.value)
