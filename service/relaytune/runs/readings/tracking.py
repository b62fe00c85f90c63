"""Notes where a setpoint that follows the PV is left, as its loop leaves manual."""

from relaytune.plc.values import Values, number
from relaytune.runs.readings.setpoint_watch import Band
from relaytune.runs.readings.sight import Sight
from relaytune.store.hold_state import LoopState, Progress
from relaytune.store.restore_point import ANY_DISTANCE
from relaytune.support.clock import clock


def band_so_far(sight: Sight) -> Band | None:
    return sight.setpoint_watch.band_so_far() if sight.setpoint_watch else None


def note_leaving_manual(sight: Sight) -> None:
    """By the run's request, or by the guard block."""
    if watch := sight.setpoint_watch:
        _note(sight, watch.band_ahead(sight.point.setpoint_follows))


async def note_unseen_request(sight: Sight) -> None:
    """A cache that has stopped may hide that it worked, and where the PV was by then."""
    if sight.setpoint_watch and sight.point.setpoint_node:
        sight.setpoint_watch.see(clock(), await sight.io.glance(["pv", "setpoint"]))
        sight.setpoint_watch.may_have_stopped = True
        note_leaving_manual(sight)


def note_left_manual(sight: Sight, so_far: Band | None, by_guard: bool) -> None:
    """An operator who has changed the mode may have set a setpoint too, so only the PV so far counts."""
    # After our own request the band is noted already, unless it is seen to land late.
    watch, io = sight.setpoint_watch, sight.io
    is_late = sight.was_out_of_sight and watch and watch.followed_after(io.outage_ended_at)
    if sight.ours_at <= sight.mode_asked_at and not is_late:
        return
    still_for = clock() - max([io.outage_ended_at, *io.history("pv").changes])
    if watch and sight.unkept_requests and still_for > io.allowance.poll_time:
        _note(sight, (watch.stood, ANY_DISTANCE))  # a cache that has stopped may hide the manual, and the PV
    elif by_guard:
        note_leaving_manual(sight)
    elif not (sight.point.state.loop is LoopState.UNSURE and sight.was_out_of_sight):
        _note(sight, so_far)  # or the request never came, and the PV has only gone to someone's setpoint


async def follow_setpoint(sight: Sight, values: Values) -> None:
    """It is left where the PV was at the change of mode, which a cache shows only later."""
    io, watch = sight.io, sight.setpoint_watch
    if not (watch and sight.point.setpoint_node):
        return

    def is_known(values: Values) -> bool:
        if watch.is_fixed or "setpoint" not in values or sight.was_out_of_sight:
            return True
        watch.see(clock(), values)
        if not sight.point.is_own_setpoint(number(values, "setpoint")):
            _note(sight, watch.band_of_pv())
        return sight.point.is_own_setpoint(number(values, "setpoint"))

    if not is_known(values):
        await io.watch_for(["pv", "setpoint"], is_known, io.allowance.poll_time)


def _note(sight: Sight, band: Band | None) -> None:
    """A request that seemed to fail may have been the one that worked, so its band is kept too."""
    if not band:
        return
    point, watch = sight.point, sight.setpoint_watch
    has_failed = point.state.progress is Progress.STUCK or (watch and watch.may_have_stopped)
    earlier = point.setpoints if has_failed else ()
    bands = [band, *((each, point.setpoint_slack) for each in earlier)]
    low, high = min(centre - reach for centre, reach in bands), max(centre + reach for centre, reach in bands)
    sight.note(setpoints=((low + high) / 2,), setpoint_slack=(high - low) / 2)
