"""The first stage of a test: the PV is watched, with the output left alone.

This stage counts readings and not time, for its job is to measure their noise.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from relaytune.support.value import Floats

_READINGS = 28  # fresh ones, which give the noise to about 15 %
_SCANS = 2 * _READINGS  # for a PV that seldom changes: its noise is less than its steps
_FEWEST = 8  # readings, to draw a line through a PV that is leaving
_NOISY = 100  # readings, at most, to see a drift through heavy noise
_LONGEST = 400  # readings, while a moving PV is given time to settle
_LOOK_AGAIN = 4 / 3  # times the readings so far, so that the looks cost little in all
_RECENT = 2 / 3  # of the readings: the earlier ones no longer tell of a PV that settles
_SETTLED = 0.1  # of the way that the PV has come: what its slope may still add over the longest watch
_SIGNIFICANT = 3.5  # standard errors: noise fakes such a slope once in 2,000 times
_MAX_COLOUR = 0.8  # the errors' correlation from one reading to the next; more is a curve, and no noise
_LEAVING = 0.12  # of the PV's room: waiting for longer would use up what the test needs
_RIPPLE = 0.4  # of the room: in the first scans, a smaller move may be a ripple's, from trough to crest
_SPIKE, _QUANTILE = 6.0, 0.75  # a spike is so many times this quantile of the errors, or 7 deviations
_ROUNDING = 1e-9  # of the PV: errors this small are arithmetic
_ROUGHNESS = 1.5 / math.sqrt(6)  # the noise per deviation of second differences, with half again for colour


@dataclass(frozen=True)
class Baseline:
    """A line through `level` at `time`, and the noise about it."""

    time: float
    level: float
    slope: float  # zero unless it stands out from the noise
    noise: float
    scan: float
    count: int
    colour: float = 0.0  # the noise's correlation from one reading to the next

    @classmethod
    def of(cls, time: Floats, pv: Floats) -> Self:
        since, scan = time - time[-1], float(np.median(np.diff(time)))
        for _ in ("with spikes", "without"):
            slope = np.mean((since - since.mean()) * (pv - pv[0])) / np.var(since)
            level = np.mean(pv - slope * since)
            error = pv - level - slope * since
            calm = np.abs(error) <= _SPIKE * np.quantile(np.abs(error), _QUANTILE) + _ROUNDING * abs(pv).max()
            since, pv, error = since[calm], pv[calm], error[calm]
        noise = math.sqrt(error @ error / max(len(pv) - 2, 1))
        colour = min(max(error[1:] @ error[:-1] / (error @ error or 1.0), 0.0), _MAX_COLOUR)
        standard_error = noise / (np.std(since) * math.sqrt(len(pv) * (1 - colour) / (1 + colour)))
        # One step of a coarse or slow sensor is no slope.
        if abs(slope) <= _SIGNIFICANT * standard_error or len(set(pv)) <= 2:
            slope, level, noise = 0.0, pv.mean(), float(np.std(pv - pv[0]))
        else:  # a curved path is not noise
            noise = min(noise, _ROUGHNESS * float(np.std(np.diff(pv, 2))))
        return cls(float(time[-1]), float(level), float(slope), noise, scan, len(pv), float(colour))

    def at(self, time: float) -> float:
        return self.level + self.slope * (time - self.time)


class BaselineStage:
    """Ends when the noise is known and the PV is steady, or when waiting would only use up its room."""

    def __init__(self) -> None:
        self._readings: list[tuple[float, float]] = []
        self._fresh = 0
        self._next_look = 0

    def step(self, time: float, pv: float, moved: float, room: float) -> Baseline | None:
        """The PV has `moved` of its `room`. Returns the baseline once it is known."""
        self._fresh += not self._readings or pv != self._readings[-1][1]
        self._readings.append((time, pv))
        count = len(self._readings)
        measured = self._fresh >= _READINGS or count >= _SCANS
        leaving = count >= _FEWEST and abs(moved) > (_LEAVING if count >= _SCANS else _RIPPLE) * room
        if not leaving and not (measured and count >= self._next_look):
            return None
        baseline = self._of_last(max(int(_RECENT * count), _READINGS) if self._next_look else count)
        if not baseline.slope:
            # The steepest drift that the noise could hide must be harmless over the longest such watch.
            hidden = _SIGNIFICANT * baseline.noise / (np.std(np.arange(count)) * math.sqrt(count)) * _NOISY
            return baseline if measured and (hidden < _LEAVING * room or count >= _NOISY) else None
        self._next_look = int(_LOOK_AGAIN * count)
        if leaving:  # a curved path is followed better by its end
            recent = self._of_last(max(count // 2, _FEWEST))
            return recent if recent.slope else baseline
        to_come = abs(baseline.slope) * baseline.scan * _LONGEST
        return baseline if to_come < _SETTLED * abs(pv - self._readings[0][1]) or count >= _LONGEST else None

    def _of_last(self, count: int) -> Baseline:
        return Baseline.of(*np.array(self._readings[-count:]).T)
