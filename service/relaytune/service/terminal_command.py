"""Carries out commands from the terminal: here, or through the service that owns the loops."""

import asyncio
import contextlib
import dataclasses
import getpass
import os
import socket
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from typing import Any, TypeVar

from relaytune.config.load import Config
from relaytune.config.loops import Loop
from relaytune.report.health import sticking_warning
from relaytune.service.asking_service import Asker
from relaytune.service.ownership import LoopOwnedError
from relaytune.service.served_loop import ServedLoop
from relaytune.service.service import Service
from relaytune.store.command_inbox import Choice, Reply
from relaytune.store.journal import HOW_TO_CLEAR
from relaytune.store.locks import Locks
from relaytune.store.monitoring.monitor_store import MonitorStore
from relaytune.support.errors import RelaytuneError

Outcome = TypeVar("Outcome")
ShowProgress = Callable[[str, float, str], None]
Obey = Callable[[Loop, str, Choice], Coroutine[Any, Any, Reply]]  # carries one command out to its end
Work = Callable[[Obey], Coroutine[Any, Any, Outcome]]

_POLL = 0.1
_ABORT_AGAIN = 0.5  # seconds
_STOPPED = Reply(obeyed=False, message="Stopped before the run began.")
_ABANDONED = Reply(obeyed=False, message=f"A run died on this loop. {HOW_TO_CLEAR}")


def terminal_origin() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = str(os.getuid())
    return f"{user}@{socket.gethostname()}"


async def work_here(
    config: Config, loops: Sequence[Loop], work: Work[Outcome], stop: asyncio.Event, show: ShowProgress
) -> Outcome:
    """Raises LoopOwnedError if another process has a loop. The HMI shows each run, and can abort it."""
    chosen = {loop.name: loop for loop in loops}
    own = dataclasses.replace(config, loops={**config.loops, **chosen}, monitor=None)
    service = Service(own, buttons=("abort",), only=chosen)
    commanded: dict[str, ServedLoop] = {}

    async def obey(loop: Loop, command: str, choice: Choice) -> Reply:
        served = commanded[loop.name] = service.served_loops[loop.name]
        ready = asyncio.ensure_future(_until_ready(served))
        await _first_of(ready, stop)
        if stop.is_set():
            ready.cancel()
            return _STOPPED
        try:
            ready.result()
            if (
                command != "clear" and served.is_abandoned
            ):  # nobody has seen the alarm that an abort would clear
                return _ABANDONED
            return await served.command(command, terminal_origin(), choice)
        finally:
            show(loop.name, 100, commanded.pop(loop.name).status.message)

    async with service.running():
        working = asyncio.create_task(work(obey))
        while not (working.done() or stop.is_set()):
            await asyncio.wait([working], timeout=_POLL)
            for name, served in commanded.items():
                show(name, served.status.progress, served.status.message)
    if service.unrestored:
        working.cancel()
        raise RelaytuneError(
            f"{', '.join(service.unrestored)} is not restored. Check it by hand, or run this again."
        )
    return await working


async def work_anywhere(
    config: Config, loops: Sequence[Loop], work: Work[Outcome], stop: asyncio.Event, show: ShowProgress
) -> Outcome:
    with contextlib.suppress(LoopOwnedError):
        return await work_here(config, loops, work, stop, show)

    async def obey(loop: Loop, command: str, choice: Choice) -> Reply:
        if stop.is_set():
            return _STOPPED
        asked = f"Asked the running service to {command}."
        if command == "start":
            warning = await asyncio.to_thread(sticking_warning, MonitorStore(config.state_dir), loop.name)
            asked = f"{warning} {asked}".strip()
        show(loop.name, 0, asked)
        waiting = asyncio.create_task(asker.ask(loop, command, choice))
        await _first_of(waiting, stop)
        # An abort may overtake the command that it is meant for.
        while not waiting.done():
            await asker.ask(loop, "abort", Choice())
            await asyncio.wait([waiting], timeout=_ABORT_AGAIN)
        reply = await waiting
        show(loop.name, 100, reply.message)
        return reply

    with contextlib.closing(Locks(config.state_dir)) as locks:
        asker = Asker(config, locks, terminal_origin())
        return await work(obey)


async def _first_of(work: Awaitable[object], stop: asyncio.Event) -> None:
    stopping = asyncio.create_task(stop.wait())
    await asyncio.wait([asyncio.ensure_future(work), stopping], return_when=asyncio.FIRST_COMPLETED)
    stopping.cancel()


async def _until_ready(served: ServedLoop) -> None:
    for link in served.access.links.values():
        await link.first_attempt()
        if link.error:
            raise link.error
    await served.idle()  # a journal is restored before anything else
    await served.until_tags_are_known()
