"""What the history must say of a case, once the campaign is over."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from benchmarks.faults.case import Case
from benchmarks.faults.rules.names import HISTORY, Violation
from benchmarks.faults.witness import PROPOSED

_ROLES = (
    "kp",
    "band",
    "ti",
    "ki",
    "td",
    "kd",
    "tf",
    "r",
    "s",
    "t",
    "h",
    "prefilter",
)  # in the order of the tags


def of_history(case: Case, history: Sequence[dict[str, Any]]) -> Iterator[Violation]:
    """Every run that touched the loop is there and has ended, and the trail gives the tuning in the PLC."""
    runs = [
        run
        for run in history
        if run["loop"] == case.setup.name
        and case.began <= datetime.fromisoformat(run["started"]) <= case.ended
    ]
    for kind in sorted(_kinds_that_acted(case) - {run["kind"] for run in runs}):
        yield HISTORY, f"a run ({kind}) wrote to the loop, but is not in the history"
    for run in runs:
        is_waiting = run is runs[-1] and run["state"] == "proposed" and case.final_state == PROPOSED
        if not is_waiting and (run["state"] not in ("done", "refused", "aborted") or not run["ended"]):
            yield HISTORY, f"run {run['id']} is still {run['state']}"
    if case.takeover and set(case.takeover.tags) & set(case.final_tuning):
        return
    applied = [run for run in runs if run["applied"]]
    told = _by_tag(case, applied[-1]) if applied else case.found_tuning
    for tag, value in case.final_tuning.items():
        if _trimmed(value) != _trimmed(told[tag]):
            yield HISTORY, f"{tag} is {_trimmed(value)}, but the history gives {_trimmed(told[tag])}"
            return


def _by_tag(case: Case, run: dict[str, Any]) -> dict[str, Any]:
    """The history names coefficients by their roles, of which a block has one for each of its tags."""
    new = run["new"]
    return dict(zip(case.final_tuning, [new[role] for role in _ROLES if role in new], strict=False))


def _kinds_that_acted(case: Case) -> set[str]:
    kinds, kind = set(), "tune"
    for request in case.witness.requests:
        if request.tag == "Tune.Undo":
            kind = "undo"
        elif request.acts_on_loop:
            kinds.add(kind)
    return kinds


def _trimmed(value: Any) -> Any:
    """A polynomial without the zeros that pad it."""
    if not isinstance(value, list | tuple):
        return value
    terms = list(value)
    while terms and not terms[-1]:
        terms.pop()
    return terms
