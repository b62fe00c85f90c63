"""A loop in a run's hands: who moved it, with the way back in the journal before each step."""

import math

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values, number, same
from relaytune.runs.hold.guard_block import GuardBlock
from relaytune.runs.hold.operator_priority import TakenOverError, operator_mode, operator_output
from relaytune.runs.hold.restore_journal import RestoreJournal
from relaytune.runs.hold.setpoint_watch import SetpointWatch
from relaytune.runs.loop_io import LoopIo
from relaytune.runs.readback.gateway_timing import output_beat
from relaytune.runs.readback.real_output import RealOutput
from relaytune.runs.readback.written_level import WrittenLevel
from relaytune.runs.restore.crossed_write import Crossing
from relaytune.runs.run_log import RunLog
from relaytune.runs.states import AbortError
from relaytune.store.journal import Journal, RestorePoint
from relaytune.support.clock import clock

_LEVELS_REMEMBERED = 4  # so that a relay between known levels needs no disk


class HeldLoop:
    manual_output: WrittenLevel
    real_output: RealOutput

    def __init__(self, io: LoopIo, journal: Journal, run_log: RunLog) -> None:
        self.io = io
        self.run_log = run_log
        self.journal = RestoreJournal(io, journal, run_log)
        self.guard_block = GuardBlock(io)
        self.follows_master = False
        self.setpoint_watch: SetpointWatch | None = None  # none for a setpoint that a master drives
        self.setpoint_returned = False
        self.output_tracks: bool | None = None  # whether the manual output follows the controller's
        self.other_levels: tuple[float, ...] = ()  # that the PLC, or an earlier process, may set for the run
        self.had_strayed = False  # the real output, at the last scan of the test
        self.crossed: Crossing | None = None
        self.is_asked_back = False  # into its own mode, by a request that may not have been answered
        self.probation_failed = False  # before the write had been read back
        self.swung_about: float | None = None  # the output that an oscillating loop should restart from
        self.inherited_at = -math.inf  # when an earlier process's journal was taken on
        self.handed_back_at = self._written_at = -math.inf

    @property
    def mode_and_output_roles(self) -> list[str]:
        return [*self.io.loop.block.mode_roles, "output", "manual_output"]

    @property
    def is_inherited(self) -> bool:
        return self.inherited_at > -math.inf

    @property
    def unkept_requests(self) -> list[str]:
        """The mode's roles that show what a write of ours replaced. The PLC or a cache may be why."""
        return [role for role in self.io.loop.block.mode_roles if self.io.history(role).is_behind]

    def inherit(self, point: RestorePoint) -> None:
        """Takes on what an earlier process left in the journal."""
        io, found = self.io, self.run_log.entry.found
        self.journal.inherit(point)
        if point.setpoint is not None and not io.has("setpoint_input"):
            io.address(io.loop.for_setpoint_test())  # the test was asked for on the command line
        io.put_under(point.control)
        io.block_period, self.inherited_at, self.other_levels = point.block_period, clock(), point.outputs
        if point.retunes_in_auto:
            io.access.guard.grant_retuning()
        self.follows_master = bool(found) and io.loop.block.follows_master(found)
        stood = found.get("setpoint") if point.setpoint is None else point.setpoint
        if point.mode:
            self.follow_from(point.output)
        if (point.mode or point.setpoints) and isinstance(stood, int | float) and not self.follows_master:
            self.setpoint_watch = SetpointWatch(io, stood, clock())

    def follow_from(self, origin: float) -> None:
        """`origin` is where the output stands, and the centre of where it may go."""
        io, reach = self.io, self.io.loop.settings.max_step
        io.access.guard.grant(origin)
        self.is_asked_back = False
        self.manual_output = WrittenLevel(io, "manual_output", origin, clock(), io.output_precision, reach)
        self.real_output = RealOutput(io, origin, clock())

    async def set_output(self, output: float) -> None:
        if self.expect([*self.manual_output.possible, output]):
            await self.journal.catch_up()
        self._written_at = clock()
        self.real_output.ask(clock(), output)
        await self.io.write({"manual_output": output})

    def expect(self, outputs: list[float]) -> bool:
        """Notes outputs as the run's own, lest a crash make them an operator's. True if any was new."""
        known = self.journal.point.outputs
        if news := not set(outputs) <= set(known):
            self.journal.note(outputs=tuple(dict.fromkeys([*known[-_LEVELS_REMEMBERED:], *outputs])))
        return news

    def is_own(self, held: float, slack: float = 0.0) -> bool:
        """Whether this is an output that the run has set."""
        point = self.journal.point
        if not (point.asked and point.outputs):
            return False
        slack = max(slack, point.slack)
        return any(same(held, own) or abs(held - own) <= slack for own in (point.output, *point.outputs))

    def see(self, time: float, values: Values) -> None:
        """Takes note of whichever signals are among the values."""
        if "output" in values:
            own = [*self.manual_output.possible, *self.other_levels]
            self.real_output.see(time, number(values, "output"), own)
        if self.setpoint_watch:
            self.setpoint_watch.see(time, values)

    def supervise(self, time: float, values: Values) -> None:
        """Raises unless the loop is still as the run left it."""
        self.see(time, values)
        self.had_strayed = self.real_output.may_be_operator(time)
        self.guard_block.check(values)
        if self.io.stale(self.io.loop.block.mode_roles):
            return
        self.check_mode(values, "manual")
        self._check_manual_output(time, number(values, "manual_output"))
        self.real_output.check()
        if watch := self.setpoint_watch:
            watch.check()
            if watch.follows and not self.journal.point.setpoint_follows:
                self.journal.note(setpoint_follows=True)

    def may_move(self, time: float) -> bool:
        """A write could wipe out an operator's change that has not shown yet. It waits for a poll."""
        if self.io.stale(self.io.loop.block.mode_roles) or self.real_output.may_be_operator(time):
            return False
        if beat := output_beat(self.io, self.real_output):
            return beat.has_just_polled(time)
        unseen = self.io.history("manual_output").is_behind and self.real_output.is_behind
        return not unseen or time - self._written_at > self.io.allowance.poll_time

    async def release(self) -> None:
        self.guard_block.fall_silent()
        await self.journal.close()

    def check_mode(self, values: Values, expected: Mode) -> None:
        io, mode = self.io, self.io.loop.block.mode(values)
        if mode != expected:
            undone = self.unkept_requests
            raise self.yield_to(operator_mode(mode, io.name(undone[0]) if undone else None))

    def yield_to(self, takeover: TakenOverError) -> TakenOverError:
        self.journal.note_if_possible(taken=True, outputs=())
        return takeover

    def _check_manual_output(self, time: float, held: float) -> None:
        io, manual_output = self.io, self.manual_output
        try:
            is_operators = manual_output.is_operators(time, held)
        except AbortError:
            self.expect(manual_output.possible)
            raise
        if is_operators:
            if time - self._written_at < io.allowance.patience and not self.real_output.is_prompt:
                self.crossed = Crossing("manual_output", held, manual_output.asked)
            raise self.yield_to(operator_output(held))
        if manual_output.rounding > self.journal.point.slack:
            io.output_precision = max(io.output_precision, manual_output.rounding)
            self.journal.note(slack=manual_output.rounding)
        if (level := self.real_output.kept) is not None:
            manual_output.note_kept(level)
