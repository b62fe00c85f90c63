"""Notes, before a loop is taken, the mode, the output and the setpoint that it must come back to."""

from relaytune.plc.values import Values, number, same
from relaytune.runs.readback.written_level import rounding_steps
from relaytune.runs.readings.loop_activity import LoopActivity
from relaytune.runs.readings.operator_priority import operator_setpoint
from relaytune.runs.readings.setpoint_watch import SetpointWatch
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.store.hold_state import SetpointState
from relaytune.store.restore_point import ANY_DISTANCE
from relaytune.support.clock import clock

# Shares of max_step.
CALM_MOVE = 0.075  # how far a calm controller may move its output by itself while it is being taken
_LARGEST_JITTER = 0.5  # from its mean, of an output that the loop is taken at
RESTLESS_MOVE = 1.5  # times the range of its latest outputs, which any other may add to that


class WayBack:
    def __init__(self, sight: Sight) -> None:
        self.seen: LoopActivity | None = None  # none for a rollback, which has no time to watch first
        self._sight = sight
        self._io = sight.io

    async def prepare(self, seen: LoopActivity) -> None:
        sight, mode = self._sight, self._io.mode(seen.values)
        values = await sight.look_in(mode)
        stood = None if seen.follows_master else number(seen.values, "setpoint")
        sight.note(
            output_tracks=seen.tracks, output_lags=seen.tracks_late, follows_master=seen.follows_master
        )
        sight.note(setpoint_found=stood, setpoints=(), setpoint_slack=0.0)
        self.seen = seen
        self._note_way_back(values, stood)
        if sight.setpoint_watch:  # the PV may fail before the first scan, and the setpoint will have followed
            sight.setpoint_watch.see(clock(), seen.values)

    async def for_rollback(self) -> Sign:
        """The loop is taken again, unless that would have to be done blind or off the journal."""
        sight, io, point = self._sight, self._io, self._sight.point
        if point.retunes_in_auto:
            return Sign.CANNOT_TAKE
        roles = [*sight.roles, "pv", "setpoint"]
        values = await io.watch_for(roles, lambda _: not io.stale(io.loop.block.mode_roles))
        if (mode := io.mode(values)) == "manual":
            sight.note_mode(mode)
            return Sign.IN_MANUAL
        if mode is None or not {"output", "manual_output"} <= values.keys() or sight.is_by_late_write(mode):
            return Sign.CANNOT_TAKE
        stood = None if point.follows_master or mode == "cascade" else point.setpoint
        if stood is not None and "setpoint" in values:
            held = number(values, "setpoint")
            is_due = point.state.setpoint is SetpointState.DUE and point.is_own_setpoint(held)
            stood = stood if is_due or same(held, stood) else held  # an operator may have set another
            has_shown = clock() - max(sight.ours_at, sight.mode_asked_at) > io.allowance.stale_time
            if has_shown and point.setpoint_slack < ANY_DISTANCE:  # which speaks of a stopped cache
                sight.note(setpoints=(held,), setpoint_slack=0.0)  # where it has tracked to is known by now
        self.seen = None
        sight.note(output_lags=point.output_lags or point.output_tracks is None)
        self._note_way_back(values, stood)
        return Sign.MUST_TAKE

    async def follow_operator(self) -> None:
        """A setpoint that has been set since would be lost in manual, where it follows the PV."""
        sight, point = self._sight, self._sight.point
        if not (point.setpoint_node and (values := await self._io.glance(["setpoint"]))):
            return
        if not (same(held := number(values, "setpoint"), point.setpoint) or point.is_own_setpoint(held)):
            sight.note(setpoint=held)
            sight.setpoint_watch = SetpointWatch(self._io, held, clock())
            if self.seen:
                sight.note(setpoint_found=held)
                raise operator_setpoint(held)

    def output_to_hold(self, values: Values) -> float:
        """Wherever a swing has got to is no place for the old tuning to start from."""
        if (middle := self._sight.point.swung_about) is not None:
            return middle
        output = number(values, "output")
        # Nor is a spike of noise. A load that has come since is none.
        if self.seen and (mean := self.seen.mean_of_jitter) is not None and self.seen.may_jitter_to(output):
            reach = _LARGEST_JITTER * self._io.loop.settings.max_step
            output = min(max(output, mean - reach), mean + reach)
        return self._io.as_held(output, output)

    def slack(self) -> float:
        """How far the manual output may move by itself before the loop is in manual."""
        settings, seen = self._io.loop.settings, self.seen
        low, high = settings.output_range
        if self._sight.output_stays_put:
            return 0.51 * max(rounding_steps(settings.max_step), default=0.0)
        # Nobody knows what a controller does at a limit, or on a tuning that is being rolled back.
        if seen is None or not low < min(seen.outputs) <= max(seen.outputs) < high:
            return ANY_DISTANCE
        swing = 0.0 if seen.calm else max(seen.outputs) - min(seen.outputs)
        return CALM_MOVE * settings.max_step + RESTLESS_MOVE * swing

    def _note_way_back(self, values: Values, stood: float | None) -> None:
        sight, io, mode = self._sight, self._io, self._io.mode(values)
        held = number(values, "manual_output")  # which a late request for manual would bring in
        output = held if mode == "manual" else self.output_to_hold(values)
        may_write = stood is not None and io.loop.settings.setpoint_tracks and mode != "manual"
        sight.note(
            mode=mode, last_mode=mode, output=output, outputs=(output, held), slack=0.0, trip_seen=False
        )
        sight.note(setpoint=stood, setpoint_node=io.loop.tag_map.tags["setpoint"].node if may_write else None)
        sight.follow_from(output)
        sight.ours_at = clock()
        sight.setpoint_watch = None if stood is None else SetpointWatch(io, stood, clock())
