"""One run: a test, an accept, an undo, or what a killed process left. However it ends, the loop goes back."""

import contextlib
from collections.abc import Awaitable, Callable
from datetime import timedelta

from relaytune.config.loops import Loop
from relaytune.plc.blocks.block import Mode
from relaytune.plc.blocks.first_write import ON_PROBATION, refuted
from relaytune.plc.blocks.proposal import warm_up
from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.tag_access import TagAccess
from relaytune.plc.values import Values, differing, number
from relaytune.runs.apply.stale_proposal import check_fresh, check_in_time, check_server
from relaytune.runs.apply.writing import try_out, write_tuning
from relaytune.runs.context import Context
from relaytune.runs.forecast import forecast
from relaytune.runs.group_turn import await_group
from relaytune.runs.hold.executor import Executor
from relaytune.runs.hold.machine import Cue
from relaytune.runs.law.proving import Proving, recalled
from relaytune.runs.live_test.setpoint_test import check_in_automatic
from relaytune.runs.live_test.stage import TestStage
from relaytune.runs.preflight import check_block, check_operating_point, inspect
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.loop_activity import LoopActivity, observe_loop
from relaytune.runs.readings.operator_priority import operator_mode, operator_setpoint
from relaytune.runs.run_log import RunLog
from relaytune.runs.states import AbortError, RefusalError, StaleError, StopRequest
from relaytune.runs.wording import (
    as_abort,
    interrupted,
    proposed,
    true_cause,
    with_outcome,
    with_setpoint_left,
    written,
)
from relaytune.store.history import StorageError
from relaytune.store.hold_state import TuningState
from relaytune.store.known_tests import other_tests
from relaytune.store.restore_point import Ending
from relaytune.store.run_entry import RunEntry, State, now
from relaytune.support.tasks import start_unattended
from relaytune.tuning.datatypes.block_law import BlockProof
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.record import Record


class Run:
    """Call one of `tune`, `accept`, `undo` and `recover`, once. Each returns the entry as it ended."""

    def __init__(self, loop: Loop, access: TagAccess, context: Context, entry: RunEntry, origin: str) -> None:
        self.run_log = RunLog(entry, origin, context.history_io, context.display)
        self._context = context
        self._io = LoopIo(loop, access, context.histories)
        self.stop = StopRequest(self._io.allowance.hurry)
        self._hold = Executor(self._io, context.journal, self.run_log, self.stop)
        self._cleanup = contextlib.ExitStack()

    async def tune(self) -> RunEntry:
        return await self._conduct(self._tune)

    async def accept(self) -> RunEntry:
        return await self._conduct(self._accept)

    async def undo(self, earlier: RunEntry) -> RunEntry:
        return await self._conduct(lambda: self._undo(earlier))

    async def recover(self) -> RunEntry:
        """The journal alone decides what is written. The history only learns of it."""
        point, entry = self._hold.inherit(), self.run_log.entry
        if point.is_pending:
            self.run_log.alarm("The service stopped in the middle of a run. Restoring.")
        elif _has_been_told(entry, point.ending):
            return await self._close(None)
        elif point.ending:
            return await self._close(point.ending)
        with contextlib.closing(self._hold):
            await self._hold.recover()
            return await self._close(await self._early_ending(interrupted()))

    async def _conduct(self, work: Callable[[], Awaitable[tuple[State, str]]]) -> RunEntry:
        """`work` gives no message for coefficients that it has kept, since the last reading decides that."""
        with self._cleanup, contextlib.closing(self._hold):
            try:
                state, message = await work()
                outcome = await self._hold.read_outcome()
                message = with_setpoint_left(message or written(self.run_log.entry, outcome), outcome)
                ending = Ending(time=now(), state=state, code=None, message=message)
            except Exception as error:
                if not isinstance(error, AbortError | LinkLostError | StorageError):
                    self.run_log.logger.exception("The run failed on a fault of relaytune's own")
                abort = as_abort(error, touched=self._hold.is_open)
                await self._hold.restore(error)
                ending = await self._early_ending(abort)
            return await self._close(ending)

    async def _early_ending(self, abort: AbortError) -> Ending:
        entry, outcome = self.run_log.entry, await self._hold.read_outcome()
        if self._hold.state.tuning is TuningState.KEPT:  # only the last words were cut short
            message = with_setpoint_left(written(entry, outcome), outcome)
            return Ending(time=now(), state=State.DONE, code=None, message=message)
        abort = true_cause(abort, outcome)
        still_waits = entry.expires and abort.state is State.REFUSED and not isinstance(abort, StaleError)
        state = State.PROPOSED if still_waits else abort.state
        return Ending(time=now(), state=state, code=abort.code, message=with_outcome(abort, outcome, entry))

    async def _close(self, ending: Ending | None) -> RunEntry:
        """The journal outlives a history that cannot be written, so that it can tell the next start."""
        journal, history_io = self._context.journal, self._context.history_io
        if ending:
            self._hold.note_ending(ending)
            self.run_log.update(applied=self._hold.state.tuning is TuningState.KEPT)
            await self.run_log.close(ending.state, ending.message, ending.code)
        if point := journal.on_disk:
            try:
                await journal.clear(once=lambda: point.is_pending or not history_io.problem)
            except StorageError as error:
                self.run_log.logger.error(str(error))
        return self.run_log.entry

    async def _begin(self, what: str, in_turn: bool = True) -> None:
        self.run_log.audit(what)
        await self.run_log.open()
        self.run_log.move(State.CHECKING, "Checking the loop.")
        if in_turn:
            turn = await_group(self._io.loop.settings, self._context.locks, self.run_log, self.stop)
            self._cleanup.callback(await turn)

    async def _tune(self) -> tuple[State, str]:
        settings = self._io.loop.settings
        self.run_log.update(test=settings.test)
        await self._begin("Start")
        found = await inspect(self._io)
        self._note_test(found)
        check_operating_point(self._io, found)
        if settings.test == "setpoint":
            check_in_automatic(self._io, found, self._io.loop.block.follows_master(found))
        await self.run_log.save()
        history_io = self._context.history_io
        earlier = await history_io.call(other_tests, history_io.history, self.run_log.entry)
        present = self._io.loop.block.controller(found)
        length = await history_io.call(forecast, history_io.history, self._io.loop.name, settings, present)
        self._cleanup.callback(start_unattended(self._context.compute(warm_up)).cancel)
        seen, proving = await self._observe(found, has_test_ahead=True)
        if not seen.follows_master and differing(seen.values, {"setpoint": found["setpoint"]}):
            raise operator_setpoint(number(seen.values, "setpoint"))
        self._note_test(seen.values, earlier)
        stage = TestStage(self._hold, self._context, self.stop, seen, proving)
        is_held = await stage.carry_out(self._cleanup, length)
        if settings.apply == "confirm":
            await self._hold.hand_back()
            self.run_log.update(expires=now() + timedelta(seconds=settings.proposal_expiry))
            return State.PROPOSED, proposed(self.run_log.entry)
        if not is_held:
            return await self._write_proposal(left_in=self._io.mode(seen.values))
        return State.DONE, await try_out(self._hold, self._context, self.stop, seen, proving)

    async def _accept(self) -> tuple[State, str]:
        await self._begin("Accept")
        self.run_log.record = await self._record_of(self.run_log.entry)
        return await self._write_proposal()

    async def _write_proposal(self, left_in: Mode | None = None) -> tuple[State, str]:
        """`left_in` is the mode in which this very run has handed the loop back."""
        entry = self.run_log.entry
        check_in_time(entry)  # first, as the look at the loop may be long
        check_server(entry, self._io.access)
        found = await inspect(self._io)
        check_operating_point(self._io, found)
        seen, proving = await self._observe(found)
        if left_in not in (None, mode := self._io.mode(seen.values)):
            raise operator_mode(mode)
        check_fresh(self._io.loop, entry, seen.values, seen.follows_master)
        assert entry.result
        if entry.result.controller and (reason := refuted(proving.proof, entry.result.controller)):
            raise RefusalError(reason.code, reason.message)
        return State.DONE, await try_out(self._hold, self._context, self.stop, seen, proving)

    async def _undo(self, earlier: RunEntry) -> tuple[State, str]:
        self.run_log.update(test=earlier.test)
        await self._begin(f"Undo run {earlier.id}", in_turn=False)
        check_server(earlier, self._io.access)
        found = await inspect(self._io, needs_pv=False)
        seen = await observe_loop(self._io, self.stop, found)
        check_block(self._io, seen.values)
        held = self._note_found(seen.values)
        if earlier.nodes != self._io.loop.tag_map.driven_nodes or differing(held, earlier.new):
            raise RefusalError("stale", f"No undo: the coefficients were changed after run {earlier.id}.")
        self.run_log.update(new=earlier.old)
        await write_tuning(self._hold, self.stop, seen, await self._record_of(earlier))
        await self._hold.advance(Cue.KEEP)
        return State.DONE, ""

    async def _record_of(self, entry: RunEntry) -> Record | None:
        history_io = self._context.history_io
        return await history_io.call(history_io.history.record_of, entry)

    def _note_test(self, values: Values, earlier: tuple[OperatingPoint, ...] = ()) -> None:
        self._note_found(values)
        goal = self._io.loop.goal(values).model_copy(update={"other_tests": earlier})
        self.run_log.update(goal=goal, limits=self._io.loop.limits)

    def _note_found(self, values: Values) -> Values:
        loop = self._io.loop
        old = {role: values[role] for role in loop.block.coefficient_roles}
        self.run_log.update(
            block=loop.settings.block,
            units=loop.block.units,
            server=self._io.access.link().settings.endpoint,
            nodes=loop.tag_map.driven_nodes,
            found=values,
            old=old,
        )
        return old

    async def _observe(self, found: Values, has_test_ahead: bool = False) -> tuple[LoopActivity, Proving]:
        """What was found may have come from a cache, so it is checked again."""
        history_io = self._context.history_io
        proof = await history_io.call(recalled, history_io.history, self._io, found, self.run_log.entry.proof)
        proving = Proving(self._io, proof, self._note_proof)
        seen = await proving.observe(self.stop, found, may_wait=has_test_ahead)
        check_block(self._io, seen.values)
        check_operating_point(self._io, seen.values)
        return seen, proving

    def _note_proof(self, proof: BlockProof) -> None:
        """A doubt that has been settled is no longer worth a note."""
        result = self.run_log.entry.result
        if result and result.controller and not proof.unconfirmed(result.controller):
            notes = tuple(note for note in result.notes if note.code != ON_PROBATION)
            result = result.model_copy(update={"notes": notes})
        self.run_log.update(proof=proof, result=result)


def _has_been_told(entry: RunEntry, ending: Ending | None) -> bool:
    """A proposal has ended once already, before it was accepted."""
    if entry.ended is None or entry.state.is_busy:
        return False
    return entry.state is not State.PROPOSED or (ending is not None and entry.ended >= ending.time)
