"""The model's uncertainty, as a handful of other models that the record also allows."""

import math

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.estimation.bend import visited_levels
from relaytune.tuning.estimation.least_squares import unexplained
from relaytune.tuning.estimation.model_family import DELAY, LEAK, SECOND, ZERO
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.structure_search import Identified
from relaytune.tuning.linear.frequency_response import frequency_at_lag, gain_sign, sampled
from relaytune.tuning.linear.model import Model, delayed
from relaytune.tuning.validation.evidence import critical_frequency
from relaytune.tuning.validation.model_checks import Validation

_DEVIATIONS = 2.0
PLAUSIBLE = 7.0  # a rival's score may be this much worse than the best
_BOLD = 3
_ALIKE = 0.02  # of the frequency response
_HIDDEN = 1.5
_FEW_SWINGS = 5
_SLOW_TEST = 0.1  # of the loop's critical frequency
_LAGS = (110.0, 180.0)  # degrees: about where a PI and a PID come closest to instability


def alternatives(identified: Identified, validation: Validation) -> list[Model]:
    best = identified.best
    rivals = _distinct([fit.model for fit in identified.rivals if _is_plausible(fit, best)], best)
    others = [*_extremes(best), *rivals, validation.early_model]
    others += _misfit_extremes(best, validation.misfit) + _as_integrator(best)
    # A PV that seems to answer at once suggests that the output was logged a row late.
    scan, onset = best.problem.samples.scan, best.model.delay + best.dynamics.values[SECOND]
    for doubt in (best.problem.samples.timing_doubt, max(scan - 2 * onset, 0.0)):
        if doubt:
            others.append(delayed(best.model, doubt))
    return others


def level_gains(fit: Fit) -> tuple[Floats, Floats]:
    """The levels that the output visited, and the gain from each to the next over the model's."""
    levels = visited_levels(fit.problem.samples)
    return levels, 1 + np.diff(fit.bend_at(levels)) / np.diff(levels)


def bend_extremes(fit: Fit) -> list[Model]:
    """The process where its gain was least and greatest. No longer test would bring these closer."""
    if fit.effects.bend is None:
        return []
    gains, age = level_gains(fit)[1], fit.problem.samples.age
    return [fit.dynamics.model(fit.weights[0] * max(gain, 0.01), age) for gain in (gains.min(), gains.max())]


def _is_plausible(rival: Fit, best: Fit) -> bool:
    """A slow valve makes the process quicker for small moves. That is a bold claim, and needs more proof."""
    has_lags_instead = best.effects.rate and not rival.effects.rate
    return rival.score < best.score + PLAUSIBLE * (_BOLD if has_lags_instead else 1)


def _distinct(models: list[Model], best: Fit) -> list[Model]:
    """Less those that a loop could not tell from an earlier one, or from the best."""
    omega = critical_frequency(best) * np.array([0.1, 0.3, 1.0])
    seen, kept = [best.model.response(omega)], []
    for model in models:
        response = model.response(omega)
        if np.abs(response / np.array(seen) - 1).max(axis=1).min() > _ALIKE:
            seen.append(response)
            kept.append(model)
    return kept


def _as_integrator(fit: Fit) -> list[Model]:
    """In a test that is far slower than the loop could be, a level can pass for a slow lag.

    Backlash that the fit cannot make out does that, and the integral action would then be too strong.
    """
    samples, leak = fit.problem.samples, fit.dynamics.values[LEAK]
    swing = samples.swing_frequency
    # The PV is still on its way at each switch, or would be even at the end of the whole record.
    is_slow = swing < _SLOW_TEST * critical_frequency(fit)
    if not 0 < leak < (swing if is_slow else samples.in_automatic * math.pi / samples.duration):
        return []
    share = swing / math.hypot(swing, leak)  # which gives both the same gain at the test's frequency
    return [fit.dynamics.without(LEAK).model(fit.weights[0] * share, samples.age)]


def _misfit_extremes(fit: Fit, misfit: float) -> list[Model]:
    """What the model does not explain may hide an error of that size in its gain or its phase.

    The covariance cannot know that, as it takes the model's form to be right. More swings dilute it.
    """
    samples = fit.problem.samples
    swings = samples.swing_frequency * samples.duration / math.pi
    error = min(_HIDDEN * misfit / math.sqrt(max(swings / _FEW_SWINGS, 1.0)), 1.0)
    if error < 0.02:
        return []
    later = error / critical_frequency(fit)
    stronger = fit.dynamics.model(fit.weights[0] * (1 + error), samples.age)
    return [stronger, fit.dynamics.model(fit.weights[0], samples.age + later)]


def _extremes(fit: Fit) -> list[Model]:
    """The models on the confidence ellipsoid with the most and least gain and phase where it matters.

    For a gradient g and covariance C, the extreme lies at ± C g / √(gᵀ C g).
    """
    free, model = list(fit.dynamics.free), sampled(fit.model, fit.problem.samples.scan)
    critical = critical_frequency(fit)
    covariance = _covariance(fit, critical)
    extremes = []
    for omega in (frequency_at_lag(model, lag) or critical for lag in _LAGS):
        log_slopes = np.append(1.0, fit.dynamics.log_slopes(np.array([1j * omega]))[free, 0])
        for gradient in (log_slopes.real, log_slopes.imag):
            step = covariance @ gradient / math.sqrt(gradient @ covariance @ gradient + 1e-200)
            extremes += [_moved(fit, side * _DEVIATIONS * step) for side in (1, -1)]
    return [other for other in extremes if gain_sign(other) == gain_sign(model)]


def _covariance(fit: Fit, critical: float) -> Floats:
    """Of the gain's logarithm and the free dynamics, all else in the fit being unknown too.

    The record may say nothing of some mixtures, such as a short lag against the delay. A weak prior,
    as wide as each value itself, keeps those within reach of this linear analysis.
    """
    free = list(fit.dynamics.free)
    wanted = np.vstack([fit.weights[0] * fit.white_rows[0], fit.slopes[: len(free)]])
    slopes = unexplained(np.vstack([fit.white_rows[1:], fit.slopes[len(free) :]]), wanted)
    natural = critical ** np.array([1.0, -1.0, -2.0, -1.0, -1.0])
    width = np.append(1.0, (np.abs(fit.dynamics.values) + 0.3 * natural)[free])
    scaled = slopes * width[:, None]
    information = scaled @ scaled.T / fit.variance + np.eye(len(width))
    return np.asarray(np.linalg.inv(information) * np.outer(width, width))


def _moved(fit: Fit, step: Floats) -> Model:
    """The step is shortened until the model is a stable one; a delay or leak just stops at zero."""
    for share in 0.7 ** np.arange(30):
        values = fit.dynamics.values.copy()
        values[list(fit.dynamics.free)] += share * step[1:]
        values[[0, DELAY]] = np.maximum(values[[0, DELAY]], 0.0)
        dynamics = fit.dynamics.with_values(values)
        if values[:ZERO].min() >= 0 and dynamics.is_stable and share * step[0] > -0.7:
            return dynamics.model(fit.weights[0] * (1 + share * step[0]), fit.problem.samples.age)
    return fit.model
