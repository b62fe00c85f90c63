"""A write that got no answer can land after the restore, for as long as its session lives."""

import asyncio
from collections import deque
from collections.abc import Callable

from relaytune.plc.values import TagValue, Values, number, same
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.mode_change import change_mode
from relaytune.runs.restore.setpoint_return import INPUT, return_setpoint
from relaytune.store.journal import ANY_DISTANCE
from relaytune.support.clock import clock

_SLOWEST_POLL = 0.2

Writes = set[tuple[str, TagValue]]


class LateWrites:
    def __init__(self, held_loop: HeldLoop, put_back: Values) -> None:
        """`put_back` are the coefficients that the restore has written, if any."""
        self._held_loop = held_loop
        self._io = io = held_loop.io
        self._put_back = put_back
        self._run_log = held_loop.run_log
        self._block = io.loop.block
        self._roles = list(dict.fromkeys([*self._block.mode_roles, *dict(io.unanswered)]))
        self._settled: Values = {}
        self._setpoints: deque[tuple[float, float]] = deque()  # the first is older than any cache

    async def outwait(self, alarm: Callable[[str], None]) -> None:
        """Takes each back as it lands. Returns when none is left that could do harm."""
        io = self._io
        self._settled = self._settled or await io.wait_for(self._roles, lambda _: not io.stale(self._roles))
        # One may have landed between the restore and that read.
        self._settled = dict(self._settled) | {
            role: self._put_back[role]
            for role, value in io.unanswered
            if role in self._put_back and same(self._settled[role], value)
        }
        waiting = True
        while waiting and (late := self._harmful()):
            alarm("Restored, but a write that got no answer may still land. Watching.")
            await self._see_setpoint()
            await asyncio.sleep(min(io.loop.settings.scan, _SLOWEST_POLL))
            waiting = clock() < io.unanswered_until
            await self._take_back(late, await io.look(self._roles))
        await return_setpoint(self._held_loop, rollback_may_follow=False)
        io.unanswered.clear()

    async def _see_setpoint(self) -> None:
        """An operator may set another while this waits."""
        io, seen = self._io, self._setpoints
        if io.has(INPUT) and INPUT in (values := await io.glance([INPUT])) and not io.stale([INPUT]):
            seen.append((clock(), number(values, INPUT)))
        while len(seen) > 1 and seen[1][0] < clock() - io.allowance.stale_time:
            seen.popleft()

    def _note_tracking(self) -> None:
        """One scan in manual is enough for a setpoint to follow the PV."""
        watch, journal = self._held_loop.setpoint_watch, self._held_loop.journal
        if watch is None or watch.is_fixed:
            return
        watch.since = clock()
        journal.note(setpoints=(watch.stood,), setpoint_slack=ANY_DISTANCE)
        if self._io.has(INPUT) and journal.point.setpoint is None:
            journal.note(setpoint=self._setpoints[0][1] if self._setpoints else watch.stood)

    def _harmful(self) -> Writes:
        in_manual = self._block.mode(self._settled) == "manual"
        matter = {
            *self._block.request_roles,
            *self._block.coefficient_roles,
            "guard_enable",
            INPUT,
        }
        return {
            (role, value)
            for role, value in self._io.unanswered
            if (role in matter or (role == "manual_output" and in_manual))
            and not same(self._settled.get(role, value), value)
        }

    async def _take_back(self, late: Writes, values: Values) -> None:
        mode, mode_now = self._block.mode(self._settled), self._block.mode(values)
        landed = {(role, value) for role, value in late if same(values[role], value)}
        if mode_now and mode_now != mode:
            # A request bit may have cleared itself, so that only the mode shows it.
            landed |= late & {item for step in self._block.request(mode_now) for item in step.items()}
        landed = {(role, value) for role, value in landed if not self._io.stale([role])}
        if not landed:
            return
        settled = {role: self._settled[role] for role, _ in landed}
        self._run_log.audit("Took back a late write", settled, dict(landed))
        if "manual_output" in settled:
            self._io.access.guard.grant(number(settled, "manual_output"))  # it may be an operator's
        if INPUT in settled:
            self._io.access.guard.grant_setpoint(*[number(settled, INPUT)] * 2)
        asked_mode = bool(settled.keys() & set(self._block.request_roles))
        if asked_mode and mode != "manual":
            self._note_tracking()
        await self._io.write(settled)
        if mode and asked_mode:
            await change_mode(self._io, mode)
            roles = self._block.mode_roles
            await self._io.watch_for(roles, lambda _: not self._io.unconfirmed(roles))
            await return_setpoint(self._held_loop, rollback_may_follow=False)
        self._io.unanswered -= landed
