"""A split range whose split is known: one fit with a model for each side.

The side that moved the PV more is the fit's process, and the other is a measured input to it. A relay leaves
one side as it enters the other, so their sum is known far better than each. The checks are of that sum. What
is unsure of each side goes into its alternatives.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.place import Place, Side, Split
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Findings, Reason
from relaytune.tuning.estimation.disturbance_paths import like_process
from relaytune.tuning.estimation.least_squares import unexplained
from relaytune.tuning.estimation.minimiser import fit_with_noise
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.regressors import Path
from relaytune.tuning.estimation.samples import OTHER_SIDE, Samples
from relaytune.tuning.estimation.structure_search import Identified, first_fit
from relaytune.tuning.linear.frequency_response import frequency_at_lag, gain_sign, sampled, ultimate
from relaytune.tuning.linear.model import Model
from relaytune.tuning.validation.model_checks import Validation
from relaytune.tuning.validation.uncertainty import alternatives

_OPPOSITE: dict[Side, Side] = {"below": "above", "above": "below"}
_VISITED = 0.03  # of the output's span in the record: a side that got less cannot have moved the PV much
# Standard errors of a side's own response, from which it may lead the fit, has lags of its own, or a gain.
_MAIN, _OWN_LAGS, _OWN_GAIN = 8.0, 10.0, 3.0
_UNLIKE = 5.0  # the ratio of two ultimate periods, beyond which they are not those of one loop
_SURE_GAIN = 1.25  # the most that the static gains of a side's models may differ from its best one
_NOT_REACHED = "The output did not reach far enough into the other."
_TOO_FAINT = "The PV's answer on the other was too faint."
_NOT_TOLD_APART = Reason(
    code="too_little_signal",
    message="The record does not tell the two sides of the split apart. It needs moves of several sizes on "
    "each side. Allow a larger step or a longer test.",
)


def of_both_sides(
    record: Record,
    at: float,
    output_range: tuple[float, float],
    modelled: Callable[[Record], tuple[Findings, Fit]],
) -> Findings:
    """Led by the side on which the output rested, if that has a model."""
    outputs = np.append(record.output, record.initial_output)
    depths: dict[Side, float] = {"below": at - outputs.min(), "above": outputs.max() - at}
    main = max(depths, key=depths.__getitem__)
    if depths[_OPPOSITE[main]] < _VISITED * np.ptp(outputs):
        return _one_sided(modelled(record)[0], main, at, _NOT_REACHED)
    samples = Samples.of(replace(record, split=(main, at)))
    assert samples.unsplit
    rough, whole = first_fit(samples), first_fit(samples.unsplit).model
    sizes = np.abs(rough.weights) * np.linalg.norm(rough.white_rows[:, 1:], axis=1)
    likelier = main if sizes[0] > sizes[rough.place("measured").start] else _OPPOSITE[main]
    for main in (likelier, _OPPOSITE[likelier]):
        findings, fit = modelled(replace(record, split=(main, at)))
        if is_sound := _stands_out(fit, _MAIN) and _resembles(fit.model, whole, samples.scan):
            break
    findings = _placed(findings, main, at)
    if not (findings.accepted and is_sound):
        return findings.refused(*findings.reasons or (_NOT_TOLD_APART,))
    lesser = _lesser_side(fit, Samples.of(replace(record, split=(_OPPOSITE[main], at))))
    if lesser is None:
        return _one_sided(findings, main, at, _TOO_FAINT)
    (own,), doubts = (
        findings.tested_points,
        alternatives(Identified(lesser, []), Validation((), lesser.model, 0)),
    )
    other = OperatingPoint(
        model=lesser.model,
        alternatives=tuple(doubts),
        evidence=own.evidence,
        place=Place(side=_OPPOSITE[main]),
    )
    below, above = (own, other) if main == "below" else (other, own)
    first, second = (below, above) if record.initial_output < at else (above, below)
    equal, note = _equal_gains(below, above, at, output_range)
    joined = {
        "ultimate": ultimate(first.model),
        "other_side": second,
        "split": Split(at=at, equal_gains_at=equal),
    }
    return findings.model_copy(update=dict(first) | joined).noted(note)


def of_no_known_side(findings: Findings, record: Record, at: float) -> Findings:
    """Ordinary operation gets one model, whichever side the output was on."""
    used = np.any(
        [(begin <= record.time) & (record.time <= end) for begin, end in findings.stretches], axis=0
    )
    if not (findings.accepted and used.any()):
        return findings
    below = float(np.mean(record.output[used] < at))
    if min(below, 1 - below) < _VISITED:
        return _one_sided(findings, "below" if below > 0.5 else "above", at, _NOT_REACHED)
    message = (
        f"The output was on both sides of the split at {at:g}, but a record of ordinary operation does not "
        "tell them apart. The tuning may not hold on the stronger side. Run a test near the split."
    )
    findings = findings.model_copy(update={"split": Split(at=at)})
    return findings.noted(Reason(code="one_side", message=message))


def _lesser_side(fit: Fit, samples: Samples) -> Fit | None:
    """The same fit with the sides exchanged. One that shows too little for its own lags has the other's."""
    other, *loads = fit.problem.paths
    effects = fit.effects.model_copy(update={"slack": 0.0})
    main = Path(0, like_process(fit.dynamics))
    problem = replace(fit.problem, samples=samples, effects=effects, paths=(main, *loads))
    alike = Fit.at(problem, fit.dynamics)
    own = min(
        (fit_with_noise(problem, start) for start in (other.dynamics, main.dynamics)),
        key=lambda each: each.score,
    )
    # The other sign is believed only where both accounts show it, as of a valve that acts the wrong way.
    if _stands_out(own, _OWN_LAGS) and _resembles(own.model, alike.model, samples.scan):
        return own
    return alike if _stands_out(alike, _OWN_GAIN) and gain_sign(alike.model) == gain_sign(fit.model) else None


def _stands_out(fit: Fit, standard_errors: float) -> bool:
    """The response to the fit's own side, less what the other could have caused."""
    alone = unexplained(fit.white_rows[1:], fit.weights[0] * fit.white_rows[0])
    return bool(alone @ alone > standard_errors**2 * fit.variance)


def _resembles(model: Model, other: Model, scan: float) -> bool:
    """Where one side can stand in for both, the fit may spend the other's model on a load."""
    one, two = (frequency_at_lag(sampled(each, scan), 180.0) or np.pi / scan for each in (model, other))
    return gain_sign(model) == gain_sign(other) and max(one / two, two / one) < _UNLIKE


def _placed(findings: Findings, side: Side, at: float) -> Findings:
    loads = tuple(each for each in findings.disturbances if each.name != OTHER_SIDE)
    return findings.model_copy(
        update={"place": Place(side=side), "disturbances": loads, "split": Split(at=at)}
    )


def _one_sided(findings: Findings, side: Side, at: float, cause: str) -> Findings:
    message = (
        f"This test has a model only of the side {side} the split at {at:g}. {cause} The tuning may not hold "
        "there. Test that side too, or start nearer the split."
    )
    findings = _placed(findings, side, at)
    return findings.noted(Reason(code="one_side", message=message)) if findings.accepted else findings


def _equal_gains(
    below: OperatingPoint, above: OperatingPoint, at: float, output_range: tuple[float, float]
) -> tuple[float, Reason]:
    """Each valve keeps its travel. A short test seldom shows the static gain of a long lag."""
    if _has_sure_gain(below) and _has_sure_gain(above):
        gains, kind = [abs(_static_gain(each.model)) for each in (below, above)], ""
    else:
        lagging = (
            frequency_at_lag(sampled(each.model, each.evidence.scan), 120.0) for each in (below, above)
        )
        omega = np.array([min(filter(None, lagging))])
        gains, kind = [abs(each.model.response(omega)[0]) for each in (below, above)], " at the loop's speed"
    low, high = output_range
    lower, upper = gains[0] * (at - low), gains[1] * (high - at)
    equal = float(low + (high - low) * lower / (lower + upper))
    message = (
        f"The tuning holds on both sides of the split at {at:g}. The gain{kind} is {gains[1] / gains[0]:.2g} "
        f"times as high above it as below. A split at {equal:.3g} would make the two equal."
    )
    return equal, Reason(code="split_range", message=message)


def _has_sure_gain(point: OperatingPoint) -> bool:
    doubts = [each for each in point.models if each not in point.level_models]
    if not all(each.den[-1] for each in doubts):
        return False
    ratios = np.array([_static_gain(each) for each in doubts]) / _static_gain(point.model)
    return bool(np.all((ratios > 1 / _SURE_GAIN) & (ratios < _SURE_GAIN)))


def _static_gain(model: Model) -> float:
    return model.num[-1] / model.den[-1]
