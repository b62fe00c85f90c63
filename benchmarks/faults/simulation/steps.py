"""The places in a run at which a fault can be made to strike."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal
from unittest import mock

from benchmarks.faults.case import Case
from benchmarks.faults.virtual.event_loop import RUNNING
from relaytune.store.journal import Journal

Kind = Literal["phase", "before write", "after write", "before journal", "after journal"]


@dataclass(frozen=True)
class Step:
    kind: Kind
    time: float
    phase: str
    button: str  # the latest that was pressed
    subject: str = ""  # the tags of a write, or what the journal's last line holds after an update


@contextlib.contextmanager
def stepping(case: Case, clock: Callable[[], float], on_step: Callable[[Step], None]) -> Iterator[None]:
    """Reports each new phase, each write to the loop and each update of the journal, as it happens."""
    witness, acting, append, clear = case.witness, set(case.acting_tags), Journal.append, Journal.clear
    visits = 0

    def note(kind: Kind, subject: str = "") -> None:
        if not ((process := RUNNING.get()) and process.is_dead):
            on_step(Step(kind, clock(), witness.phase, case.pressed or "Start", subject))

    def note_phase() -> None:
        nonlocal visits
        if visits < (visits := len(witness.visits)):
            note("phase")

    def note_write(side: str, tags: Sequence[str]) -> None:
        if acting.intersection(tags):
            note("before write" if side == "before" else "after write", ", ".join(tags))

    def appending(journal: Journal, *arguments: Any, **keywords: Any) -> Any:
        note("before journal")
        answer = append(journal, *arguments, **keywords)
        written = journal.path.read_text(errors="replace") if journal.path.exists() else ""
        note("after journal", written.strip().rpartition("\n")[2])
        return answer

    async def clearing(journal: Journal, *arguments: Any, **keywords: Any) -> Any:
        if not journal.path.exists():
            return await clear(journal, *arguments, **keywords)
        note("before journal")
        answer = await clear(journal, *arguments, **keywords)
        note("after journal", "cleared")
        return answer

    witness.listeners.append(note_phase)
    with (
        mock.patch.object(case.plc.proxy, "on_write", note_write),
        mock.patch.multiple(Journal, append=appending, clear=clearing),
    ):
        note_phase()
        yield
    witness.listeners.remove(note_phase)
