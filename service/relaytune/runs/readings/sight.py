"""What a run knows of a loop in its hands: the restore point, and which readings are its own doing."""

import math
from typing import Any

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values, number, same
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readback.real_output import RealOutput
from relaytune.runs.readback.signs_of_life import SignsOfLife
from relaytune.runs.readback.written_level import WrittenLevel
from relaytune.runs.readings.operator_priority import operator_mode
from relaytune.runs.readings.setpoint_watch import SetpointWatch
from relaytune.runs.states import AbortError
from relaytune.store.restore_point import ANY_DISTANCE, PendingWrite, RestorePoint
from relaytune.support.clock import clock
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.probation.record_features import longest_still

_LEVELS_REMEMBERED = 4  # so that a relay between known levels need not wait for the disk
_TRIPS = {1: "it missed the heartbeat", 2: "the PV passed its limit"}


def trip_in(values: Values) -> AbortError | None:
    if not values.get("guard_tripped"):
        return None
    cause = _TRIPS.get(int(number(values, "guard_tripped")), "it tripped")
    return AbortError("guard_tripped", f"The PLC's guard took the loop back: {cause}.")


class Sight:
    """It notes facts in the restore point. Only the executor changes the state, and saves both."""

    manual_output: WrittenLevel
    real_output: RealOutput

    def __init__(self, io: LoopIo, point: RestorePoint) -> None:
        self.io = io
        self.point = point
        self.setpoint_watch: SetpointWatch | None = None  # none for a setpoint that a master drives
        self.other_levels: tuple[float, ...] = ()  # that the PLC, or an earlier process, may set for the run
        self.ours_at = -math.inf  # when the loop was last known to be the run's
        self.mode_asked_at = -math.inf  # at the latest hand-back
        self.strayed_at: float | None = None  # the real output, as of the test's last scan
        self.operators_output: float | None = None  # the latest, of a loop that someone has in manual
        self.controller_shows_until = -math.inf  # a cache may bring its last output, which was never read
        self.written_at = -math.inf  # when the run last set the output
        self._untripped_at = -math.inf

    def note(self, **facts: Any) -> None:
        self.point = self.point.model_copy(update=facts)

    @property
    def roles(self) -> list[str]:
        """Those that tell who has the loop."""
        io = self.io
        return [*io.loop.block.mode_roles, "output", "manual_output", *filter(io.has, ["guard_tripped"])]

    @property
    def unkept_requests(self) -> list[str]:
        """The mode's roles that show what a write of ours replaced. The PLC or a cache may be why."""
        return [role for role in self.io.loop.block.mode_roles if self.io.history(role).is_behind]

    @property
    def output_stays_put(self) -> bool:
        """Whether the manual output keeps what was written to it while the controller runs."""
        return self.point.output_tracks is False and self.io.loop.block.preload

    @property
    def was_out_of_sight(self) -> bool:
        """Since it was last known to be the run's."""
        return self.io.outage_ended_at > self.ours_at

    def inherit(self, point: RestorePoint) -> None:
        """Takes on what an earlier process left. Its last write may have got no answer."""
        io, self.point = self.io, point
        if point.setpoint_node and not io.has("setpoint_input"):
            io.address(io.loop.for_setpoint_test())  # the test was asked for on the command line
        io.put_under(point.control)
        io.block_period, self.other_levels = point.block_period, point.outputs
        io.pending.writes, io.pending.lost_at = point.pending, clock()
        self.follow_from(point.output)
        if point.swung_about is not None:
            self.controller_shows_until = clock() + io.allowance.stale_time
        if point.setpoint is not None:
            self.setpoint_watch = SetpointWatch(io, point.setpoint, clock())

    def note_noise(self, test: Record) -> None:
        self.note(longest_still=min(longest_still(test), ANY_DISTANCE))

    def signs_of_life(self) -> SignsOfLife:
        return SignsOfLife(self.io.allowance, self.point.longest_still)

    def follow_from(self, origin: float) -> None:
        """`origin` is where the output stands, and the centre of where it may go."""
        io, reach = self.io, self.io.loop.settings.max_step
        self.manual_output = WrittenLevel(io, "manual_output", origin, clock(), io.output_precision, reach)
        self.real_output = RealOutput(io, origin, clock())

    def ask(self, output: float) -> None:
        self.written_at = clock()
        self.real_output.ask(clock(), output)

    def note_output_replaced(self) -> None:
        """Wherever the controller left it, the server has now taken ours."""
        if self.point.slack == ANY_DISTANCE:
            self.note(slack=0.0)
            self.controller_shows_until = clock() + self.io.allowance.stale_time

    def expect(self, *outputs: float) -> None:
        """Notes outputs as the run's own, lest a crash make them an operator's."""
        known, possible = self.point.outputs, (*self.manual_output.possible, *outputs)
        if not set(possible) <= set(known):
            self.note(outputs=tuple(dict.fromkeys([*known[-_LEVELS_REMEMBERED:], *possible])))

    def is_own(self, held: float, slack: float = 0.0) -> bool:
        """Whether this is an output that the run has set, if only by a write that has landed late."""
        point, slack = self.point, max(slack, self.point.slack)
        late = (each for each in self.io.pending.writes if each.role == "manual_output")
        return any(same(held, each.value) for each in late if not each.is_answered) or any(
            same(held, own) or abs(held - own) <= slack for own in (point.output, *point.outputs)
        )

    def output_in_manual(self, values: Values) -> float | None:
        """None unless both that mode and the manual output can be read."""
        is_shown = self.io.mode(values) == "manual" and "manual_output" in values
        return number(values, "manual_output") if is_shown else None

    def is_back(self, values: Values, role: str) -> bool:
        return role in values and self.io.same_output(number(values, role), self.point.output)

    def see(self, time: float, values: Values) -> None:
        """Takes note of whichever signals are among the values."""
        if "output" in values:
            own = [*self.manual_output.possible, *self.other_levels]
            self.real_output.see(time, number(values, "output"), own)
        if self.setpoint_watch:
            self.setpoint_watch.see(time, values)
        if "manual_output" in values and self._may_be_controllers(time):
            self.expect(number(values, "manual_output"))
        if not values.get("guard_tripped", True):
            self._untripped_at = clock()
        elif trip_in(values) and max(self.ours_at, self._untripped_at) >= self.io.outage_ended_at:
            self.note(trip_seen=True)

    async def look_in(self, mode: Mode | None) -> Values:
        """Raises unless the loop is in that mode."""
        io = self.io
        values = await io.wait_for(self.roles, lambda _: not io.stale(io.loop.block.mode_roles))
        self.check_mode(values, mode)
        return values

    def check_mode(self, values: Values, expected: Mode | None) -> None:
        if (mode := self.io.mode(values)) != expected:
            undone = self.unkept_requests
            self.note_mode(self.point.last_mode if undone else mode)
            raise operator_mode(mode, self.io.name(undone[0]) if undone else None)

    def note_mode(self, mode: Mode | None) -> None:
        """Someone has set it, and it must stand. Unless a late request of ours may be the cause."""
        if not self.is_by_late_write(mode):
            self.note(last_mode=mode)

    def is_by_late_write(self, mode: Mode | None) -> bool:
        return any(self.may_have_changed_mode(each, mode) for each in self.io.pending.writes)

    def may_have_changed_mode(self, write: PendingWrite, mode: Mode | None) -> bool:
        """Whether that write asks for this mode, in place of the one that must stand."""
        block, last_mode = self.io.loop.block, self.point.last_mode
        if not (mode and last_mode) or mode == last_mode:
            return False
        others = [*block.request(last_mode), block.end_of_pulse(mode)]
        return any(step.get(write.role) == write.value for step in block.request(mode)) and not any(
            step.get(write.role) == write.value for step in others
        )

    def _may_be_controllers(self, time: float) -> bool:
        """What shows ahead of our own output. It would stay, if the PLC ignored ours."""
        has_shown = self.io.history("manual_output").has_shown_latest
        is_watched = not self.was_out_of_sight and self.ours_at > self.io.pending.lost_at
        return time < self.controller_shows_until and is_watched and not has_shown
