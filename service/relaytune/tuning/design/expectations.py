"""What to expect of a controller on a result's own model."""

import math
from typing import Literal

from relaytune.tuning.datatypes.advice import Compared
from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.design.objective_check import overshoot, step_in_block
from relaytune.tuning.design.output_noise import output_noise, output_noise_gain
from relaytune.tuning.design.robustness_check import advised_weight
from relaytune.tuning.linear.controllers import Controller, Pid
from relaytune.tuning.linear.frequency_response import margins, peak
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.time_response import load_iae


def described(result: Result, design: Design, points: tuple[OperatingPoint, ...], goal: Goal) -> Result:
    """With the design's controller, and what to expect of it at the first of the points."""
    controller, model, evidence = design.controller, points[0].model, points[0].evidence
    assert controller
    block, period = goal.block, goal.block.period or evidence.scan
    pid, found = controller if isinstance(controller, Pid) else None, margins(model, controller, period)
    result = result.model_copy(update={"pid": pid, "rst": None if pid else controller, "margins": found})
    if found is None:
        return result
    weight = advised_weight(design, points, goal)
    expected = {
        "setpoint_weight": weight,
        "overshoot": overshoot(step_in_block(model, controller, period, block, block.weight_with(weight))),
        "output_noise": output_noise(model, controller, period, evidence),
        "improvement": _improvement(model, controller, goal.present, period),
    }
    return result.model_copy(update=expected)


def compared(
    name: Literal["present", "proposed", "tried"],
    controller: Controller,
    advised: float | None,
    point: OperatingPoint,
    goal: Goal,
) -> Compared:
    model, evidence, period = point.model, point.evidence, goal.block.period or point.evidence.scan
    weight = goal.block.weight_with(advised)
    if (found := margins(model, controller, period)) is None:
        return Compared(name=name, controller=controller, setpoint_weight=weight)
    error = load_iae(model, controller, period)
    return Compared(
        name=name,
        controller=controller,
        setpoint_weight=weight,
        margins=found,
        overshoot=overshoot(step_in_block(model, controller, period, goal.block, weight)),
        noise_gain=output_noise_gain(model, controller, period, evidence.sensor_noise),
        output_noise=output_noise(model, controller, period, evidence),
        load_iae=error if math.isfinite(error) else None,
    )


def is_tuned(controller: Controller) -> bool:
    """A block that was never given a tuning holds zeros."""
    if isinstance(controller, Pid):
        return controller.kp != 0
    return controller.h > 0 and any(controller.r[:1]) and any(controller.s)


def _improvement(model: Model, new: Controller, present: Controller | None, period: float) -> float | None:
    if not (present and is_tuned(present) and math.isfinite(peak(model, present, period))):
        return None
    ratio = load_iae(model, present, period) / load_iae(model, new, period)
    return ratio if math.isfinite(ratio) else None
