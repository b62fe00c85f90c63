"""How a design treats several operating points alike, in whatever order they were given."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.linear.controllers import Controller
from relaytune.tuning.linear.frequency_response import frequency_at_lag, sampled
from relaytune.tuning.linear.time_response import load_iae


def critical_frequency(point: OperatingPoint, goal: Goal) -> float:
    """Where the sampled loop lags by 180°, in rad/s."""
    period = goal.block.period or point.evidence.scan
    return frequency_at_lag(sampled(point.model, period), 180.0) or math.pi / period


def strongest_first(points: Sequence[OperatingPoint], goal: Goal) -> list[OperatingPoint]:
    """By their gains at the lowest critical frequency, which no loop that suits them all can pass."""
    omega = np.array([min(critical_frequency(point, goal) for point in points)])
    return sorted(points, key=lambda point: (-abs(point.model.response(omega)[0]), -point.model.delay))


def mean_load_iae(points: Sequence[OperatingPoint], controller: Controller, goal: Goal) -> float:
    """The geometric mean. The loop must be stable at every point."""
    errors = (load_iae(each.model, controller, goal.block.period or each.evidence.scan) for each in points)
    return math.exp(fmean(map(math.log, errors)))
