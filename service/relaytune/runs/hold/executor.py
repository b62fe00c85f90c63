"""Runs the machine: journals each new state, has its actions carried out, and reads what it asks for."""

import asyncio
import contextlib

from relaytune.plc.blocks.block import Mode
from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.values import Values
from relaytune.plc.write_guard import WriteDeniedError
from relaytune.runs.hold.heartbeat import keep_beating
from relaytune.runs.hold.machine import BETTER_SYNCED, DURABLE, Action, Cue, Event, question, step
from relaytune.runs.hold.reader import Reader
from relaytune.runs.hold.writer import NO_PV_LIMITS, Writer
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings import coefficients
from relaytune.runs.readings.handing_back import UnconfirmedError
from relaytune.runs.readings.loop_activity import LoopActivity
from relaytune.runs.readings.operator_priority import SetpointTakenError, TakenOverError
from relaytune.runs.readings.outcome import Outcome
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.taking import OutputJumpedError
from relaytune.runs.run_log import RunLog
from relaytune.runs.states import AbortError, StopRequest
from relaytune.store.database import StorageError
from relaytune.store.hold_state import HoldState, LoopState, TuningState
from relaytune.store.journal import Journal
from relaytune.store.restore_point import Ending, RestorePoint
from relaytune.support.tasks import start_unattended

_RETRY = 0.2  # seconds


class Executor:
    """Going forward, any failure raises, and the run must call `restore`. Going back, it tries for ever."""

    def __init__(self, io: LoopIo, journal: Journal, run_log: RunLog, stop: StopRequest) -> None:
        self.io, self.run_log = io, run_log
        self.sight = sight = Sight(io, RestorePoint(run=0, nodes=io.loop.tag_map.driven_nodes))
        self._journal, self._stop = journal, stop
        self._reader = reader = Reader(sight, run_log.alarm, self._is_rejected, self._journal_way_back)
        self._writer = Writer(sight, reader.taking, reader.late_writes, run_log, self.save, stop.check)
        self._is_going_back = False  # then a disk that fails holds nothing up
        self._heart: asyncio.Future[None] | None = None

    @property
    def state(self) -> HoldState:
        return self.sight.point.state

    @property
    def is_open(self) -> bool:
        """Whether the run may have touched the loop."""
        return self._journal.on_disk is not None

    async def take(self, seen: LoopActivity, pv_limits: tuple[float, float] = NO_PV_LIMITS) -> None:
        await self._reader.way_back.prepare(seen)
        self._writer.pv_limits = pv_limits
        await self.advance(Cue.TAKE)

    async def move(self, values: Values) -> None:
        self.save()
        await self._flush_briefly()
        self._writer.next_move = values
        await self.advance(Cue.MOVE)

    async def write_coefficients(self, old: Values, new: Values, in_mode: Mode) -> None:
        sight, commit = self.sight, await coefficients.commit_count(self.io)
        sight.note(old=dict(old), new=dict(new), commit=commit, retunes_in_auto=in_mode != "manual")
        if in_mode != "manual":
            sight.note(last_mode=in_mode)
        await coefficients.may_write(sight)  # lest a restart take a set that was changed earlier for torn
        await self.advance(Cue.WRITE)

    async def advance(self, *events: Event) -> None:
        """Steps the machine until it has no question."""
        while True:
            await self._step(events)
            if self._is_rejected():
                await self._step((Cue.STOP,))
            if (asked := question(self.state)) is None:
                return
            answer = await self._reader.answer(asked)
            events = () if answer is None or self._is_rejected() else (answer,)

    async def hand_back(self) -> None:
        """New coefficients stay in, on probation, unless the run is stopped meanwhile."""
        await self._persist(Cue.HAND_BACK)

    async def restore(self, cause: Exception) -> None:
        """Returns once all is confirmed back, or is someone else's."""
        await self._persist(*self._signs_in(cause), Cue.STOP)

    def inherit(self) -> RestorePoint:
        """Takes on what an earlier process left in the journal."""
        self.sight.inherit(self._journal.take_on())
        return self.sight.point

    async def recover(self) -> None:
        await self.io.access.link().first_attempt()
        await self._persist(Cue.RESTART)

    def note_ending(self, ending: Ending) -> None:
        if self.is_open:
            self.sight.note(ending=ending)
            with contextlib.suppress(StorageError):
                self.save()

    async def read_outcome(self) -> Outcome | None:
        return await self._reader.outcome() if self.is_open else None

    def save(self) -> None:
        """Brings the journal up to what has been noted."""
        self._save(self.state)

    def close(self) -> None:
        if self._heart:
            self._heart.cancel()

    async def _persist(self, *events: Event) -> None:
        self._is_going_back = True
        while self.is_open:
            try:
                await self.advance(*events)
                break
            except TakenOverError:
                events = (Sign.LOOP_FOREIGN, Cue.STOP)
            except Exception as error:
                self.run_log.alarm(_not_restored(error))
                await asyncio.sleep(_RETRY)
                events = (*self._signs_in(error), Cue.FAILED)
        self._is_going_back = False

    async def _step(self, events: tuple[Event, ...]) -> None:
        before = state = self.state
        actions: tuple[Action, ...] = ()
        for event in events:
            state, more = step(state, event)
            actions += more
        self._save(state)
        with self._unless_going_back():
            if DURABLE & (entered := set(state) - set(before)):
                await self._journal.flush()
            elif BETTER_SYNCED & entered:
                await self._flush_briefly()
        self._audit(before.loop)
        if (guard := self.io.loop.settings.guard) and not self._heart:
            self._heart = start_unattended(keep_beating(self.sight, guard.timeout))
        for action in actions:
            await getattr(self._writer, action.name.lower())()

    async def _flush_briefly(self) -> None:
        """On a slow disk, a late relay or hand-back does more harm than the gap that the wait closes."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self.io.loop.settings.scan / 2):
                await self._journal.flush()

    def _save(self, state: HoldState) -> None:
        """The state changes in memory only once it is on disk, so that no write is ahead of the journal."""
        io, entry, point = self.io, self.run_log.entry, self.sight.point
        facts: dict[str, object] = {"state": state, "pending": (*io.pending.writes, *io.pending.under_way)}
        if not self.is_open:
            facts |= {"run": entry.id, "started": entry.started, "server": io.access.link().settings.endpoint}
            facts |= {"block_period": io.block_period, "control": io.control}
        point = point.model_copy(update=facts)
        if point != self._journal.on_disk:
            with self._unless_going_back():
                self._journal.append(point)
        self.sight.point = point

    def _unless_going_back(self) -> contextlib.suppress:
        return contextlib.suppress(*(StorageError,) * self._is_going_back)

    def _is_rejected(self) -> bool:
        """Whether the run was stopped while it handed the loop back on new coefficients."""
        return (
            self._is_going_back and self.state.tuning is TuningState.ON_PROBATION and bool(self._stop.cause)
        )

    def _signs_in(self, error: Exception) -> tuple[Sign, ...]:
        if isinstance(error, TakenOverError | SetpointTakenError):
            return (Sign.LOOP_FOREIGN if isinstance(error, TakenOverError) else Sign.SETPOINT_FOREIGN,)
        if isinstance(error, OutputJumpedError):
            return (Sign.LOOP_JUMPED,)
        # What a standby shows is no more of a read-back than a tag that cannot be read.
        is_blind = isinstance(error, AbortError) and self.io.access.link().unfit
        return (Sign.LOOP_UNREADABLE,) if is_blind or isinstance(error, UnconfirmedError) else ()

    def _journal_way_back(self) -> bool:
        """A restart must know the loop for ours, by its output."""
        self.save()
        point, on_disk = self.sight.point, self._journal.on_disk
        is_allowed = not self.io.access.guard.objection({"manual_output": point.output})
        return (
            is_allowed
            and on_disk is not None
            and (on_disk.mode, on_disk.output) == (point.mode, point.output)
        )

    def _audit(self, before: LoopState) -> None:
        point, now = self.sight.point, self.state.loop
        if (before, now) == (LoopState.ASKED_MODE, LoopState.RELEASING):
            self.run_log.audit("Handed the loop back", {"mode": point.mode or "", "output": point.output})
        elif now is not before and (before is LoopState.YIELDING or now is LoopState.RELEASING):
            self.run_log.audit(f"Left the loop in {point.last_mode or 'another mode'}, as it was by then")


def _not_restored(error: Exception) -> str:
    match error:
        case UnconfirmedError():
            return str(error)
        case LinkLostError():
            return "Not restored: no connection to the PLC. Check the loop by hand."
        case AbortError() | WriteDeniedError():
            return f"Not restored: {error}"
        case _:
            return f"Not restored: relaytune failed ({error!r}). Check the loop by hand."
