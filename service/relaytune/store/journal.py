"""What is needed to put a loop back, in a file of its own, so that a damaged history cannot lose it."""

import asyncio
import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote, unquote

from relaytune.plc.write_guard import Leave
from relaytune.store.database import StorageError
from relaytune.store.journal_lines import Written, line_after, parse
from relaytune.store.restore_point import RestorePoint

HOW_TO_CLEAR = "Check the loop, then run: relaytune clear"

_FOLDER, _SUFFIX = "journal", ".jsonl"
_CLEAR_AGAIN = 1.0  # seconds
_LARGEST = 2**20  # bytes: a restore may try again for days


class Journal:
    def __init__(self, state_dir: Path, loop: str) -> None:
        self.path = state_dir / _FOLDER / f"{quote(loop, safe='')}{_SUFFIX}"
        self._draft = self.path.with_suffix(".new")
        self._file = self.path  # the draft, until a new journal's first line is safe
        self._written = Written()
        self._flushing: asyncio.Task[None] | None = None
        self._clearing: asyncio.Task[None] | None = None
        self._unflushed: dict[Path, None] = {}
        self._failure: OSError | None = None

    @property
    def on_disk(self) -> RestorePoint | None:
        """What this process has written, or has taken on."""
        return self._written.point

    def leave(self) -> Leave:
        return self.on_disk.leave if self.on_disk else Leave()

    def load(self) -> RestorePoint | None:
        """None if there is none. An empty journal was cut short before the run wrote anything."""
        return self._read().point

    def take_on(self) -> RestorePoint:
        """Goes on with the file that an earlier process left."""
        self._written, self._file = self._read(), self.path
        if self.on_disk is None:
            raise StorageError(f"The journal has gone: {self.path}.")
        return self.on_disk

    def append(self, point: RestorePoint) -> None:
        """Safe after `flush`, which follows by itself. All but the first are safe from a kill at once."""
        if self.on_disk is None:
            # So a power failure leaves no journal of zeros, which would look like a damaged one.
            self._file = self._draft
        try:
            self._write(point)
        except OSError as error:
            raise self._unwritable(error) from error
        if self._clearing:  # this takes the place of an ended run's journal
            self._clearing.cancel()
            self._clearing = None
        self._unflushed[self._file] = None
        self._flushing = self._flushing or asyncio.create_task(self._keep_flushing())

    async def flush(self) -> None:
        if self._flushing:
            await asyncio.shield(self._flushing)
        if failure := self._failure:
            self._failure = None
            raise self._unwritable(failure)

    async def clear(self, once: Callable[[], bool] = lambda: True) -> None:
        """If that fails it is tried on and on, since the next start would restore what needs no restoring."""
        self._written = Written()
        with contextlib.suppress(StorageError):
            await self.flush()
        try:
            if once():
                return await self._remove()
        except OSError as error:
            self._clearing = self._clearing or asyncio.create_task(self._keep_clearing(once))
            raise self._unwritable(error) from error
        self._clearing = self._clearing or asyncio.create_task(self._keep_clearing(once))
        return None

    @property
    def _folders(self) -> tuple[Path, Path]:
        """A new file is lost with the power unless these are on disk too."""
        return self.path.parent, self.path.parent.parent

    def _read(self) -> Written:
        try:
            return parse(self.path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return Written()
        except (OSError, ValueError, TypeError):
            raise StorageError(f"Not restored: its journal is damaged. {HOW_TO_CLEAR}") from None

    def _write(self, point: RestorePoint) -> None:
        if self._written.size > _LARGEST:
            return self._replace(point)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._file.open("ab") as file:
            # A full disk may have left part of a line, and someone may have taken the file away.
            written = self._written if file.tell() >= self._written.size else Written()
            if file.tell() > written.size:
                file.truncate(written.size)
            line, now_written = line_after(written, point)
            file.write(line)
        if not written.size and self._file == self.path:
            self._unflushed |= dict.fromkeys([self.path, *self._folders])
        self._written = now_written
        return None

    def _replace(self, point: RestorePoint) -> None:
        line, written = line_after(Written(), point)
        self._draft.write_bytes(line)
        _sync(self._draft)
        self._put_in_place()
        self._written = written

    def _put_in_place(self) -> None:
        self._file = self._draft.replace(self.path)
        self._unflushed = dict.fromkeys([self.path, *self._folders])

    async def _remove(self) -> None:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            self.path.unlink()
            await asyncio.to_thread(_sync, self.path.parent)

    async def _keep_clearing(self, once: Callable[[], bool]) -> None:
        while self._clearing:
            await asyncio.sleep(_CLEAR_AGAIN)
            with contextlib.suppress(OSError):
                if once():
                    await self._remove()
                    self._clearing = None

    async def _keep_flushing(self) -> None:
        try:
            while self._unflushed:
                paths, self._unflushed = self._unflushed, {}
                await asyncio.to_thread(_sync, *paths)
                if self._draft in paths:
                    self._put_in_place()
        except OSError as error:
            self._failure = error
        finally:
            self._flushing = None

    def _unwritable(self, error: OSError) -> StorageError:
        return StorageError(
            f"The journal cannot be written: {error.strerror}. Check the disk of {self.path}."
        )


def journalled_loops(state_dir: Path) -> set[str]:
    return {unquote(path.name.removesuffix(_SUFFIX)) for path in (state_dir / _FOLDER).glob(f"*{_SUFFIX}")}


def _sync(*paths: Path) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
