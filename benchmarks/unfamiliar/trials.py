"""One tuning run on one unfamiliar loop. The tuning is judged in time, on the true plant."""

import math
from dataclasses import dataclass

import numpy as np

import relaytune
from benchmarks.automatic.controller import Automatic
from benchmarks.field.loops import Loop

MAX_PEAK = 2.0
_SMALL, _LARGE = 1e-3, 0.8  # steps of the setpoint, as shares of max_deviation
_LASTING = 0.04  # of max_deviation, from crest to trough
_PERIODS, _INTEGRAL_TIMES, _MOST_SCANS = 60, 20, 40_000  # how long a step is followed


@dataclass(frozen=True)
class Outcome:
    loop: Loop
    result: relaytune.Result
    length: float  # in ultimate periods of the plain lags
    deviation: float  # as a share of max_deviation
    peak: float = math.nan
    cycle: float = math.nan  # as a share of max_deviation

    @property
    def is_bad(self):
        return self.peak > MAX_PEAK or self.cycle > _LASTING

    @property
    def is_tuned(self):
        return self.result.accepted and not self.is_bad and self.deviation <= 1

    def __str__(self):
        codes = ", ".join(reason.code for reason in self.result.reasons)
        verdict = codes or f"peak {self.peak:.2f}, cycle {self.cycle:.2f}"
        test = f"{self.length:.1f} periods, {self.deviation:.2f} of max_deviation"
        return f"{self.loop.kind} {self.loop.seed[-1]}: {verdict}; {test}"


def run(unfamiliar):
    loop, plant = unfamiliar.loop, unfamiliar.plant()
    result = relaytune.autotune(plant, loop.output, **loop.limits)
    length = plant.time / loop.process.tu
    for _ in range(round(loop.delay / loop.scan)):
        plant(plant.output)
    judged = judge(unfamiliar, result.pid) if result.pid else ()
    return Outcome(loop, result, length, plant.deviation / loop.max_deviation, *judged)


def judge(unfamiliar, pid):
    """The peak where the test began, and the largest cycle that a large step leaves for good."""
    limit = unfamiliar.loop.max_deviation
    peak = max(_peak(_step_response(unfamiliar, pid, side * _SMALL * limit, c=1.0)) for side in (1, -1))
    cycle = max(_cycle(_step_response(unfamiliar, pid, side * _LARGE * limit, c=0.0)) for side in (1, -1))
    return peak, _LARGE * cycle


def _step_response(unfamiliar, pid, step, c):
    """Of the reading, over the step."""
    loop = unfamiliar.loop
    block = Automatic(unfamiliar.plant(calm=True), (pid.kp, pid.ti, pid.td, pid.tf), c=c)
    scans = min(max(_PERIODS * loop.process.tu, _INTEGRAL_TIMES * pid.ti) / loop.scan, _MOST_SCANS)
    return (np.array([block(loop.pv + step)[1] for _ in range(round(scans))]) - loop.pv) / step


def _peak(response):
    """The greater of Ms and Mt. A slow loop may not have arrived yet, which has no bearing on them."""
    if _cycle(response) > _LASTING:
        return math.inf
    complementary = np.fft.rfft(np.diff(response, prepend=0.0), 4 * len(response))
    delayed = complementary * np.exp(-1j * np.linspace(0, np.pi, len(complementary)))
    return float(max(np.abs(delayed).max(), np.abs(1 - delayed).max()))


def _cycle(response):
    """How far its last third goes both up and down."""
    late = response[-len(response) // 3 :]
    return float(min(np.max(late - np.minimum.accumulate(late)), np.max(np.maximum.accumulate(late) - late)))
