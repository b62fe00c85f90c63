"""The PI or PID that is best at its objective, within the limits on the peaks, the noise and the speed."""

from collections.abc import Sequence

from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.design.averaging_objective import SMOOTHING_PEAK, AveragingObjective
from relaytune.tuning.design.gain_window import GainWindow
from relaytune.tuning.design.load_objective import LoadObjective
from relaytune.tuning.design.setpoint_objective import SetpointObjective
from relaytune.tuning.design.shape_search import Found, Objective, search
from relaytune.tuning.design.time_constant_objective import TimeConstantObjective
from relaytune.tuning.linear.controllers import Pid

_NOISE_PRICE = 0.1  # a derivative that adds all the noise allowed must lower the cost by this share
_SLIGHT_PRICE = 0.02  # less is too little to ask whether a PI would do
_MAX_SEARCHES = 8


def design_pid(points: Sequence[OperatingPoint], goal: Goal) -> Design | None:
    """None if no controller meets the limits. The strongest point comes first."""
    period = goal.block.period or points[0].evidence.scan
    if goal.objective == "averaging":
        tank = AveragingObjective(points, goal, period)
        smooth = goal.model_copy(update={"ms": min(goal.peak_limit, SMOOTHING_PEAK)})
        return _design(tank, tank.points, smooth) or _design(tank, tank.points, goal)
    objective: Objective = LoadObjective()
    if goal.closed_loop_time:
        objective = TimeConstantObjective(points, goal, period, goal.closed_loop_time)
    elif goal.objective == "setpoint":
        objective = SetpointObjective(points, goal, period)
    return _design(objective, points, goal)


def _design(objective: Objective, points: Sequence[OperatingPoint], goal: Goal) -> Design | None:
    """Limits that seldom bind, and are slow to apply, join the search once its answer has broken them."""
    window = GainWindow(points, goal, objective.pace)
    for _ in range(_MAX_SEARCHES):
        pid = _best(objective, window, goal)
        if pid is None:
            return None
        if not (window.tighten(pid) or objective.tighten(pid)):
            return Design(pid, setpoint_weight=objective.setpoint_weight(pid))
    return None


def _best(objective: Objective, window: GainWindow, goal: Goal) -> Pid | None:
    def price(found: Found) -> float:
        lead = objective.derivative_price if found.controller.td.any() else 0.0
        return lead + _NOISE_PRICE * window.noise_over_limit(found.controller).item()

    derivative = goal.controller == "pid" and objective.derivative
    found = [search(objective, window, goal.block, derivative)]
    if derivative and (found[0] is None or price(found[0]) >= _SLIGHT_PRICE):
        found.append(search(objective, window, goal.block, derivative=False))
    best = min(filter(None, found), key=lambda each: each.cost * (1 + price(each)), default=None)
    if best is None:
        return None
    pid = best.controller.pid(0)
    return pid.model_copy(update={"kp": window.sign * pid.kp})
