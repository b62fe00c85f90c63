"""What a fault can do to the service and the machine under it, whether those are real or simulated."""

import re
import signal
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from json import loads
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self) -> Any:
        return loads(self.out)


class Host(ABC):
    def __init__(self, config: Path) -> None:
        self.config = config
        self.state_dir = config.parent / "state"
        self.log: list[dict[str, Any]] = []  # of all the service's lives

    @property
    def tracebacks(self) -> list[str]:
        logged = [line["exception"] for line in self.log if "exception" in line]
        raw = "\n".join(line["event"] for line in self.log if line["level"] == "raw")
        return logged + [f"Traceback{text}" for text in raw.split("Traceback")[1:]]

    def has_journal(self, loop: str) -> bool:
        return any((self.state_dir / "journal").glob(f"{loop}.*"))

    def journalled_state(self, loop: str) -> str:
        """Who holds the loop, as the journal has it."""
        with suppress(FileNotFoundError):
            journal = (self.state_dir / "journal" / f"{loop}.jsonl").read_text(errors="replace")
            return str(["free", *re.findall(r'"state": \["([^"]+)', journal)][-1])
        return "free"

    @property
    @abstractmethod
    def running(self) -> bool: ...

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    async def stop(self, number: signal.Signals = signal.SIGKILL) -> int:
        """Returns the exit status."""

    @abstractmethod
    async def command(self, name: str, *arguments: object) -> Finished:
        """As typed at a terminal beside the service."""

    @abstractmethod
    async def history(self) -> list[dict[str, Any]]:
        """The oldest run first."""

    @abstractmethod
    def paused(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    def full_disk(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    def read_only_disk(self) -> AbstractContextManager[None]: ...
