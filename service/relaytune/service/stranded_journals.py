"""Journals that hold a restore, or may hold one, which no service can carry out."""

from collections.abc import Collection
from dataclasses import dataclass

from relaytune.config.load import Config
from relaytune.config.loops import Loop
from relaytune.service.crash_recovery import pending_restore
from relaytune.service.ownership import is_served_elsewhere
from relaytune.store.history import StorageError
from relaytune.store.journal import HOW_TO_CLEAR, Journal, journalled_loops
from relaytune.store.locks import Locks
from relaytune.store.restore_point import RestorePoint


@dataclass(frozen=True)
class Stranded:
    name: str
    message: str
    point: RestorePoint | None  # None if the journal cannot be read

    def concerns(self, loop: Loop, config: Config) -> bool:
        return self.name == loop.name or self.bars(loop, config)

    def bars(self, loop: Loop, config: Config) -> bool:
        """Whether it is about that loop's manual output, under whatever scale."""
        server = config.plcs.get(loop.settings.plc)
        if not (self.point and server and server.reaches(self.point.server)):
            return False
        noted, node = self.point.nodes.get("manual_output", ""), loop.tag_map.tags["manual_output"].node
        return noted == node or noted.startswith(f"{node} (")


def stranded_journals(config: Config, locks: Locks, in_hand: Collection[str]) -> dict[str, Stranded]:
    """`in_hand` are the loops whose journals this service looks after."""
    names = sorted(journalled_loops(config.state_dir) - set(in_hand))
    found = (_stranded(config, name) for name in names if not is_served_elsewhere(locks, name))
    return {each.name: each for each in found if each}


def _stranded(config: Config, name: str) -> Stranded | None:
    journal, loop = Journal(config.state_dir, name), config.loops.get(name)
    message = f"Not restored: {name} has left the configuration. {HOW_TO_CLEAR} {config.path} {name}"
    if loop:
        try:
            pending_restore(journal, loop, config.plcs[loop.settings.plc])
        except StorageError as error:
            message = str(error)
        else:
            return None
    try:
        point = journal.load()
    except StorageError:
        return Stranded(name, message, None)
    return Stranded(name, message, point) if point and point.is_pending else None
