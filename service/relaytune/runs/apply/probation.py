"""The probation: the loop runs on its new coefficients for a few periods, and must behave."""

import asyncio
import contextlib
import math
import statistics
from collections import deque
from collections.abc import Iterator

from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.values import Values, differing, number, same
from relaytune.runs.apply.oscillation_check import OscillationCheck
from relaytune.runs.apply.record_features import frozen_pv_check, noise_band, swing_period
from relaytune.runs.context import Context
from relaytune.runs.hold.executor import Executor
from relaytune.runs.readings.setpoint import setpoint_role
from relaytune.runs.scanner import Scanner
from relaytune.runs.states import AbortError, StopRequest
from relaytune.store.hold_state import LoopState, TuningState
from relaytune.support.clock import clock
from relaytune.tuning.datatypes.record import Record

_FIRST_PERCENT = 85
_LONGEST_EXTENSION = 3  # times the watch, while the loop still swings
_LEAST_SWING = 0.1  # of max_deviation
_RUNAWAY = 0.4  # of max_deviation: the size from which a growing swing is not waited out
_MASTER_GAIN = 2.0  # the most by which a robust loop's error can outswing its setpoint
_PERIODS_KEPT = 2
_ON_TRIAL = (TuningState.WRITING, TuningState.ON_PROBATION)
_RUNNING = (LoopState.RELEASING, LoopState.FREE)


class Probation:
    """Its time is counted in samples, so that neither a pause nor a glitch passes for watching."""

    def __init__(self, hold: Executor, record: Record, found: Values) -> None:
        self._sight = hold.sight
        self._io = hold.io
        self._run_log = hold.run_log
        self._found = found
        self._settings = settings = hold.io.loop.settings
        result = self._run_log.entry.result
        self._period = swing_period(record, result.ultimate if result else None)
        self._noise = noise_band(record)
        self._oscillation = OscillationCheck(self._period)  # of swings that matter
        self._onset = OscillationCheck(self._period)  # of all that stand out from the noise
        self._frozen = frozen_pv_check(record)
        self._start = clock()
        self._watched = 0.0  # seconds
        self._setpoint = number(found, setpoint_role(self._io))
        self._rest = sorted((number(found, "pv"), number(found, "setpoint")))  # where the PV has reason to be
        samples_kept = math.ceil(_PERIODS_KEPT * self._period / settings.scan)
        self._setpoints: deque[float] = deque(maxlen=samples_kept)
        self._outputs = deque([number(found, "output")], maxlen=samples_kept)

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
        io, entry = self._io, self._run_log.entry
        roles = [*io.loop.block.mode_roles, "output", setpoint_role(io), *entry.new]
        scanner = Scanner(io, roles, stop, context.observe_lateness)
        length, self._start, before = self._settings.watch_periods * self._period, clock(), self._watched
        while (elapsed := self._watched - before) < length or self._still_swings(elapsed / length):
            sample = await scanner.sample()
            values = sample.values
            if values and (change := self._operator_change(values)):
                return change
            if values and not math.isnan(sample.pv):
                context.plot(sample.time, sample.pv, number(values, "output"), number(values, "setpoint"))
                self._judge({**values, "pv": sample.pv})
            self._run_log.advance(_FIRST_PERCENT + (99 - _FIRST_PERCENT) * min(elapsed / length, 1.0))
        return None

    def reject(self, failure: AbortError, stop: StopRequest) -> None:
        """For what the block's law has shown. The old tuning starts from where the output stood."""
        if not (stop.cause or self._sight.point.retunes_in_auto):
            self._sight.note(swung_about=self._sight.point.output)
        stop.set(failure)

    async def _watch_early(self, stop: StopRequest) -> None:
        roles = ("pv", "output", "setpoint")
        while not stop.cause:
            await asyncio.sleep(self._settings.scan)
            point = self._sight.point
            if point.state.tuning not in _ON_TRIAL or point.state.loop not in _RUNNING:
                continue
            try:
                values = await self._io.glance(roles)
                if not point.follows_master:  # a cache may still show where the run had moved it
                    values = {**values, "setpoint": self._found["setpoint"]}
                if len(values) == len(roles):
                    self._judge(values)
            except LinkLostError:
                continue  # the write meets that for itself
            except AbortError as failure:
                stop.set(failure)

    def _still_swings(self, fraction: float) -> bool:
        """However small it is yet: a loop that is only just unstable builds up slowly."""
        return fraction < _LONGEST_EXTENSION and self._watched - self._onset.last_turn < self._period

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
        pv, setpoint = number(values, "pv"), number(values, "setpoint")
        self._watched = time = self._watched + self._settings.scan
        self._outputs.append(number(values, "output"))
        least_swing = max(2 * self._noise, self._master_swing(setpoint))
        self._onset.add(time, pv - setpoint, least_swing)
        least_swing = max(least_swing, _LEAST_SWING * self._settings.max_deviation)
        self._oscillation.add(time, pv - setpoint, least_swing)
        if failure := self._past_limit(pv, setpoint) or self._oscillates():
            swings = failure.code == "watch_oscillation" or self._onset.grows or self._output_swings()
            if swings and not self._sight.point.retunes_in_auto:
                middle = statistics.median(self._outputs)
                self._sight.note(swung_about=self._io.as_held(middle, self._sight.point.output))
            raise failure
        if self._frozen.check(time, pv, False, math.inf) and self._frozen.standing_for(time) > self._period:
            raise AbortError("frozen_pv", f"{self._io.name('pv')} froze at {pv:.4g}.")

    def _output_swings(self) -> bool:
        """Whether it has gone far to both sides of where it stood. A load takes it to one."""
        stood, far = number(self._found, "output"), self._settings.max_step / 2
        return min(self._outputs) < stood - far and max(self._outputs) > stood + far

    def _master_swing(self, setpoint: float) -> float:
        """A swing of the error that a master's setpoint can account for is not the tuning's fault."""
        if not self._sight.point.follows_master:
            return 0.0
        self._setpoints.append(setpoint)
        return _MASTER_GAIN * (max(self._setpoints) - min(self._setpoints))

    def _past_limit(self, pv: float, setpoint: float) -> AbortError | None:
        lowest, highest = self._rest = [min(self._rest[0], setpoint), max(self._rest[1], setpoint)]
        low, high = self._settings.pv_range or (-math.inf, math.inf)
        limit = self._settings.max_deviation
        if max(low, lowest - limit) <= pv <= min(high, highest + limit):
            return None
        return AbortError("watch_limit", f"The PV reached {pv:.4g} under the new tuning.")

    def _oscillates(self) -> AbortError | None:
        if self._onset.runs_away(_RUNAWAY * self._settings.max_deviation) or self._oscillation.sustained:
            return AbortError("watch_oscillation", "The loop oscillated under the new tuning.")
        return None
