"""Checks that a loop in manual is still as the run left it, and says when the run may move its output."""

from relaytune.plc.values import Values, number
from relaytune.runs.readback.gateway_timing import output_beat
from relaytune.runs.readings.operator_priority import operator_output
from relaytune.runs.readings.sight import Sight, trip_in
from relaytune.runs.states import AbortError
from relaytune.store.hold_state import LoopState
from relaytune.support.clock import clock


def supervise(sight: Sight, time: float, values: Values) -> None:
    """In a test. Raises unless the loop is still as the run left it."""
    sight.see(time, values)
    sight.strayed_at = sight.real_output.strayed_at if sight.real_output.may_be_operator(time) else None
    if trip := trip_in(values):
        raise trip
    if sight.io.stale(sight.io.loop.block.mode_roles):
        return
    sight.check_mode(values, "manual")
    _check_manual_output(sight, time, number(values, "manual_output"))
    sight.ours_at = clock()
    sight.real_output.check()
    if watch := sight.setpoint_watch:
        watch.check()
        if watch.follows and not sight.point.setpoint_follows:
            sight.note(setpoint_follows=True)


def check_guarded_output(sight: Sight, values: Values) -> None:
    """An armed guard block would hand back over an operator's output, so that cannot wait."""
    is_held = sight.point.state.loop in (LoopState.HELD, LoopState.OUTPUT_BACK)
    held = sight.output_in_manual(values)
    if held is None or not (is_held and sight.io.has("guard_enable")):
        return
    if clock() > sight.controller_shows_until and not sight.is_own(held):
        sight.note(last_mode="manual")
        raise operator_output(held)


def may_move(sight: Sight, time: float) -> bool:
    """A write could wipe out an operator's change that has not shown yet. It waits for a poll."""
    if sight.io.stale(sight.io.loop.block.mode_roles) or sight.real_output.may_be_operator(time):
        return False
    if beat := output_beat(sight.io, sight.real_output):
        return beat.has_just_polled(time)
    unseen = sight.io.history("manual_output").is_behind and sight.real_output.is_behind
    return not unseen or time - sight.written_at > sight.io.allowance.poll_time


def _check_manual_output(sight: Sight, time: float, held: float) -> None:
    io, manual_output = sight.io, sight.manual_output
    try:
        is_operators = manual_output.is_operators(time, held)
    except AbortError:
        sight.expect()
        raise
    if is_operators:
        if time - sight.written_at < io.allowance.patience and not sight.real_output.is_prompt:
            io.pending.cross(time, "manual_output", manual_output.asked, held)
        raise operator_output(held)
    if manual_output.rounding > sight.point.slack:
        io.output_precision = max(io.output_precision, manual_output.rounding)
        sight.note(slack=manual_output.rounding)
    if (level := sight.real_output.kept) is not None:
        manual_output.note_kept(level)
