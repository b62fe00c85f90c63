"""A setpoint response that is as near as can be to the delay and one stated lag.

One tuning cannot keep that time at several operating points. It keeps it at the first.
"""

from collections.abc import Sequence

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.design.gain_window import GainWindow
from relaytune.tuning.design.setpoint_objective import SetpointObjective
from relaytune.tuning.linear.pid_batch import PidBatch
from relaytune.tuning.linear.setpoint_response import ONE_TIME_CONSTANT, lagged_step, time_to_stay_above

_ROUNDS = 6
_TIMING_WEIGHT = 5.0  # a wrong time constant weighs this much more than a wrong shape
_COMPARED = 3.0  # times to 63 %


class TimeConstantObjective(SetpointObjective):
    least_gain = 1.0  # `score` finds the gain itself
    derivative_price = 0.2  # it can polish the shape of any response, but is wanted only for speed

    def __init__(self, points: Sequence[OperatingPoint], goal: Goal, period: float, lag: float) -> None:
        super().__init__(points, goal, period)
        self._delay, self._lag = points[0].model.delay, lag
        self.pace = 1 / (self._delay + lag)

    def score(
        self, window: GainWindow, shapes: PidBatch, bottom: Floats, top: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        """The time to 63 % falls as the gain rises, at most in proportion. So a few rounds suffice."""
        gains = np.clip(window.each[0].gains_for_crossover(shapes, self.pace), bottom, top)
        grid = self.grid_for(window, shapes.scaled(gains))
        for _ in range(_ROUNDS):
            pids = shapes.scaled(gains)
            pv = self.steps(pids, grid)
            reached = time_to_stay_above(grid.time, pv[0], ONE_TIME_CONSTANT)
            gains = np.clip(gains * np.clip((reached - self._delay) / self._lag, 0.3, 3.0), bottom, top)
        apart = np.abs(pv[0] - lagged_step(grid.time, self._delay, self._lag))
        area = apart[:, grid.time * self.pace < _COMPARED].sum(axis=1) * grid.time[1]
        mismatch = 1 + _TIMING_WEIGHT * np.abs(reached * self.pace - 1) + area * self.pace
        return pids.kp[:, 0], self.costs(pids, pv, mismatch)
