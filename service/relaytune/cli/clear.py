"""relaytune clear"""

import asyncio
import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from relaytune.cli.options import ConfigFile
from relaytune.cli.show import console, print_table
from relaytune.store.command_inbox import Choice, Reply
from relaytune.store.history import History, StorageError
from relaytune.support.errors import RelaytuneError

if TYPE_CHECKING:
    from relaytune.config.load import Config
    from relaytune.service.clearing import ClearedJournal


def clear(
    config: ConfigFile,
    loop: Annotated[
        str, typer.Argument(metavar="LOOP", help="A loop, or a name that the configuration no longer has.")
    ],
) -> None:
    """End a loop's state 9, once you have checked the loop by hand. It does not restore the loop."""
    from relaytune.config.load import load_config
    from relaytune.service.clearing import note_in_history, set_journal_aside
    from relaytune.service.terminal_command import terminal_origin
    from relaytune.store.locks import Locks

    loaded = load_config(config)
    with contextlib.closing(Locks(loaded.state_dir)) as locks:
        cleared = set_journal_aside(loaded, locks, loop)
    if cleared is None:
        reply = _clear_tags(loaded, loop)
        console(stderr=not reply.obeyed).print(f"{loop}: {reply.message}")
        raise typer.Exit(0 if reply.obeyed else 1)
    _show(loop, cleared)
    try:
        note_in_history(History(loaded.state_dir), loop, cleared, terminal_origin())
    except StorageError as error:
        console(stderr=True).print(f"The history has no line of this. {error}")
    for name in cleared.loops:
        with contextlib.suppress(RelaytuneError):  # with the PLC out of reach, the next service does it
            _clear_tags(loaded, name)


def _clear_tags(config: "Config", name: str) -> Reply:
    """Whoever has the loop takes a dead run off its HMI."""
    from relaytune.cli.commanding import log_beside_progress
    from relaytune.service.signals import stop_signal
    from relaytune.service.terminal_command import work_anywhere

    loop = config.loop(name)
    log_beside_progress()

    async def ask() -> Reply:
        return await work_anywhere(
            config, [loop], lambda obey: obey(loop, "clear", Choice()), stop_signal(), lambda *_: None
        )

    return asyncio.run(ask())


def _show(loop: str, cleared: "ClearedJournal") -> None:
    console().print(f"{loop} is cleared. Its journal is kept as {cleared.kept_as}", soft_wrap=True)
    if cleared.held is None:
        console().print("It cannot be read. Check the loop's mode, output, setpoint and coefficients.")
        return
    console().print("Nothing was restored. Put these back by hand, unless the loop should stay as it is:\n")
    print_table(("", ""), ((role, str(value)) for role, value in cleared.held.items()))
