"""The search for the simplest account of a record: which dynamics, and which other effects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.evidence import Effects
from relaytune.tuning.estimation.candidate_effects import added_effects, dropped_effects, likely_rates
from relaytune.tuning.estimation.disturbance_paths import like_process, other_paths, with_paths
from relaytune.tuning.estimation.initial_guess import starting_points, with_zero
from relaytune.tuning.estimation.minimiser import fit_dynamics, fit_with_noise, noise_of
from relaytune.tuning.estimation.model_family import DELAY, LEAK, SECOND, THIRD, ZERO, Dynamics
from relaytune.tuning.estimation.noise_model import Noise, spikes, white_level
from relaytune.tuning.estimation.output_error_fit import Fit, Problem
from relaytune.tuning.estimation.pulsation import pulsation, without_pulsation
from relaytune.tuning.estimation.regressors import Path
from relaytune.tuning.estimation.samples import Samples

_MAX_ROUNDS = 8
_BEYOND_THIRD_ORDER = 0.01  # of the PV's spread: the misfit to allow a model that has no lag left to add
_LOST = 14.0  # standard errors: a first fit that shows less may be in the wrong valley
_TURNING = (0.06, 0.2)  # of the record: the lags with which a response may turn round
_SURPRISING = 10.0  # of the score: loads can mimic a little of such a turn


@dataclass(frozen=True)
class Identified:
    best: Fit
    rivals: list[Fit]  # the other accounts that were tried, the likeliest first


def identify(samples: Samples) -> Identified:
    """A clean record can show more lags than the family has. A slow valve or a load would stand in."""
    found = _search(samples)
    is_clean = white_level(samples.pv) < _BEYOND_THIRD_ORDER * np.std(samples.pv)
    if is_clean and found.best.dynamics.order == 3 and found.best.problem.noise.is_coloured:
        return _search(replace(samples, floor_share=_BEYOND_THIRD_ORDER))
    return found


def _search(samples: Samples) -> Identified:
    """From a second-order model, take the one change that most lowers the score, until none does."""
    found = _descend(_with_disturbances(first_fit(samples)))
    mirror = min(_with_other_sign(found.best), key=_score, default=found.best)
    if mirror.score >= found.best.score - _SURPRISING:
        return found
    # It may only have come upon a better account of the noise or the valve, which suits the first sign too.
    turned = _descend(mirror)
    back = fit_with_noise(turned.best.problem, found.best.dynamics)
    return turned if turned.best.score < back.score - _SURPRISING else _descend(back)


def _descend(best: Fit) -> Identified:
    samples, tried = best.problem.samples, [best]
    for _ in range(_MAX_ROUNDS):
        best = _without_spikes(best)
        rivals = [fit_with_noise(best.problem, dynamics) for dynamics in _other_dynamics(best)]
        rivals += [
            fit_with_noise(replace(best.problem, effects=effects), best.dynamics)
            for effects in (*added_effects(best), *dropped_effects(best.effects))
        ]
        rivals += [
            fit_with_noise(replace(best.problem, paths=paths), best.dynamics) for paths in other_paths(best)
        ]
        rivals += _other_speeds(best) + _with_clear_leak(best)
        rivals = [fit for fit in rivals if not fit.dynamics.is_idle(samples.resolution)]
        tried += rivals
        challenger = min(rivals, key=_score, default=best)
        if challenger.score > best.score - 0.5:
            break
        best = challenger
    return Identified(best, sorted((fit for fit in tried if fit is not best), key=_score))


def _score(fit: Fit) -> float:
    return fit.score


def _cost(fit: Fit) -> float:
    return fit.cost


def first_fit(samples: Samples) -> Fit:
    """Loose enough, with a free initial state, to find the right valley whatever else is going on."""
    if samples.unsplit:  # the two sides start out alike
        whole = first_fit(samples.unsplit)
        problem = replace(whole.problem, samples=samples, paths=(Path(0, like_process(whole.dynamics)),))
        return fit_with_noise(problem, whole.dynamics)
    loose = Problem(samples, samples.pv, Effects(unsettled=samples.shows_start), Noise.white(len(samples.pv)))
    starts = [_best_start([loose], samples.pv, tries=3)]
    if hum := pulsation(samples):
        starts.append(_best_start([_changed(loose, hum=hum)], without_pulsation(samples, hum), tries=3))
    found = min(
        (fit_with_noise(each.problem, each.dynamics) for each in map(_without_spikes, starts)), key=_score
    )
    if found.problem.noise.is_coloured:  # a load may have led the search astray
        found = _found_anew(found)
    if found.significance < _LOST and len(samples.move_level) > 3:
        found = min(found, _with_wide_backlash(found.problem), key=_score)
    at_rest = found.effects.model_copy(update={"unsettled": False})
    return min(found, fit_with_noise(replace(found.problem, effects=at_rest), found.dynamics), key=_score)


def _with_disturbances(fit: Fit) -> Fit:
    """Until a disturbance is allowed for, it spoils the dynamics, and they may hide the next one."""
    while (fuller := with_paths(fit)) is not fit:
        fit = _found_anew(fuller)
    return fit


def _found_anew(fit: Fit) -> Fit:
    again = _best_start([fit.problem], fit.problem.pv - fit.part("measured") - fit.part("hum"), tries=2)
    return min(fit, fit_with_noise(again.problem, again.dynamics), key=_score)


def _best_start(problems: list[Problem], pv: Floats, tries: int) -> Fit:
    """The problems differ only in their valves. `pv` is what is thought to come from the output."""
    starts = [
        Fit.at(problem, start)
        for problem in problems
        for start in starting_points(problem.samples, pv, problem.regressors.inputs[0])
    ]
    starts.sort(key=_cost)
    return min((fit_dynamics(start.problem, start.dynamics, steps=6) for start in starts[:tries]), key=_cost)


def _with_wide_backlash(problem: Problem) -> Fit:
    """A valve that ignores most of each move leaves a linear model nothing to start from."""
    bands = (share * problem.samples.output_span for share in (0.15, 0.3))
    found = _best_start([_changed(problem, backlash=band) for band in bands], problem.pv, tries=3)
    return fit_with_noise(found.problem, found.dynamics)


def _with_other_sign(fit: Fit) -> list[Fit]:
    """A relay can run on the first part of a deep inverse response, and the rest then passes for a load.

    No step leads from there to the true model, since the static gain would have to pass through zero.
    """
    problem, dynamics, effects = fit.problem, fit.dynamics, fit.effects
    if dynamics.values[ZERO] < 0 or not (problem.noise.is_coloured or effects.loads or effects.wander):
        return []
    if dynamics.values[ZERO] > 0:
        starts = [dynamics.freed(ZERO, -min(dynamics.values[ZERO], problem.samples.duration / 5))]
    else:
        base, lags = dynamics.without(THIRD), problem.samples.duration * np.array(_TURNING)
        starts = [base.with_lag(lag).freed(ZERO, -lag).freed(DELAY, base.values[DELAY]) for lag in lags]
    calm = effects.model_copy(update={"loads": (), "wander": False, "drift": False})
    problem = replace(problem, effects=calm)
    return [fit_with_noise(problem, start) for start in starts]


def _with_clear_leak(fit: Fit) -> list[Fit]:
    """A false integrator drifts off. Once that is taken for a load, nothing pulls the leak from zero."""
    if fit.dynamics.values[LEAK] or not fit.problem.noise.is_coloured:
        return []
    start = fit.dynamics.freed(LEAK, fit.problem.samples.swing_frequency / 5)
    return [fit_with_noise(replace(fit.problem, noise=noise_of(Fit.at(fit.problem, start))), start)]


def _other_speeds(fit: Fit) -> list[Fit]:
    """A valve's travel and the process's lags stand in for each other, so there are several valleys."""
    problem, rate = fit.problem, fit.effects.rate
    if rate:
        return [fit_with_noise(_changed(problem, rate=2 * rate), _retimed(fit, 2 * rate))]
    if not (rates := likely_rates(fit)):
        return []
    problems = [_changed(problem, rate=rate) for rate in rates]
    starts = [fit_dynamics(each, _retimed(fit, each.effects.rate), steps=4) for each in problems]
    starts.append(_best_start(problems[-1:], problem.pv - fit.part("measured"), tries=1))
    return [fit_with_noise(start.problem, start.dynamics) for start in sorted(starts, key=_cost)[:2]]


def _retimed(fit: Fit, rate: float) -> Dynamics:
    """The dynamics, with the time that a valve of this speed would save added, or what it costs taken off."""
    dynamics, span = fit.dynamics, fit.problem.samples.output_span
    saved = span / 3 * ((1 / fit.effects.rate if fit.effects.rate else 0.0) - 1 / rate)
    if saved > 0 and dynamics.order == 1:
        return dynamics.with_lag(saved).freed(DELAY, dynamics.values[DELAY])
    return dynamics.freed(DELAY, max(dynamics.values[DELAY] + saved, 0.0))


def _changed(problem: Problem, **effects: float) -> Problem:
    return replace(problem, effects=problem.effects.model_copy(update=effects))


def _without_spikes(fit: Fit) -> Fit:
    problem = fit.problem
    pv = problem.samples.pv - spikes(problem.samples.pv, problem.pv - fit.residual, problem.floor)
    return fit if np.array_equal(pv, problem.pv) else fit_with_noise(replace(problem, pv=pv), fit.dynamics)


def _other_dynamics(fit: Fit) -> Iterator[Dynamics]:
    """With one term more or less. A new lag starts as a part of the delay, and an old one joins it."""
    dynamics, samples = fit.dynamics, fit.problem.samples
    _, second, third, zero, delay = dynamics.values
    lagged = dynamics.with_lag(max(delay / 3, samples.scan / 2)) if dynamics.order < 3 else dynamics
    yield dynamics.without(LEAK) if LEAK in dynamics.free else dynamics.freed(LEAK, 0.0)
    if dynamics.order < 3:
        yield lagged
    if dynamics.order == 3:
        yield dynamics.without(THIRD).freed(DELAY, delay + (third / second if second else 0.0))
    if ZERO in dynamics.free:
        yield dynamics.without(ZERO).freed(DELAY, max(delay - zero, 0.0))
        return
    if dynamics.order == 2:
        yield dynamics.without(SECOND).freed(DELAY, delay + min(second, samples.duration / 10))
        yield with_zero(samples, lagged)
    if dynamics.order < 3:  # a slow pole and zero that start by cancelling, as a second thermal mass gives
        slow = 1 / samples.swing_frequency
        yield dynamics.with_lag(slow).freed(ZERO, slow).freed(DELAY, delay)
    yield with_zero(samples, dynamics if second > 0 else dynamics.with_lag(samples.scan))
