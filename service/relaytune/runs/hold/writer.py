"""Carries out the machine's actions. Nothing else in a run writes to the PLC."""

import asyncio
from collections.abc import Callable

from relaytune.plc.blocks.block import Mode
from relaytune.plc.roles import RELAY_LEVELS
from relaytune.plc.values import Values
from relaytune.runs.hold.sender import GUARD_SWITCHES, Sender
from relaytune.runs.readings import coefficients
from relaytune.runs.readings.handing_back import ignored_request
from relaytune.runs.readings.late_writes import LateWrites
from relaytune.runs.readings.setpoint import INPUT
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.taking import Taking
from relaytune.runs.readings.tracking import note_unseen_request
from relaytune.runs.run_log import RunLog
from relaytune.runs.states import AbortError
from relaytune.support.clock import clock

NO_PV_LIMITS = (-1e30, 1e30)

_PV_LIMITS = ("guard_pv_low", "guard_pv_high")
_SHORTEST_STEP = 0.2  # of a request for a mode: the block's period may be unknown, and it must see each step
_LARGEST_COUNT = 32767


def next_count(count: float) -> int:
    """A counter that fits an INT and is never zero."""
    return abs(int(count)) % _LARGEST_COUNT + 1


class Writer:
    """Each action is the method of its name. One that raises has been cut short."""

    def __init__(
        self,
        sight: Sight,
        taking: Taking,
        late_writes: LateWrites,
        run_log: RunLog,
        journal: Callable[[], None],
        check_stop: Callable[[], None],
    ) -> None:
        self.pv_limits = NO_PV_LIMITS  # for the guard block
        self.next_move: Values = {}
        self._sight, self._io, self._taking, self._late_writes = sight, sight.io, taking, late_writes
        self._audit, self._journal, self._check_stop = run_log.audit, journal, check_stop
        self._is_tuning = run_log.entry.kind != "undo"  # which must work with a dead sensor too
        self._send = Sender(sight.io, journal)

    async def arm_guard(self) -> None:
        io, limits = self._io, dict(zip(_PV_LIMITS, self.pv_limits, strict=True))
        if not (guard := io.loop.settings.guard):
            return
        self.pv_limits = NO_PV_LIMITS  # a rollback may take the loop with its PV anywhere
        await self._send.write_ahead({"guard_timeout": guard.timeout} | limits)
        if io.history("guard_enable").own_values:  # it arms on a rising edge, so it must have seen the fall
            await io.watch_for(["guard_enable"], lambda shown: not io.stale(shown))
            await io.let_block_run()
        await self._send.write({"guard_enable": True})

        def is_armed(values: Values) -> bool:
            return bool(values.get("guard_enable", True)) and not values.get("guard_tripped")

        if not is_armed(await io.watch_for(("guard_enable", "guard_tripped"), is_armed)):
            raise AbortError(
                "guard_tripped", f"The PLC's guard did not arm. Check {io.name('guard_tripped')}."
            )

    async def preload(self) -> None:
        point = self._sight.point
        if self._io.loop.block.preload and point.mode != "manual":
            await self._sight.look_in(point.mode)
            await self._send.offer({"manual_output": point.output})

    async def ask_manual(self) -> None:
        if (mode := self._sight.point.mode) is None or mode == "manual":
            return
        # The disk may have taken its time, and the controller or an operator may have moved meanwhile.
        io, began = self._io, clock()
        await self._preload_latest()
        if io.is_reading_old or io.outage_ended_at > began:  # and so in a pause
            await self._preload_latest()
        self._audit("Took the loop", {"mode": "manual"}, {"mode": mode, "output": self._sight.point.output})
        await self._change_mode("manual")

    async def move(self) -> None:
        await self._send.move(self.next_move)

    async def stop_relay(self) -> None:
        """One that cannot be switched off is left with nothing to switch between."""
        if self._io.has("guard_relay_on") and await self._send.offer({"guard_relay_on": False}):
            await self._send.offer(dict.fromkeys(RELAY_LEVELS, self._sight.point.output))

    async def return_output(self) -> None:
        sight, io = self._sight, self._io
        back = {"manual_output": sight.point.output}
        sight.ask(sight.point.output)
        # The mode goes back all the same: also without a disk, where the output is not the journal's.
        if io.access.guard.objection(back):
            return
        if refusals := await self._send.offer(back):
            await io.let_block_run()
            refusals = await self._send.offer(back)
        if not refusals:
            sight.note_output_replaced()
            self._journal()

    async def ask_mode(self) -> None:
        if (mode := self._sight.point.mode) and mode != "manual":
            try:
                await self._change_mode(mode)
            except AbortError:
                await note_unseen_request(self._sight)
                raise

    async def withdraw(self) -> None:
        """A request for manual that does not show must not take effect later, nor stay behind a cache."""
        sight, io = self._sight, self._io
        if not io.same_output(sight.real_output.asked, sight.point.output):
            await self._send.offer({"manual_output": sight.point.output})
            await io.let_block_run()
        try:
            await self.ask_mode()
        except AbortError:
            if self._taking.request_was_sent:  # else the PLC has refused that one too
                raise

    async def release(self) -> None:
        """A guard that cannot be disarmed gets no limit to trip at, as an operator may have the loop."""
        if refusals := await self._send.offer(dict.fromkeys(filter(self._io.has, GUARD_SWITCHES), False)):
            await self._send.offer(dict(zip(_PV_LIMITS, NO_PV_LIMITS, strict=True)))
            self._send.raise_for(refusals)

    async def end_pulses(self) -> None:
        """A request bit that was left set would pin the block in that mode."""
        if (mode := self._sight.point.mode) and mode != "manual":
            io, block = self._io, self._io.loop.block
            if refusals := await self._send.offer(block.end_of_pulse("manual") | block.end_of_pulse(mode)):
                shown = await io.watch_for(
                    list(refusals), lambda now: any(now.values()), io.allowance.poll_time
                )
                self._send.raise_for({role: why for role, why in refusals.items() if shown.get(role)})

    async def write_new(self) -> None:
        point = self._sight.point
        if point.retunes_in_auto:
            await self._send.write(point.old)  # a tag that refuses writes shows it now, with no mixed set
        self._check_stop()  # the disk may have taken its time
        self._audit("Wrote coefficients", point.new, point.old)
        refusals = await self._send.offer(point.new)
        try:  # also after a refusal, to learn what became of the others
            unread = await coefficients.read_back(self._sight, point.new, self._check_stop, self._is_tuning)
        finally:
            self._send.raise_for(refusals)
        for role in unread:
            raise AbortError("bad_quality", f"{self._io.name(role)} cannot be read back. Check that signal.")
        await self._put_in_force(None)
        await coefficients.check_new_taken_up(self._sight)

    async def write_old(self) -> None:
        io, point = self._io, self._sight.point
        self._audit("Put the old coefficients back", point.old, io.last_read(point.old))
        # A tag that refused the new value will refuse the old one too, which it still holds.
        refusals = await self._send.offer(point.old)
        unread = await coefficients.read_back(self._sight, point.old)
        self._send.raise_for({role: why for role, why in refusals.items() if role in unread})
        await self._put_in_force(point.commit)
        await coefficients.check_old_taken_up(self._sight)

    async def return_setpoint(self) -> None:
        stood = self._sight.point.setpoint
        assert stood is not None
        self._audit("Put the setpoint back", {"setpoint": stood})
        await self._send.write({INPUT: stood})

    async def take_back(self) -> None:
        io, point, landed = self._io, self._sight.point, self._late_writes.landed
        standing = {each.role: each.stands for each in landed if each.stands is not None}
        if standing.keys() & point.old.keys():  # all of a set, though a cache may show only a part yet
            whole = (each for each in io.pending.writes if each.role in point.old)
            standing |= {each.role: each.stands for each in whole if each.stands is not None}
        what = "Wrote the operator's value again" if landed[0].is_answered else "Took back a late write"
        self._audit(what, standing, {each.role: each.value for each in landed})
        await self._send.write(standing)
        if point.last_mode and self._late_writes.has_changed_mode:
            await self._change_mode(point.last_mode)
            await io.watch_for(io.loop.block.mode_roles, lambda now: not io.unconfirmed(now))
            if (theirs := await self._late_writes.displaced_output()) is not None:
                await io.let_block_run()
                self._sight.note(output=theirs)
                await self._send.write({"manual_output": theirs})
        # Any other may only have seemed to land, and is watched for still.
        io.pending.forget([each for each in landed if each.is_telling or each.is_answered])

    async def _preload_latest(self) -> None:
        if await self._taking.await_preload(await self._offer_latest()):
            await self._offer_latest()  # a load may have moved the output during that wait

    async def _offer_latest(self) -> float:
        """Returns the bump that it saves."""
        if not ((bump := await self._taking.note_latest_output()) and self._io.loop.block.preload):
            return 0.0
        await self._send.offer({"manual_output": self._sight.point.output})
        return bump

    async def _put_in_force(self, in_force_at: int | None) -> None:
        """`in_force_at` is a commit count under which a block that stages them runs them already."""
        if (count := await coefficients.latest_commit(self._io)) is not None and count != in_force_at:
            await self._send.write({"commit": (count := next_count(count))})
            await coefficients.check_committed(self._io, count, in_force_at)
        await self._io.let_block_run()  # some blocks take up new coefficients only while they run in manual

    async def _change_mode(self, mode: Mode) -> None:
        """Returns once the mode shows, in a reading that cannot be older than the request."""
        io, block = self._io, self._io.loop.block
        showed_already = io.mode(io.last_read(block.mode_roles)) == mode
        ending = block.end_of_pulse(mode)
        steps = block.request(mode)[: -1 if ending else None]

        def is_reached(values: Values) -> bool:
            return not io.shows_mode(values) or block.mode(values) == mode

        for index, step in enumerate(steps):
            if index:
                await asyncio.gather(asyncio.sleep(_SHORTEST_STEP), io.let_block_run())
            # A bit that is set may clear itself unread, but what it depends on must be there first.
            prepares = index + 1 < len(steps) and not any(value is True for value in step.values())
            await (self._send.write_ahead if prepares else self._send.write)(step)
        if showed_already:  # a cache may have yet to show an earlier request, which this one follows
            await asyncio.sleep(io.allowance.poll_time)
        shown = await io.watch_for([*block.mode_roles, "pv"], is_reached)  # the PV shows a cache's polls
        if ending and not io.shows_mode(shown):
            await asyncio.sleep(io.allowance.poll_time)  # or a gateway may let the pulse's end overtake it
        if has_arrived := is_reached(shown):
            await io.let_block_run()  # where one tag both asks for the mode and shows it
        await self._send.write(ending)
        if not has_arrived:
            raise ignored_request(io, mode)
