"""A loop has one owner at a time."""

import contextlib
from collections.abc import Iterator
from urllib.parse import urlsplit

from relaytune.config.load import Config
from relaytune.config.loops import Loop
from relaytune.store.locks import Locks
from relaytune.support.errors import RelaytuneError


class LoopOwnedError(RelaytuneError):
    """Another process has the loop."""


def claim(locks: Locks, config: Config, loop: Loop) -> list[str] | None:
    """Returns the locks' names if they were won: that of the valve, and that of the loop's files."""
    valve, files = _valve(config, loop), _files(loop.name)
    if not locks.acquire(valve, host_wide=True):
        return None
    if not locks.acquire(files):
        locks.release(valve)
        return None
    return [valve, files]


def is_owned(locks: Locks, config: Config, loop: Loop) -> bool:
    """By another process, under whatever name."""
    return locks.is_held_elsewhere(_valve(config, loop), host_wide=True)


def is_served_elsewhere(locks: Locks, name: str) -> bool:
    """By another process of this state folder."""
    return locks.is_held_elsewhere(_files(name))


@contextlib.contextmanager
def working_on(locks: Locks, name: str) -> Iterator[None]:
    """Tells other processes that the loop's journal is in use."""
    locks.acquire(_work(name))
    try:
        yield
    finally:
        locks.release(_work(name))


def is_worked_on(locks: Locks, name: str) -> bool:
    return locks.is_held_elsewhere(_work(name))


def _valve(config: Config, loop: Loop) -> str:
    """Another file may call the loop otherwise."""
    server = urlsplit(config.plcs[loop.settings.plc].endpoint).netloc.replace("localhost", "127.0.0.1")
    return f"{server} {loop.tag_map.tags['manual_output'].node}"


def _files(name: str) -> str:
    return f"loop {name}"


def _work(name: str) -> str:
    return f"run on {name}"
