"""One run: a test, an accept, an undo, or what a killed process left. However it ends, the loop goes back."""

import contextlib
from collections.abc import Awaitable, Callable
from datetime import timedelta

from relaytune.config.loops import Loop
from relaytune.plc.blocks.proposal import Proposal, warm_up
from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.tag_access import TagAccess
from relaytune.plc.values import Values, differing, number
from relaytune.runs.apply.coefficient_write import can_retune_in_auto, write_coefficients
from relaytune.runs.apply.probation import Probation
from relaytune.runs.apply.stale_proposal import check_fresh
from relaytune.runs.context import Context
from relaytune.runs.group_turn import await_group
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.loop_activity import LoopActivity, observe_loop
from relaytune.runs.hold.operator_priority import operator_setpoint
from relaytune.runs.hold.take_loop import take
from relaytune.runs.live_test.live_experiment import LiveExperiment
from relaytune.runs.live_test.output_test import begin_output_test
from relaytune.runs.live_test.setpoint_test import begin_setpoint_test, check_in_automatic
from relaytune.runs.loop_io import LoopIo
from relaytune.runs.preflight import check_operating_point, inspect
from relaytune.runs.restore.hand_back import HandBack
from relaytune.runs.run_log import RunLog
from relaytune.runs.scanner import StopRequest
from relaytune.runs.states import AbortError, RefusalError, StaleError
from relaytune.runs.wording import (
    as_abort,
    coefficients_in_brief,
    interrupted,
    true_cause,
    with_outcome,
    with_setpoint_left,
)
from relaytune.store.history import StorageError
from relaytune.store.journal import RestorePoint
from relaytune.store.run_entry import RunEntry, State, now
from relaytune.support.tasks import start_unattended

Ending = tuple[State, str]


class Run:
    """Call one of `tune`, `accept`, `undo` and `recover`, once. Each returns the entry as it ended."""

    def __init__(self, loop: Loop, access: TagAccess, context: Context, entry: RunEntry, origin: str) -> None:
        self.run_log = RunLog(entry, origin, context.history_io, context.display)
        self._context = context
        self._io = LoopIo(loop, access, context.histories)
        self.stop = StopRequest(self._io.allowance.hurry)
        self._held_loop = HeldLoop(self._io, context.journal, self.run_log)
        self._hand_back = HandBack(self._held_loop)
        self._cleanup = contextlib.ExitStack()

    async def tune(self) -> RunEntry:
        return await self._conduct(self._tune)

    async def accept(self) -> RunEntry:
        return await self._conduct(self._accept)

    async def undo(self, earlier: RunEntry) -> RunEntry:
        return await self._conduct(lambda: self._undo(earlier))

    async def recover(self, restore_point: RestorePoint) -> RunEntry:
        async def inherit() -> Ending:
            self._held_loop.inherit(restore_point)
            self.run_log.update(state=State.NEEDS_ATTENTION)  # whatever the history last heard
            self.run_log.move(State.NEEDS_ATTENTION, "The service stopped in the middle of a run. Restoring.")
            await self._io.access.link().first_attempt()
            raise interrupted()

        if not self.run_log.entry.state.is_busy:  # it did end, but its journal could not be cleared
            await self._context.journal.clear()
            return self.run_log.entry
        return await self._conduct(inherit)

    async def _conduct(self, work: Callable[[], Awaitable[Ending]]) -> RunEntry:
        with self._cleanup:
            self._cleanup.callback(self._held_loop.guard_block.fall_silent)
            code = None
            try:
                state, message = await work()
                message = with_setpoint_left(message, await self._hand_back.read_back())
            except Exception as error:
                state, code, message = await self._end_early(error)
            await self.run_log.close(state, message, code)
            await self._held_loop.release()
        return self.run_log.entry

    async def _end_early(self, error: Exception) -> tuple[State, str, str]:
        """Returns the state, the code and the message."""
        journal = self._held_loop.journal
        if not isinstance(error, AbortError | LinkLostError | StorageError):
            self.run_log.logger.exception("The run failed on a fault of relaytune's own")
        abort = as_abort(error, touched=journal.is_open)
        await self._hand_back.restore()
        if journal.is_open and journal.point.old:
            self.run_log.update(applied=False)
        outcome = await self._hand_back.read_back()
        abort = true_cause(abort, outcome)
        still_waits = self.run_log.entry.expires and abort.state is State.REFUSED
        state = State.PROPOSED if still_waits and not isinstance(abort, StaleError) else abort.state
        return state, abort.code, with_outcome(abort, outcome)

    async def _begin(self, what: str, in_turn: bool = True) -> None:
        self.run_log.audit(what)
        await self.run_log.open()
        self.run_log.move(State.CHECKING, "Checking the loop.")
        if in_turn:
            turn = await_group(self._io.loop.settings, self._context.locks, self.run_log, self.stop)
            self._cleanup.callback(await turn)

    async def _tune(self) -> Ending:
        settings = self._io.loop.settings
        self.run_log.update(test=settings.test)
        await self._begin("Start")
        found = await inspect(self._io)
        old = self._note_found(found)
        self.run_log.update(goal=self._io.loop.goal(found), limits=self._io.loop.limits)
        check_operating_point(self._io, found)
        if settings.test == "setpoint":
            check_in_automatic(self._io, found, self._io.loop.block.follows_master(found))
        await self.run_log.save()
        self._cleanup.callback(start_unattended(self._context.compute(warm_up)).cancel)
        seen = await self._observe(found)
        if not seen.follows_master and differing(seen.values, {"setpoint": found["setpoint"]}):
            raise operator_setpoint(number(seen.values, "setpoint"))
        proposal, is_held = await self._test(seen)
        if settings.apply == "confirm":
            await self._hand_back.restore()
            self.run_log.update(expires=now() + timedelta(seconds=settings.proposal_expiry))
            return State.PROPOSED, f"Proposed {coefficients_in_brief(self.run_log.entry)}. Accept or abort."
        if not is_held:
            return await self._write_proposal()
        return await self._try_out(seen, old, proposal.coefficients, is_taken=settings.test == "output")

    async def _test(self, seen: LoopActivity) -> tuple[Proposal, bool]:
        """Returns an accepted proposal, and whether the run has had the loop in sight until now."""
        entry = self.run_log.entry
        assert entry.goal
        begin = begin_setpoint_test if entry.test == "setpoint" else begin_output_test
        driver = await begin(self._held_loop, seen, entry.goal)
        test = LiveExperiment(self._held_loop, driver, self._context, self.stop, seen.values, entry.goal)
        self._cleanup.callback(test.close)
        proposal = await test.run()
        await (driver.rest() if proposal else self._hand_back.restore())
        proposal, is_held = proposal or await test.conclude(), proposal is not None
        self.run_log.update(result=proposal.result, new=proposal.coefficients)
        if not proposal.result.accepted:
            raise RefusalError(proposal.result.reasons[0].code, proposal.result.reasons[0].message)
        return proposal, is_held

    async def _accept(self) -> Ending:
        await self._begin("Accept")
        history_io = self._context.history_io
        self.run_log.record = await history_io.call(history_io.history.record, self.run_log.entry.id)
        return await self._write_proposal()

    async def _write_proposal(self) -> Ending:
        entry = self.run_log.entry
        found = await inspect(self._io)
        check_operating_point(self._io, found)
        seen = await self._observe(found)
        check_fresh(self._io.loop, entry, seen.values, seen.follows_master)
        return await self._try_out(seen, entry.old, entry.new)

    async def _undo(self, earlier: RunEntry) -> Ending:
        self.run_log.update(test=earlier.test)
        await self._begin(f"Undo run {earlier.id}", in_turn=False)
        found = await inspect(self._io, needs_pv=False)
        held = self._note_found(found)
        if earlier.nodes != self._io.loop.tag_map.driven_nodes or differing(held, earlier.new):
            raise RefusalError("stale", f"No undo: the coefficients were changed after run {earlier.id}.")
        self.run_log.update(new=earlier.old)
        seen = await observe_loop(self._io, self.stop, found)
        await self._write(seen, held, earlier.old)
        self._held_loop.journal.keep_coefficients()
        return State.DONE, f"Undone: back to {coefficients_in_brief(self.run_log.entry)}."

    def _note_found(self, values: Values) -> Values:
        loop = self._io.loop
        old = {role: values[role] for role in loop.block.coefficient_roles}
        self.run_log.update(
            block=loop.settings.block,
            units=loop.block.units,
            nodes=loop.tag_map.driven_nodes,
            found=values,
            old=old,
        )
        return old

    async def _observe(self, found: Values) -> LoopActivity:
        seen = await observe_loop(self._io, self.stop, found)
        check_operating_point(self._io, seen.values)
        return seen

    async def _write(self, seen: LoopActivity, old: Values, new: Values, is_taken: bool = False) -> None:
        """Ends with the loop handed back."""
        io, held_loop = self._io, self._held_loop
        held_loop.follows_master, mode = seen.follows_master, io.loop.block.mode(seen.values)
        stays_in_auto = "setpoint" in (self.run_log.entry.test, io.loop.settings.test)
        if not (mode and mode != "manual" and stays_in_auto and can_retune_in_auto(io)) or is_taken:
            mode = "manual"
            if not is_taken:
                await take(held_loop, seen)
        await write_coefficients(held_loop, old, new, mode, self.stop)
        await self._hand_back.restore(coefficients=False)
        self.stop.check()

    async def _try_out(self, seen: LoopActivity, old: Values, new: Values, is_taken: bool = False) -> Ending:
        """Writes new coefficients, and keeps them if they pass their probation."""
        loop, record = self._io.loop, self.run_log.record
        brief = coefficients_in_brief(self.run_log.entry)
        ending = f"Tuned: {brief}."
        if not (record and loop.settings.watch_periods and loop.block.mode(seen.values) != "manual"):
            await self._write(seen, old, new, is_taken)
        else:
            probation = Probation(self._held_loop, record, seen.values)
            with probation.during_write(self.stop):
                await self._write(seen, old, new, is_taken)
            self.run_log.move(State.WATCHING, f"Wrote {brief}. Watching the loop.")
            if change := await probation.keep(self._context, self.stop):
                ending = f"Written. The watch ended early, as someone changed the {change}."
        self._held_loop.journal.keep_coefficients()
        return State.DONE, ending
