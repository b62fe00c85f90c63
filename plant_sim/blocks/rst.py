"""The twin of deploy/plc/RstController.st, and the block that gives it tags."""

import math
from collections import deque
from itertools import accumulate
from typing import Any, NamedTuple

from plant_sim.blocks.base import Block
from plant_sim.blocks.generic import signal_tags
from plant_sim.blocks.pid import manual_output
from plant_sim.config import LoopConfig
from plant_sim.tags import Tag, clamp, number

LENGTH = 32
_SUM_TOLERANCE = 1e-5  # of the sum of magnitudes: well above the rounding of 32 REALs
_SCAN_TOLERANCE = 0.01  # of H
_MAX_SCANS = 1e6
_HUGE = 1e30
_TRACKING = 0.25  # the share of the excess that is forgotten at each sample


class Coefficients(NamedTuple):
    r: tuple[float, ...]
    s: tuple[float, ...]
    t: tuple[float, ...]
    h: float
    prefilter: float

    def are_sound(self, cycle: float) -> bool:
        """Finite, with an integrator in R, T(1) = S(1), and H a whole number of scans."""
        size_r, size_st = sum(map(abs, self.r)), sum(map(abs, self.s + self.t))
        return (
            size_r + size_st < _HUGE
            and abs(self.r[0]) > _SUM_TOLERANCE * size_r
            and abs(sum(self.r)) <= _SUM_TOLERANCE * size_r
            and abs(sum(self.t) - sum(self.s)) <= _SUM_TOLERANCE * size_st
            and 0 <= self.prefilter * cycle < _MAX_SCANS
            and 0.5 < self.h / cycle < _MAX_SCANS
            and abs(round(self.h / cycle) * cycle - self.h) <= _SCAN_TOLERANCE * self.h
        )


class RstController:
    """R u = T sp − S y in incremental form, where y is the PV after a second-order Butterworth filter."""

    def __init__(self, cycle: float, low: float, high: float) -> None:
        self.active: Coefficients | None = None
        self.commit_ack = 0
        self._cycle, self._low, self._high = cycle, low, high
        self._commit: int | None = None
        self._last_pv: float | None = None
        self._lag = self._rate = 0.0  # the filter's output less its input, and its slope over its bandwidth
        self._restart = True
        self._scans = 0
        self._excess = 0.0  # how far the output would be past its limit
        self._setpoints: deque[float] = deque(maxlen=LENGTH)  # newest first, as are the next two
        self._pvs: deque[float] = deque(maxlen=LENGTH)
        self._moves: deque[float] = deque(maxlen=LENGTH - 2)

    def take(self, staged: Coefficients) -> bool:
        if not staged.are_sound(self._cycle):
            return False
        self.active, self._restart = staged, True
        return True

    def commit(self, commit: int, staged: Coefficients) -> None:
        """Take the staged set on the first scan, and whenever `commit` changes. A negative one is refused."""
        if commit != self._commit:
            self._commit = commit
            self.commit_ack = commit if commit < 0 or self.take(staged) else -commit

    def step(self, pv: float, setpoint: float, manual: bool, manual_out: float, output: float) -> float:
        measured = abs(pv) < _HUGE
        filtered = self._filter(pv) if measured else 0.0
        if manual:
            self._restart = True
            return manual_output(manual_out, output, self._low, self._high)
        output = clamp(output, self._low, self._high)
        if self.active is None or not (measured and abs(setpoint) < _HUGE):
            self._restart = True
            return output
        if self._restart:
            # As if the loop had always stood here: the first move is integral action alone.
            self._setpoints.extend([setpoint] * LENGTH)
            self._pvs.extend([filtered] * LENGTH)
            self._moves.extend([0.0] * LENGTH)
            self._restart, self._scans, self._excess = False, 0, 0.0
            return output
        self._scans += 1
        if self._scans < round(self.active.h / self._cycle):
            return output
        self._scans = 0
        return self._sample(self.active, filtered, setpoint, output)

    def _filter(self, pv: float) -> float:
        """The trapezoidal rule, on states that are small at rest and so lose nothing in a REAL."""
        change = 0.0 if self._last_pv is None else pv - self._last_pv
        self._last_pv = pv
        a = self.active.prefilter * self._cycle / 2 if self.active else 0.0
        if a > 0:
            damping = math.sqrt(2) + a
            kick = -a * (2 * self._lag - change + 2 * damping * self._rate) / (1 + a * damping)
            self._lag += a * (2 * self._rate + kick) - change
            self._rate += kick
        else:
            self._lag = self._rate = 0.0
        return pv + self._lag

    def _sample(self, active: Coefficients, y: float, setpoint: float, output: float) -> float:
        self._setpoints.appendleft(setpoint)
        self._pvs.appendleft(y)
        first, *rest, _ = accumulate(active.r)
        move = (
            sum(t * (past - y) for t, past in zip(active.t, self._setpoints, strict=True))
            - sum(s * (past - y) for s, past in zip(active.s, self._pvs, strict=True))
            - sum(r * past for r, past in zip(rest, self._moves, strict=True))
        ) / first
        if not abs(move) < _HUGE:
            self._restart = True
            return output
        # Only the integrator tracks the limit. Limited moves in the history would make the output chatter.
        self._moves.appendleft(move)
        wanted = output + move + (1 - _TRACKING) * self._excess
        moved = clamp(wanted, self._low, self._high)
        self._excess = wanted - moved
        return moved


class RstBlock(Block):
    coefficient_tags = ("R", "S", "T", "H", "Prefilter")
    _in_force: tuple[Any, ...] = ()

    def __init__(self, config: LoopConfig, cycle: float) -> None:
        super().__init__(config, cycle)
        self._controller = RstController(cycle, self.low, self.high)

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        """The configured tuning is taken as a PI, sampled every fifth scan."""
        h = 5 * self.cycle
        s = [config.kp * (1 + h / config.ti if config.ti else 1), -config.kp]
        return signal_tags(config) | {
            "R": Tag("Float", [1.0, -1.0], length=LENGTH),
            "S": Tag("Float", s, length=LENGTH),
            "T": Tag("Float", s, length=LENGTH),
            "H": number(h),
            "Prefilter": number(),
            "Commit": Tag("Int16", 0),
            "CommitAck": Tag("Int16", 0, writable=False),
        }

    def scan(self, pv: float) -> None:
        values, controller = self.values, self._controller
        staged = self.real_law(super().coefficients())
        if not self.config.staged and staged != controller.active:
            controller.take(staged)
        controller.commit(values["Commit"], staged)
        if controller.active == staged:
            self._in_force = super().coefficients()
        values["CommitAck"] = controller.commit_ack
        self.mode = self.select_mode()
        # The raw PV, not the last good one: the shipped block deals with a NaN itself.
        self.output = controller.step(
            values["PV"], values["SP"], self.mode == "manual", values["ManualOut"], self.output
        )

    def coefficients(self) -> tuple[Any, ...]:
        return (self.config.staged and self._in_force) or super().coefficients()

    def take_up_tuning(self) -> None:
        self._in_force = super().coefficients()
        self._controller.take(self.real_law(self._in_force))

    def real_law(self, held: tuple[Any, ...]) -> Coefficients:
        law, gain = Coefficients(*held), self.quirks.gain
        if gain == 1:
            return law
        return law._replace(s=tuple(gain * each for each in law.s), t=tuple(gain * each for each in law.t))
