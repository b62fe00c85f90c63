"""Carries the experiment's output to the PLC, and tells the experiment what the PLC really applied."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from relaytune.plc.values import Values, number
from relaytune.runs.hold.executor import Executor
from relaytune.runs.readback.gateway_timing import surplus_delay
from relaytune.runs.readings.supervision import may_move, supervise
from relaytune.runs.scanner import Sample
from relaytune.runs.states import AbortError, RefusalError, undated_move
from relaytune.support.clock import clock
from relaytune.tuning.datatypes.record import GAP_ROWS, Record
from relaytune.tuning.datatypes.result import Reason
from relaytune.tuning.experiment.relay_experiment import RelayExperiment

_INSTANT = 1e-5  # keeps a switch in the very scan that was read apart from its sample
_SETTINGS_SCANS = 3  # the longest that the PV goes unwatched while the relay's levels reach the PLC
_DOUBT_SHARE = 0.1  # of the time for which the level before a move was held


async def set_output(hold: Executor, output: float) -> None:
    hold.sight.expect(output)
    hold.sight.ask(output)
    await hold.move({"manual_output": output})


class NetworkDriver:
    """The service switches the relay, by writing the manual output."""

    title = "Relay test"

    def __init__(self, hold: Executor, experiment: RelayExperiment, origin: float) -> None:
        self.experiment = experiment
        self._hold, self._sight = hold, hold.sight
        self._origin = origin
        self._start = self._moved_at = clock()
        self._write_times: list[float] = []  # from each move's sample to its answer

    @property
    def roles(self) -> Sequence[str]:
        return self._sight.roles

    @property
    def output(self) -> float:
        return self._sight.real_output.applied

    async def step(self, sample: Sample) -> None:
        if sample.values:
            self._follow(sample)
        # Without the mode and the output in sight, the relay must not act.
        pv = sample.pv if sample.values else math.nan
        output = self.experiment.step(sample.time - self._start, pv, self.output)
        if sample.values and not self.experiment.failure:
            await self._drive(sample.time, self._as_held(output))
        self._hold.save()

    def may_end(self, time: float) -> bool:
        return may_move(self._sight, time)

    async def rest(self) -> None:
        """Returns once that shows. No tuning is tried on a loop that is stuck at a level of the relay."""
        sight = self._sight
        await set_output(self._hold, sight.point.output)
        values = await sight.io.watch_for(sight.roles, lambda _: not sight.io.stale(["manual_output"]))
        if values.keys() >= set(sight.roles):
            supervise(sight, clock(), values)

    def record(self) -> Record:
        surplus = surplus_delay(self._sight.io, self._sight.real_output)
        return replace(self.experiment.record(), timing_doubt=-surplus)

    def as_error(self, failure: Reason) -> AbortError:
        io = self._sight.io
        if failure.code == "actuator_stuck":
            role = "manual_output" if io.history("manual_output").is_behind else "output"
            return AbortError(failure.code, f"{io.name(role)} does not follow. {failure.message}")
        if failure.code == "pv_limit" and self._sight.real_output.is_overdue:
            return AbortError(failure.code, f"{io.name('manual_output')} may be ignored. {failure.message}")
        return (RefusalError if failure.code == "no_headroom" else AbortError)(failure.code, failure.message)

    def _follow(self, sample: Sample) -> None:
        supervise(self._sight, sample.time, {**sample.values, "pv": sample.pv})

    async def _drive(self, time: float, output: float) -> None:
        sight = self._sight
        if output != sight.real_output.asked:
            if may_move(sight, time):
                await set_output(self._hold, output)
                # The record dates it by its sample. A delay that all moves share only adds to the dead time.
                self._write_times.append(clock() - time)
                self._check_dating(time, self._write_times[-1] - statistics.median(self._write_times))
        elif (coming := self.experiment.next_move) is not None:
            # Journalled ahead, so that the switch need not wait for the disk.
            sight.expect(self._as_held(coming))

    def _check_dating(self, time: float, doubt: float) -> None:
        """A move misleads the fit if its time is in doubt by a gap in the record, and by much of a swing."""
        held_for, self._moved_at = time - self._moved_at, time
        if doubt > max(GAP_ROWS * self._sight.io.allowance.scan, _DOUBT_SHARE * held_for):
            raise undated_move(doubt)

    def _as_held(self, output: float) -> float:
        return self._sight.io.as_held(output, self._origin)


class PlcDriver(NetworkDriver):
    """The guard block switches the relay at the PLC's scan rate, between levels that the service sets."""

    _settings: dict[str, float] | None = None
    _agreed_at = 0.0
    _last_time = math.inf

    @property
    def roles(self) -> Sequence[str]:
        return [*super().roles, "guard_relay_on", "guard_switch_age"]

    async def rest(self) -> None:
        await self._stop_relay(clock())
        await super().rest()

    def _follow(self, sample: Sample) -> None:
        io, before = self._sight.io, self.output
        if self._settings:
            self._adopt_switch(sample.time, sample.values)
        super()._follow(sample)
        switched = sample.time - max(number(sample.values, "guard_switch_age"), _INSTANT)
        if self._settings and self._last_time < switched:
            is_seen = self.output != before  # or else the relay has switched twice since the last sample
            self._check_dating(switched, 0.0 if is_seen else switched - self._last_time)
            if is_seen:
                self.experiment.step(switched - self._start, math.nan, before)
        if not self._settings or sample.values["guard_relay_on"]:
            self._agreed_at = sample.time
        elif sample.time - self._agreed_at > io.allowance.patience:
            raise AbortError("output_ignored", f"The PLC ignored {io.name('guard_relay_on')}.")

    async def step(self, sample: Sample) -> None:
        if self._sight.real_output.is_cached and not self.experiment.relay:
            self.experiment.plc_relay = False  # its switches could not be dated, but the service's can
        await super().step(sample)
        self._last_time = sample.time

    def _adopt_switch(self, time: float, values: Values) -> None:
        sight, io = self._sight, self._sight.io

        def level_of(role: str) -> float | None:
            near = (
                each for each in reversed(sight.other_levels) if io.same_output(each, number(values, role))
            )
            return next(near, None)

        held, real = level_of("manual_output"), level_of("output")
        if held is not None and held != sight.manual_output.asked:
            io.history("manual_output").write(time, held)
        level = held if real is None else real
        if level is not None and level != sight.real_output.asked:
            sight.real_output.ask(time, level)

    async def _drive(self, time: float, output: float) -> None:
        sight, relay = self._sight, self.experiment.relay
        if relay is None or not self.experiment.plc_relay:
            if self._settings:
                await self._stop_relay(time)
                await set_output(self._hold, output)
            return await super()._drive(time, output)
        above, below = self._as_held(relay.above), self._as_held(relay.below)
        settings = {
            "guard_relay_centre": relay.centre,
            "guard_relay_hysteresis": relay.hysteresis,
            "guard_relay_above": above,
            "guard_relay_below": below,
        }
        if settings != self._settings:
            is_first = self._settings is None
            self._settings, sight.other_levels = settings, (*sight.other_levels[-4:], above, below)
            sight.expect(*sight.other_levels)
            if is_first:  # a gateway may let a later write to another tag overtake them
                io = sight.io
                await self._hold.move(settings)
                patience = _SETTINGS_SCANS * io.allowance.scan
                await io.watch_for(list(settings), lambda shown: not io.stale(shown), patience)
            await self._hold.move(settings | {"guard_relay_on": True})
        return None

    async def _stop_relay(self, time: float) -> None:
        sight, self._settings = self._sight, None
        await self._hold.move({"guard_relay_on": False})
        for level in sight.other_levels:  # any of them may yet show
            sight.io.history("manual_output").write(time, level)
