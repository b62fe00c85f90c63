"""Watches for writes that land after the run has let go."""

import asyncio
from collections import deque

from relaytune.plc.values import Values, number, same
from relaytune.runs.readback.pending_writes import shows
from relaytune.runs.readings.setpoint import INPUT
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.way_back import CALM_MOVE
from relaytune.store.restore_point import ANY_DISTANCE, PendingWrite
from relaytune.support.clock import clock

_SLOWEST_POLL = 0.2


class LateWrites:
    def __init__(self, sight: Sight) -> None:
        self.landed: list[PendingWrite] = []
        self._sight = sight
        self._io = sight.io
        self._setpoints: deque[tuple[float, float]] = deque()  # the first is older than any cache

    @property
    def has_changed_mode(self) -> bool:
        return any(each.role in self._io.loop.block.request_roles for each in self.landed)

    async def has_landed(self) -> Sign | None:
        """One look. None while there is nothing to tell."""
        io, pending, now = self._io, self._io.pending, clock()
        if not pending.writes:
            return Sign.NONE_PENDING
        landed_by = max(pending.lost_at + io.access.link().session_timeout, pending.crossed_at)
        roles = [*io.loop.block.mode_roles, *(each.role for each in pending.writes)]
        values = await io.glance(list(dict.fromkeys([*roles, "manual_output", *filter(io.has, [INPUT])])))
        if self._has_operators_output(values):
            self._sight.note(last_mode="manual")
        self._adopt_bumpless_change(values)
        self.landed = [each for each in pending.writes if self._has_landed(each, values)]
        if self.landed:
            self._note_setpoint()
            return Sign.LANDED
        self._see(values)
        pending.forget([each for each in pending.writes if each.has_landed])
        if now > landed_by + io.allowance.poll_time and not io.stale(roles):
            await io.look(roles)  # or it may have landed unseen
            pending.writes = ()
            return Sign.NONE_PENDING
        await asyncio.sleep(min(io.allowance.scan, _SLOWEST_POLL))
        return None

    async def displaced_output(self) -> float | None:
        """An operator's, if the manual output followed the controller while a late write had that running."""
        io, theirs = self._io, self._sight.operators_output
        if theirs is None or self._sight.point.last_mode != "manual":
            return None

        def has_moved(values: Values) -> bool:
            return not same(values.get("manual_output", theirs), theirs)

        shown = await io.watch_for(["manual_output"], has_moved, io.allowance.poll_time)
        return theirs if has_moved(shown) else None

    def _has_operators_output(self, values: Values) -> bool:
        """A late request for manual would have brought in the output that the run had preloaded."""
        sight, held = self._sight, self._sight.output_in_manual(values)
        if held is None or self._io.stale(self._io.loop.block.mode_roles):
            return False
        return sight.output_stays_put and not sight.is_own(held)

    def _adopt_bumpless_change(self, values: Values) -> None:
        """Where the manual output follows the controller, an operator may stop it at a late write's value."""
        sight, role, held = self._sight, "manual_output", self._sight.output_in_manual(values)
        if held is None or sight.operators_output is not None or sight.point.last_mode == "manual":
            return
        calm = CALM_MOVE * self._io.loop.settings.max_step
        followed = [each.stands for each in self._io.pending.writes if each.role == role]
        if all(isinstance(each, float) and abs(each - held) <= calm for each in followed):
            self._io.pending.overwrite({role: held})

    def _has_landed(self, write: PendingWrite, values: Values) -> bool:
        io, role, mode = self._io, write.role, self._io.mode(values)
        # In manual the block sets a setpoint that tracks, and otherwise it does without the manual output.
        is_moot = (
            (role == INPUT and io.loop.settings.setpoint_tracks)
            if mode == "manual"
            else role == "manual_output"
        )
        if role not in values or io.stale([role]) or is_moot:
            return False
        last_mode = self._sight.point.last_mode
        if last_mode and io.loop.block.left_by_request(last_mode).get(role) == write.value:
            return False  # a request for the mode that must stand leaves the tag so
        # One that would look just like what must stand could be taken back for ever.
        is_overwritten = write.stands is not None and not shows(write, write.stands, io.history(role))
        if is_overwritten and shows(write, values[role], io.history(role)):
            return True
        # A request bit may have cleared itself, so that only the mode shows it.
        return not io.stale(io.loop.block.mode_roles) and self._sight.may_have_changed_mode(write, mode)

    def _see(self, values: Values) -> None:
        """An operator may change the mode or the setpoint meanwhile."""
        io, seen, mode = self._io, self._setpoints, self._io.mode(values)
        if not mode or io.stale(io.loop.block.mode_roles):
            return  # a late request for manual may have landed, and the setpoint be following the PV
        self._sight.note_mode(mode)
        self._sight.operators_output = self._sight.output_in_manual(values)
        if INPUT in values and not io.stale([INPUT]):
            seen.append((clock(), number(values, INPUT)))
        while len(seen) > 1 and seen[1][0] < clock() - io.allowance.stale_time:
            seen.popleft()

    def _note_setpoint(self) -> None:
        """One scan in manual is enough for a setpoint to follow the PV."""
        sight, watch = self._sight, self._sight.setpoint_watch
        if watch and not watch.is_fixed and self.has_changed_mode and sight.point.last_mode != "manual":
            watch.since, stood = clock(), self._setpoints[0][1] if self._setpoints else watch.stood
            sight.note(setpoint=stood, setpoints=(stood,), setpoint_slack=ANY_DISTANCE)
        else:
            sight.note(setpoints=())
