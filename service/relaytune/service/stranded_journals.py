"""Journals that hold a restore, or may hold one, which no service can carry out."""

from collections.abc import Collection
from dataclasses import dataclass

from relaytune.config.load import Config
from relaytune.config.loops import Loop
from relaytune.service.crash_recovery import pending_restore
from relaytune.service.ownership import is_served_elsewhere
from relaytune.store.history import StorageError
from relaytune.store.journal import Journal, journalled_loops
from relaytune.store.locks import Locks


@dataclass(frozen=True)
class Stranded:
    name: str
    message: str
    manual_output: str | None  # its node, with any scale after it; None if the journal cannot be read

    def concerns(self, loop: Loop) -> bool:
        return self.name == loop.name or self.bars(loop)

    def bars(self, loop: Loop) -> bool:
        node = loop.tag_map.tags["manual_output"].node
        return f"{self.manual_output} (".startswith(f"{node} (")


def stranded_journals(config: Config, locks: Locks, in_hand: Collection[str]) -> dict[str, Stranded]:
    """`in_hand` are the loops whose journals this service looks after."""
    names = sorted(journalled_loops(config.state_dir) - set(in_hand))
    found = (_stranded(config, name) for name in names if not is_served_elsewhere(locks, name))
    return {each.name: each for each in found if each}


def _stranded(config: Config, name: str) -> Stranded | None:
    journal, loop = Journal(config.state_dir, name), config.loops.get(name)
    advice = f"Check the loop, then run: relaytune clear {config.path} {name}"
    message = f"Not restored: {name} is no longer in the configuration. {advice}"
    if loop:
        try:
            pending_restore(journal, loop, config.plcs[loop.settings.plc])
        except StorageError as error:
            message = str(error)
        else:
            return None
    try:
        record = journal.load()
    except StorageError:
        return Stranded(name, message, None)
    return (
        Stranded(name, message, record.nodes.get("manual_output")) if record and record.is_pending else None
    )
