"""The 1988 algorithm with the refusals that it needs before it may write to a plant."""

import math
from collections.abc import Sequence

from relaytune.tuning.classic.estimator_1988 import continuous_equivalent, misfit, three_point_model
from relaytune.tuning.classic.pole_placement import ZETA, place_poles
from relaytune.tuning.classic.remedies import remedied
from relaytune.tuning.classic.stationary_period import StationaryPeriod, stationary_period
from relaytune.tuning.datatypes.evidence import Evidence
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Check, Reason, Result
from relaytune.tuning.linear.controllers import Rst
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.rst_loop import noise_gain, rst_peak
from relaytune.tuning.linear.sampling import sample
from relaytune.tuning.rst.checks import block_findings, in_scans, noise_finding, peak_finding, room
from relaytune.tuning.rst.failed_checks import Finding, finding, summarise

# The algorithm has no peak limit, and its own worked example has 1.94. This stops only near instability.
_PEAK = 2.2
_ALPHA = 0.05
_CHANGE = 0.05
_ASYMMETRY = 0.1
_MISFIT = 0.25
_USE_AUTO = 'use method = "auto"'


def assess_classic(record: Record, goal: Goal, witnesses: Sequence[Model], evidence: Evidence) -> Result:
    """The controller must hold on `witnesses` too: a fit of the whole record, at each level of output."""
    period = stationary_period(record)
    if period is None:
        message = "The record does not hold two whole periods of a relay. Let the test run longer."
        return _refused([], Reason(code="not_stationary", message=message))
    findings = _waveform_findings(period)
    if any(found.reason for found in findings):
        return _refused(findings)
    fitted = three_point_model(period)
    if fitted is None:
        message = f"The three samples fit no stable lag with a delay. Change the hysteresis, or {_USE_AUTO}."
        return _refused(findings, Reason(code="no_proper_model", message=message))
    model = continuous_equivalent(fitted)
    h = goal.h or fitted.h
    h = in_scans(h, goal.block.period) if goal.block.period else h
    findings += [_fit_finding(model, period), room(math.floor(model.delay / h) + 3, h, goal.block)]
    if any(found.reason for found in findings):
        return _refused(findings).model_copy(update={"model": model})
    so_far = Result(
        verdict="accepted", model=model, checks=summarise(findings)[0], alternatives=tuple(witnesses)
    )
    process = sample(model, h)

    def place(omega: float, observer: float) -> Result:
        rst = place_poles(process, omega, goal.zeta or ZETA, observer)
        return _within_noise(verify_classic(so_far, rst, goal), evidence)

    omega = goal.omega or 2 * math.pi / period.period
    first = place(omega, goal.observer or 0.0)
    return first if first.accepted or not _is_free(goal) else remedied(place, omega, first) or first


def _within_noise(result: Result, evidence: Evidence) -> Result:
    if result.rst is None or result.model is None:
        return result
    noise = evidence.sensor_noise
    gain = noise_gain(sample(result.model, result.rst.h), result.rst, evidence.scan, noise)
    checks, reasons = summarise([noise_finding(gain, evidence.max_noise_gain, noise)])
    result = result.model_copy(update={"checks": result.checks + checks})
    return result.refused(*reasons) if reasons else result


def verify_classic(result: Result, rst: Rst, goal: Goal) -> Result:
    """`result` with `rst` as its controller, or refused."""
    if result.model is None or not result.accepted:
        return result
    limit, advice = max(goal.peak_limit, _PEAK), f"Leave omega and observer unset, or {_USE_AUTO}."
    if _is_free(goal):
        advice = f"Neither a lower omega nor observer poles mend it: {_USE_AUTO}."
    findings = [peak_finding("peak", rst_peak(result.model, rst), limit, "its own model", advice)]
    if not findings[0].reason:
        peak = max(rst_peak(witness, rst) for witness in result.alternatives)
        findings.append(peak_finding("worst_peak", peak, limit, "a fit of the whole record", advice))
    checks, reasons = summarise(findings + block_findings(rst, sample(result.model, rst.h), goal.block))
    latest = {check.name: check for check in result.checks + checks}
    result = result.model_copy(update={"rst": rst, "checks": tuple(latest.values())})
    return result.refused(*reasons) if reasons else result


def _is_free(goal: Goal) -> bool:
    return goal.omega is None and goal.observer is None


def _waveform_findings(period: StationaryPeriod) -> list[Finding]:
    moving = (
        f"The oscillation changed by {period.change:.0%} in its last period; the limit is {_CHANGE:.0%}."
        f" Let the test run longer, or {_USE_AUTO}."
    )
    lopsided = (
        f"The two halves of the period differ by {period.asymmetry:.0%} of it; the limit is {_ASYMMETRY:.0%}."
        f" Start from rest with a steady load, or {_USE_AUTO}."
    )
    smooth = (
        f"The oscillation is too like a sine wave to give three parameters: α is {period.alpha:.3f}, and must"
        f" be {_ALPHA} or more. Raise the hysteresis, or {_USE_AUTO}."
    )
    findings = [
        finding(Check.at_most("period_change", period.change, _CHANGE), "not_stationary", moving),
        finding(Check.at_most("asymmetry", period.asymmetry, _ASYMMETRY), "not_symmetric", lopsided),
    ]
    if not any(found.reason for found in findings):
        findings.append(finding(Check.at_least("alpha", period.alpha, _ALPHA), "too_sinusoidal", smooth))
    return findings


def _fit_finding(model: Model, period: StationaryPeriod) -> Finding:
    error = misfit(model, period)
    message = (
        f"The three-point model misses the waveform between its samples by {error:.0%}; the limit is"
        f" {_MISFIT:.0%}. Raise max_step, or {_USE_AUTO}."
    )
    return finding(Check.at_most("waveform_misfit", error, _MISFIT), "poor_fit", message)


def _refused(findings: list[Finding], *more: Reason) -> Result:
    checks, reasons = summarise(findings)
    return Result(verdict="refused", reasons=reasons + more, checks=checks)
