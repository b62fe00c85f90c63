"""The last check, the same for every controller however it was found."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import UNLIMITED, Evidence, OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Check, Reason
from relaytune.tuning.design.beyond_the_model import findings_beyond
from relaytune.tuning.design.objective_check import inflow_promised, objective_findings
from relaytune.tuning.design.operating_points import strongest_first
from relaytune.tuning.linear.controllers import Controller, Pid, Rst
from relaytune.tuning.linear.frequency_response import gain_sign, margins, peak
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.sampled_pid import pid_noise_gain, sampled_peaks, sampling_matters
from relaytune.tuning.linear.setpoint_response import setpoint_weight
from relaytune.tuning.rst.checks import noise_finding, rst_findings
from relaytune.tuning.rst.failed_checks import Finding, finding, summarise
from relaytune.tuning.rst.outcome import Conditions

_ROUNDING = 1.03  # allowed on each limit, so that an optimal tuning survives being stored in a PLC
_WORDS = {
    "peak": ("not_robust", "The sensitivity peak"),
    "worst_peak": ("uncertain_model", "The peak on the worst plausible model"),
    "sampled_peak": ("not_robust", "The peak in the loop as the block samples it"),
    "crossover": ("beyond_data", "The crossover in rad/s"),
}
_ADVICE = "Use the optimal rule or gentler numbers, allow a higher ms, or give the tags a finer resolution."
_NO_ACTION = Reason(
    code="not_robust",
    message="The tuning has no gain or no integral action. If a tag would round it to zero, give that tag "
    "a finer resolution.",
)


def conditions(goal: Goal, evidence: Evidence) -> Conditions:
    return Conditions(
        evidence.scan,
        goal.peak_limit,
        evidence.max_noise_gain,
        evidence.max_crossover,
        goal.worst_peak_limit,
        evidence.sensor_noise,
    )


def checked(design: Design, points: Sequence[OperatingPoint], goal: Goal) -> Design:
    """With the checks of its controller, each as it stands at the point where it is worst."""
    controller, points = design.controller, strongest_first(points, goal)
    assert controller
    checks, reasons = _at_worst(points, lambda point: _loop_findings(controller, point, goal))
    if isinstance(controller, Pid) and not (controller.kp and controller.ti):
        reasons += (_NO_ACTION,)
    if not reasons:
        weight = goal.block.weight_with(advised_weight(design, points, goal))
        aim = goal.model_copy(update={"inflow_step": goal.inflow_step or inflow_promised(design.checks)})
        more, reasons = _at_worst(
            points,
            lambda point: (
                findings_beyond(point.model, controller, goal, point.evidence)
                + objective_findings(controller, weight, point, aim, keeps_time=point is points[0])
            ),
        )
        checks += more
    kept = tuple(old for old in design.checks if old.name not in {new.name for new in checks})
    return replace(design, checks=kept + checks, reasons=reasons)


def advised_weight(design: Design, points: Sequence[OperatingPoint], goal: Goal) -> float | None:
    """The design's own setpoint weight, or else the greatest that suits every point with a stable loop."""
    pid, on_derivative = design.controller, goal.block.derivative_weight or 0.0
    if design.setpoint_weight is not None or not isinstance(pid, Pid):
        return design.setpoint_weight
    loops = [(point.model, pid, goal.block.period or point.evidence.scan) for point in points]
    stable = (loop for loop in loops if math.isfinite(peak(*loop)))
    return min((setpoint_weight(*loop, on_derivative) for loop in stable), default=None)


def wrong_direction(model: Model, goal: Goal) -> Reason | None:
    if goal.block.direction in (None, gain_sign(model)):
        return None
    found, expected = ("rises", "falls") if gain_sign(model) > 0 else ("falls", "rises")
    return Reason(
        code="wrong_direction",
        message=f"The PV {found} when the output rises, but the block expects that it {expected}. "
        "Check the block's direction (direct or reverse acting) and the tags.",
    )


def _at_worst(
    points: Sequence[OperatingPoint], findings_at: Callable[[OperatingPoint], list[Finding]]
) -> tuple[tuple[Check, ...], tuple[Reason, ...]]:
    """Of the peaks that are too high, only the first gives a reason."""
    worst: dict[str, Finding] = {}
    for point in points:
        for found in findings_at(point):
            if found.reason and len(points) > 1:
                message = f"{point.place.title.capitalize()}: {found.reason.message}"
                found = replace(found, reason=Reason(code=found.reason.code, message=message))
            worst[found.check.name] = max(worst.get(found.check.name, found), found, key=_badness)
    findings = [found for found in worst.values() if found.check.limit < UNLIMITED]
    echoes = [found for found in findings if found.reason and found.check.name.endswith("peak")][1:]
    return summarise([replace(found, reason=None) if found in echoes else found for found in findings])


def _badness(found: Finding) -> tuple[bool, float]:
    check = found.check
    return not check.passed, check.value / check.limit * (1 if check.bound == "max" else -1)


def _loop_findings(controller: Controller, point: OperatingPoint, goal: Goal) -> list[Finding]:
    if isinstance(controller, Rst):
        return rst_findings(controller, point.models, goal, conditions(goal, point.evidence))
    return _pid_findings(controller, point.models, goal, point.evidence)


def _pid_findings(pid: Pid, models: list[Model], goal: Goal, evidence: Evidence) -> list[Finding]:
    period, noise = goal.block.period or evidence.scan, evidence.sensor_noise
    peaks = [peak(model, pid, period) for model in models]
    findings = [
        _at_most("peak", peaks[0], goal.peak_limit * _ROUNDING),
        _at_most("worst_peak", max(peaks), goal.worst_peak_limit * _ROUNDING),
    ]
    if found := margins(models[0], pid, period):
        if sampling_matters(models[0], period):
            exact = max(sampled_peaks(models, pid, period))
            findings.append(_at_most("sampled_peak", exact, goal.sampled_peak_limit * _ROUNDING))
        gain = pid_noise_gain(models[0], pid, period, noise)
        findings.append(noise_finding(gain, evidence.max_noise_gain * _ROUNDING**3, noise))
        findings.append(_at_most("crossover", found.crossover or 0.0, evidence.max_crossover * _ROUNDING**5))
    return findings


def _at_most(name: str, value: float, limit: float) -> Finding:
    code, subject = _WORDS[name]
    seen = f"{value:.3g}" if math.isfinite(value) else "infinite (unstable)"
    message = f"{subject} is {seen}; the limit is {limit:.3g}. {_ADVICE}"
    return finding(Check.at_most(name, value, limit), code, message)
