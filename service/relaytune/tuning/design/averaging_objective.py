"""For a surge tank: the slowest change of outflow that keeps the level in its band after a step of inflow."""

import math
from collections.abc import Sequence

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.design.gain_window import GainWindow
from relaytune.tuning.design.shape_search import Objective
from relaytune.tuning.linear.controllers import Pid
from relaytune.tuning.linear.frequency_response import frequency_at_lag, gain_sign, sampled
from relaytune.tuning.linear.laplace import LaplaceGrid
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.pid_batch import PidBatch
from relaytune.tuning.linear.time_response import crossover

# A tank that amplifies a cycle in its inflow does not smooth it. This leaves a damping of about 0.7.
SMOOTHING_PEAK = 1.3
_USED = 0.98  # of the band; the rest is left for the PLC's rounding
_LONG_LAG = 2.0  # ultimate periods: a relay test cannot tell a longer lag from an integrator for sure
_SLOWEST = 0.05  # of its lag's corner: the least crossover for a process that would stay in the band unaided
_ROUNDS = 8
_GRID = LaplaceGrid(0.1, 160)  # in radians of each loop's own crossover


class AveragingObjective(Objective):
    """The search looks at the fitted models, and adds those on which its answer leaves the band."""

    derivative = False

    def __init__(self, points: Sequence[OperatingPoint], goal: Goal, period: float) -> None:
        self._period = period
        self.points = [_as_tank(point, period) for point in points]
        self._models = [model for point in self.points for model in point.models]
        self._searched = [point.model for point in self.points]
        play = max(point.evidence.effects.backlash for point in points)  # the output must take it up too
        self._room = _USED * goal.band / (goal.inflow + play)  # in PV for a unit step
        self._sign = gain_sign(self._models[0])
        self._slowest = _SLOWEST * min(_corner(self._models[0]), 1 / (self._models[0].delay + period))
        self.pace = self._slowest or min(_slope(point.model) for point in points) / self._room / 4

    def score(
        self, window: GainWindow, shapes: PidBatch, bottom: Floats, top: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        """The swing falls as the gain rises, at most in proportion. So the rounds close in from above."""
        first = window.each[0]
        if self._slowest:
            bottom = np.minimum(np.maximum(bottom, first.gains_for_crossover(shapes, self._slowest)), top)
        gains = top
        for _ in range(_ROUNDS):
            pids = shapes.scaled(gains)
            speeds = first.crossovers(pids)
            swings = np.max([_swings(model, pids, speeds, self._period) for model in self._searched], axis=0)
            tried, gains = gains, np.clip(gains * swings / self._room, bottom, top)
        s = _GRID.s * speeds[:, None]
        loop = pids.response(s) * self._sign * first.fitted.response(-1j * s)
        rates = np.abs(_GRID.invert(loop / (1 + loop))).max(axis=1) * speeds
        return tried, np.where(swings <= 1.005 * self._room, rates, math.inf)

    def tighten(self, pid: Pid) -> bool:
        swings = _swings_on(self._models, pid, self._period)
        worst = self._models[int(np.argmax(swings))]
        if max(swings) <= 1.01 * self._room or worst in self._searched:
            return False
        self._searched.append(worst)
        return True


def inflow_held(point: OperatingPoint, pid: Pid, goal: Goal) -> float:
    """The greatest step of inflow after which the level stays in its band, on the worst of the models."""
    period = goal.block.period or point.evidence.scan
    swing = max(_swings_on(_as_tank(point, period).models, pid, period))
    return goal.band / swing - point.evidence.effects.backlash


def _as_tank(point: OperatingPoint, period: float) -> OperatingPoint:
    """Led by its model as an integrator, if its lag is long: averaging is far slower than the test."""
    model, poles = point.model, sorted(np.roots(point.model.den), key=abs)
    critical = frequency_at_lag(sampled(model, period), 180.0) or math.pi / period
    if not 0 < abs(poles[0]) < critical / (2 * math.pi * _LONG_LAG) or poles[0].imag:
        return point
    den = np.trim_zeros(model.den, "f")[0] * np.poly([0.0, *poles[1:]]).real
    tank = model.model_copy(update={"den": tuple(den.tolist())})
    return point.model_copy(update={"model": tank, "alternatives": tuple(point.models)})


def _slope(model: Model) -> float:
    """Of the level, for a unit of flow."""
    den = np.poly(sorted(np.roots(model.den), key=abs)[1:])
    return float(abs(model.num[-1] / np.trim_zeros(model.den, "f")[0] / np.atleast_1d(den)[-1]))


def _corner(model: Model) -> float:
    """Of the slowest lag, in rad/s; zero for an integrator."""
    return float(np.abs(np.roots(model.den)).min())


def _swings_on(models: Sequence[Model], pid: Pid, period: float) -> list[float]:
    batch = PidBatch.of(pid.model_copy(update={"kp": abs(pid.kp)}))
    speed = np.array([crossover(models[0], pid, period)])
    return [_swings(model, batch, speed, period).item() for model in models]


def _swings(model: Model, pids: PidBatch, speeds: Floats, period: float) -> Floats:
    """The PV's greatest error after a unit load step, for controllers of positive gain.

    In a loop that is slower than its process, the process decides when that comes.
    """
    s: Complexes = _GRID.s * np.maximum(speeds, min(_corner(model), 1 / (model.delay + period)) / 3)[:, None]
    process = gain_sign(model) * sampled(model, period).response(-1j * s)
    return np.asarray(np.abs(_GRID.invert(process / (1 + pids.response(s) * process) / _GRID.s)).max(axis=1))
