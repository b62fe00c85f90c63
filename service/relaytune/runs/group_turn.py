"""Loops that disturb each other take turns."""

from collections.abc import Callable

from relaytune.config.schema import LoopSettings
from relaytune.runs.run_log import RunLog
from relaytune.runs.states import RefusalError, StopRequest
from relaytune.store.locks import Locks
from relaytune.store.run_entry import State
from relaytune.support.clock import clock

_POLL = 0.1


async def await_group(
    settings: LoopSettings, locks: Locks, run_log: RunLog, stop: StopRequest
) -> Callable[[], None]:
    """Returns what ends the loop's turn."""
    group, deadline = settings.group, clock() + settings.timeout
    if group is None:
        return lambda: None
    while not locks.acquire(f"group {group}"):
        if run_log.entry.message != (message := f"Waiting for another loop of group {group}."):
            run_log.move(State.CHECKING, message)
        if clock() > deadline:
            raise RefusalError(
                "group_busy", f"Another loop of group {group} is still being tuned. Try later."
            )
        await stop.sleep_until(clock() + _POLL)
    return lambda: locks.release(f"group {group}")
