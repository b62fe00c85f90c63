"""Whether a controller also suits what the record shows of the process, and the linear model cannot hold."""

import math

import numpy as np

from relaytune.tuning.datatypes.evidence import Evidence, OperatingPoint, ResponseBand
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Check, Reason
from relaytune.tuning.design.trial_in_time import lasting_swing
from relaytune.tuning.estimation.free_form.other_form import band_at
from relaytune.tuning.linear.controllers import Controller
from relaytune.tuning.linear.frequency_response import frequencies, open_loop, winds
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.rst_loop import sensitivities
from relaytune.tuning.rst.failed_checks import Finding, finding

_AT_REST = 0.01  # of the step
_SPARE = 0.98  # of a limit, so that a tuning survives being stored in a PLC
_ROUND = np.exp(1j * np.linspace(0, math.tau, 24, endpoint=False))[:, None]
_CHECKS = _OTHER_FORM, _LASTING_SWING = "other_form_peak", "lasting_swing"

SLOWED = Reason(
    code="beyond_model",
    message="This tuning is slower than the model alone would allow. The record points to more than the "
    "model holds, such as a slow valve, a curve, a resonance or a second path. A faster tuning could swing.",
)


def findings_beyond(model: Model, controller: Controller, goal: Goal, evidence: Evidence) -> list[Finding]:
    """The loop must be stable on `model`."""
    found, period = [], goal.block.period or evidence.scan
    if evidence.bands:
        peak = max(_peak_on(band, model, controller, period) for band in evidence.bands)
        message = (
            "The record shows a response that the model does not hold, such as a resonance or a second path, "
            "and the loop would swing on it. Use the optimal rule, or allow a longer test."
        )
        check = Check.at_most(_OTHER_FORM, peak, goal.sampled_peak_limit)
        found.append(finding(check, "uncertain_model", message))
    if evidence.effects.rate or evidence.curvature:
        cause = "The valve is slow" if evidence.effects.rate else "The gain grows with the PV"
        message = (
            f"{cause}, and a step of the setpoint by max_deviation would start a swing that never ends. "
            "Use the optimal rule, or lower max_deviation if the loop never has such steps."
        )
        check = Check.at_most(_LASTING_SWING, lasting_swing(model, controller, goal, evidence), _AT_REST)
        found.append(finding(check, "never_rests", message))
    return found


def needs_slowing(checks: tuple[Check, ...]) -> bool:
    return any(each.name in _CHECKS and each.value > _SPARE * each.limit for each in checks)


def is_off_band(checks: tuple[Check, ...]) -> bool:
    return needs_slowing(tuple(each for each in checks if each.name == _OTHER_FORM))


def suits_bands(point: OperatingPoint, controller: Controller, goal: Goal) -> bool:
    """With room to spare, as a band is drawn from few and coarse terms."""
    period, limit = goal.block.period or point.evidence.scan, goal.worst_peak_limit
    return all(_peak_on(band, point.model, controller, period) <= limit for band in point.evidence.bands)


def _peak_on(band: ResponseBand, model: Model, controller: Controller, period: float) -> float:
    """The greatest on the band's edge."""
    omega = frequencies(model, controller, period)
    omega = np.union1d(omega, np.minimum(band.omega, omega[-1]))
    ratio, doubt = band_at(band, omega)
    as_modelled = open_loop(model, controller, period, omega)
    loop, radius = as_modelled * ratio, np.abs(as_modelled) * doubt
    seen = omega <= band.omega[-1]
    is_reversed = ratio[0].real < -abs(ratio[0].imag)
    if is_reversed or winds(np.append(loop[seen], 0.0)) or np.any((np.abs(1 + loop) <= radius)[seen]):
        return math.inf
    return float(sensitivities(loop + radius * _ROUND)[:, seen].max())
