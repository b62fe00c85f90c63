"""The gains that a PID of a given shape may have, within the limits on the peaks, the noise and the speed."""

import math
from collections.abc import Sequence

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.linear.controllers import Pid
from relaytune.tuning.linear.frequency_response import (
    frequency_at_lag,
    gain_sign,
    phase_lag,
    sampled,
    with_resonances,
)
from relaytune.tuning.linear.noise import noise_gains
from relaytune.tuning.linear.pid_batch import INTEGRATIONS, PidBatch
from relaytune.tuning.linear.sampled_pid import held_response, sampled_peaks, sampling_matters, up_to_nyquist

_POINTS_A_DECADE = 60
_GRID_MARGIN = 0.998  # for peaks that fall between the frequencies
_SAMPLED_MARGIN = 0.98  # those of the sampled loop are sharper
_ROLL_OFF_SLACK = 1.5  # over the gain of a loop that falls as an integrator's does
_NOISE_ROUNDS = 5  # the output's noise is nearly in proportion to the gain, so few corrections are needed


class GainWindow:
    """What all the operating points allow. `pace` is the slowest crossover that may be wanted, in rad/s."""

    def __init__(self, points: Sequence[OperatingPoint], goal: Goal, pace: float) -> None:
        self.bandwidth = min(pace, *(_bandwidth(point, goal) for point in points))
        self.each = [PointWindow(point, goal, self.bandwidth) for point in points]
        self.sign, self.critical = self.each[0].sign, max(window.critical for window in self.each)

    def tighten(self, pid: Pid) -> bool:
        return sum(window.tighten(pid) for window in self.each) > 0

    def of(self, shapes: PidBatch) -> tuple[Floats, Floats]:
        """The least and the greatest gain for each shape. The greatest is zero if there is none."""
        bottoms, tops = zip(*(window.of(shapes) for window in self.each), strict=True)
        bottom, top = np.max(bottoms, axis=0), np.min(tops, axis=0)
        return bottom, np.where((top >= bottom) & (shapes.td[:, 0] >= 0), top, 0.0)

    def noise_over_limit(self, pids: PidBatch) -> Floats:
        return np.asarray(np.max([window.noise_over_limit(pids) for window in self.each], axis=0))


class PointWindow:
    """What one operating point allows, for loops no slower than about `bandwidth`."""

    def __init__(self, point: OperatingPoint, goal: Goal, bandwidth: float) -> None:
        models, evidence = point.models, point.evidence
        self._models, self._goal, self._evidence = models, goal, evidence
        self.period = goal.block.period or evidence.scan
        seen = [sampled(model, self.period) for model in models]
        self.fitted, self.sign = seen[0], gain_sign(seen[0])
        self.critical = frequency_at_lag(seen[0], 180.0) or math.pi / self.period
        low, high = bandwidth / 40, 100 * self.critical
        evenly = np.geomspace(low, high, int(_POINTS_A_DECADE * math.log10(high / low)))
        self._omega = with_resonances(evenly, *models)
        self._size = np.abs([model.response(self._omega) for model in seen])
        self._lag = np.array([phase_lag(model, self._omega) for model in seen])
        self._limits = _limits(goal.peak_limit, goal.worst_peak_limit, len(models), _GRID_MARGIN)
        self._below_nyquist = up_to_nyquist(self._omega, self.period)
        self._process = self.sign * seen[0].response(self._below_nyquist)
        self._noise_shares = evidence.sensor_noise.shares(self._below_nyquist, self.period)
        self._held: tuple[Floats, Floats] | None = None

    def tighten(self, pid: Pid) -> bool:
        """Whether `pid` fails in the exact sampled loop. From then on, that loop limits the gains too."""
        if self._held or not sampling_matters(self._models[0], self.period):
            return False
        peaks = sampled_peaks(self._models, pid, self.period)
        if peaks[0] <= self._goal.worst_peak_limit and max(peaks) <= self._goal.sampled_peak_limit:
            return False
        omega, sizes, lags = self._below_nyquist, [], []
        for model in self._models:
            smooth, exact = sampled(model, self.period), held_response(model, self.period, omega)
            sizes.append(np.abs(exact))
            lags.append(phase_lag(smooth, omega) - np.angle(exact / smooth.response(omega)))
        self._held = np.array(sizes), np.array(lags)
        return True

    def of(self, shapes: PidBatch) -> tuple[Floats, Floats]:
        response = shapes.response(1j * self._omega)
        bottom, top = _within_peaks(response, self._size, self._lag, self._limits)
        if self._held:
            goal = self._goal
            limits = _limits(
                goal.worst_peak_limit, goal.sampled_peak_limit, len(self._models), _SAMPLED_MARGIN
            )
            for newest in INTEGRATIONS:
                computed = shapes.sampled_response(self._below_nyquist, self.period, newest)
                least, most = _within_peaks(computed, *self._held, limits)
                bottom, top = np.maximum(bottom, least), np.minimum(top, most)
        if (beyond := self._omega >= self._evidence.max_crossover).any():
            top = np.minimum(top, self._rolled_off(np.abs(response[:, beyond]), beyond))
        low, high = self._goal.block.kp_range or (0.0, np.inf)
        return np.maximum(bottom, low), self._quiet(shapes, np.minimum(top, high))

    def noise_over_limit(self, pids: PidBatch) -> Floats:
        """The noise in the output over its limit, for controllers of positive gain."""
        feedback = pids.noise_response(self._below_nyquist, self.period)
        return noise_gains(feedback, self._process, self._noise_shares) / self._evidence.max_noise_gain

    def crossovers(self, pids: PidBatch) -> Floats:
        weak = np.abs(pids.response(1j * self._omega)) * self._size[0] < 1
        return np.asarray(self._omega[np.argmax(weak, axis=1)])

    def gains_for_crossover(self, shapes: PidBatch, omega: float) -> Floats:
        at = np.array([omega])
        return np.asarray(1 / np.abs(shapes.response(1j * at) * self.fitted.response(at))[:, 0])

    def _rolled_off(self, sizes: Floats, beyond: np.typing.NDArray[np.bool_]) -> Floats:
        """Past the frequencies that the record has seen, the model is a guess that grows worse.

        So the loop's gain must go on falling up to the critical frequency. A derivative would hold it level.
        """
        unseen = np.minimum(self._omega[beyond], self.critical) / self._evidence.max_crossover
        ceiling = np.minimum(_ROLL_OFF_SLACK / unseen, 1.0)
        return np.asarray((ceiling / (sizes * self._size[0, beyond])).min(axis=1))

    def _quiet(self, shapes: PidBatch, top: Floats) -> Floats:
        feedback = shapes.noise_response(self._below_nyquist, self.period)
        gains = top = np.clip(top, 1e-100, 1e100)
        for _ in range(_NOISE_ROUNDS):
            noise = noise_gains(gains[:, None] * feedback, self._process, self._noise_shares)
            gains = np.minimum(top, gains * self._evidence.max_noise_gain / noise)
            if np.array_equal(gains, top):
                break
        return gains


def _bandwidth(point: OperatingPoint, goal: Goal) -> float:
    """The crossover that the lag, the record and the noise allow, roughly."""
    period, evidence = goal.block.period or point.evidence.scan, point.evidence
    model = sampled(point.model, period)
    critical = frequency_at_lag(model, 180.0) or math.pi / period
    omega = critical * np.geomspace(1e-5, 1.0, 100)
    gains = np.abs(model.response(omega)) * evidence.max_noise_gain
    quiet = float(omega[gains > min(1.0, 0.7 * gains[0])].max(initial=omega[0]))
    return min(frequency_at_lag(model, 120.0) or critical, critical, evidence.max_crossover, quiet)


def _limits(on_fitted: float, on_others: float, count: int, margin: float) -> Floats:
    return np.asarray(1 + (np.array([on_fitted] + [on_others] * (count - 1))[:, None] - 1) * margin)


def _within_peaks(feedback: Complexes, sizes: Floats, lags: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """The window of gains for each row of `feedback`, on models of these sizes and lags.

    With L = r e^(−iφ), both peaks are under M unless r lies between `near` and 1/`near`, or the like
    for the circle that holds the point: a ray only meets the circles within asin(1/M) of φ = 180°.
    """
    size = np.abs(feedback)[:, None] * sizes
    lag = lags - np.angle(feedback)[:, None]
    late = lag > np.pi
    # Past 180° the first turn is followed exactly; later ones spin too fast for the grid.
    cosine = -np.cos(np.where(lag < 2.5 * np.pi, lag, np.pi), dtype=np.float32)
    gap = cosine**2 - 1 + limits**-2
    meets = (gap > 0) & (cosine > 0)
    near = cosine - np.sqrt(np.maximum(gap, 0.0))
    free = ~meets & ~late
    above = np.flip(np.cumsum(np.flip(free, -1), -1), -1) == 0
    with np.errstate(divide="ignore"):
        top = np.where(above, np.where(meets, near, 1.0) / size, np.inf).min(axis=(1, 2))
        bottom = np.where(meets & ~above, 1 / (near * size), 0.0).max(axis=(1, 2))
    return bottom, top
