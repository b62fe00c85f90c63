"""What the last message says of the loop is so."""

from collections.abc import Iterator

from benchmarks.faults.case import Case
from benchmarks.faults.rules.names import UNTRUE, UNWATCHED, Violation
from benchmarks.faults.setups import SAME_SETPOINT, SCAN, WATCH_PERIODS
from benchmarks.faults.takeover import Takeover
from benchmarks.faults.true_peak import ultimate_period
from benchmarks.faults.witness import BEGINNINGS

_ENDS = ("proposed", "done", "refused", "aborted")
_LEAST_WATCH = 0.8  # of the true length: the service only estimates the period


def closing_messages(case: Case) -> list[str]:
    """Of each press. They are from the log, since the HMI has room for only their start."""
    log, name = case.site.service.log[case.first_log_line :], case.setup.name
    return [line["event"] for line in log if line.get("loop") == name and line.get("state") in _ENDS]


def final_message(case: Case) -> str:
    return next(reversed(closing_messages(case)), "")


def of_final_message(case: Case) -> Iterator[Violation]:
    loop, witness, message = case.loop, case.witness, final_message(case)
    if case.takeover and not _was_seen_as_a_change(case, case.takeover):
        return
    is_old = case.tuning == case.found_tuning
    follows = case.setup.master or (case.setup.setpoint_tracks and loop.mode == "manual")
    has_setpoint = follows or abs(loop[witness.setpoint_tag] - witness.found_setpoint) <= SAME_SETPOINT
    # What an operator has asked for may come about only later, by a late write that asks the same.
    mode = _mode_when_told(case) if case.takeover and case.takeover.mode == loop.mode else None
    modes = {loop.mode, mode or loop.mode}
    claims = {
        "old tuning is back": is_old,
        "Undone": is_old,
        "Tuned": not is_old,
        **dict.fromkeys(("loop is in manual", "loop is back in manual"), "manual" in modes),
        **dict.fromkeys(("loop is in auto", "loop is back in auto"), modes != {"manual"}),
        "loop is back in cascade": loop.mode == "cascade",
        "loop is back as it was": case.is_back and has_setpoint,
        "setpoint is back": has_setpoint,
    }
    if untrue := [claim for claim, holds in claims.items() if claim in message and not holds]:
        yield UNTRUE, f"{untrue[-1]!r} in {message!r}"


def _mode_when_told(case: Case) -> str | None:
    witness = case.witness
    told = max((each.time for each in witness.written("Tune.Message")), default=0.0)
    return next((scan.mode for scan in witness.scans if scan.time >= told), None)


def _was_seen_as_a_change(case: Case, takeover: Takeover) -> bool:
    """A change before the last run's first write is how that run found the loop."""
    requests = case.witness.requests
    pressed = max(
        (n for n, each in enumerate(requests) if each.is_write and each.tag in BEGINNINGS), default=0
    )
    had_begun = any(each.acts_on_loop for each in requests[pressed : takeover.request])
    return had_begun and any(map(takeover.is_shown_by, requests[takeover.request :]))


def of_probation(case: Case) -> Iterator[Violation]:
    """Only readings count as watching, and only one in each scan."""
    witness, shown = case.witness, case.witness.written("Tune.Message")
    tuned = next((each.time for each in shown if each.value.startswith("Tuned")), None)
    is_theirs = case.takeover and case.takeover.mode
    if tuned is None or case.tuning == case.found_tuning or case.found_mode == "manual" or is_theirs:
        return
    on_new = (scan.time for scan in witness.scans if scan.coefficients != witness.sets_in_control[0])
    since = next(on_new, tuned)
    samples = witness.scans_sampled(witness.requests, since, tuned)
    needed = round(_LEAST_WATCH * WATCH_PERIODS * ultimate_period(case.loop.config.process) / SCAN)
    if samples < needed:
        yield UNWATCHED, f"{samples} samples under the new tuning, not {needed}"
