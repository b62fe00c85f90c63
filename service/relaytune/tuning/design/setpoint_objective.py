"""The fastest setpoint response that hardly overshoots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.design.gain_window import GainWindow
from relaytune.tuning.design.shape_search import Objective
from relaytune.tuning.linear.controllers import Pid
from relaytune.tuning.linear.frequency_response import gain_sign
from relaytune.tuning.linear.laplace import LaplaceGrid
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.pid_batch import INTEGRATIONS, PidBatch
from relaytune.tuning.linear.setpoint_response import (
    DESIGN_CEILING,
    MAX_OVERSHOOT,
    greatest_weights,
    setpoint_parts,
    time_to_stay_above,
)
from relaytune.tuning.linear.time_response import crossover

_SLACK = 0.002  # over the ceiling, on a case that the search did not look at
_SPAN, _POINTS = 40.0, 256  # of a simulation; the span is in radians of the crossover
_WIDEST = 8.0  # the ratio of two crossovers up to which a simulation follows both in full
# Left alone, the design would give up integral action wherever the gain by itself reaches the setpoint.
_LOAD_WEIGHT = 0.05  # halving the load's integrated error is worth 3.5 % of the cost


@dataclass(frozen=True)
class _Case:
    """One way that the loop may turn out."""

    model: Model
    derivative_weight: float
    newest: float  # one of INTEGRATIONS


class SetpointObjective(Objective):
    """The search looks at one case of each operating point, and adds those on which its answer overshoots."""

    longest_ti = 400.0  # an integrating process overshoots by about 1/(ti crossover)
    least_gain = 0.12
    derivative_price = 0.02

    def __init__(self, points: Sequence[OperatingPoint], goal: Goal, period: float) -> None:
        self._block, self._period, self._sign = goal.block, period, gain_sign(points[0].model)
        self._fitted = [point.model for point in points]
        models = [model for point in points for model in point.models]
        self._cases = [_Case(*case) for case in product(models, goal.block.derivative_weights, INTEGRATIONS)]
        self._searched = [replace(self._cases[0], model=model) for model in self._fitted]

    def score(
        self, window: GainWindow, shapes: PidBatch, bottom: Floats, top: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        gains = np.clip(top * factors, bottom, top)
        pids = shapes.scaled(gains)
        grid = self.grid_for(window, pids)
        pv = self.steps(pids, grid)
        return gains, self.costs(pids, pv, time_to_stay_above(grid.time, pv.min(axis=0), 1 - MAX_OVERSHOOT))

    def grid_for(self, window: GainWindow, pids: PidBatch) -> LaplaceGrid:
        speeds = [min(self.pace, float(np.quantile(each.crossovers(pids), 0.6))) for each in window.each]
        return _grid_over(speeds, _POINTS)

    def steps(self, pids: PidBatch, grid: LaplaceGrid) -> Floats:
        """The PV by case, controller and time, for controllers of positive gain."""
        return self._steps(replace(pids, kp=self._sign * pids.kp), self._searched, grid)[0]

    def costs(self, pids: PidBatch, pv: Floats, slowness: Floats) -> Floats:
        calm = pv.max(axis=(0, 2)) <= DESIGN_CEILING + 1e-9
        return np.where(calm, slowness * pids.integrated_error**_LOAD_WEIGHT, math.inf)

    def tighten(self, pid: Pid) -> bool:
        batch, grid = PidBatch.of(pid), self._grid(pid)
        weight = self._steps(batch, self._searched, grid)[1]
        peaks = self._steps(batch, self._cases, grid, weight)[0].max(axis=(1, 2))
        worst = self._cases[int(peaks.argmax())]
        if peaks.max() <= DESIGN_CEILING + _SLACK or worst in self._searched:
            return False
        self._searched.append(worst)
        return True

    def setpoint_weight(self, pid: Pid) -> float | None:
        if not self._block.setpoint_weight_writable:
            return None
        weight = self._steps(PidBatch.of(pid), self._searched, self._grid(pid))[1].item()
        return math.floor(100 * weight + 1e-6) / 100

    def _grid(self, pid: Pid) -> LaplaceGrid:
        return _grid_over([crossover(model, pid, self._period) for model in self._fitted], 2 * _POINTS)

    def _steps(
        self, pids: PidBatch, cases: Sequence[_Case], grid: LaplaceGrid, weights: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The PV by case, controller and time, and the setpoint weight of each controller."""
        block = self._block
        parts = (
            setpoint_parts(
                case.model, pids, self._period, grid.s, case.derivative_weight, block.series, case.newest
            )
            for case in cases
        )
        transforms = np.array([(process * fixed, process * weighted) for process, fixed, weighted in parts])
        if not block.setpoint_weight_writable:
            weights = np.full(len(pids.kp), block.weight_with(None))
        if weights is not None:
            return grid.invert(transforms[:, 0] + weights[:, None] * transforms[:, 1]), weights
        fixed, weighted = grid.invert(transforms[:, 0]), grid.invert(transforms[:, 1])
        weights = greatest_weights(fixed, weighted, DESIGN_CEILING).min(axis=0)
        return fixed + weights[:, None] * weighted, weights


def _grid_over(crossovers: Sequence[float], count: int) -> LaplaceGrid:
    """Long enough for the slowest loop, and fine enough for the quickest."""
    finer = min(max(crossovers) / min(crossovers), _WIDEST)
    return LaplaceGrid(_SPAN / min(crossovers) / _POINTS / finer, round(count * finer))
