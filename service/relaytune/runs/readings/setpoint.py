"""Reads whose the setpoint is: in a test, and as it is put back."""

import math
from collections.abc import Callable

from relaytune.plc.values import Values, number, same
from relaytune.runs.readback.gateway_timing import setpoint_beat
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readback.real_output import KEPT_AFTER
from relaytune.runs.readback.written_level import WrittenLevel
from relaytune.runs.readings.operator_priority import SetpointTakenError, operator_setpoint
from relaytune.runs.readings.setpoint_watch import SetpointWatch
from relaytune.runs.readings.sight import Sight
from relaytune.runs.readings.signs import Sign
from relaytune.runs.states import AbortError
from relaytune.support.clock import clock

INPUT = "setpoint_input"

_PRECISION = 1e-4  # of max_deviation: less than any change that an operator would make
_STRAY = 0.05  # of max_deviation: how far the working setpoint may be from all that the run has asked


def setpoint_role(io: LoopIo) -> str:
    """The input, where it is known, shows a change at once. The working setpoint may ramp."""
    return INPUT if io.has(INPUT) else "setpoint"


class MovedSetpoint:
    """The setpoint of a test."""

    def __init__(self, sight: Sight, stood: float) -> None:
        self._sight = sight
        self._io = io = sight.io
        reach = io.loop.settings.max_deviation
        low, high = io.loop.settings.pv_range or (-math.inf, math.inf)
        self._band = min(stood, max(low, stood - reach)), max(stood, min(high, stood + reach))
        self._level = WrittenLevel(io, INPUT, stood, clock(), _PRECISION * reach, reach)
        self._lowest = self._highest = stood  # that has been asked for
        self._written_at = -math.inf
        sight.note(setpoint_found=stood, setpoint=stood, setpoint_node=io.loop.tag_map.tags["setpoint"].node)
        sight.setpoint_watch = SetpointWatch(io, stood, -math.inf)

    def ask(self, setpoint: float) -> Values:
        """What to write for it, which is nothing if the tag holds it already."""
        setpoint = self._io.tags[INPUT].hold_within(setpoint, *self._band)
        if setpoint == self._level.asked:
            return {}
        self._sight.note(setpoints=(*self._level.possible, setpoint))
        self._lowest, self._highest = min(self._lowest, setpoint), max(self._highest, setpoint)
        self._written_at = clock()
        return {INPUT: setpoint}

    def may_move(self, time: float) -> bool:
        """A write could wipe out an operator's setpoint that has not shown yet. It waits for a poll."""
        if beat := setpoint_beat(self._io):
            return beat.has_just_polled(time)
        return not self._io.history(INPUT).is_behind or time - self._written_at > self._io.allowance.poll_time

    def supervise(self, time: float, values: Values) -> None:
        """Raises unless the setpoint is still as the run left it."""
        io, level, sight = self._io, self._level, self._sight
        held, working = number(values, INPUT), number(values, "setpoint")
        try:
            is_operators = level.is_operators(time, held)
        except AbortError:
            sight.note(setpoints=tuple(level.possible))
            raise
        if is_operators:
            if time - self._written_at < io.allowance.patience:
                io.pending.cross(time, INPUT, level.asked, held)
            raise operator_setpoint(held, SetpointTakenError)
        # An operator may reach the working setpoint by a way that passes the input by.
        slack = _STRAY * io.loop.settings.max_deviation
        if not self._lowest - slack <= working <= self._highest + slack:
            raise operator_setpoint(working)
        if level.rounding > sight.point.setpoint_slack:
            sight.note(setpoint_slack=level.rounding)
        may_be_echo = io.unconfirmed([INPUT]) and setpoint_beat(io)
        has_stood = time - self._written_at > KEPT_AFTER * io.allowance.scan
        if has_stood and not (io.history(INPUT).is_behind or may_be_echo):
            level.note_kept(level.asked)


async def whose_setpoint(sight: Sight) -> Sign:
    """One that shows where it stood is written all the same, since a cache may hide the run's last move."""
    if not (sight.point.setpoint_node and sight.point.setpoints) or sight.point.setpoint is None:
        return Sign.SETPOINT_OLD
    return Sign.SETPOINT_OURS if _is_ours(sight, await sight.io.glance([INPUT])) else Sign.SETPOINT_FOREIGN


async def is_setpoint_back(sight: Sight, is_urgent: Callable[[], bool]) -> Sign | None:
    """None as soon as something more urgent has come up."""
    io, stood, signs = sight.io, sight.point.setpoint, sight.signs_of_life()

    def is_known(values: Values) -> bool:
        if INPUT in values and same(values[INPUT], stood):
            return not (io.unconfirmed([INPUT]) or signs.has_stopped)
        return INPUT not in values or not _is_ours(sight, values)

    roles = [INPUT, *io.loop.block.mode_roles]
    values = await io.watch_live(roles, lambda now: is_known(now) or is_urgent(), signs)
    if is_urgent():
        return None
    if INPUT not in values or same(values[INPUT], stood):
        return Sign.SETPOINT_OLD
    # A write that is ignored leaves just what it was to replace. In manual, a block that tracks keeps none.
    is_ignored = _is_ours(sight, values) and (io.history(INPUT).is_own or signs.stopped_for > 0)
    if not is_ignored or (io.loop.settings.setpoint_tracks and io.mode(values) == "manual"):
        return Sign.SETPOINT_FOREIGN
    raise AbortError("setpoint_ignored", f"{io.name(INPUT)} holds {values[INPUT]:g}, not {stood:g} as found.")


def _is_ours(sight: Sight, values: Values) -> bool:
    point = sight.point
    return (
        INPUT not in values
        or same(values[INPUT], point.setpoint)
        or point.is_own_setpoint(number(values, INPUT))
    )
