"""Writes a tuning in the mode that suits the loop, and keeps a new one only after its probation."""

from relaytune.runs.apply.bumpless_moment import await_bumpless_moment, undo_would_bump
from relaytune.runs.apply.law_on_probation import LawOnProbation
from relaytune.runs.apply.probation import Probation
from relaytune.runs.context import Context
from relaytune.runs.hold.executor import Executor
from relaytune.runs.hold.machine import Cue
from relaytune.runs.law.proving import Proving
from relaytune.runs.readings.loop_activity import LoopActivity
from relaytune.runs.states import StaleError, StopRequest
from relaytune.runs.wording import coefficients_in_brief
from relaytune.store.hold_state import LoopState
from relaytune.store.run_entry import State
from relaytune.tuning.datatypes.record import Record


async def write_tuning(hold: Executor, stop: StopRequest, seen: LoopActivity, test: Record | None) -> None:
    """Ends with the loop handed back, and the new coefficients on probation. `test` shows the PV's noise."""
    io, mode = hold.io, hold.io.mode(seen.values)
    old, new = hold.run_log.entry.old, hold.run_log.entry.new
    if test:
        hold.sight.note_noise(test)
    should_stay = "setpoint" in (hold.run_log.entry.test, io.loop.settings.test)
    hold.sight.note(follows_master=seen.follows_master)
    await hold.run_log.save()  # the history knows both sets first, for an undo
    if hold.state.loop is LoopState.HELD:
        mode = "manual"
    elif (
        mode
        and mode != "manual"
        and io.takes_tuning_in_auto
        and should_stay
        and not await undo_would_bump(hold, seen.values, new)
    ):
        await await_bumpless_moment(hold, mode, stop)
    else:
        mode = "manual"
        await hold.take(seen)
    stop.check()
    await hold.write_coefficients(old, new, mode)
    await hold.hand_back()
    stop.check()


async def try_out(
    hold: Executor, context: Context, stop: StopRequest, seen: LoopActivity, proving: Proving
) -> str:
    """Returns once the new coefficients are kept, with a message if their probation ended early."""
    loop, run_log, change = hold.io.loop, hold.run_log, None
    if not loop.settings.watch_periods or loop.block.mode(seen.values) == "manual":
        await write_tuning(hold, stop, seen, run_log.record)
        if hold.sight.point.last_mode != loop.block.mode(seen.values):
            change = "mode"
    elif run_log.record is None:
        raise StaleError(
            "stale", "The proposal is stale: the history has lost its samples. Run the test again."
        )
    else:
        probation = Probation(hold, run_log.record, seen)
        law = LawOnProbation(hold, proving, seen.values, run_log.entry.new)
        with law.reading(lambda failure: probation.reject(failure, stop)):
            with probation.during_write(stop):
                await write_tuning(hold, stop, seen, run_log.record)
            run_log.move(State.WATCHING, f"Wrote {coefficients_in_brief(run_log.entry)}. Watching the loop.")
            run_log.save_soon()
            change = await probation.keep(context, stop)
        if not change:
            law.conclude()
            proving.note_tried()
    await hold.advance(Cue.KEEP)
    return f"Written. The watch ended early, as someone changed the {change}." if change else ""
