"""Hands a loop back as it was found, for as long as that takes. The server need only take writes."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.values import Values
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.mode_change import shows_mode
from relaytune.runs.hold.take_loop import seize
from relaytune.runs.restore.crossed_write import uncross
from relaytune.runs.restore.late_writes import LateWrites
from relaytune.runs.restore.loop_return import LoopReturn, UnconfirmedError
from relaytune.runs.restore.outcome import Outcome
from relaytune.runs.restore.ownership import is_ours, read_settled
from relaytune.runs.restore.rollback import Rollback
from relaytune.runs.restore.setpoint_return import note_tracking_band, read_back_setpoint, return_setpoint
from relaytune.runs.restore.withdrawal import withdraw
from relaytune.runs.states import AbortError
from relaytune.store.run_entry import State
from relaytune.support.clock import clock

_RETRY = 0.2
_ALARM_INTERVAL = 10.0


class HandBack:
    """Each attempt starts from what the PLC holds now, so it may be cut short anywhere and tried again."""

    def __init__(self, held_loop: HeldLoop) -> None:
        self.outcome = Outcome()
        self._held_loop = held_loop
        self._io = held_loop.io
        self._journal = held_loop.journal
        self._run_log = held_loop.run_log
        self._rollback = Rollback(held_loop, self.outcome)
        self._alarmed_at = -_ALARM_INTERVAL
        self._unconfirmed: AbortError | None = None  # why the last attempt's writes could not be read back

    async def restore(self, coefficients: bool = True) -> None:
        """Returns once the loop is confirmed back, or is someone else's."""
        if not self._journal.is_open:
            return
        self._journal.restoring = True
        if self._journal.point.mode is None:  # what was read back at an earlier hand-back may no longer hold
            self.outcome.back_in = self.outcome.unread_mode = None
        await self._persist(lambda: self._attempt(coefficients))
        if self._io.unanswered:
            put_back = self._journal.point.old if coefficients and not self.outcome.tuning_is_theirs else {}
            late_writes = LateWrites(self._held_loop, put_back)
            await self._persist(lambda: late_writes.outwait(self._alarm))
        self._journal.restoring, self._held_loop.handed_back_at = False, clock()

    async def read_back(self) -> Outcome:
        """At the very end of a run."""
        if self._journal.is_open:
            with contextlib.suppress(LinkLostError):
                await read_back_setpoint(self._held_loop, self.outcome)
        return self.outcome

    async def _persist(self, attempt: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                return await attempt()
            except LinkLostError:
                self._alarm("Not restored: no connection to the PLC. Check the loop by hand.")
            except UnconfirmedError as error:
                self._unconfirmed = error
                self._alarm(str(error))
            except AbortError as error:
                self._alarm(f"Not restored: {error}")
            except Exception as error:
                self._alarm(f"Not restored: relaytune failed ({error!r}). Check the loop by hand.")
            await asyncio.sleep(_RETRY)

    def _alarm(self, message: str) -> None:
        entry = self._run_log.entry
        repeated = entry.state is State.NEEDS_ATTENTION and entry.message == message
        if not repeated or clock() - self._alarmed_at > _ALARM_INTERVAL:
            self._alarmed_at = clock()
            self._run_log.move(State.NEEDS_ATTENTION, message)

    async def _attempt(self, coefficients: bool) -> None:
        coefficients = coefficients and bool(self._journal.point.old)
        rollback_waits = coefficients
        if self._journal.point.mode:
            rollback_waits = await self._let_go(coefficients)
            await self._leave_no_trace(coefficients)
        if rollback_waits and await self._rollback.is_due(loop_is_ours=False):
            await self._roll_back()
        await self._leave_no_trace(coefficients)
        if coefficients:
            await self._rollback.confirm()

    async def _leave_no_trace(self, coefficients: bool) -> None:
        """Puts back an operator's output that a write has crossed, and the setpoint."""
        if crossing := self._held_loop.crossed:
            await uncross(self._io, self._run_log, crossing)
            self._held_loop.crossed = None
        await return_setpoint(self._held_loop, rollback_may_follow=not coefficients)

    async def _let_go(self, coefficients: bool) -> bool:
        """True if the loop already runs on the new set, and must be taken again for a rollback."""
        held_loop, io, point = self._held_loop, self._io, self._journal.point
        await self._await_sight()
        if not point.outputs:
            await held_loop.guard_block.disarm()  # at once, or a trip would undo the operator's change
        if io.has("guard_relay_on"):
            await io.offer({"guard_relay_on": False})
        guard_restored = await self._guard_has_restored()
        values = await read_settled(held_loop, self._run_log.entry.state is not State.NEEDS_ATTENTION)
        ours = is_ours(held_loop, values) and not guard_restored
        if ours:
            await self._return_output()
        elif not (held_loop.is_inherited or held_loop.is_asked_back):
            note_tracking_band(
                held_loop, "ahead" if guard_restored or held_loop.guard_block.trip_seen else "so far"
            )
        is_running = shows_mode(io, values) and io.loop.block.mode(values) == point.mode != "manual"
        has_landed = point.verified or self._run_log.entry.state is State.NEEDS_ATTENTION
        rollback_waits = coefficients and has_landed and is_running and not ours
        if coefficients and not rollback_waits and await self._rollback.is_due(ours):
            await self._rollback.write()
        await self._finish(None if ours else values, in_haste=False)
        return rollback_waits

    async def _roll_back(self) -> None:
        """Of a loop that has been handed back. It is taken again, unless that would have to be done blind."""
        held_loop, io = self._held_loop, self._io
        roles = [*held_loop.mode_and_output_roles, "pv", "setpoint"]
        values = await io.watch_for(roles, lambda _: not io.stale(io.loop.block.mode_roles))
        in_sight = shows_mode(io, values) and {"output", "manual_output"} <= values.keys()
        if self._journal.point.retunes_in_auto or not in_sight:
            io.access.guard.grant_retuning()
            await self._rollback.write()
            return
        stood = self._journal.point.output
        await seize(held_loop, values)
        # The output stays where the block holds it, which is fresher than any reading. But wherever a swing
        # had got to is no place for the old tuning to start from.
        if held_loop.swung_about is not None and self._journal.point.mode != "manual":
            self._journal.note(output=io.as_held(held_loop.swung_about, stood))
            io.access.guard.grant(self._journal.point.output)
            await self._return_output()
        await self._rollback.write()
        await self._finish(None, in_haste=True)

    async def _return_output(self) -> None:
        held_loop, output = self._held_loop, self._journal.point.output
        held_loop.guard_block.keep_alive()
        held_loop.real_output.ask(clock(), output)
        await self._io.offer({"manual_output": output})

    async def _finish(self, taken_over: Values | None, in_haste: bool) -> None:
        held_loop, point = self._held_loop, self._journal.point
        if taken_over is None:
            way_back = LoopReturn(held_loop, self.outcome)
            try:
                taken_over = await (
                    way_back.to_manual() if point.mode == "manual" else way_back.to_controller(in_haste)
                )
            except AbortError as error:
                self._unconfirmed = error if self._io.access.link().unfit else None
                raise
        if taken_over is None:
            self._run_log.audit("Handed the loop back", {"mode": point.mode or "", "output": point.output})
        else:
            await withdraw(held_loop, taken_over, self.outcome)
        await held_loop.guard_block.disarm()
        self._journal.note(mode=None, **({"setpoint": None} if self.outcome.left_to_operator else {}))

    async def _await_sight(self) -> None:
        """Writes that were taken blind are not sent again: by now the loop may be an operator's."""
        if self._unconfirmed:
            io = self._io
            values = await io.glance(self._held_loop.mode_and_output_roles)
            in_manual = self._journal.point.mode == "manual"
            readable = {"output", "manual_output"} & values.keys() if in_manual else shows_mode(io, values)
            if not readable or (io.access.link().unfit and is_ours(self._held_loop, values)):
                raise self._unconfirmed
            self._unconfirmed = None

    async def _guard_has_restored(self) -> bool:
        """If it did while the service was away, a loop in manual since then is the operator's."""
        if self._journal.point.mode == "manual" or not await self._held_loop.guard_block.tripped_unseen():
            return False
        io, block = self._io, self._io.loop.block
        await io.let_block_run()

        def shows_it(values: Values) -> bool:
            return not shows_mode(io, values) or block.mode(values) != "manual"

        await io.watch_for(block.mode_roles, shows_it, io.allowance.stale_time)
        return True
