"""The disk under a state folder. The files are real, but what fails and what a power failure keeps is not."""

import builtins
import contextlib
import errno
import fcntl
import io
import os
import random
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.faults.virtual.event_loop import RUNNING, Process
from relaytune.store import journal
from relaytune.store.database import Database

_JOB_TIME = (0.0005, 0.003)  # s, for one sync or transaction


@dataclass
class _File:
    synced: bytes = b""


class Disk:
    """Only the journal's folder loses anything with the power. SQLite is trusted to keep its commits."""

    def __init__(self, folder: Path, rng: random.Random) -> None:
        self.folder = folder
        self.failures: list[int] = []  # the error numbers of those that last
        self.delays: list[float] = []  # s
        self._rng = rng
        self._journals = folder / "journal"
        self._files: dict[Path, _File] = {}  # by their present names
        self._synced_names: dict[Path, _File] = {}
        self._has_journal_folder = False
        self._locks: dict[tuple[int, int], Process] = {}

    def job_time(self) -> float:
        return self._rng.uniform(*_JOB_TIME) + sum(self.delays)

    def lose_power(self, rng: random.Random) -> None:
        """Of what was not synced, nothing is left, or a first part. That part may have come out as zeros."""
        present = {path: path.read_bytes() for path in sorted(self._journals.glob("*"))}
        names = self._synced_names if self._has_journal_folder else {}
        if rng.random() < 0.25:
            names = {path: self._files.setdefault(path, _File()) for path in present}
        for path in present:
            path.unlink()
        for path, file in names.items():
            if self._files.get(path) is file and present.get(path, b"").startswith(file.synced):
                tail = present.get(path, b"")[len(file.synced) :]
                part = tail[: rng.randint(0, len(tail))]
                file.synced += rng.choice((b"", b"", part, bytes(len(part))))
            path.write_bytes(file.synced)
        self._files, self._synced_names = dict(names), dict(names)
        self._has_journal_folder = self._journals.exists()

    def contents(self) -> dict[Path, bytes | None]:
        """None for a folder."""
        return {path: None if path.is_dir() else path.read_bytes() for path in sorted(self.folder.rglob("*"))}

    def put_back(self, contents: dict[Path, bytes | None]) -> None:
        for path in sorted(set(self.folder.rglob("*")) - contents.keys(), reverse=True):
            path.rmdir() if path.is_dir() else path.unlink()
        for path, content in contents.items():
            path.mkdir(exist_ok=True) if content is None else path.write_bytes(content)

    @contextlib.contextmanager
    def mounted(self) -> Iterator[None]:
        opening = self._opening(io.open)
        patches = (
            (io, "open", opening),
            (builtins, "open", opening),
            (os, "open", self._opening_descriptor(os.open)),
            (os, "unlink", self._unlinking(os.unlink)),
            (os, "replace", self._renaming(os.replace)),
            (os, "rename", self._renaming(os.rename)),
            (fcntl, "lockf", self._lock),
            (journal, "_sync", self._sync),
            (Database, "transaction", self._transacting(Database.transaction)),
        )
        with contextlib.ExitStack() as stack:
            for patch in patches:
                stack.enter_context(mock.patch.object(*patch))
            yield

    def _failure(self, path: object) -> int | None:
        """A process that was killed in its turn runs on to its next wait, but can change nothing."""
        process = RUNNING.get()
        if process is None or not str(path).startswith(str(self.folder)):
            return None
        return errno.EROFS if process.is_dead else max(self.failures, default=None)

    def _admit(self, path: object, needs_room: bool) -> None:
        if (failure := self._failure(path)) and (needs_room or failure != errno.ENOSPC):
            raise OSError(failure, os.strerror(failure), str(path))

    def _opening(self, real: Callable[..., Any]) -> Callable[..., Any]:
        def open_file(file: Any, mode: str = "r", *arguments: Any, **keywords: Any) -> Any:
            if set(mode) & set("wax+"):
                self._admit(file, needs_room=True)
            return real(file, mode, *arguments, **keywords)

        return open_file

    def _opening_descriptor(self, real: Callable[..., int]) -> Callable[..., int]:
        def open_descriptor(path: Any, flags: int, *arguments: Any, **keywords: Any) -> int:
            if flags & (os.O_WRONLY | os.O_RDWR):
                self._admit(path, needs_room=True)
            return real(path, flags, *arguments, **keywords)

        return open_descriptor

    def _unlinking(self, real: Callable[..., None]) -> Callable[..., None]:
        def unlink(path: Any, **keywords: Any) -> None:
            self._admit(path, needs_room=False)
            real(path, **keywords)
            if RUNNING.get():
                self._files.pop(Path(path), None)

        return unlink

    def _renaming(self, real: Callable[..., None]) -> Callable[..., None]:
        def rename(source: Any, target: Any, **keywords: Any) -> None:
            self._admit(target, needs_room=False)
            real(source, target, **keywords)
            self._files[Path(target)] = self._files.pop(Path(source), _File())

        return rename

    def _transacting(self, real: Callable[..., Any]) -> Callable[..., Any]:
        @contextlib.contextmanager
        def transaction(database: Database, *arguments: Any, **keywords: Any) -> Iterator[sqlite3.Connection]:
            with real(database, *arguments, **keywords) as connection:
                if self._failure(database.path):
                    connection.execute("PRAGMA query_only = ON")
                yield connection

        return transaction

    def _sync(self, *paths: Path) -> None:
        for path in paths:
            if (process := RUNNING.get()) and process.is_dead:
                return
            if path == self._journals:
                self._synced_names = {
                    each: self._files.setdefault(each, _File()) for each in sorted(path.iterdir())
                }
            elif path == self.folder:
                self._has_journal_folder = self._journals.exists()
            elif not path.is_dir():
                self._files.setdefault(path, _File()).synced = path.read_bytes()

    def _lock(self, descriptor: int, command: int, _length: int, start: int) -> None:
        """The system's own locks would not tell the simulated processes apart."""
        place, process = (os.fstat(descriptor).st_ino, start), RUNNING.get()
        assert process
        holder = self._locks.get(place, process)
        if command == fcntl.LOCK_UN:
            if holder is process:
                self._locks.pop(place, None)
        elif holder is process or holder.is_dead:
            self._locks[place] = process
        else:
            raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))
