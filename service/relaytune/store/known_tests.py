"""The tests in a loop's history, and which of them a new tuning must hold for. Calls block."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from relaytune.store.history import History, StorageError
from relaytune.store.monitoring.monitor_store import MonitorStore
from relaytune.store.notes import note_aside
from relaytune.store.run_entry import RunEntry
from relaytune.support.errors import InputError
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.result import OtherTests

DISPROVING = ("watch_limit", "watch_oscillation")  # a probation that ends so has shown the model wrong
# Refusals that come after the validation, and yet speak against the test.
_DOUBTFUL = ("uncertain_model", "server_too_slow", "wrong_direction")
_ALL = 10**6
_REPAIRED = "The loop was repaired since."


@dataclass(frozen=True)
class KnownTest:
    entry: RunEntry
    set_aside: str = ""  # by whom, or by a repair. People can take that back.
    flaw: str = ""  # why it cannot count, whatever they say

    @property
    def counts(self) -> bool:
        return not (self.set_aside or self.flaw)

    @property
    def points(self) -> tuple[OperatingPoint, ...]:
        """Earlier releases kept where the loop stood with the run, and not with its result."""
        entry = self.entry
        assert entry.result
        found = {
            role: each for role in ("pv", "output") if isinstance(each := entry.found.get(role), int | float)
        }

        def named(point: OperatingPoint) -> OperatingPoint:
            where = found if point.place.pv is None else {}
            place = point.place.model_copy(update={**where, "name": f"run {entry.id}", "run": entry.id})
            return point.model_copy(update={"place": place})

        return tuple(map(named, entry.result.as_other_test((entry.goal and entry.goal.block.period) or 1.0)))

    def to_dict(self) -> dict[str, Any]:
        entry, point = self.entry, self.points[0]
        assert entry.result
        return {
            "run": entry.id,
            "started": entry.started.isoformat(),
            **point.place.model_dump(include={"pv", "output", "setpoint"}),
            "ultimate": entry.result.ultimate and entry.result.ultimate.model_dump(),
            "counts": self.counts,
            "set_aside": bool(self.set_aside),
            "why_not": self.flaw or self.set_aside,
        }


def known_tests(history: History, loop: str, output_node: str | None = None) -> list[KnownTest]:
    """Those that gave a sound model, the newest first. `output_node` is the loop's manual output today."""
    entries = history.runs(loop, _ALL, notes=True)[::-1]
    tests = [entry for entry in entries if _is_sound_test(entry, entries)]
    repaired = _repaired_in_monitoring(history, loop)
    aside = {test.id: _REPAIRED for test in tests if test.started.timestamp() < repaired}
    disproved = {}
    for entry in entries:
        if entry.kind == "repair":
            aside |= {test.id: _REPAIRED for test in tests if test.id < entry.id}
        elif entry.kind in ("set_aside", "take_back") and entry.source:
            aside[entry.source] = f"Set aside by {entry.origin}." * (entry.kind == "set_aside")
        elif entry.code in DISPROVING:
            disproved[entry.source or entry.id] = f"Run {entry.id} showed its model wrong."

    def flaw(test: RunEntry) -> str:
        is_this_loop = output_node is None or test.nodes.get("manual_output", output_node) == output_node
        return disproved.get(test.id, "") if is_this_loop else "It moved another output."

    return [KnownTest(test, aside.get(test.id, ""), flaw(test)) for test in tests[::-1]]


def other_tests(
    history: History, entry: RunEntry, chosen: Collection[int] = ()
) -> tuple[OperatingPoint, ...]:
    """What a design from that run must also hold for: every other test that counts, or the chosen runs.

    Raises InputError if a chosen run has no sound model of this loop.
    """
    own = entry.source or entry.id
    tests = known_tests(history, entry.loop, entry.nodes.get("manual_output"))
    wanted = {_test_of(history, run, tests, entry.loop).entry.id for run in chosen if run != own}
    used = (each for each in tests if (each.entry.id in wanted if chosen else each.counts))
    return tuple(point for each in used if each.entry.id != own for point in each.points)


def omitted(history: History, entry: RunEntry, points: Collection[OperatingPoint]) -> str:
    """Why a design for those points alone may not be written; empty if it may."""
    runs = {point.place.run for point in other_tests(history, entry)} - {point.place.run for point in points}
    if not runs:
        return ""
    names = OtherTests(runs=tuple(sorted(filter(None, runs)))).in_words
    return f"A tuning that is written must hold for {names} too. Add --with for each, or set it aside."


def set_aside(history: History, loop: str, run: int, origin: str, aside: bool = True) -> None:
    """Or has the test count again. Raises InputError if the run is no test of that loop."""
    test = _test_of(history, run, known_tests(history, loop), loop)
    if test.flaw and not aside:
        raise InputError(f"The test of run {test.entry.id} cannot count again. {test.flaw}")
    if bool(test.set_aside) != aside:
        note_aside(history, test.entry, origin, aside)


def _test_of(history: History, run: int, tests: list[KnownTest], loop: str) -> KnownTest:
    source = (entry := history.run(run)) and (entry.source or entry.id)
    if found := next((each for each in tests if each.entry.id == source), None):
        return found
    known = ", ".join(str(each.entry.id) for each in tests) or "none"
    raise InputError(f"Run {run} is no test of {loop} that gave a sound model. Those that did: {known}.")


def _is_sound_test(entry: RunEntry, entries: list[RunEntry]) -> bool:
    """A model of operators' moves is rough, and is renewed at every move. It counts once it has been used."""
    result = entry.result
    if result is None or entry.source or not (result.accepted or result.validated):
        return False
    is_used = any(each.applied and entry.id in (each.id, each.source) for each in entries)
    return is_used or not (entry.from_operation or any(each.code in _DOUBTFUL for each in result.reasons))


def _repaired_in_monitoring(history: History, loop: str) -> float:
    """Earlier releases noted a repair there alone. If that file is damaged, more tests count."""
    with suppress(StorageError):
        eras = MonitorStore(history.path.parent).eras(loop)
        return max((era.start for era in eras if era.is_repair), default=0.0)
    return 0.0
