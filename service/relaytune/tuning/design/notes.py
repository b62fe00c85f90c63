"""What a user should know about an accepted design."""

from collections.abc import Iterator, Sequence

from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import BlockStructure, Goal
from relaytune.tuning.datatypes.result import Reason
from relaytune.tuning.design.objective_check import inflow_promised
from relaytune.tuning.design.operating_points import mean_load_iae
from relaytune.tuning.design.optimal_pid import design_pid
from relaytune.tuning.design.output_noise import output_noise
from relaytune.tuning.linear.controllers import Controller, Pid, Rst

_BINDING = 0.95  # of the limit: less noise than this did not hold the design back
_FAR_BETTER = 1.5  # in load IAE


def design_notes(design: Design, points: Sequence[OperatingPoint], goal: Goal) -> Iterator[Reason]:
    controller = design.controller
    if not (design.accepted and controller):
        return
    if any(_is_held_by_noise(controller, point, goal) for point in points):
        message = (
            "Noise on the PV holds this tuning back: it may shake the output by no more than "
            f"{goal.noise_limit:.3g} (r.m.s.). For tighter control, find the source of the noise, or raise "
            "max_output_noise if the actuator can bear it."
        )
        yield Reason(code="noisy_output", message=message)
    if inflow := inflow_promised(design.checks):
        message = (
            f"This PI moves the output as slowly as it can while a step of inflow worth {inflow:.3g} of "
            f"output keeps the level within {goal.band:.3g} of its setpoint. The keys are inflow_step "
            "and level_band."
        )
        yield Reason(code="averaging", message=message)
    elif isinstance(controller, Pid) and not controller.td and goal.controller == "pid":
        message = "Derivative action would gain too little here for the noise that it adds, so this is a PI."
        yield Reason(code="no_derivative", message=message)
    if isinstance(controller, Rst) and goal.rejects_loads:
        yield from _pid_is_better(controller, points, goal)


def _is_held_by_noise(controller: Controller, point: OperatingPoint, goal: Goal) -> bool:
    noise = output_noise(point.model, controller, goal.block.period or point.evidence.scan, point.evidence)
    return noise is not None and noise > _BINDING * goal.noise_limit


def _pid_is_better(rst: Rst, points: Sequence[OperatingPoint], goal: Goal) -> Iterator[Reason]:
    period = goal.block.period or points[0].evidence.scan
    rival = design_pid(points, Goal(ms=goal.peak_limit, block=BlockStructure(period=period)))
    if not (rival and rival.controller):
        return
    ratio = mean_load_iae(points, rst, goal) / mean_load_iae(points, rival.controller, goal)
    if ratio > _FAR_BETTER:
        how = 'controller = "pid"' + (' and method = "auto"' if goal.method == "classic" else "")
        message = f"A load step leaves {ratio:.1f} times the error (IAE) that a PID would. Consider {how}."
        yield Reason(code="pid_is_better", message=message)
