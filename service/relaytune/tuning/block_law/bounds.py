"""Bounds the factor on each term of a claimed law, in one band of frequencies.

Every law that explains the output about as well as the best one is held possible. The bounds are those of
all such laws, under every timing and filter, so that what is not known widens them and does not bias them.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relaytune.support.value import Floats
from relaytune.tuning.block_law.least_squares import Band, Fit, fit_in_band, in_band
from relaytune.tuning.block_law.problem import LAG_RATIO, NEAR_LAGS, Problem
from relaytune.tuning.datatypes.block_law import Factor

_FEWEST_FREE, _ENOUGH_FREE = 3, 9  # independent moves, beyond those that the fit uses up
_UNEXPLAINED = 0.4  # of the variance of the moves: with more, something else drives the output
_DEVIATIONS = 6.0  # by which chance may move an estimate
_HIDDEN_ERROR = 1.5  # times the squared misfit: how much of it may lie along a term, where no fit can see it
_USUAL_LAG = 1.5  # cycles, between two tags of a cache
# What the reads have missed can pass for another law. But it always leaves a misfit, of at least this share.
_LEFT_AS_MISFIT = 1 / 12
_UNDER_ROUNDING = 0.25  # of the misfit that the output's rounding makes: so much else may hide in it
_DISTORTION = 0.1  # of the moves: by how much uneven reads, and curves between them, may bend the signals
_LOOSE = 0.2  # of the moves, as a misfit


@dataclass(frozen=True)
class Steps:
    """Of the signals as they are read."""

    pv: float
    output: float


@dataclass(frozen=True, eq=False)
class Bounds:
    factors: list[Factor]
    filter_time: Factor  # s
    pv_lag: float


def bounds_in(problem: Problem, band: Band, steps: Steps) -> Bounds | None:
    """None if no law of this kind explains the output in that band."""
    equation, views, count = problem.equation, problem.views, np.count_nonzero(problem.sound)
    if count < sum(band) + _ENOUGH_FREE * band[1]:
        return None
    fit = fit_in_band(equation, problem.sound, band)
    free = min(fit.independent, _telling_moves(problem, steps)) - equation.columns.shape[-2]
    rounding = steps.output**2 / 12 * _power(np.array([1.0, -1.0]), band) * count
    least = float(fit.misfits[fit.best])
    misfit = max(least, rounding)
    if free < _FEWEST_FREE or not misfit < _UNEXPLAINED * fit.total:
        return None
    chance = max(_HIDDEN_ERROR, _DEVIATIONS**2 / free) * misfit
    unseen = float(max(least - rounding, _UNDER_ROUNDING * rounding)) / _LEFT_AS_MISFIT**2
    unseen = min(unseen, _misfit_of_true_claim(problem, band, steps) + _DISTORTION**2 * fit.total)
    # The misfit of few moves says little of their errors. Nor does a loose fit to a few swings.
    telling = min(free, 2 * fit.swings) if misfit > _LOOSE**2 * fit.total else free
    at_worst = max(_ENOUGH_FREE / telling, 1.0) ** 3 * max(2 * chance, unseen)
    likely, possible = (
        _preferring(problem.is_claimed, least + each - fit.misfits) for each in (chance, at_worst)
    )
    # Only noise pins the timing down. Smooth signals may fit another law at a lag that was not tried.
    if not problem.tries_every_lag and (likely[np.abs(views.lags) > NEAR_LAGS[-1]] >= 0).any():
        return None
    is_usual = (views.filters == 0) & (np.abs(views.lags) <= _USUAL_LAG)
    return _bounds(problem, fit, _preferring(is_usual[:, None], likely), possible)


def _bounds(problem: Problem, fit: Fit, likely: Floats, possible: Floats) -> Bounds:
    """The last two say how much more misfit each view and filter has room for."""
    low, high = _extremes(problem, fit, likely, at_worst=False)
    lowest, highest = _extremes(problem, fit, possible, at_worst=True)
    at = np.unravel_index(np.argmax(likely), likely.shape)
    best = np.append(fit.factors[at][: len(problem.equation.terms)], problem.filters[at[1]])
    ends = np.minimum(lowest, low), low, np.clip(best, low, high), high, np.maximum(highest, high)
    *factors, filter_time = (Factor(*map(float, each)) for each in zip(*ends, strict=True))
    is_filtered = problem.views.filters[(possible >= 0).any(axis=1)].all()
    return Bounds(factors, filter_time, float(problem.views.filters[fit.best[0]]) if is_filtered else 0.0)


def _preferring(is_expected: NDArray[np.bool_], room: Floats) -> Floats:
    """The others count only if none of the expected ones fits: a long filter can stand in for any gain."""
    kept = np.where(is_expected, room, -1.0)
    return kept if (kept >= 0).any() else room


def _extremes(problem: Problem, fit: Fit, room: Floats, at_worst: bool) -> tuple[Floats, Floats]:
    """Of each term's factor, and then of the filter's time."""
    count, has_room = len(problem.equation.terms), room >= 0
    factors, spreads = fit.factors[..., :count], fit.spreads[..., :count]
    reach = np.sqrt(np.maximum(room, 0))[..., None] * spreads
    if at_worst:
        between_lags = np.maximum(np.abs(problem.views.lags) - NEAR_LAGS[-1], 0) * (LAG_RATIO - 1) / 3
        reach += between_lags[:, None, None] * fit.pace * spreads
        # Another difference equation passes some integral for gain, and some gain for derivative.
        passing = np.abs(factors[..., [min(1, count - 1), 0, 0][:count]])
        reach += problem.cycles.period / 2 * problem.equation.slack * passing
    places = np.flatnonzero(has_room.any(axis=0))
    beside = np.concatenate([[0.0], problem.filters, [math.inf]])  # the truth may lie between two of them
    return (
        np.append((factors - reach)[has_room].min(axis=0), beside[places[0]]),
        np.append((factors + reach)[has_room].max(axis=0), beside[places[-1] + 2]),
    )


def _telling_moves(problem: Problem, steps: Steps) -> int:
    """A coarse PV on a ramp tells no more than one at rest."""
    moves = np.diff(problem.pv, prepend=problem.pv[0])
    is_new = np.abs(moves - np.median(moves)) > steps.pv / 2
    return int(np.count_nonzero(problem.sound & (problem.equation.moves != 0) & is_new))


def _misfit_of_true_claim(problem: Problem, band: Band, steps: Steps) -> float:
    """The block may have seen other noise than the reads, a finer PV, and a setpoint that it shapes."""
    cycles, response = problem.cycles, in_band(problem.equation.noise_response, band)
    roughness = float(np.sum(np.diff(problem.pv, 2)[problem.sound[2:]] ** 2)) / 6
    of_noise = 4 * roughness * float(response @ response)
    # An error of rounding need not average out.
    of_steps = (steps.pv * float(np.abs(response).sum())) ** 2 / 12 * np.count_nonzero(problem.sound)
    setpoint = cycles.signal_at(cycles.reads.setpoint, cycles.read_at)
    return float(
        of_noise + of_steps + np.var(np.convolve(setpoint - setpoint[0], response, "valid")) * setpoint.size
    )


def _power(response: Floats, band: Band) -> float:
    return float(np.sum(in_band(response, band) ** 2))
