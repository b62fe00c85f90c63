"""A PID for a process whose response, as the record shows it, is far from the model's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.design.beyond_the_model import needs_slowing, suits_bands
from relaytune.tuning.design.optimal_pid import design_pid
from relaytune.tuning.design.robustness_check import checked
from relaytune.tuning.linear.controllers import Pid

_GAIN_SHARES = [0.8**step for step in range(14)]
_INTEGRAL_TIMES = [1.4**step for step in range(14)]
_MOST_CHECKED = 8


def reshaped(design: Design, points: Sequence[OperatingPoint], goal: Goal) -> Design | None:
    """The most integral action that suits both, from the model's own PID and PI with less gain or longer Ti.

    Only slowing the model's design would leave a bare integrator, which is the worst for a slow second path.
    """
    plain = design_pid(points, goal.model_copy(update={"controller": "pi"}))
    starts = {each.controller for each in (design, plain) if each and isinstance(each.controller, Pid)}
    pids = sorted((pid for start in starts for pid in _weaker(start, goal)), key=_load_error)
    suited = (pid for pid in pids if all(suits_bands(point, pid, goal) for point in points))
    found = (checked(replace(design, controller=pid), points, goal) for pid in islice(suited, _MOST_CHECKED))
    return next((each for each in found if each.accepted and not needs_slowing(each.checks)), None)


def _weaker(pid: Pid, goal: Goal) -> Iterator[Pid]:
    least_gain, longest = (goal.block.kp_range or (0.0,))[0], goal.block.ti_range
    for share, longer in product(_GAIN_SHARES, _INTEGRAL_TIMES):
        kp, ti = share * pid.kp, longer * (pid.ti or 0.0)
        if abs(kp) >= least_gain and (longest is None or ti <= longest[1]):
            yield pid.model_copy(update={"kp": kp, "ti": ti})


def _load_error(pid: Pid) -> tuple[float, float]:
    return abs((pid.ti or 0.0) / pid.kp), pid.td
