"""Someone has checked a loop by hand, and says that nothing is left to restore."""

from dataclasses import dataclass
from pathlib import Path

from relaytune.config.load import Config
from relaytune.plc.values import TagValue
from relaytune.runs.wording import interrupted
from relaytune.service.ownership import is_worked_on
from relaytune.service.stranded_journals import stranded_journals
from relaytune.store.history import History, StorageError
from relaytune.store.hold_state import DECIDED
from relaytune.store.journal import Journal
from relaytune.store.locks import Locks
from relaytune.store.loop_marks import LoopMarks, Mark
from relaytune.store.run_entry import Event, RunEntry, State, now
from relaytune.support.errors import RelaytuneError

_KEPT = "cleared"  # the folder, in the state folder


@dataclass(frozen=True)
class ClearedJournal:
    kept_as: Path
    held: dict[str, TagValue] | None  # what the loop was to go back to; None if that cannot be read
    loops: list[str]  # those of the configuration whose tags may still show its run


def held_in(journal: Journal) -> dict[str, TagValue] | None:
    """What a person must put back by hand, or None if nothing is pending. Raises StorageError."""
    record = journal.load()
    if record is None or not record.is_pending:
        return None
    held: dict[str, TagValue] = {"mode": record.mode, "output": record.output} if record.mode else {}
    if record.setpoint is not None:
        held["setpoint"] = record.setpoint
    return held if record.state.tuning in DECIDED else held | record.old


def set_journal_aside(config: Config, locks: Locks, name: str) -> ClearedJournal | None:
    """None if it holds nothing to restore. A running service notices by itself that it has gone."""
    journal = Journal(config.state_dir, name)
    try:
        if (held := held_in(journal)) is None:
            return None
    except StorageError:
        held = None
    if is_worked_on(locks, name):
        raise RelaytuneError(f"Not cleared: a run is at work on {name}. Abort it, or stop its service first.")
    stranded = stranded_journals(config, locks, ()).get(name)
    loops = [
        key for key, loop in config.loops.items() if key == name or (stranded and stranded.bars(loop, config))
    ]
    kept_as = config.state_dir / _KEPT / f"{now():%Y%m%dT%H%M%S.%fZ}-{journal.path.name}"
    try:
        kept_as.parent.mkdir(exist_ok=True)
        journal.path.replace(kept_as)
    except OSError as error:
        raise StorageError(f"Not cleared: {journal.path} cannot be moved: {error.strerror}.") from None
    for marks in (LoopMarks(config.state_dir, loop) for loop in loops):
        marks.add(Mark.OWN)
        marks.add(Mark.CLEARED)
    return ClearedJournal(kept_as, held, loops)


def note_in_history(history: History, name: str, cleared: ClearedJournal, origin: str) -> None:
    """Also ends the run that died, which no service will take up now. Raises StorageError."""
    cause = interrupted()
    for entry in history.open_runs():
        if entry.loop == name and entry.state.is_busy:
            ending = {"state": cause.state, "code": cause.code, "message": str(cause), "ended": now()}
            history.save(entry.model_copy(update=ending))
    held = ", ".join(f"{role} {value}" for role, value in (cleared.held or {}).items())
    told = f"It held {held}." if held else "It could not be read."
    history.save(cleared_entry(name, origin, f"Its journal is kept as {cleared.kept_as}. {told}"))


def cleared_entry(name: str, origin: str, detail: str) -> RunEntry:
    return RunEntry(
        loop=name,
        origin=origin,
        ended=now(),
        state=State.ABORTED,
        code="cleared",
        message=f"The alarm was cleared. {detail}",
        events=(Event(origin=origin, what="Clear"),),
    )
