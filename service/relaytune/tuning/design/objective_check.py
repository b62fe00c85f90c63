"""What a controller will do on a setpoint step in the block as it is, and whether it meets its objective."""

import math
from collections.abc import Sequence

from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import BlockStructure, Goal
from relaytune.tuning.datatypes.result import Check, Reason
from relaytune.tuning.design.averaging_objective import inflow_held
from relaytune.tuning.linear.controllers import Controller, Pid
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.setpoint_response import (
    MAX_OVERSHOOT,
    ONE_TIME_CONSTANT,
    setpoint_response,
    time_to_stay_above,
)
from relaytune.tuning.linear.time_response import Response, crossover
from relaytune.tuning.rst.failed_checks import Finding, finding

_SPAN = 80.0  # radians of the crossover: a robust loop has long passed its peak by then
_TIMING_ERROR = 0.1  # of the time to 63 %


def step_in_block(
    model: Model,
    controller: Controller,
    period: float,
    block: BlockStructure,
    weight: float,
    duration: float | None = None,
) -> Response:
    """Where the block's derivative may or may not act on the setpoint, the one that overshoots more."""
    duration = duration or _SPAN / crossover(model, controller, period)
    weights = block.derivative_weights if isinstance(controller, Pid) and controller.td else (0.0,)
    steps = (setpoint_response(model, controller, period, duration, weight, c, block.series) for c in weights)
    return max(steps, key=lambda step: step.pv.max())


def overshoot(step: Response) -> float:
    """In per cent of the step."""
    return max(100 * (float(step.pv.max()) - 1), 0.0)


def objective_findings(
    controller: Controller, weight: float, point: OperatingPoint, goal: Goal, keeps_time: bool
) -> list[Finding]:
    """The loop must be stable on every model. A named rule promises nothing, so it is held to nothing."""
    if goal.objective == "averaging" and isinstance(controller, Pid):
        held = Check.at_least("inflow_held", inflow_held(point, controller, goal), goal.inflow)
        return [Finding(held, None if held.passed else band_too_narrow(goal))]
    if not goal.shapes_setpoint:
        return []
    period = goal.block.period or point.evidence.scan
    steps = [step_in_block(model, controller, period, goal.block, weight) for model in point.models]
    worst, limit = max(map(overshoot, steps)), 100 * MAX_OVERSHOOT
    message = (
        f"A setpoint step may overshoot by {worst:.1f} %; the limit is {limit:g} %. Allow a larger step or a "
        'longer test, give the tags a finer resolution, or use objective = "load".'
    )
    findings = [finding(Check.at_most("overshoot", worst, limit), "overshoots", message)]
    if goal.closed_loop_time and keeps_time:
        findings.append(_timing(steps[0], point.model.delay, goal.closed_loop_time))
    return findings


def inflow_promised(checks: Sequence[Check]) -> float | None:
    """The step that an averaging design was made for, which may be less than the goal's default."""
    return next((check.limit for check in checks if check.name == "inflow_held"), None)


def band_too_narrow(goal: Goal) -> Reason:
    return Reason(
        code="band_too_narrow",
        message=f"No robust PI keeps the level within {goal.band:.3g} of its setpoint after an inflow step "
        f"of {goal.inflow:.3g}. Raise level_band, lower inflow_step, or allow a higher ms.",
    )


def _timing(step: Response, delay: float, wanted: float) -> Finding:
    reached = time_to_stay_above(step.time, step.pv[None], ONE_TIME_CONSTANT).item() - delay
    error = abs(reached - wanted) / (wanted + delay)
    nearest = f"{reached:.3g} s" if math.isfinite(reached) else "far longer"
    advice = "allow a higher ms or max_output_noise" if reached > wanted else "widen the block's ranges"
    message = (
        f"closed_loop_time = {wanted:g} s cannot be met within the limits. The nearest is {nearest}. "
        f"Ask for that, or {advice}."
    )
    return finding(Check.at_most("timing_error", error, _TIMING_ERROR), "closed_loop_time", message)
