"""What a fault is, and the responses that several kinds demand."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from benchmarks.faults.case import Case
from benchmarks.faults.setups import SAME_OUTPUT, SAME_SETPOINT, SCAN, Setup
from benchmarks.faults.witness import ABORTED, DONE, PHASES, REFUSED, TESTING, Request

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


def struck_in(case: Case, phases: Sequence[str]) -> bool:
    return case.strike is not None and case.strike.phase in phases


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
    """The test must end, with no more than `samples` readings of the PV from the fault to the release.

    Counting the service's own samples keeps the verdict apart from how busy the machine is. They count
    from when the fault must have come through the cache.
    """
    assert case.strike
    witness, start = case.witness, case.strike.time if since is None else since
    requests = witness.requests[case.strike.request :]
    if struck_in(case, BEFORE_THE_FIT):
        require_old_tuning(case)
    if not struck_in(case, TESTING) or case.answer.state != ABORTED or "writing" in witness.visits:
        return
    release = _release(case, requests)
    shown = start + case.setup.cache.oldest
    seen = [each for each in witness.samples(case.strike.request) if shown <= each.time <= release]
    case.latency = len(seen), (release - start) / SCAN
    case.require(samples is None or len(seen) <= samples, f"aborted after {len(seen)} samples, not {samples}")


def _release(case: Case, requests: Sequence[Request]) -> float:
    """When the output or the setpoint was sent back to where it stood, or the guard handed the loop back."""
    assert case.strike
    witness = case.witness
    stood, near = (
        (witness.found_setpoint, SAME_SETPOINT)
        if case.setup.test == "setpoint"
        else (witness.origin, SAME_OUTPUT)
    )
    times = [change.time for change in witness.mode_changes if change.time > case.strike.time]
    times += [
        each.time
        for each in requests
        if (each.tag == "Guard.Tripped" and each.value)
        or (each.is_write and each.tag == case.moved_tag and abs(each.value - stood) <= near)
    ]
    if case.setup.test == "setpoint":  # one that has not moved yet needs no write
        times += [each.time for each in requests if each.tag == "Tune.State" and each.value == ABORTED]
    return min(times, default=case.loop.time)
