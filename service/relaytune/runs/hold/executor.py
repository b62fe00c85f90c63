"""Runs the machine: journals each new state, has its actions carried out, and reads what it asks for."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from functools import partial

from relaytune.plc.blocks.block import Mode
from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.values import Values
from relaytune.plc.write_guard import WriteDeniedError
from relaytune.runs.hold.heartbeat import keep_beating
from relaytune.runs.hold.machine import BETTER_SYNCED, DURABLE, Action, Cue, Event, Question, question, step
from relaytune.runs.hold.writer import NO_PV_LIMITS, Writer
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings import coefficients, setpoint
from relaytune.runs.readings.handing_back import HandingBack, UnconfirmedError
from relaytune.runs.readings.holder import Holder
from relaytune.runs.readings.late_writes import LateWrites
from relaytune.runs.readings.loop_activity import LoopActivity
from relaytune.runs.readings.operator_priority import SetpointTakenError, TakenOverError
from relaytune.runs.readings.outcome import Outcome, read_outcome
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.taking import Taking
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
        self._taking, self._holder, self._late = Taking(sight), Holder(sight), LateWrites(sight)
        self._back = HandingBack(sight, self._holder)
        self._writer = Writer(sight, self._taking, self._late, run_log, self.save, stop.check)
        self._is_going_back = False  # then a disk that fails holds nothing up
        self._heart: asyncio.Future[None] | None = None
        self._answers: dict[Question, Callable[[], Awaitable[Event | None]]] = {
            Question.IS_DONE: partial(asyncio.sleep, 0, Cue.DONE),
            Question.MAY_ASK: self._taking.may_ask,
            Question.IS_TAKEN: self._taking.is_taken,
            Question.WAS_TAKEN: self._was_taken,
            Question.WHO_HOLDS: self._holder.who_holds,
            Question.IS_OUTPUT_BACK: self._back.is_output_back,
            Question.IS_RUNNING: self._back.is_running,
            Question.IS_READABLE: self._back.is_readable,
            Question.WHO_TOOK_IT: self._holder.who_took_it,
            Question.MAY_WRITE: partial(coefficients.may_write, sight),
            Question.WHICH_SET: self._which_set,
            Question.HOW_TO_ROLL_BACK: self._how_to_roll_back,
            Question.WHOSE_SETPOINT: partial(setpoint.whose_setpoint, sight),
            Question.IS_SETPOINT_BACK: partial(setpoint.is_setpoint_back, sight, self._is_rejected),
            Question.HAS_LANDED: self._has_landed,
        }

    @property
    def state(self) -> HoldState:
        return self.sight.point.state

    @property
    def is_open(self) -> bool:
        """Whether the run may have touched the loop."""
        return self._journal.on_disk is not None

    async def take(self, seen: LoopActivity, pv_limits: tuple[float, float] = NO_PV_LIMITS) -> None:
        await self._taking.prepare(seen)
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
            answer = await self._answers[asked]()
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
        if not self.is_open:
            return None
        return await read_outcome(self.sight, self._back.output_was_back, self._holder.true_cause)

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
        # What a standby shows is no more of a read-back than a tag that cannot be read.
        is_blind = isinstance(error, AbortError) and self.io.access.link().unfit
        return (Sign.LOOP_UNREADABLE,) if is_blind or isinstance(error, UnconfirmedError) else ()

    async def _was_taken(self) -> Sign:
        self._taking.allow_for_late_landing()
        if (holder := await self._holder.who_holds()) is Sign.LOOP_OURS:
            await self._taking.note_late_stop()
        return holder

    async def _which_set(self) -> Sign | None:
        """The loop is read last, as it must still be in manual at the write."""
        if self.state.loop is LoopState.UNCONFIRMED:
            is_readable = self.io.shows_mode(await self.io.glance(self.io.loop.block.mode_roles))
            return Sign.LOOP_READABLE if is_readable else await coefficients.which_set(self.sight)
        sign = None
        if await coefficients.may_yet_land(self.sight):
            self.run_log.alarm("Held in manual while coefficients that got no answer may still land.")
        else:
            sign = await coefficients.which_set(self.sight)
        holder = await self._holder.is_still_ours()
        return sign if holder is Sign.LOOP_OURS else holder

    async def _how_to_roll_back(self) -> Sign:
        sign = await coefficients.which_set(self.sight)
        # Tags that are old again do not show what a block runs on, if it reads them only in manual.
        if sign is not Sign.TUNING_OURS and (sign is not Sign.TUNING_OLD or self.io.takes_tuning_in_auto):
            return sign
        if (sign := await self._taking.for_rollback()) is not Sign.MUST_TAKE:
            return sign
        self.save()
        point, on_disk = self.sight.point, self._journal.on_disk
        is_covered = on_disk and on_disk.mode == point.mode
        is_allowed = not self.io.access.guard.objection({"manual_output": point.output})
        return Sign.MUST_TAKE if is_covered and is_allowed else Sign.CANNOT_TAKE

    async def _has_landed(self) -> Sign | None:
        if not all(each.is_answered or each.has_landed for each in self.io.pending.writes):
            self.run_log.alarm("Restored, but a write that got no answer may still land. Watching.")
        return await self._late.has_landed()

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
