"""The setpoint in a run's hands, with the way back in the journal before each step."""

import math
from typing import Self

from relaytune.plc.values import Values, number
from relaytune.runs.hold.held_loop import HeldLoop
from relaytune.runs.hold.operator_priority import operator_setpoint
from relaytune.runs.hold.setpoint_watch import SetpointWatch
from relaytune.runs.readback.gateway_timing import setpoint_beat
from relaytune.runs.readback.real_output import KEPT_AFTER
from relaytune.runs.readback.written_level import WrittenLevel
from relaytune.runs.restore.crossed_write import Crossing
from relaytune.runs.restore.setpoint_return import INPUT, return_setpoint
from relaytune.runs.states import AbortError
from relaytune.support.clock import clock

_PRECISION = 1e-4  # of max_deviation: less than any change that an operator would make
_STRAY = 0.05  # of max_deviation: how far the working setpoint may be from all that the run has asked


class HeldSetpoint:
    def __init__(self, held_loop: HeldLoop, stood: float) -> None:
        self._held_loop = held_loop
        self._io = io = held_loop.io
        reach = io.loop.settings.max_deviation
        low, high = io.loop.settings.pv_range or (-math.inf, math.inf)
        self._band = min(stood, max(low, stood - reach)), max(stood, min(high, stood + reach))
        self._level = WrittenLevel(io, INPUT, stood, clock(), _PRECISION * reach, reach)
        self._lowest = self._highest = stood  # that has been asked for
        self._written_at = -math.inf

    @classmethod
    async def take(cls, held_loop: HeldLoop, stood: float) -> Self:
        io, held = held_loop.io, cls(held_loop, stood)
        node = io.loop.tag_map.tags["setpoint"].node
        await held_loop.journal.note_durably(setpoint=stood, setpoint_node=node)
        io.access.guard.grant_setpoint(*held._band)
        held_loop.setpoint_watch = SetpointWatch(io, stood, -math.inf)
        held_loop.run_log.audit("Took the setpoint", replaced={"setpoint": stood})
        return held

    async def move_to(self, setpoint: float) -> None:
        setpoint = self._io.tags[INPUT].hold_within(setpoint, *self._band)
        if setpoint == self._level.asked:
            return
        journal = self._held_loop.journal
        journal.note(setpoints=(*self._level.possible, setpoint))
        await journal.catch_up()
        self._lowest, self._highest = min(self._lowest, setpoint), max(self._highest, setpoint)
        self._written_at = clock()
        await self._io.write({INPUT: setpoint})

    async def put_back(self) -> None:
        await return_setpoint(self._held_loop, rollback_may_follow=False)

    def may_move(self, time: float) -> bool:
        """A write could wipe out an operator's setpoint that has not shown yet. It waits for a poll."""
        if beat := setpoint_beat(self._io):
            return beat.has_just_polled(time)
        return not self._io.history(INPUT).is_behind or time - self._written_at > self._io.allowance.poll_time

    def supervise(self, time: float, values: Values) -> None:
        """Raises unless the setpoint is still as the run left it."""
        io, level, journal = self._io, self._level, self._held_loop.journal
        held, working = number(values, INPUT), number(values, "setpoint")
        try:
            is_operators = level.is_operators(time, held)
        except AbortError:
            journal.note(setpoints=tuple(level.possible))
            raise
        if is_operators:
            if time - self._written_at < io.allowance.patience:
                self._held_loop.crossed = Crossing(INPUT, held, level.asked)
            raise self._yield_to(held)
        # An operator may reach the working setpoint by a way that passes the input by.
        slack = _STRAY * io.loop.settings.max_deviation
        if not self._lowest - slack <= working <= self._highest + slack:
            raise operator_setpoint(working)
        if level.rounding > journal.point.setpoint_slack:
            journal.note(setpoint_slack=level.rounding)
        may_be_echo = io.unconfirmed([INPUT]) and setpoint_beat(io)
        has_stood = time - self._written_at > KEPT_AFTER * io.allowance.scan
        if has_stood and not (io.history(INPUT).is_behind or may_be_echo):
            level.note_kept(level.asked)

    def _yield_to(self, held: float) -> AbortError:
        self._held_loop.journal.note_if_possible(setpoints=(), setpoint=None)
        return operator_setpoint(held)
