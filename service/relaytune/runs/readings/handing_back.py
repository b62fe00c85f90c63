"""Reads whether a loop that is being handed back has its output again, and then its mode."""

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import TagValue, Values, number, same
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.holder import Holder
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.supervision import may_move
from relaytune.runs.readings.tracking import follow_setpoint, note_leaving_manual
from relaytune.runs.states import AbortError
from relaytune.support.clock import clock

_OUTPUTS = {"output", "manual_output"}
_OUTPUT_SCANS = 3  # for the output to come back, beyond the slowest that it has been


class UnconfirmedError(AbortError):
    """The server took the writes, but nothing that can be read shows their effect."""

    def __init__(self, tag: str) -> None:
        super().__init__("bad_quality", f"Written back, but {tag} cannot be read. Check the loop by hand.")


def ignored_request(io: LoopIo, mode: Mode) -> AbortError:
    *_, last = (step for step in io.loop.block.request(mode) if step != io.loop.block.end_of_pulse(mode))
    role = max(last, key=lambda each: last[each] is not False)  # the others only clear the way
    return AbortError("mode_ignored", f"The PLC ignored {io.name(role)}: the loop did not go to {mode}.")


class HandingBack:
    def __init__(self, sight: Sight, holder: Holder) -> None:
        self.output_was_back: bool | None = None  # as the run last asked for the mode; None if it has not
        self._sight, self._io, self._holder = sight, sight.io, holder
        self._before: Values = {}  # as the mode was asked for
        self._late_moves: set[TagValue] = set()  # for which the output was written back again

    async def is_output_back(self) -> Sign:
        """If the output will not come back, the controller is a better keeper than a stuck relay."""
        sight, io, holder = self._sight, self._io, self._holder
        if sight.point.mode == "manual":
            return Sign.LOOP_OURS
        if sight.is_back({"output": io.history("output").held or 0.0}, "output"):
            await io.let_block_run()  # that reading may be older than the last move
        slowest = max([io.history("manual_output").lag, *sight.real_output.unseen])
        patience = min(_OUTPUT_SCANS * (io.allowance.scan + slowest), io.allowance.patience)
        deadline = clock() + patience + 2 * (io.block_period or 0.0)

        def is_ready(values: Values) -> bool:
            settled = holder.is_settled(values)
            is_echo = io.output_is_written and io.unconfirmed(["manual_output"])
            back = sight.is_back(values, "output") and not is_echo and may_move(sight, clock())
            return settled and (back or clock() > deadline or not holder.is_ours(values))

        values = await io.watch_for(holder.roles, is_ready)
        if not holder.is_ours(values):
            return holder.other_holder(values)
        self._check_for_late_move(values)
        self.output_was_back, self._before = sight.is_back(values, "output"), values
        sight.mode_asked_at = clock()
        note_leaving_manual(sight)
        return Sign.LOOP_OURS

    async def is_running(self) -> Sign:
        """A mode that shows at once may be a cache's echo. An output that moves by itself is proof."""
        sight, io, holder, mode, start = self._sight, self._io, self._holder, self._sight.point.mode, clock()
        if mode is None or mode == "manual":
            return await self._is_back_in_manual()
        own = {self._before.get("output"), *sight.manual_output.possible, *sight.point.outputs}
        moves: set[float] = set()
        signs = sight.signs_of_life()

        def has_moved(values: Values) -> bool:
            if "output" in values and not any(same(values["output"], each) for each in own):
                moves.add(number(values, "output"))
            # One move could be an operator's, in manual.
            is_unsuspicious = io.shows_mode(values) and (holder.is_ours(values) or io.mode(values) == mode)
            return len(moves) > (0 if is_unsuspicious else 1)

        def is_known(values: Values) -> bool:
            if not io.shows_mode(values):
                return has_moved(values) or clock() - start > io.allowance.poll_time
            return has_moved(values) or not (io.unconfirmed(io.loop.block.mode_roles) or signs.has_stopped)

        values = await io.watch_live(holder.roles, is_known, signs)
        if has_moved(values) or io.mode(values) == mode:
            await follow_setpoint(sight, values)
            return Sign.LOOP_OLD
        self._require_sight(values)
        if holder.is_ours(values):
            raise ignored_request(io, mode)
        return holder.other_holder(values)

    async def is_readable(self) -> Sign:
        """Writes that were taken blind are not sent again: by now the loop may be an operator's."""
        values = await self._io.glance(self._holder.roles)
        self._require_sight(values)
        if self._holder.is_ours(values):
            self._io.check_server()
        return Sign.LOOP_READABLE

    def _check_for_late_move(self, values: Values) -> None:
        """The step is then made again. But only once for each, as the PLC may be stuck at that level."""
        io, role = self._io, "manual_output"
        late = {each.value for each in io.pending.writes if each.role in (role, "guard_relay_on")}
        if role in values and not self._sight.is_back(values, role) and not late <= self._late_moves:
            self._late_moves |= late
            raise AbortError(
                "output_ignored", f"a move that got no answer may have landed on {io.name(role)}."
            )

    async def _is_back_in_manual(self) -> Sign:
        sight, io, holder = self._sight, self._io, self._holder
        levels, signs = (*sight.point.outputs, *sight.manual_output.possible), sight.signs_of_life()

        def is_back(values: Values) -> bool:
            """A real output at a level of the test belies the manual one, which may be an echo."""
            if "output" in values and not sight.is_back(values, "output"):
                is_left = any(io.same_output(number(values, "output"), level) for level in levels)
                return not is_left and sight.is_back(values, "manual_output")
            return sight.is_back(values, "manual_output" if "manual_output" in values else "output")

        def is_known(values: Values) -> bool:
            # An output that is back may be only a cache that has yet to show the last move.
            is_borne_out = sight.is_back(values, "output") and not io.output_is_written
            is_echo = not is_borne_out and (io.unconfirmed(["manual_output"]) or signs.has_stopped)
            is_sure = not (is_echo or io.stale(["manual_output"]))
            is_blind = not _OUTPUTS & values.keys()
            return is_blind or not holder.is_ours(values) or (is_back(values) and is_sure)

        values = await io.watch_live(holder.roles, is_known, signs)
        if not holder.is_ours(values):
            return holder.other_holder(values)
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
