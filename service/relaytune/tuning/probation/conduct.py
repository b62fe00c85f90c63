"""Whether a loop behaves on its new tuning, and for how long it must be watched."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.goal import Limits
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Reason, Result
from relaytune.tuning.probation.background import Background
from relaytune.tuning.probation.record_features import frozen_pv_check, noise_band, swing_period
from relaytune.tuning.probation.ringing import FEWEST_CYCLES, chances_of_ringing
from relaytune.tuning.probation.spectrum import amplitudes, evenly
from relaytune.tuning.probation.swings import Swings

# Times the watch: while the loop still swings, and while that swing may be the start of a cycle.
_WHILE_RESTLESS, _WHILE_IN_DOUBT = 3, 8
_RUNAWAY = 0.4  # of max_deviation: the size from which a growing swing is not waited out
_WORST_PEAK = 2.0  # the most by which a sound loop's error can outswing a disturbance or its setpoint
_PERIODS_KEPT = 2
_CALM_PERIODS = 2  # without a turn. Within a valve's play, a cycle begins far slower than the test's.
_STEPS = 32  # in a period of the test, to which the error is averaged
_LOOKS = 4  # for ringing, in a period
_BAND = (0.3, 8.0)  # times the test's frequency: a valve's limits slow a cycle, and a derivative speeds it up
# Chances of ringing by accident. A watch has some hundreds of tries at that, and its last look a few.
_SUSPECT, _AT_LAST_LOOK, _CERTAIN = 1e-1, 1e-3, 1e-6
_OSCILLATES = Reason(code="watch_oscillation", message="The loop oscillated under the new tuning.")


@dataclass(frozen=True)
class Reading:
    time: float
    pv: float
    setpoint: float
    output: float


class Conduct:
    """The watch is counted in readings, so that neither a pause nor a glitch passes for watching."""

    def __init__(
        self, record: Record, result: Result, limits: Limits, scan: float, found: Reading, has_master: bool
    ) -> None:
        self.period = swing_period(record, result.ultimate)
        self.watched = 0.0  # seconds
        self._limits, self._scan, self._found, self._has_master = limits, scan, found, has_master
        self._step = scan * max(round(self.period / _STEPS / scan), 1)
        slowest = max(self._step, result.evidence.refresh if result.evidence else 0.0)
        pace = math.tau / self.period
        self._band = _BAND[0] * pace, min(_BAND[1] * pace, math.pi / slowest)
        self._background = Background(record, result, self._step)
        self._noise, self._frozen = noise_band(record), frozen_pv_check(record)
        self._swings = Swings(self.period)
        self._rest = sorted((found.pv, found.setpoint))  # where the PV has reason to be
        self._rows: list[tuple[float, float, float]] = []  # the time, the error and the setpoint
        kept = math.ceil(_PERIODS_KEPT * self.period / scan)
        self._setpoints: deque[float] = deque(maxlen=kept)
        self._outputs = deque([found.output], maxlen=kept)
        self._looked_at, self._chance, self._is_widening = 0.0, 1.0, False
        self._begun, self._length = 0.0, math.inf

    def begin_watch(self, periods: float) -> None:
        """Readings from before are judged too, but do not shorten the watch."""
        self._begun, self._length = self.watched, periods * self.period

    @property
    def share(self) -> float:
        return (self.watched - self._begun) / self._length

    def judge(self, reading: Reading) -> Reason | None:
        """Why the new tuning must go, if it must."""
        pv, setpoint = reading.pv, reading.setpoint
        self.watched += self._scan
        self._outputs.append(reading.output)
        self._rows.append((reading.time, pv - setpoint, setpoint))
        self._swings.add(self.watched, pv - setpoint, max(2 * self._noise, self._master_swing(setpoint)))
        if self.watched - self._looked_at >= self.period / _LOOKS:
            self._look()
        if self._is_past_limit(pv, setpoint):
            return Reason(code="watch_limit", message=f"The PV reached {pv:.4g} under the new tuning.")
        if self._oscillates:
            return _OSCILLATES
        is_still = self._frozen.check(self.watched, pv, False, math.inf)
        return is_still if self._frozen.standing_for(self.watched) > self.period else None

    @property
    def has_passed(self) -> bool:
        """Only a calm loop passes on time, as one that is only just unstable builds up slowly."""
        if self._chance < _SUSPECT or self._is_widening:
            return self.share >= _WHILE_IN_DOUBT
        is_calm = self.watched - self._swings.last_turn >= _CALM_PERIODS * self.period
        return self.share >= (1 if is_calm else _WHILE_RESTLESS)

    @property
    def swung_about(self) -> float | None:
        """The output's middle, if it has swung. A load takes it to one side only."""
        stood, far = self._found.output, self._limits.max_step / 2
        both_sides = min(self._outputs) < stood - far and max(self._outputs) > stood + far
        has_swung = self._oscillates or self._swings.grows or both_sides
        return statistics.median(self._outputs) if has_swung else None

    @property
    def _oscillates(self) -> bool:
        rings = self._chance < (_CERTAIN if self.share < _WHILE_IN_DOUBT else _AT_LAST_LOOK)
        return rings or self._swings.runs_away(_RUNAWAY * self._limits.max_deviation)

    def _master_swing(self, setpoint: float) -> float:
        """A swing of the error that a master's setpoint can account for is not the tuning's fault."""
        if not self._has_master:
            return 0.0
        self._setpoints.append(setpoint)
        return _WORST_PEAK * (max(self._setpoints) - min(self._setpoints))

    def _is_past_limit(self, pv: float, setpoint: float) -> bool:
        lowest, highest = self._rest = [min(self._rest[0], setpoint), max(self._rest[1], setpoint)]
        low, high = self._limits.pv_range or (-math.inf, math.inf)
        limit = self._limits.max_deviation
        return not max(low, lowest - limit) <= pv <= min(high, highest + limit)

    def _look(self) -> None:
        time, error, setpoint = np.array(self._rows).T
        error, setpoint = (evenly(time, each, self._step) for each in (error, setpoint))
        self._looked_at, self._chance = self.watched, self._chance_of_ringing(error, setpoint)
        self._is_widening = self._widens(error)

    def _widens(self, error: Floats) -> bool:
        """A cycle that grows out of a valve's play quickens as it grows, and so has no one frequency yet."""
        slowest_cycle = round(math.tau / self._band[0] / self._step)
        earlier, latest = error[:-slowest_cycle], error[-slowest_cycle:]
        usual = max(_WORST_PEAK * self._background.amplitude(math.tau / self.period), 2 * self._noise)
        return bool(earlier.size and np.ptp(latest) > max(np.ptp(earlier), usual))

    def _chance_of_ringing(self, error: Floats, setpoint: Floats) -> float:
        """The least over the whole watch, its later half, and so on, as a swing may begin at any time."""
        chances, count = [1.0], len(error)
        while count * self._step * self._band[1] > 2 * math.tau * FEWEST_CYCLES:
            chances += self._chances(error[-count:], setpoint[-count:])
            count = count * 2 // 3
        return min(chances)

    def _chances(self, error: Floats, setpoint: Floats) -> list[float]:
        driven = amplitudes(setpoint, self._step) if self._has_master else None

        def allowed(omega: float) -> float:
            by_master = float(np.interp(omega, *driven)) if driven else 0.0
            return _WORST_PEAK * (self._background.amplitude(omega) + by_master)

        return list(chances_of_ringing(error, self._step, self._band, allowed))
