"""What a run needs from the service around it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from relaytune.runs.readback.loop_io import Histories
from relaytune.runs.run_log import Display
from relaytune.store.async_history import AsyncHistory
from relaytune.store.journal import Journal
from relaytune.store.locks import Locks

Answer = TypeVar("Answer")


class Compute(Protocol):
    def __call__(self, function: Callable[..., Answer], *arguments: object) -> Awaitable[Answer]: ...


@dataclass(frozen=True)
class Context:
    history_io: AsyncHistory
    journal: Journal
    locks: Locks
    compute: Compute
    display: Display
    plot: Callable[[float, float, float, float], None]  # is given each sample: time, PV, output, setpoint
    observe_lateness: Callable[[float], None]
    histories: Histories = field(default_factory=dict)
