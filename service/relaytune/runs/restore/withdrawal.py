"""Lets go of a loop that someone else has taken over, and leaves nothing behind that could cross them."""

import contextlib

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values, number
from relaytune.runs.hold.guard_block import trip_in
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.mode_change import change_mode, end_pulses, shows_mode
from relaytune.runs.hold.operator_priority import operator_mode, operator_output
from relaytune.runs.restore.outcome import Outcome
from relaytune.runs.states import AbortError


async def withdraw(held_loop: HeldLoop, values: Values, outcome: Outcome) -> None:
    io, point = held_loop.io, held_loop.journal.point
    block = io.loop.block
    mode = block.mode(values) if shows_mode(io, values) else None
    if mode and mode == point.mode != "manual" and point.asked:
        await _take_back_request(held_loop, mode)
    if point.asked and point.mode and point.mode != "manual":
        await end_pulses(io, "manual", point.mode)
    if point.taken and not point.outputs and mode:
        values = await _await_cause(held_loop, values)
        now = block.mode(values) if shows_mode(io, values) else mode
        outcome.true_cause = trip_in(values) or (operator_mode(now) if now != mode else None)
        mode = now
    elif mode == "manual" and "manual_output" in values and held_loop.had_strayed:
        outcome.true_cause = operator_output(number(values, "manual_output"))
    outcome.left_to_operator = mode != point.mode or mode == "manual"
    held_loop.run_log.audit(f"Left the loop in {mode or 'another mode'}, as it was by then")


async def _take_back_request(held_loop: HeldLoop, mode: Mode) -> None:
    """A request for manual that does not show must not take effect later, nor stay behind a frozen cache."""
    io, point = held_loop.io, held_loop.journal.point
    if point.taken and not held_loop.unkept_requests:
        return
    with contextlib.suppress(AbortError):
        if point.taken and not io.same_output(held_loop.real_output.asked, point.output):
            await io.offer({"manual_output": point.output})
            await io.let_block_run()
        await change_mode(io, mode)


async def _await_cause(held_loop: HeldLoop, values: Values) -> Values:
    """A cache may show a change of the output before the change of mode, or the trip, that caused it."""
    io, point, mode = held_loop.io, held_loop.journal.point, held_loop.io.loop.block.mode(values)
    at_origin = "manual_output" in values and io.same_output(number(values, "manual_output"), point.output)
    like_guard = at_origin if mode == "manual" else mode == point.mode
    guard_roles = ["guard_tripped"] * (like_guard and held_loop.guard_block.may_have_tripped_unseen)
    if not (guard_roles or (mode == "manual" and held_loop.output_tracks)):
        return values

    def is_known(values: Values) -> bool:
        changed = shows_mode(io, values) and io.loop.block.mode(values) != mode
        return bool(trip_in(values)) or (changed and not guard_roles)

    return await io.watch_for([*io.loop.block.mode_roles, *guard_roles], is_known)
