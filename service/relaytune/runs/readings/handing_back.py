"""Reads whether a loop is still the run's to hand back, and whether it is back."""

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values, number
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.operator_priority import operator_mode, operator_output
from relaytune.runs.readings.setpoint_watch import Band
from relaytune.runs.readings.sight import Sight, trip_in
from relaytune.runs.readings.signs import Sign
from relaytune.runs.states import AbortError
from relaytune.store.hold_state import Progress
from relaytune.support.clock import clock

_FOLLOWING = 0.1  # of max_step: how far the real output may stay from the manual output
_OUTPUTS = {"output", "manual_output"}
_OUTPUT_SCANS = 3  # for the output to come back, beyond the slowest that it has been


class UnconfirmedError(AbortError):
    """The server took the writes, but nothing that can be read shows their effect."""

    def __init__(self, tag: str) -> None:
        super().__init__("bad_quality", f"Written back, but {tag} cannot be read. Check the loop by hand.")


def ignored_request(io: LoopIo, mode: Mode) -> AbortError:
    *_, last = (step for step in io.loop.block.request(mode) if step != io.loop.block.end_of_pulse(mode))
    return AbortError(
        "mode_ignored", f"The PLC ignored {io.name(next(iter(last)))}: the loop did not go to {mode}."
    )


class HandingBack:
    def __init__(self, sight: Sight) -> None:
        self.output_was_back: bool | None = None  # as the run last asked for the mode; None if it has not
        self.true_cause: AbortError | None = None  # of a takeover, where a cache showed its effect first
        self._sight = sight
        self._io = sight.io
        self._before: Values = {}  # as the mode was asked for
        self._asked_at = sight.ours_at

    async def who_holds(self) -> Sign:
        sight = self._sight
        if await self._guard_has_restored():
            return self._not_ours(await self._io.glance(self._roles), by_guard=True)
        # After an outage, a quality that has yet to recover may hide what an operator did meanwhile.
        is_watched = (
            sight.point.state.progress is Progress.MOVING and sight.ours_at > self._io.pending.lost_at
        )
        values = await self._io.watch_for(self._roles, lambda now: self._is_settled(now, is_watched))
        if not self.is_ours(values):
            return self._not_ours(values)
        sight.ours_at = clock()
        return Sign.LOOP_OURS

    async def is_still_ours(self) -> Sign:
        values = await self._io.watch_for(self._roles, lambda now: self._is_settled(now, is_watched=True))
        return Sign.LOOP_OURS if self.is_ours(values) else self._not_ours(values)

    async def is_output_back(self) -> Sign:
        """If the output will not come back, the controller is a better keeper than a stuck relay."""
        sight, io = self._sight, self._io
        if sight.point.mode == "manual":
            return Sign.LOOP_OURS
        if self._is_back({"output": io.history("output").held or 0.0}, "output"):
            await io.let_block_run()  # that reading may be older than the last move
        slowest = max([io.history("manual_output").lag, *sight.real_output.unseen])
        patience = min(_OUTPUT_SCANS * (io.allowance.scan + slowest), io.allowance.patience)
        deadline = clock() + patience + 2 * (io.block_period or 0.0)

        def is_ready(values: Values) -> bool:
            settled = self._is_settled(values, is_watched=True)
            is_echo = io.output_is_written and io.unconfirmed(["manual_output"])
            back = self._is_back(values, "output") and not is_echo and sight.may_move(clock())
            return settled and (back or clock() > deadline or not self.is_ours(values))

        values = await io.watch_for(self._roles, is_ready)
        if not self.is_ours(values):
            return self._not_ours(values)
        self.output_was_back, self._before, self._asked_at = self._is_back(values, "output"), values, clock()
        watch = sight.setpoint_watch
        self._note_tracking(watch.band_ahead(sight.point.setpoint_follows) if watch else None)
        return Sign.LOOP_OURS

    async def is_running(self) -> Sign:
        """A mode that shows at once may be a cache's echo. An output that moves by itself is proof."""
        sight, io, mode, start = self._sight, self._io, self._sight.point.mode, clock()
        if mode is None or mode == "manual":
            return await self._is_back_in_manual()
        own = {self._before.get("output"), *sight.manual_output.possible, *sight.point.outputs}
        moves: set[float] = set()

        def has_moved(values: Values) -> bool:
            if "output" in values and values["output"] not in own:
                moves.add(number(values, "output"))
            # One move could be an operator's, in manual.
            is_unsuspicious = io.shows_mode(values) and (self.is_ours(values) or io.mode(values) == mode)
            return len(moves) > (0 if is_unsuspicious else 1)

        def is_known(values: Values) -> bool:
            if not io.shows_mode(values):
                return has_moved(values) or clock() - start > io.allowance.poll_time
            return has_moved(values) or not io.unconfirmed(io.loop.block.mode_roles)

        values = await io.watch_for(self._roles, is_known)
        if has_moved(values) or io.mode(values) == mode:
            await self._follow_setpoint(values)
            return Sign.LOOP_OLD
        self._require_sight(values)
        if self.is_ours(values):
            raise ignored_request(io, mode)
        return self._not_ours(values)

    async def is_readable(self) -> Sign:
        """Writes that were taken blind are not sent again: by now the loop may be an operator's."""
        values = await self._io.glance(self._roles)
        self._require_sight(values)
        if self.is_ours(values):
            self._io.check_server()
        return Sign.LOOP_READABLE

    async def who_took_it(self) -> Sign:
        """A cache may show a change of the output before the change of mode, or the trip, that caused it."""
        sight, io, point = self._sight, self._io, self._sight.point
        values = await io.glance(self._roles)
        sight.see(clock(), values)
        band = sight.setpoint_watch.band_so_far() if sight.setpoint_watch else None
        first = io.mode(values)
        like_guard = self._is_back(values, "manual_output") if first == "manual" else first == point.mode
        awaits_trip = like_guard and io.has("guard_tripped")
        if awaits_trip or (first == "manual" and point.output_tracks):
            values = await io.watch_for(
                self._roles, lambda now: bool(trip_in(now)) or (io.mode(now) != first and not awaits_trip)
            )
        mode = io.mode(values) if io.shows_mode(values) else first
        self.true_cause = trip_in(values) or (operator_mode(mode) if mode != first else None)
        if not self.true_cause and mode == "manual" and "manual_output" in values and sight.strayed_at:
            self.true_cause = operator_output(number(values, "manual_output"))
        if io.shows_mode(values):
            sight.note_mode(mode)
        if mode == "manual" or not mode == sight.point.last_mode == point.mode:
            return Sign.LOOP_FOREIGN
        self._note_left_manual(band, by_guard=bool(trip_in(values)))
        return Sign.LOOP_OLD

    def is_ours(self, values: Values) -> bool:
        """A tag that cannot be read speaks for nobody. Nor does a mode that we have asked to replace."""
        sight, io = self._sight, self._io
        if io.shows_mode(values) and io.mode(values) != "manual" and not io.stale(io.loop.block.mode_roles):
            return False
        if "manual_output" in values:
            return sight.is_own(number(values, "manual_output"))
        slack = _FOLLOWING * io.loop.settings.max_step
        return "output" not in values or sight.is_own(number(values, "output"), slack)

    @property
    def _roles(self) -> list[str]:
        return [*self._sight.roles, "pv", "setpoint"]

    def _is_settled(self, values: Values, is_watched: bool) -> bool:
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
            return "manual_output" in values  # a real output may be between two of the run's levels
        # A request may yet show, and other tags may show the mode than those that ask for it.
        asked = [io.history(role).asked_at for role in io.loop.block.request_roles]
        return now - max([io.pending.lost_at, *asked]) > io.allowance.stale_time

    def _not_ours(self, values: Values, by_guard: bool = False) -> Sign:
        sight, mode, by_guard = self._sight, self._io.mode(values), by_guard or bool(trip_in(values))
        if by_guard and not self._io.shows_mode(values):
            mode = sight.point.mode  # a tag that cannot be read speaks for no operator
        if mode == "manual" or mode != sight.point.mode:
            sight.note(last_mode=mode if self._io.shows_mode(values) else "manual")
            return Sign.LOOP_FOREIGN
        band = sight.setpoint_watch.band_so_far() if sight.setpoint_watch else None
        self._note_left_manual(band, by_guard)
        return Sign.LOOP_UNDONE if sight.unkept_requests else Sign.LOOP_OLD

    def _note_left_manual(self, so_far: Band | None, by_guard: bool) -> None:
        """An operator who has changed the mode may have set a setpoint too, so only the PV so far counts."""
        sight, watch = self._sight, self._sight.setpoint_watch
        # After our own request the band is noted already, and an earlier process's PV is unknown.
        if watch and sight.ours_at > self._asked_at:
            self._note_tracking(watch.band_ahead(sight.point.setpoint_follows) if by_guard else so_far)

    def _note_tracking(self, band: Band | None) -> None:
        """Where a setpoint that follows the PV may be left, as the loop leaves manual."""
        if band:
            self._sight.note(setpoints=band[:1], setpoint_slack=band[1])

    async def _follow_setpoint(self, values: Values) -> None:
        """One that tracks is left where the PV was at the change of mode, which a cache shows only later."""
        sight, io, watch = self._sight, self._io, self._sight.setpoint_watch
        if not (watch and sight.point.setpoint_node):
            return

        def is_known(values: Values) -> bool:
            if watch.is_fixed or "setpoint" not in values or io.outage_ended_at > sight.ours_at:
                return True
            watch.see(clock(), values)
            if not sight.point.is_own_setpoint(number(values, "setpoint")):
                self._note_tracking(watch.band_of_pv())
            return sight.point.is_own_setpoint(number(values, "setpoint"))

        if not is_known(values):
            await io.watch_for(["pv", "setpoint"], is_known, io.allowance.poll_time)

    async def _guard_has_restored(self) -> bool:
        """If it did during an outage, a loop in manual since then is the operator's."""
        sight, io, point = self._sight, self._io, self._sight.point
        # A guard that tripped before our request for manual had landed has restored nothing.
        if point.mode == "manual" or sight.is_by_late_write("manual") or not io.has("guard_tripped"):
            return False
        values = await io.glance(["guard_tripped"])
        if not trip_in(values) or point.trip_seen or io.outage_ended_at <= sight.ours_at:
            return False
        await io.let_block_run()
        roles = io.loop.block.mode_roles
        await io.watch_for(roles, lambda now: io.mode(now) != "manual", io.allowance.stale_time)
        return True

    async def _is_back_in_manual(self) -> Sign:
        sight, io = self._sight, self._io
        levels = (*sight.point.outputs, *sight.manual_output.possible)

        def is_back(values: Values) -> bool:
            """A real output at a level of the test belies the manual one, which may be an echo."""
            if "output" in values and not self._is_back(values, "output"):
                is_left = any(io.same_output(number(values, "output"), level) for level in levels)
                return not is_left and self._is_back(values, "manual_output")
            return self._is_back(values, "manual_output" if "manual_output" in values else "output")

        def is_known(values: Values) -> bool:
            # An output that is back may be only a cache that has yet to show the last move.
            is_borne_out = self._is_back(values, "output") and not io.output_is_written
            is_sure = not (io.stale if is_borne_out else io.unconfirmed)(["manual_output"])
            return not self.is_ours(values) or (is_back(values) and is_sure) or not _OUTPUTS & values.keys()

        values = await io.watch_for(self._roles, is_known)
        if not self.is_ours(values):
            return self._not_ours(values)
        self._require_sight(values)
        if not is_back(values):
            raise AbortError("output_ignored", f"the PLC ignores {io.name('manual_output')}.")
        self.output_was_back = True
        return Sign.LOOP_OLD

    def _require_sight(self, values: Values) -> None:
        io = self._io
        if self._sight.point.mode != "manual":
            unread = [role for role in io.loop.block.mode_roles if role not in values]
        else:
            unread = [] if _OUTPUTS & values.keys() else ["output"]
        if unread:
            raise UnconfirmedError(io.name(unread[0]))

    def _is_back(self, values: Values, role: str) -> bool:
        return role in values and self._io.same_output(number(values, role), self._sight.point.output)
