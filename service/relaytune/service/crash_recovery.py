"""What an earlier process left of a loop's runs."""

import contextlib

from relaytune.config.loops import Loop
from relaytune.plc.opcua.server_settings import PlcSettings
from relaytune.store.async_history import AsyncHistory
from relaytune.store.history import StorageError
from relaytune.store.journal import HOW_TO_CLEAR, Journal
from relaytune.store.restore_point import RestorePoint
from relaytune.store.run_entry import RunEntry


def pending_restore(journal: Journal, loop: Loop, server: PlcSettings) -> RestorePoint | None:
    """Raises StorageError if the journal may hold a restore that this configuration cannot carry out."""
    point = journal.load()
    if point is None or not (obstacle := _obstacle(point, loop, server)):
        return point
    if point.is_pending:
        raise StorageError(f"Not restored: {obstacle} {HOW_TO_CLEAR}")
    return None


def _obstacle(point: RestorePoint, loop: Loop, server: PlcSettings) -> str | None:
    if not server.reaches(point.server):
        return f"its run was on {point.server}. If that is this PLC, name it in other_endpoints."
    same_setpoint = point.setpoint_node in (None, loop.tag_map.tags["setpoint"].node)
    return None if point.nodes == loop.tag_map.driven_nodes and same_setpoint else "its tags changed."


def is_run_of(point: RestorePoint, entry: RunEntry) -> bool:
    """A history that was replaced may have another run under that number."""
    return entry.started == point.started if point.started else entry.id == point.run


async def entry_of(point: RestorePoint, loop: Loop, history_io: AsyncHistory) -> RunEntry:
    """A new entry if the history has lost the run: the restore must not depend on it."""
    with contextlib.suppress(StorageError):
        entry = await history_io.call(history_io.history.run, point.run)
        if entry and entry.loop == loop.name and is_run_of(point, entry):
            return entry
    known = {"server": point.server, "nodes": point.nodes, "old": point.old, "new": point.new}
    return RunEntry(loop=loop.name, origin="journal").model_copy(update=known)
