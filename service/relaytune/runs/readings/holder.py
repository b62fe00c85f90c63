"""Reads who has a loop that the run took: the run itself, the controller, or someone else."""

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values, number
from relaytune.runs.readback.real_output import FOLLOWING
from relaytune.runs.readings.operator_priority import operator_mode, operator_output
from relaytune.runs.readings.sight import Sight, trip_in
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.tracking import band_so_far, note_left_manual
from relaytune.runs.states import AbortError
from relaytune.store.hold_state import LoopState, Progress
from relaytune.support.clock import clock

_OPERATORS_OUTPUTS = 2  # the one that a cache still shows, and the one that they entered


class Holder:
    def __init__(self, sight: Sight) -> None:
        self.true_cause: AbortError | None = None  # of a takeover, where a cache showed its effect first
        self._sight = sight
        self._io = sight.io

    @property
    def roles(self) -> list[str]:
        return [*self._sight.roles, "pv", "setpoint"]

    async def who_holds(self) -> Sign:
        sight = self._sight
        if await self._guard_has_restored():
            return self.other_holder(await self._io.glance(self.roles), by_guard=True)
        # After an outage, a quality that has yet to recover may hide what an operator did meanwhile.
        is_watched = (
            sight.point.state.progress is Progress.MOVING and sight.ours_at > self._io.pending.lost_at
        )
        if (holder := await self.is_still_ours(is_watched)) is Sign.LOOP_OURS:
            sight.ours_at = clock()
        return holder

    async def is_still_ours(self, is_watched: bool = True) -> Sign:
        values = await self._io.watch_for(self.roles, lambda now: self.is_settled(now, is_watched))
        return Sign.LOOP_OURS if self.is_ours(values) else self.other_holder(values)

    async def who_took_it(self) -> Sign:
        """A change of the output may show before the change of mode, or the trip, that goes with it."""
        sight, io, point = self._sight, self._io, self._sight.point
        values = await io.glance(self.roles)
        sight.see(clock(), values)
        band = band_so_far(sight)
        first = io.mode(values) if io.shows_mode(values) else await self._blind_mode()
        like_guard = sight.is_back(values, "manual_output") if first == "manual" else first == point.mode

        def is_restored(now: Values) -> bool:
            return bool(trip_in(now)) and io.mode(now) in (point.mode, None)

        if trip_in(values) or (like_guard and io.has("guard_tripped")):
            values = await io.watch_for(self.roles, is_restored)
        elif first == "manual" and point.output_tracks:
            values = await io.watch_for(self.roles, lambda now: io.mode(now) != first)
        mode = io.mode(values) if io.shows_mode(values) else first
        self.true_cause = trip_in(values) or (operator_mode(mode) if mode != first else None)
        if not self.true_cause and mode == "manual" and "manual_output" in values and sight.strayed_at:
            self.true_cause = operator_output(number(values, "manual_output"))
        sight.see(clock(), values)
        if sight.point.trip_seen and mode == point.mode:
            sight.note(last_mode=mode)  # the guard's doing, whatever request of ours may be under way
        elif io.shows_mode(values):
            sight.note_mode(mode)
        if mode == "manual" or not mode == sight.point.last_mode == point.mode:
            return Sign.LOOP_FOREIGN
        note_left_manual(sight, band, by_guard=bool(trip_in(values)))
        return Sign.LOOP_OLD

    def is_ours(self, values: Values) -> bool:
        """A tag that cannot be read speaks for nobody. Nor does a mode that we have asked to replace."""
        sight, io = self._sight, self._io
        block, target = io.loop.block, sight.point.mode
        has_left = io.shows_mode(values) and io.mode(values) != "manual" and not io.stale(block.mode_roles)
        if has_left and not (target and block.has_yet_to_leave_manual(values, target)):
            return False
        if "manual_output" in values:
            return sight.is_own(number(values, "manual_output"))
        slack = FOLLOWING * io.loop.settings.max_step
        return "output" not in values or sight.is_own(number(values, "output"), slack)

    def is_settled(self, values: Values, is_watched: bool = True) -> bool:
        """False while a cache, or a passing bad quality, may still be hiding the truth."""
        sight, io, now = self._sight, self._io, clock()
        sight.see(now, values)
        if io.stale(role for role in io.loop.block.mode_roles if role in values):
            return False
        if self.is_ours(values):
            unseen = {each.role for each in io.pending.writes if not each.has_landed}
            if io.may_show_lost_write() and unseen.intersection(io.loop.block.request_roles):
                return False
            is_readable = io.shows_mode(values) and "manual_output" in values
            return (is_readable or is_watched) and not sight.real_output.may_be_operator(now)
        if not io.shows_mode(values) or io.mode(values) == "manual":
            # A real output may be between two of the run's levels.
            return "manual_output" in values and now > sight.controller_shows_until
        # A request may yet show, and other tags may show the mode than those that ask for it.
        asked = [io.history(role).asked_at for role in io.loop.block.request_roles]
        return now - max([io.pending.lost_at, *asked]) > io.allowance.stale_time

    def other_holder(self, values: Values, by_guard: bool = False) -> Sign:
        """Of a loop that is not ours."""
        sight, mode, by_guard = self._sight, self._io.mode(values), by_guard or bool(trip_in(values))
        if by_guard and not self._io.shows_mode(values):
            mode = sight.point.mode  # a tag that cannot be read speaks for no operator
        if mode == "manual" or mode != sight.point.mode:
            if self._io.shows_mode(values):  # a late write is never taken back to a mode that was guessed
                sight.note(last_mode=mode)
            sight.operators_output = sight.output_in_manual(values)
            return Sign.LOOP_FOREIGN
        note_left_manual(sight, band_so_far(sight), by_guard)
        return Sign.LOOP_UNDONE if sight.unkept_requests else Sign.LOOP_OLD

    async def _blind_mode(self) -> Mode | None:
        """An output that keeps moving shows that the controller runs. One move could be an operator's."""
        io, outputs = self._io, set()

        def is_known(values: Values) -> bool:
            outputs.update([values["output"]] if "output" in values else [])
            return io.shows_mode(values) or len(outputs) > _OPERATORS_OUTPUTS

        values = await io.watch_for(self.roles, is_known)
        if io.shows_mode(values):
            return io.mode(values)
        return self._sight.point.mode if len(outputs) > _OPERATORS_OUTPUTS else None

    async def _guard_has_restored(self) -> bool:
        """If it did during an outage, a loop in manual since then is the operator's."""
        sight, io, point = self._sight, self._io, self._sight.point
        # A guard that tripped before our request for manual had landed has restored nothing.
        may_be_late = point.state.loop is LoopState.UNSURE or sight.is_by_late_write("manual")
        if point.mode == "manual" or may_be_late or not io.has("guard_tripped"):
            return False
        values = await io.glance(["guard_tripped"])
        if not trip_in(values) or point.trip_seen or not sight.was_out_of_sight:
            return False
        await io.let_block_run()
        roles = io.loop.block.mode_roles
        await io.watch_for(roles, lambda now: io.mode(now) != "manual", io.allowance.stale_time)
        return True
