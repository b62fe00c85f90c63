"""Puts back a setpoint that the run has moved, and reads back where the setpoint stands in the end."""

from typing import Literal

from relaytune.plc.values import Values, number, same
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.mode_change import shows_mode
from relaytune.runs.loop_io import LoopIo
from relaytune.runs.restore.outcome import Outcome
from relaytune.runs.states import AbortError
from relaytune.store.journal import ANY_DISTANCE
from relaytune.support.clock import clock

INPUT = "setpoint_input"


def setpoint_role(io: LoopIo) -> str:
    """The input, where it is known, shows a change at once. The working setpoint may ramp."""
    return INPUT if io.has(INPUT) else "setpoint"


def note_tracking_band(held_loop: HeldLoop, extent: Literal["so far", "ahead", "anywhere"]) -> None:
    """As the loop leaves manual: where a setpoint that follows the PV may be left.

    An operator who has changed the mode may have set a setpoint too, so only the PV "so far" counts.
    A loop that is taken back in the middle of a swing may have its PV "anywhere".
    """
    watch, journal = held_loop.setpoint_watch, held_loop.journal
    if watch is None or watch.is_fixed:
        return
    bands = {
        "so far": watch.band_so_far(),
        "ahead": watch.band_ahead(journal.point.setpoint_follows),
        "anywhere": (watch.stood, ANY_DISTANCE),
    }
    if band := bands[extent]:
        journal.note(setpoints=band[:1], setpoint_slack=band[1])


async def return_setpoint(held_loop: HeldLoop, rollback_may_follow: bool) -> None:
    """Unless it holds what the run cannot have caused: that is an operator's, and stands.

    A rollback does not wait for the cache. It takes the loop again, and this follows it.
    """
    io, point = held_loop.io, held_loop.journal.point
    stood = point.setpoint
    if stood is None:
        return

    def is_ours(values: Values) -> bool:
        return (
            INPUT not in values or same(values[INPUT], stood) or point.is_own_setpoint(number(values, INPUT))
        )

    if point.setpoints and is_ours(values := await io.glance([INPUT])):
        held_loop.run_log.audit("Put the setpoint back", {"setpoint": stood})
        io.access.guard.grant_setpoint(stood, stood)
        await io.write({INPUT: stood})
        sent, held_loop.setpoint_returned = clock(), True

        def is_known(values: Values) -> bool:
            if INPUT in values and same(values[INPUT], stood):
                return not io.unconfirmed([INPUT]) or (rollback_may_follow and held_loop.probation_failed)
            return INPUT not in values or not is_ours(values) or clock() - sent > io.allowance.patience

        values = await io.watch_for([INPUT, *io.loop.block.mode_roles], is_known)
        # In manual, a block that tracks keeps no setpoint.
        tracks = (
            io.loop.settings.setpoint_tracks
            and shows_mode(io, values)
            and io.loop.block.mode(values) == "manual"
        )
        if INPUT in values and is_ours(values) and not (same(values[INPUT], stood) or tracks):
            held = number(values, INPUT)
            raise AbortError("setpoint_ignored", f"{io.name(INPUT)} holds {held:g}, not {stood:g} as found.")
    held_loop.journal.note(setpoint=None)


async def read_back_setpoint(held_loop: HeldLoop, outcome: Outcome) -> None:
    """A setpoint that has followed the PV may show that only a poll later."""
    io, watch = held_loop.io, held_loop.setpoint_watch
    if watch is None:
        outcome.setpoint_is_back = True
        return
    role, point = setpoint_role(io), held_loop.journal.point
    outcome.may_write_setpoint, outcome.setpoint_returned = io.has(INPUT), held_loop.setpoint_returned

    def is_final(values: Values) -> bool:
        if role in values and same(values[role], watch.stood):
            return watch.is_fixed or clock() - watch.since > io.allowance.poll_time
        return role not in values or not point.is_own_setpoint(number(values, role))

    values = await io.watch_for([role], is_final)
    if role not in values:
        return
    held = number(values, role)
    outcome.setpoint_is_back = same(held, watch.stood)
    # A setpoint that has tracked cannot always be told from an operator's, least of all after a crash.
    may_be_ours = point.is_own_setpoint(held) or watch.follows or held_loop.is_inherited
    if may_be_ours and not outcome.setpoint_is_back:
        outcome.setpoint_left = watch.stood, held
