"""Reads whose coefficients the block holds."""

import asyncio
from collections.abc import Callable
from typing import cast

from relaytune.plc.values import TagValue, Values, differing, number, same
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.operator_priority import operator_mode, operator_tuning
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.supervision import check_guarded_output
from relaytune.runs.states import AbortError
from relaytune.store.hold_state import LoopState, TuningState
from relaytune.store.restore_point import RestorePoint
from relaytune.support.clock import clock


async def may_write(sight: Sight) -> Sign:
    """A request for manual that a cache only echoes must not leave the block running on half a set."""
    io, point, mode_roles = sight.io, sight.point, sight.io.loop.block.mode_roles
    values = await io.wait_for(
        [*mode_roles, *point.old], lambda now: not (io.stale(now) or io.unconfirmed(mode_roles))
    )
    io.check_server()
    sight.check_mode(values, point.last_mode if point.retunes_in_auto else "manual")
    if differing(values, point.old):
        raise operator_tuning()
    return Sign.TUNING_OLD


async def may_yet_land(sight: Sight) -> bool:
    """One look for an unanswered write of the new set. In automatic, it might land in pieces."""
    io, old = sight.io, sight.point.old
    late = [each for each in io.pending.writes if each.role in old and not same(each.value, old[each.role])]
    if not late or clock() > io.pending.lost_at + io.access.link().session_timeout:
        return False
    await asyncio.sleep(io.allowance.scan)
    held = await io.glance(list(old))
    return not all(each.has_landed or same(held.get(each.role), each.value) for each in late)


async def which_set(sight: Sight) -> Sign:
    """A tag that cannot be read speaks for nobody."""
    io, point = sight.io, sight.point
    # A cache may not show yet what an unanswered write has done.
    await asyncio.sleep(max(io.pending.lost_at + io.allowance.stale_time - clock(), 0.0))
    is_torn = point.state.tuning is TuningState.TORN
    held = await io.watch_for(list(point.old), lambda values: is_torn or not io.stale(values))

    def is_strange(role: str, value: TagValue) -> bool:
        return not any(same(value, each.get(role)) for each in (point.old, point.new, point.kept_as))

    # After a later write of ours, a strange value may have been its limit.
    latest = (each for each in io.pending.writes if io.history(each.role).asked_at <= io.pending.lost_at)
    landed = (each for each in latest if same(held.get(each.role), each.value))
    if any(each.stands is not None and is_strange(each.role, each.stands) for each in landed):
        return Sign.TUNING_FOREIGN  # though a late write of ours has replaced theirs for now
    if not differing(held, point.old) and not io.unconfirmed(held):
        return Sign.TUNING_OLD
    strange = [role for role, value in held.items() if is_strange(role, value)]
    if strange and not (is_torn and all(_may_be_by_write(point, held, role) for role in strange)):
        return Sign.TUNING_FOREIGN
    if not all(_may_be_limited(held[role], point.old[role], point.new[role]) for role in strange):
        return Sign.TUNING_SPOILT
    sight.note(kept_as=point.kept_as | {role: held[role] for role in differing(point.old, held)})
    return Sign.TUNING_OURS


async def read_back(
    sight: Sight, wanted: Values, stop: Callable[[], None] = lambda: None, needs_pv: bool = False
) -> list[str]:
    """Waits out a poll, since a cache may only echo them. Returns the roles that could not be read.

    Raises AbortError if the PLC holds others, or if it `needs_pv` and that has stood still.
    """
    io, start, signs = sight.io, clock(), sight.signs_of_life()

    def is_known(values: Values) -> bool:
        stop()
        sight.see(clock(), {role: value for role, value in values.items() if role != "output"})
        check_guarded_output(sight, values)
        held = {role: values[role] for role in wanted if role in values}
        # A PLC may even alter a value that it held before.
        is_kept = clock() - start > io.allowance.poll_time and not (io.unconfirmed(held) or signs.has_stopped)
        return is_kept or any(not io.stale([role]) for role in differing(wanted, held))

    values = await io.watch_live([*wanted, "manual_output", *io.loop.block.mode_roles], is_known, signs)
    held = {role: values[role] for role in wanted if role in values}
    altered = differing(wanted, held)
    if needs_pv and signs.has_stopped and not altered:
        raise AbortError(
            "frozen_pv",
            f"{io.name('pv')} stands still, so a stopped cache may only echo the coefficients. "
            "Check the gateway and the sensor.",
        )
    if wanted == sight.point.new:  # the old set it has kept before, so that would be someone's change
        sight.note(kept_as={role: held[role] for role in altered or held})
    for role in sorted(altered, key=lambda each: io.stale([each])):  # not one that may yet show
        found = "other values" if isinstance(held[role], tuple) else f"{held[role]:g}, not {wanted[role]:g}"
        raise AbortError("write_not_held", f"The PLC did not keep {io.name(role)}: it holds {found}.")
    return [role for role in wanted if role not in held]


async def _seen_outside_manual(sight: Sight) -> Values | None:
    """A block that reads coefficients only in manual may have missed a write, unless it is still there."""
    io = sight.io
    if io.takes_tuning_in_auto:
        return None
    values, state = await io.glance([*io.loop.block.mode_roles, "output"]), sight.point.state.loop
    if io.shows_mode(values):
        is_held = state in (LoopState.HELD, LoopState.OUTPUT_BACK) and bool(
            io.stale(io.loop.block.mode_roles)
        )
    else:  # a rollback's request for manual may not have worked, and the output then moves on
        is_still = "output" not in values or sight.is_back(values, "output")
        is_held = state is LoopState.HELD or (state is LoopState.OUTPUT_BACK and is_still)
    return None if is_held or io.mode(values) == "manual" else values


async def check_new_taken_up(sight: Sight) -> None:
    if (shown := await _seen_outside_manual(sight)) is not None:
        raise operator_mode(sight.io.mode(shown))


async def check_old_taken_up(sight: Sight) -> None:
    shown = await _seen_outside_manual(sight)
    if shown is not None and not sight.is_by_late_write(sight.io.mode(shown)):  # that is taken back next
        raise AbortError("write_not_held", "the block may run on the new tuning until it has been in manual.")


async def commit_count(io: LoopIo) -> int | None:
    if not io.has("commit"):
        return None
    return int(number(await io.wait_for(["commit"], lambda values: not io.stale(values)), "commit"))


async def latest_commit(io: LoopIo) -> int | None:
    """A cache may hide that the run's own was taken."""
    count = await commit_count(io)
    is_hidden = count is not None and io.history("commit").is_behind
    return cast(int, io.history("commit").asked) if is_hidden else count


async def check_committed(io: LoopIo, count: int, in_force_at: int | None) -> None:
    """`in_force_at` is an earlier count for the same set."""
    answer = await io.wait_for(["commit", "commit_ack"], lambda now: abs(number(now, "commit_ack")) == count)
    is_rejected = answer["commit_ack"] == -count
    # If neither count shows, the block has taken both or none.
    if is_rejected or (answer["commit_ack"] != count and answer["commit"] != in_force_at):
        verb = "rejected" if is_rejected else "did not acknowledge"
        raise AbortError("commit_failed", f"The block {verb} the coefficients ({io.name('commit_ack')}).")


def _may_be_by_write(point: RestorePoint, held: Values, role: str) -> bool:
    """A write that has yet to be read back can have altered a tag only if the others show that it came."""
    changed = differing(point.old, point.new)
    has_old, has_new = (
        any(same(held.get(each), one[each]) for each in changed) for one in (point.old, point.new)
    )
    return has_old if role in point.kept_as else has_new or not has_old


def _may_be_limited(held: TagValue, old: TagValue, new: TagValue) -> bool:
    """A limit that let the old value pass stops the new one on the way from it."""
    if isinstance(held, tuple) and isinstance(old, tuple) and isinstance(new, tuple):
        return all(map(_may_be_limited, held, old, new))
    if isinstance(held, int | float) and isinstance(old, int | float) and isinstance(new, int | float):
        return min(old, new) <= held <= max(old, new)
    return False
