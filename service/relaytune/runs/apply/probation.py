"""The probation: the loop runs on its new coefficients for a few periods, and must behave."""

import asyncio
import contextlib
import math
from collections.abc import Iterator

from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.roles import LIVE_SIGNALS
from relaytune.plc.values import Values, differing, number, same
from relaytune.runs.context import Context
from relaytune.runs.hold.executor import Executor
from relaytune.runs.readings.loop_activity import LoopActivity
from relaytune.runs.readings.setpoint import setpoint_role
from relaytune.runs.scanner import Scanner
from relaytune.runs.states import AbortError, StopRequest
from relaytune.store.hold_state import ON_TRIAL, LoopState
from relaytune.support.clock import clock
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.probation.conduct import Conduct, Reading

_FIRST_PERCENT = 85
_SEEN_RUNNING = (LoopState.RELEASING, LoopState.FREE)


def _reading(values: Values) -> Reading:
    return Reading(clock(), *(number(values, role) for role in LIVE_SIGNALS))


class Probation:
    def __init__(self, hold: Executor, record: Record, seen: LoopActivity) -> None:
        self._sight, self._io, self._run_log, self._found = hold.sight, hold.io, hold.run_log, seen.values
        loop, result = hold.io.loop, hold.run_log.entry.result
        assert result
        self._settings = loop.settings
        found = _reading(seen.values)
        self._conduct = Conduct(record, result, loop.limits, loop.settings.scan, found, seen.follows_master)
        self._start = clock()
        self._setpoint = number(seen.values, setpoint_role(self._io))

    @contextlib.contextmanager
    def during_write(self, stop: StopRequest) -> Iterator[None]:
        """The loop may run on its new coefficients for a whole poll before the write has been read back."""
        watching = asyncio.create_task(self._watch_early(stop))
        try:
            yield
        finally:
            watching.cancel()

    async def keep(self, context: Context, stop: StopRequest) -> str | None:
        """Raises AbortError if the new coefficients must go. Returns what cut the watch short."""
        io, conduct = self._io, self._conduct
        roles = [*io.loop.block.mode_roles, "output", setpoint_role(io), *self._run_log.entry.new]
        scanner = Scanner(io, roles, stop, context.observe_lateness)
        self._start = clock()
        conduct.begin_watch(self._settings.watch_periods)
        while not conduct.has_passed:
            sample = await scanner.sample()
            values = sample.values
            if values and (change := self._operator_change(values)):
                return change
            if values and not math.isnan(sample.pv):
                context.plot(sample.time, sample.pv, number(values, "output"), number(values, "setpoint"))
                self._judge({**values, "pv": sample.pv})
            self._run_log.advance(_FIRST_PERCENT + (99 - _FIRST_PERCENT) * min(conduct.share, 1.0))
        return None

    def reject(self, failure: AbortError, stop: StopRequest) -> None:
        """For what the block's law has shown."""
        if not stop.cause:
            self._restart_from(self._sight.point.output)
        stop.set(failure)

    async def _watch_early(self, stop: StopRequest) -> None:
        while not stop.cause:
            await asyncio.sleep(self._settings.scan)
            point = self._sight.point
            if point.state.tuning not in ON_TRIAL or point.state.loop not in _SEEN_RUNNING:
                continue
            try:
                values = await self._io.glance(LIVE_SIGNALS)
                if not point.follows_master:  # a cache may still show where the run had moved it
                    values = {**values, "setpoint": self._found["setpoint"]}
                if len(values) == len(LIVE_SIGNALS):
                    self._judge(values)
            except LinkLostError:
                continue  # the write meets that for itself
            except AbortError as failure:
                stop.set(failure)

    def _operator_change(self, values: Values) -> str | None:
        io, block = self._io, self._io.loop.block
        if block.mode(values) != block.mode(self._found) and not io.stale(block.mode_roles):
            return "mode"
        if self._setpoint_moved(number(values, setpoint_role(io))):
            return "setpoint"
        changed = differing(values, self._run_log.entry.new)
        return "tuning" if len(io.stale(changed)) < len(changed) else None

    def _setpoint_moved(self, setpoint: float) -> bool:
        """At first a cache may still show where the run itself, or tracking in manual, had moved it."""
        if self._sight.point.follows_master or same(setpoint, self._setpoint):
            return False
        watch, point = self._sight.setpoint_watch, self._sight.point
        is_own = point.is_own_setpoint(setpoint) or (watch is not None and same(setpoint, watch.stood))
        self._setpoint = setpoint
        return not (is_own and clock() - self._start < self._io.allowance.patience)

    def _judge(self, values: Values) -> None:
        if not (failure := self._conduct.judge(reading := _reading(values))):
            return
        if failure.code == "frozen_pv":
            raise AbortError(failure.code, f"{self._io.name('pv')} froze at {reading.pv:.4g}.")
        if (middle := self._conduct.swung_about) is not None:
            self._restart_from(self._io.as_held(middle, self._sight.point.output))
        raise AbortError(failure.code, failure.message)

    def _restart_from(self, output: float) -> None:
        """The old tuning will take over at this output, if the rollback goes through manual."""
        if not self._sight.point.retunes_in_auto:
            self._sight.note(swung_about=output)
