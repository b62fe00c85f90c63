"""An SQLite file with a format version, whose failures are told in words that a user can act on."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from relaytune.support.errors import InputError


class StorageError(InputError):
    """The state folder cannot be read or written."""


class Database:
    # FULL keeps the file sound through a power failure, but may lose the last commit.
    _SYNCHRONOUS = "FULL"

    def __init__(
        self, path: Path, title: str, migrations: Sequence[Sequence[str]], layout: Sequence[str] = ()
    ) -> None:
        """Step k of `migrations` takes a file from version k to k + 1. `layout` has a new file's pragmas."""
        self.path = path
        self._title, self._migrations, self._layout = title, migrations, layout

    @contextmanager
    def transaction(self, reads_only: bool = False) -> Iterator[sqlite3.Connection]:
        """A connection of its own each time, so that any thread may call, and a replaced file is noticed."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=5)) as database, database:
                database.execute("PRAGMA foreign_keys = ON")
                database.execute(f"PRAGMA synchronous = {self._SYNCHRONOUS}")
                # An older file may be on a backup that cannot be written, and reads well as it is.
                if not (reads_only and self._version(database)):
                    self._migrate(database)
                yield database
        except (sqlite3.Error, OSError) as error:
            raise self._failure(error) from error

    def _migrate(self, database: sqlite3.Connection) -> None:
        if self._version(database) == len(self._migrations):
            return
        for pragma in self._layout:
            database.execute(f"PRAGMA {pragma}")
        database.execute("BEGIN IMMEDIATE")
        for step in self._migrations[self._version(database) :]:
            for statement in step:
                database.execute(statement)
        database.execute(f"PRAGMA user_version = {len(self._migrations)}")
        database.commit()

    def _version(self, database: sqlite3.Connection) -> int:
        version: int = database.execute("PRAGMA user_version").fetchone()[0]
        if version > len(self._migrations):
            raise StorageError(f"{self._title} is from a newer relaytune (format {version}): {self.path}.")
        return version

    def _select(self, query: str, *parameters: object) -> list[sqlite3.Row]:
        if not self.path.exists():
            return []
        with self.transaction(reads_only=True) as database:
            return database.execute(query, parameters).fetchall()

    def _failure(self, error: Exception) -> StorageError:
        if type(error) is sqlite3.DatabaseError:
            return StorageError(
                f"{self._title} is damaged ({error}). Move {self.path} away, or restore a backup."
            )
        cause = error.strerror if isinstance(error, OSError) else error
        return StorageError(
            f"{self._title} cannot be written: {cause}. Check the disk that holds {self.path}."
        )
