"""Returns the output and the mode of a loop that is still the run's, and reads back what can be read."""

from relaytune.plc.values import Values, number
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.mode_change import change_mode, ignored_request, shows_mode
from relaytune.runs.restore.outcome import Outcome
from relaytune.runs.restore.ownership import is_ours, is_settled
from relaytune.runs.restore.setpoint_return import note_tracking_band
from relaytune.runs.states import AbortError
from relaytune.support.clock import clock

_OUTPUT_SCANS = 3  # for the output to come back, beyond the slowest that it has been


class UnconfirmedError(AbortError):
    """The server took the writes, but nothing that can be read shows their effect."""

    def __init__(self, tag: str) -> None:
        super().__init__("bad_quality", f"Written back, but {tag} cannot be read. Check the loop by hand.")


class LoopReturn:
    """The output has been written back already."""

    def __init__(self, held_loop: HeldLoop, outcome: Outcome) -> None:
        self._held_loop = held_loop
        self._io = held_loop.io
        self._outcome = outcome
        self._roles = [*held_loop.mode_and_output_roles, "pv", "setpoint"]

    async def to_manual(self) -> Values | None:
        """Returns the loop's values if it proves to be someone else's."""
        io = self._io

        def is_known(values: Values) -> bool:
            if not is_ours(self._held_loop, values):
                return True
            if self._is_back(values, "output") and not io.output_is_written:
                return True
            if "manual_output" in values:
                return self._is_back(values, "manual_output") and not io.unconfirmed(["manual_output"])
            return "output" not in values

        values = await io.watch_for(self._roles, is_known)
        if not is_ours(self._held_loop, values):
            return values
        if not ({"output", "manual_output"} & values.keys()):
            raise UnconfirmedError(io.name("output"))
        if not (self._is_back(values, "manual_output") or self._is_back(values, "output")):
            raise AbortError("output_ignored", f"the PLC ignores {io.name('manual_output')}.")
        self._outcome.back_in, self._outcome.output_is_back = "manual", True
        return None

    async def to_controller(self, in_haste: bool) -> Values | None:
        """Returns the loop's values if it proves to be someone else's."""
        held_loop, io, mode = self._held_loop, self._io, self._held_loop.journal.point.mode
        assert mode
        if self._is_back({"output": io.history("output").held or 0.0}, "output"):
            await io.let_block_run()  # that reading may be older than the last move
        values = await self._await_output(in_haste)
        if not is_ours(held_loop, values):
            return values
        self._outcome.output_is_back = self._is_back(values, "output")
        note_tracking_band(held_loop, "anywhere" if in_haste else "ahead")
        held_loop.is_asked_back = True
        await change_mode(io, mode)
        values, is_running = await self._await_controller(values)
        if not shows_mode(io, values):
            unread = next(role for role in io.loop.block.mode_roles if role not in values)
            if not is_running:
                raise UnconfirmedError(io.name(unread))
            self._outcome.unread_mode = io.name(unread)
        elif is_running or io.loop.block.mode(values) == mode:
            self._outcome.back_in = mode
        elif is_ours(held_loop, values):
            raise ignored_request(io, mode)
        else:
            return values
        return None

    async def _await_output(self, in_haste: bool) -> Values:
        """If the output will not come back, the controller is a better keeper than a stuck relay."""
        held_loop, io, start = self._held_loop, self._io, clock()
        scan, slowest = io.loop.settings.scan, max(held_loop.real_output.unseen, default=0.0)
        slowest = 0.0 if in_haste else max(slowest, io.history("manual_output").lag)
        patience = min(_OUTPUT_SCANS * (scan + slowest), io.allowance.patience) + 2 * (io.block_period or 0.0)

        def is_ready(values: Values) -> bool:
            settled = is_settled(held_loop, values, watched=True) or in_haste
            if not is_ours(held_loop, values):
                return settled
            is_echo = io.output_is_written and io.unconfirmed(["manual_output"])
            back = (
                self._is_back(values, "output") and not is_echo and (in_haste or held_loop.may_move(clock()))
            )
            return settled and (back or clock() - start > patience)

        return await io.watch_for(self._roles, is_ready)

    async def _await_controller(self, before: Values) -> tuple[Values, bool]:
        """A mode that shows at once may be a cache's echo. An output that moves by itself is proof."""
        held_loop, io, start = self._held_loop, self._io, clock()
        own = {before.get("output"), *held_loop.manual_output.possible, *held_loop.journal.point.outputs}
        moves: set[float] = set()

        def is_running(values: Values) -> bool:
            if "output" in values and values["output"] not in own:
                moves.add(number(values, "output"))
            # One move could be an operator's, in manual.
            echoed = shows_mode(io, values) and is_ours(held_loop, values)
            return len(moves) > (0 if echoed or self._shows_found_mode(values) else 1)

        def is_known(values: Values) -> bool:
            if not shows_mode(io, values):
                return is_running(values) or clock() - start > io.allowance.poll_time
            return is_running(values) or not io.unconfirmed(io.loop.block.mode_roles)

        values = await io.watch_for(self._roles, is_known)
        return values, is_running(values)

    def _shows_found_mode(self, values: Values) -> bool:
        io = self._io
        return shows_mode(io, values) and io.loop.block.mode(values) == self._held_loop.journal.point.mode

    def _is_back(self, values: Values, role: str) -> bool:
        return role in values and self._io.same_output(
            number(values, role), self._held_loop.journal.point.output
        )
