"""Answers the machine's questions from readings of the PLC. It writes nothing."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from relaytune.runs.hold.machine import Cue, Event, Question
from relaytune.runs.readings import coefficients, setpoint
from relaytune.runs.readings.handing_back import HandingBack
from relaytune.runs.readings.holder import Holder
from relaytune.runs.readings.late_writes import LateWrites
from relaytune.runs.readings.outcome import Outcome, read_outcome
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.taking import Taking
from relaytune.runs.readings.way_back import WayBack
from relaytune.store.hold_state import LoopState


class Reader:
    def __init__(
        self,
        sight: Sight,
        alarm: Callable[[str], None],
        is_urgent: Callable[[], bool],
        journal_way_back: Callable[[], bool],
    ) -> None:
        """`journal_way_back` says whether the disk has taken it, so that the loop may be taken."""
        self.way_back, self.late_writes = WayBack(sight), LateWrites(sight)
        self.taking = Taking(sight, self.way_back)
        self._sight, self._io, self._holder = sight, sight.io, Holder(sight)
        self._back = HandingBack(sight, self._holder)
        self._alarm, self._journal_way_back = alarm, journal_way_back
        self._answers: dict[Question, Callable[[], Awaitable[Event | None]]] = {
            Question.IS_DONE: partial(asyncio.sleep, 0, Cue.DONE),
            Question.MAY_ASK: self.taking.may_ask,
            Question.IS_TAKEN: self.taking.is_taken,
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
            Question.IS_SETPOINT_BACK: partial(setpoint.is_setpoint_back, sight, is_urgent),
            Question.HAS_LANDED: self._has_landed,
        }

    async def answer(self, question: Question) -> Event | None:
        """None if it must be asked again."""
        return await self._answers[question]()

    async def outcome(self) -> Outcome:
        return await read_outcome(self._sight, self._back.output_was_back, self._holder.true_cause)

    async def _was_taken(self) -> Sign:
        self.taking.allow_for_late_landing()
        if (holder := await self._holder.who_holds()) is not Sign.LOOP_OURS:
            return holder
        if self.taking.was_never_asked:
            values = await self._io.glance(self._holder.roles)
            return self._holder.other_holder(values) if self._io.shows_mode(values) else Sign.LOOP_OLD
        await self.taking.note_late_stop()
        return holder

    async def _which_set(self) -> Sign | None:
        """The loop is read last, as it must still be in manual at the write."""
        if self._sight.point.state.loop is LoopState.UNCONFIRMED:
            is_readable = self._io.shows_mode(await self._io.glance(self._io.loop.block.mode_roles))
            return Sign.LOOP_READABLE if is_readable else await coefficients.which_set(self._sight)
        sign = None
        if await coefficients.may_yet_land(self._sight):
            self._alarm("Held in manual while coefficients that got no answer may still land.")
        else:
            sign = await coefficients.which_set(self._sight)
        holder = await self._holder.is_still_ours()
        return sign if holder is Sign.LOOP_OURS else holder

    async def _how_to_roll_back(self) -> Sign:
        sign = await coefficients.which_set(self._sight)
        # Tags that are old again do not show what a block runs on, if it reads them only in manual.
        if sign is not Sign.TUNING_OURS and (sign is not Sign.TUNING_OLD or self._io.takes_tuning_in_auto):
            return sign
        sign = await self.way_back.for_rollback()
        return Sign.CANNOT_TAKE if sign is Sign.MUST_TAKE and not self._journal_way_back() else sign

    async def _has_landed(self) -> Sign | None:
        if not all(each.is_answered or each.has_landed for each in self._io.pending.writes):
            is_back = self._sight.point.state.loop is LoopState.FREE
            done = "Restored" if is_back else "Left as someone has set it"
            self._alarm(f"{done}, but a write that got no answer may still land. Watching.")
        return await self.late_writes.has_landed()
