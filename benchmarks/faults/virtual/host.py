"""The real service as a simulated process."""

import asyncio
import contextlib
import errno
import random
import signal
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import structlog

from benchmarks.faults.host import Finished, Host
from benchmarks.faults.virtual.disk import Disk
from benchmarks.faults.virtual.event_loop import RUNNING, Process, VirtualLoop
from benchmarks.faults.waiting import until
from relaytune.config.load import load_config
from relaytune.service.service import Service
from relaytune.store.history import History
from relaytune.support.errors import RelaytuneError

Item = TypeVar("Item")

_START_TIME = 0.3  # s: less than a real start takes, so that a guard may not have tripped yet


@dataclass
class _Life:
    process: Process
    told_to_stop: asyncio.Event = field(default_factory=asyncio.Event)
    serving: bool = False
    status: int = -signal.SIGKILL
    error: str = ""


class VirtualHost(Host):
    """Faults may overlap here, so a start of what runs and a stop of what is dead do nothing."""

    def __init__(self, config: Path, events: VirtualLoop, rng: random.Random) -> None:
        super().__init__(config)
        self.disk = Disk(self.state_dir, rng)
        self._events = events
        self._settings = load_config(config)
        self._life: _Life | None = None
        self._mains: list[asyncio.Task[None]] = []

    @property
    def running(self) -> bool:
        return self._life is not None and not self._life.process.is_dead

    async def start(self) -> None:
        """Again and again, as a container is, for as long as a rival has the state folder."""
        await asyncio.sleep(_START_TIME)
        if not self.running:
            self._life = self._launch()
        life = self._life
        await until(lambda: life.serving or life.process.is_dead, "the service to start")
        if "another relaytune" in life.error:
            await self.start()

    async def stop(self, number: signal.Signals = signal.SIGKILL) -> int:
        life = self._life
        assert life
        if number == signal.SIGKILL:
            life.process.kill()
        else:
            life.told_to_stop.set()
        await until(lambda: life.process.is_dead, "the service to exit")
        return life.status

    async def command(self, name: str, *arguments: object) -> Finished:
        """Every command that may touch a loop begins as `serve` does, by running a service."""
        rival = self._launch()
        rival.told_to_stop.set()
        await until(lambda: rival.process.is_dead, f"relaytune {name} to exit")
        return Finished(rival.status, "", rival.error)

    async def history(self) -> list[dict[str, Any]]:
        return [entry.to_dict()["run"] for entry in reversed(History(self.state_dir).runs())]

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        assert self._life
        process = self._life.process
        process.pauses += 1
        try:
            yield
        finally:
            self._events.resume(process)

    def full_disk(self) -> AbstractContextManager[None]:
        return _among(self.disk.failures, errno.ENOSPC)

    def read_only_disk(self) -> AbstractContextManager[None]:
        return _among(self.disk.failures, errno.EROFS)

    def slow_disk(self, delay: float) -> AbstractContextManager[None]:
        return _among(self.disk.delays, delay)

    def note(self, _logger: object, level: str, line: dict[str, Any]) -> Any:
        """The last of structlog's processors."""
        if (process := RUNNING.get()) and not process.is_dead:
            self.log.append(line | {"level": level, "time": self._events.time()})
        raise structlog.DropEvent

    def note_failure(self, text: str) -> None:
        self.log.append({"event": text, "exception": text, "level": "error", "time": self._events.time()})

    def _launch(self) -> _Life:
        life = _Life(Process(self.disk.job_time))
        self._mains.append(self._events.launch(life.process, self._serve(life)))
        return life

    async def _serve(self, life: _Life) -> None:
        service = Service(self._settings)
        try:
            async with service.running():
                life.serving = True
                await life.told_to_stop.wait()
            life.status = int(bool(service.unrestored))
        except RelaytuneError as error:
            life.status, life.error = 1, str(error)
        except Exception:
            life.status = 1
            self.note_failure(traceback.format_exc())
        if not life.process.is_dead:
            life.process.kill()


@contextlib.contextmanager
def _among(items: list[Item], item: Item) -> Iterator[None]:
    items.append(item)
    try:
        yield
    finally:
        items.remove(item)
