"""The history as the event loop uses it: on a thread, and patient with a disk that fails."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from typing import ParamSpec, TypeVar

import structlog

from relaytune.store.history import History, StorageError
from relaytune.store.run_entry import RunEntry
from relaytune.tuning.datatypes.record import Record

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class AsyncHistory:
    def __init__(self, history: History, keep_runs: int) -> None:
        self.history = history
        self.keep_runs = keep_runs
        self.problem: str | None = None  # why no run can start
        self._sound = False
        self._turn = asyncio.Lock()
        self._unsaved: dict[tuple[str, datetime], tuple[RunEntry, Record | None]] = {}

    async def call(
        self, function: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Answer:
        try:
            async with self._turn:
                return await asyncio.to_thread(function, *args, **kwargs)
        except StorageError as error:
            if str(error) != self.problem:
                structlog.get_logger().error(str(error))
            self.problem, self._sound = str(error), False
            raise

    async def make_sound(self) -> None:
        """At the start and after any failure: checks the file, and saves what could not be saved."""
        if self._sound:
            return
        await self.call(self.history.check)
        while self._unsaved:
            await self.save(*next(iter(self._unsaved.values())))
        self.problem, self._sound = None, True

    async def save(self, entry: RunEntry, record: Record | None = None) -> RunEntry:
        """It takes the place of an earlier state of that run at once, which must not be saved after it."""
        run = entry.loop, entry.started
        if waiting := self._unsaved.get(run):
            self._unsaved[run] = waiting = entry, (record := record or waiting[1])
        saved = await self.call(self.history.save, entry, record)
        if waiting and self._unsaved.get(run) is waiting:
            del self._unsaved[run]
        return saved

    async def save_ended(self, entry: RunEntry, record: Record | None) -> RunEntry:
        """Never fails: the entry waits in memory until the disk is back."""
        try:
            entry = await self.save(entry, record)
            await self.call(self.history.prune, entry.loop, self.keep_runs)
        except StorageError:
            self._unsaved.setdefault((entry.loop, entry.started), (entry, record))
        return entry
