"""Takes a loop into manual without a bump, and without crossing an operator who acts at the same moment."""

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values, number, same
from relaytune.runs.hold.guard_block import NO_PV_LIMITS
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.loop_activity import LoopActivity
from relaytune.runs.hold.mode_change import change_mode
from relaytune.runs.hold.operator_priority import operator_mode, operator_output
from relaytune.runs.hold.setpoint_watch import SetpointWatch
from relaytune.runs.loop_io import LoopIo
from relaytune.runs.readback.written_level import rounding_steps
from relaytune.runs.states import AbortError
from relaytune.store.journal import ANY_DISTANCE
from relaytune.support.clock import clock

# Shares of max_step.
_LARGEST_BUMP = 0.05
# How far a calm controller may move its output while it is being taken: by itself, and under a sudden load.
# Only a run that has the loop in sight allows for the load. After an outage, an operator is likelier.
_CALM_MOVE, _LOADED_MOVE = 0.075, 0.5


async def take(
    held_loop: HeldLoop, seen: LoopActivity, pv_limits: tuple[float, float] = NO_PV_LIMITS
) -> float:
    """Returns where the output stands."""
    io, mode = held_loop.io, held_loop.io.loop.block.mode(seen.values)
    assert mode
    values = await io.look(held_loop.mode_and_output_roles)
    if (now := io.loop.block.mode(values)) != mode:
        raise operator_mode(now)
    held_loop.output_tracks, held_loop.follows_master = seen.tracks, seen.follows_master
    if not seen.follows_master:
        held_loop.setpoint_watch = SetpointWatch(io, number(seen.values, "setpoint"), clock())
        # The PV may fail before the first scan, and tracking will have left the setpoint near this one.
        held_loop.setpoint_watch.see(clock(), seen.values)
    output = await _claim(held_loop, mode, values, pv_limits)
    if mode == "manual":
        return output
    if io.loop.block.preload:
        await _preload(held_loop, mode, output)
    values = await io.look(held_loop.mode_and_output_roles)
    held_loop.check_mode(values, mode)
    await _go_to_manual(held_loop, mode, values, _slack(io, seen))
    held = await _output_in_manual(held_loop, seen)
    outputs = (*held_loop.manual_output.possible, held)
    await held_loop.journal.note_durably(taken=True, output=held, outputs=outputs, slack=0.0)
    held_loop.follow_from(held)
    return held


async def seize(held_loop: HeldLoop, values: Values) -> None:
    """For a rollback, which has no time to watch the loop first."""
    io, mode = held_loop.io, held_loop.io.loop.block.mode(values)
    if mode is None:
        raise AbortError("wrong_mode", "The loop is in neither manual, auto nor cascade.")
    if "setpoint" in values and not (held_loop.follows_master or _is_as_left(held_loop, values)):
        held_loop.setpoint_watch = SetpointWatch(io, number(values, "setpoint"), clock())
    await _claim(held_loop, mode, values, NO_PV_LIMITS)
    if mode != "manual":
        slack = io.output_precision if held_loop.output_tracks is False else ANY_DISTANCE
        # A loop that swings is bound for about where it stood, so it need not wait for its manual output.
        await _go_to_manual(held_loop, mode, values, slack, in_order=held_loop.swung_about is None)
        held_loop.journal.note(taken=True)


async def centre(held_loop: HeldLoop, output: float) -> float:
    """Moves the held output to a noisy controller's mean, since any one sample of it would be a step."""
    io, before = held_loop.io, held_loop.real_output.asked
    output = io.as_held(output, before)
    await held_loop.journal.note_durably(slack=io.output_precision)
    await held_loop.set_output(output)

    def arrived(values: Values) -> bool:
        return io.same_output(number(values, "manual_output"), output)

    values = await io.wait_for(["manual_output"], arrived)
    if not arrived(values):
        return before  # the test's first scan will tell who or what is the cause
    held = number(values, "manual_output")
    held_loop.journal.note(output=held, slack=0.0)
    held_loop.follow_from(held)
    return held


async def _claim(held_loop: HeldLoop, mode: Mode, values: Values, pv_limits: tuple[float, float]) -> float:
    """Journals the way back and arms the guard. Returns where the output stands."""
    io, watch, in_manual = held_loop.io, held_loop.setpoint_watch, mode == "manual"
    output = number(values, "manual_output") if in_manual else _output_as_held(io, values)
    way_back: dict[str, object] = {"mode": mode, "output": output, "outputs": (output,), "slack": 0.0}
    if watch and io.has("setpoint_input") and not in_manual:
        way_back |= {"setpoint": watch.stood, "setpoint_node": io.loop.tag_map.tags["setpoint"].node}
    await held_loop.journal.note_durably(asked=in_manual, taken=in_manual, **way_back)
    held_loop.follow_from(output)
    await held_loop.guard_block.arm(pv_limits)
    return output


def _is_as_left(held_loop: HeldLoop, values: Values) -> bool:
    """Whether the setpoint is still the one that the run found. An operator may have set another since."""
    watch, point, setpoint = held_loop.setpoint_watch, held_loop.journal.point, number(values, "setpoint")
    if watch is None:
        return False
    may_be_stale = clock() - held_loop.handed_back_at < held_loop.io.allowance.patience
    return same(setpoint, watch.stood) or (may_be_stale and point.is_own_setpoint(setpoint))


def _output_as_held(io: LoopIo, values: Values) -> float:
    return io.as_held(number(values, "output"), number(values, "output"))


def _stays_put(io: LoopIo, seen: LoopActivity) -> bool:
    """Whether the manual output keeps what was written to it while the controller still runs."""
    return seen.tracks is False and io.loop.block.preload


def _slack(io: LoopIo, seen: LoopActivity) -> float:
    """How far the manual output may move by itself before the loop is in manual."""
    settings = io.loop.settings
    low, high = settings.output_range
    if _stays_put(io, seen):
        return 0.51 * max(rounding_steps(settings.max_step), default=0.0)
    if seen.calm and low < seen.outputs[-1] < high:
        return _CALM_MOVE * settings.max_step
    return ANY_DISTANCE


async def _go_to_manual(
    held_loop: HeldLoop, mode: Mode, values: Values, slack: float, in_order: bool = False
) -> None:
    """`in_order` keeps a gateway from letting the request overtake the manual output."""
    io, latest = held_loop.io, _output_as_held(held_loop.io, values)
    # A cache may show what the manual output held before, even after it has shown the new value.
    outputs = (*held_loop.manual_output.possible, number(values, "manual_output"), latest)
    await held_loop.journal.note_durably(asked=True, output=latest, outputs=outputs, slack=slack)
    io.access.guard.grant(latest)
    if io.loop.block.preload and latest != values.get("manual_output"):
        await io.offer({"manual_output": latest})  # the controller has moved on since the preload
        if in_order and held_loop.output_tracks is False:
            await io.watch_for(["manual_output"], lambda shown: not io.stale(shown), io.allowance.poll_time)
    held_loop.run_log.audit("Took the loop", {"mode": "manual"}, {"mode": mode, "output": latest})
    await change_mode(io, "manual")


async def _output_in_manual(held_loop: HeldLoop, seen: LoopActivity) -> float:
    io, history, start = held_loop.io, held_loop.io.history("manual_output"), clock()

    def is_final(_: Values) -> bool:
        """The controller's last output may have yet to show."""
        return not seen.tracks_late or clock() - max([start, *history.changes]) > io.allowance.poll_time

    held = number(await io.wait_for(["manual_output"], is_final), "manual_output")
    if not held_loop.is_own(held, 0.0 if _stays_put(io, seen) else _LOADED_MOVE * io.loop.settings.max_step):
        raise held_loop.yield_to(operator_output(held))
    return held_loop.journal.point.output if history.is_behind and not seen.tracks else held


async def _preload(held_loop: HeldLoop, mode: Mode, output: float) -> None:
    """Sets the manual output. A block that tracks may refuse or overwrite it, which is as good."""
    io = held_loop.io

    def bumpless(values: Values) -> bool:
        held_loop.check_mode(values, mode)
        held = number(values, "manual_output")
        bump = abs(held - number(values, "output"))
        return io.same_output(held, output) or bump <= _LARGEST_BUMP * io.loop.settings.max_step

    held_loop.check_mode(await io.look(io.loop.block.mode_roles), mode)
    await io.offer({"manual_output": output})
    values = await io.wait_for(held_loop.mode_and_output_roles, bumpless)
    if not bumpless(values):
        raise AbortError("output_ignored", f"The PLC ignored {io.name('manual_output')}: manual would bump.")
