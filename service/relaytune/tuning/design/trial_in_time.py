"""Tries a controller on the fitted process with its valve's speed and its curve, for the largest steps."""

import math
from collections import deque
from collections.abc import Callable
from operator import mul

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.evidence import Evidence
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.linear.controllers import Controller, Pid, Rst
from relaytune.tuning.linear.frequency_response import frequency_at_lag, sampled
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.sampling import sample
from relaytune.tuning.linear.time_response import crossover

_CYCLES = 20  # at the loop's crossover, for which a step is followed
_STEPS_A_PERIOD = 40  # the ultimate one
_MOST_STEPS = 10_000
_SLOWER = 0.8  # of the valve's speed as fitted
_STEEPEST = 10.0  # times the gain at the start, to which a curve is followed

_Law = Callable[[float, float], float]  # from the setpoint and the PV to the output


def lasting_swing(model: Model, controller: Controller, goal: Goal, evidence: Evidence) -> float:
    """After a step of the setpoint by max_deviation, as a share of that. The linear loop must be stable."""
    assert goal.limits
    period, step = goal.block.period or evidence.scan, goal.limits.max_deviation
    speed, room = _SLOWER * evidence.effects.rate or math.inf, float(np.ptp(goal.limits.output_range)) / 2
    duration = _CYCLES * math.tau / crossover(model, controller, period) + 4 * room / speed
    if isinstance(controller, Rst):
        h, process = controller.h, sample(model, controller.h, controller.prefilter)
    else:
        critical = frequency_at_lag(sampled(model, period), 180.0) or math.pi / period
        h = max(period, math.tau / critical / _STEPS_A_PERIOD, duration / _MOST_STEPS)
        process = sample(model, h)
    curve, swings = _curve(evidence.curvature, step), []
    for setpoint in (step, -step):
        law = _rst_law(controller, room) if isinstance(controller, Rst) else _pid_law(controller, h, room)
        a, b, stride = (-process.a[1:]).tolist(), process.b[process.delay :].tolist(), speed * h
        on_the_way, arrived, linear = deque([0.0] * (process.delay - 1)), _zeros(len(b)), _zeros(len(a))
        position, pv = 0.0, [0.0]
        for _ in range(min(round(duration / h), _MOST_STEPS)):
            position += min(max(law(setpoint, pv[-1]) - position, -stride), stride)
            on_the_way.append(position)
            arrived.appendleft(on_the_way.popleft())
            linear.appendleft(value := sum(map(mul, a, linear)) + sum(map(mul, b, arrived)))
            pv.append(curve(value))
        swings.append(_swing(np.array(pv[-len(pv) // 3 :])))
    return max(swings) / step


def _swing(pv: Floats) -> float:
    """How far it goes both up and down."""
    return float(min(np.max(pv - np.minimum.accumulate(pv)), np.max(np.maximum.accumulate(pv) - pv)))


def _curve(curvature: float, limit: float) -> Callable[[float], float]:
    """Beyond the test, the gain goes on growing by the same factor for each unit of PV, as a pH's does."""
    if not curvature:
        return lambda linear: linear
    pv = np.linspace(-3 * limit, 3 * limit, 121)
    most = math.log(_STEEPEST)
    slowness = np.exp(-np.clip(curvature * np.clip(pv, -limit, limit), -most, most))
    linear = np.cumsum(slowness) * (pv[1] - pv[0])
    linear -= linear[len(pv) // 2]
    return lambda value: float(np.interp(value, linear, pv))


def _pid_law(pid: Pid, h: float, room: float) -> _Law:
    """Its integral stops only at the output's limits, since a block cannot see that its valve is behind."""
    integral = slope = last = 0.0

    def law(setpoint: float, pv: float) -> float:
        nonlocal integral, slope, last
        slope, last = (pid.tf * slope + pv - last) / (pid.tf + h), pv
        integral = min(max(integral + pid.kp * (setpoint - pv) * h / (pid.ti or math.inf), -room), room)
        return min(max(integral + pid.kp * (setpoint - pv - pid.td * slope), -room), room)

    return law


def _rst_law(rst: Rst, room: float) -> _Law:
    setpoints, pvs, outputs = _zeros(len(rst.t)), _zeros(len(rst.s)), _zeros(len(rst.r) - 1)

    def law(setpoint: float, pv: float) -> float:
        setpoints.appendleft(setpoint)
        pvs.appendleft(pv)
        drive = (
            sum(map(mul, rst.t, setpoints)) - sum(map(mul, rst.s, pvs)) - sum(map(mul, rst.r[1:], outputs))
        )
        outputs.appendleft(output := min(max(float(drive) / rst.r[0], -room), room))
        return output

    return law


def _zeros(count: int) -> deque[float]:
    return deque([0.0] * count, maxlen=count)
