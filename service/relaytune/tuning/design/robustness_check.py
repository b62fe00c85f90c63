"""The last check, the same for every controller however it was found."""

import math

from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Check, Evidence, Reason, Result
from relaytune.tuning.design.beyond_the_model import findings_beyond
from relaytune.tuning.design.objective_check import (
    inflow_promised,
    objective_findings,
    overshoot,
    step_in_block,
)
from relaytune.tuning.design.output_noise import output_noise
from relaytune.tuning.linear.controllers import Controller, Pid, Rst
from relaytune.tuning.linear.frequency_response import gain_sign, margins, peak
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.sampled_pid import pid_noise_gain, sampled_peaks, sampling_matters
from relaytune.tuning.linear.setpoint_response import setpoint_weight
from relaytune.tuning.linear.time_response import load_iae
from relaytune.tuning.rst.checks import check_rst, noise_finding
from relaytune.tuning.rst.failed_checks import Finding, finding, summarise
from relaytune.tuning.rst.outcome import Conditions

_ROUNDING = 1.03  # allowed on each limit, so that an optimal tuning survives being stored in a PLC
_WORDS = {
    "peak": ("not_robust", "The sensitivity peak"),
    "worst_peak": ("uncertain_model", "The peak on the worst plausible model"),
    "sampled_peak": ("not_robust", "The peak in the loop as the block samples it"),
    "crossover": ("beyond_data", "The crossover in rad/s"),
}
_ADVICE = "Use the optimal rule, allow a higher ms, or give the block's tags a finer resolution."
_ROUNDED_AWAY = Reason(
    code="not_robust",
    message="The gain or the integral action would be stored as zero. Give the tags a finer resolution.",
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


def checked(result: Result, controller: Controller, goal: Goal) -> Result:
    """The result with this controller, or refused. It must have a model and its evidence."""
    assert result.model
    assert result.evidence
    models, evidence = [result.model, *result.alternatives], result.evidence
    if isinstance(controller, Rst):
        checks, reasons = check_rst(controller, models, goal, conditions(goal, evidence))
    else:
        checks, reasons = summarise(_pid_findings(controller, models, goal, evidence))
        reasons += () if controller.kp and controller.ti else (_ROUNDED_AWAY,)
    result = described(result, controller, goal, evidence)
    if not reasons:
        weight = goal.block.weight_with(result.setpoint_weight)
        aim = goal.model_copy(update={"inflow_step": goal.inflow_step or inflow_promised(result)})
        beyond = findings_beyond(models[0], controller, goal, evidence)
        more, reasons = summarise(beyond + objective_findings(controller, weight, models, aim, evidence))
        checks += more
    kept = tuple(old for old in result.checks if old.name not in {new.name for new in checks})
    result = result.model_copy(update={"checks": kept + checks})
    return result.refused(*reasons) if reasons else result


def described(result: Result, controller: Controller, goal: Goal, evidence: Evidence) -> Result:
    """With the controller, and what to expect of it. A setpoint weight that the design chose is kept."""
    model, block, period = result.model, goal.block, goal.block.period or evidence.scan
    assert model
    pid = controller if isinstance(controller, Pid) else None
    found = margins(model, controller, period)
    result = result.model_copy(update={"pid": pid, "rst": None if pid else controller, "margins": found})
    if found is None:
        return result
    weight = result.setpoint_weight
    if pid and weight is None:
        weight = setpoint_weight(model, pid, period, block.derivative_weight or 0.0)
    expected = {
        "setpoint_weight": weight,
        "overshoot": overshoot(step_in_block(model, controller, period, block, block.weight_with(weight))),
        "output_noise": output_noise(model, controller, period, evidence.sensor_noise),
        "improvement": _improvement(model, controller, goal.present, period),
    }
    return result.model_copy(update=expected)


def _improvement(model: Model, new: Controller, present: Controller | None, period: float) -> float | None:
    if not (present and _is_tuned(present) and math.isfinite(peak(model, present, period))):
        return None
    ratio = load_iae(model, present, period) / load_iae(model, new, period)
    return ratio if math.isfinite(ratio) else None


def wrong_direction(model: Model, goal: Goal) -> Reason | None:
    if goal.block.direction in (None, gain_sign(model)):
        return None
    found, expected = ("rises", "falls") if gain_sign(model) > 0 else ("falls", "rises")
    return Reason(
        code="wrong_direction",
        message=f"The PV {found} when the output rises, but the block expects that it {expected}. "
        "Check the block's direction (direct or reverse acting) and the tags.",
    )


def _is_tuned(controller: Controller) -> bool:
    """A block that was never given a tuning holds zeros."""
    if isinstance(controller, Pid):
        return controller.kp != 0
    return controller.h > 0 and any(controller.r[:1]) and any(controller.s)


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
