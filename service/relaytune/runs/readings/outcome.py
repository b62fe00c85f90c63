"""What is read of a loop at the very end of a run. A message may say this much, and no more."""

import contextlib
from dataclasses import dataclass

from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.values import Values, differing, number, same
from relaytune.runs.readback.signs_of_life import SignsOfLife
from relaytune.runs.readings.setpoint import setpoint_role
from relaytune.runs.readings.sight import Sight
from relaytune.runs.states import AbortError
from relaytune.store.hold_state import TuningState
from relaytune.store.restore_point import RestorePoint
from relaytune.support.clock import clock


@dataclass(frozen=True)
class Outcome:
    point: RestorePoint
    mode: str | None
    unread_mode: str | None  # the tag
    unread_coefficient: str | None
    holds_other_set: bool  # than the one that the run has left
    output_was_back: bool | None  # as the run asked for the mode; None if it did not
    setpoint_is_back: bool  # or is still a master's
    setpoint_left: tuple[float, float | None] | None  # where it stood, and where the run may have left it
    true_cause: AbortError | None


async def read_outcome(sight: Sight, output_was_back: bool | None, true_cause: AbortError | None) -> Outcome:
    io, point, watch = sight.io, sight.point, sight.setpoint_watch
    role, found, mode_roles = setpoint_role(io), point.setpoint_found, io.loop.block.mode_roles
    signs = SignsOfLife(io.allowance, io.allowance.poll_time)

    def is_final(values: Values) -> bool:
        """A setpoint that has followed the PV may show that only a poll later."""
        signs.see(values)
        if io.stale(each for each in mode_roles if each in values) or io.may_show_lost_write():
            return False
        if watch and role in values and same(values[role], watch.stood):
            return watch.is_fixed or clock() - watch.since > io.allowance.poll_time
        return role not in values or not point.is_own_setpoint(number(values, role))

    values: Values = {}
    with contextlib.suppress(LinkLostError):
        roles = [
            role,
            "pv",
            "manual_output",
            *mode_roles,
            *point.old,
            *filter(io.has, io.loop.block.profile.setpoint.remote),
        ]
        values = await io.watch_for(list(dict.fromkeys(roles)), is_final)
    if sight.unkept_requests and signs.stopped_for:
        values = {role: values[role] for role in values if role not in mode_roles}  # the cache has stopped
    has_lost_master = (
        point.follows_master and point.mode != "manual" and io.loop.block.shows_local_setpoint(values)
    )
    if output_was_back and point.mode == "manual" and "manual_output" in values:
        is_stale = io.stale(["manual_output"])
        latest = sight.manual_output.asked if is_stale else number(values, "manual_output")
        output_was_back = io.same_output(latest, point.output)
    left = None
    if watch and found is not None and not same(values.get(role), found):
        # A setpoint that has tracked cannot always be told from an operator's, least of all after an outage.
        held = number(values, role) if role in values else None
        began_late = io.outage_ended_at > watch.since or not same(watch.stood, found)  # as a rollback's may
        was_unwatched = point.mode and began_late
        may_have_followed = watch.follows or point.setpoint_follows or was_unwatched
        if may_have_followed or (held is not None and point.is_own_setpoint(held)):
            left = found, held
    return Outcome(
        point,
        io.mode(values),
        next((io.name(each) for each in mode_roles if each not in values), None),
        next((io.name(each) for each in point.old if each not in values), None),
        any(
            each in values and not io.stale([each])
            for each in differing(values, point.new if point.state.tuning is TuningState.KEPT else point.old)
        ),
        output_was_back,
        not has_lost_master if found is None else same(values.get(role), found),
        left,
        true_cause,
    )
