"""The log of one run: its state, what people see of it, and its entry in the history."""

from collections.abc import Callable

import structlog

from relaytune.plc.values import Values
from relaytune.store.async_history import AsyncHistory
from relaytune.store.run_entry import Event, RunEntry, State, now
from relaytune.support.clock import clock
from relaytune.support.tasks import start_unattended
from relaytune.tuning.datatypes.record import Record

Display = Callable[[RunEntry, int], None]  # is given the entry, and the progress from 0 to 100

_ALARM_INTERVAL = 10.0  # seconds


class RunLog:
    def __init__(self, entry: RunEntry, origin: str, history_io: AsyncHistory, display: Display) -> None:
        self.entry = entry
        self.record: Record | None = None
        self._origin = origin
        self._history_io = history_io
        self._display = display
        self._progress = self._shown_in = 0
        self._alarmed_at = -_ALARM_INTERVAL

    @property
    def logger(self) -> structlog.typing.FilteringBoundLogger:
        log: structlog.typing.FilteringBoundLogger = structlog.get_logger()
        return log.bind(loop=self.entry.loop, run=self.entry.id or None)

    def update(self, **fields: object) -> None:
        self.entry = self.entry.model_copy(update=fields)

    def move(self, state: State, message: str) -> None:
        self.update(state=state, message=message)
        if state is State.NEEDS_ATTENTION:
            self.logger.error(message, state=state.label)
        elif state in (State.REFUSED, State.ABORTED):
            self.logger.warning(message, state=state.label, code=self.entry.code)
        else:
            self.logger.info(message, state=state.label)
        # An end is shown only once it is saved, when the loop can take the next command.
        if state.is_busy:
            self._display(self.entry, self._progress)

    def alarm(self, message: str) -> None:
        is_repeated = self.entry.state is State.NEEDS_ATTENTION and self.entry.message == message
        if not is_repeated or clock() - self._alarmed_at > _ALARM_INTERVAL:
            self._alarmed_at = clock()
            self.move(State.NEEDS_ATTENTION, message)

    def advance(self, progress: float) -> None:
        """Shown on the second, so that the loops of one server share a write."""
        self._progress, second = max(self._progress, int(progress)), int(clock())
        if second != self._shown_in:
            self._shown_in = second
            self._display(self.entry, self._progress)

    def audit(
        self,
        what: str,
        written: Values | None = None,
        replaced: Values | None = None,
        origin: str | None = None,
    ) -> None:
        event = Event(
            origin=origin or self._origin,
            what=what,
            written=dict(written or {}),
            replaced=dict(replaced or {}),
        )
        last = self.entry.events[-1] if self.entry.events else None
        # A restore may try the same thing for days.
        if last is None or last.model_copy(update={"time": event.time}) != event:
            self.update(events=(*self.entry.events, event))

    async def open(self) -> None:
        """Raises StorageError unless the run is on disk."""
        await self._history_io.make_sound()
        await self.save()

    async def save(self) -> None:
        self.update(id=(await self._history_io.save(self.entry, self.record)).id)

    def save_soon(self) -> None:
        """For a report that is asked for meanwhile. The run does not wait, and its end saves all again."""
        start_unattended(self._history_io.save(self.entry))

    async def close(self, state: State, message: str, code: str | None = None) -> None:
        self.update(code=code, ended=now())
        self.move(state, message)
        self.entry = await self._history_io.save_ended(self.entry, self.record)
