"""Bounds the factor by which each term of a block differs from its claim.

Every law that explains the output about as well as the best one is held possible. The bounds are those of
all such laws, under every timing and filter, so that what is not known widens them and does not bias them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from relaytune.support.value import Floats
from relaytune.tuning.block_law.cycles import Cycles, Reads, grids, quantum
from relaytune.tuning.block_law.equations import Equation, Habits, Views, pid_equation, rst_equation
from relaytune.tuning.block_law.least_squares import Band, Fit, fit_in_band, in_band
from relaytune.tuning.datatypes.block_law import Factor, MeasuredLaw, Term, acting_terms
from relaytune.tuning.linear.controllers import Controller, Pid

_BANDS = ((1, 1), (3, 1), (9, 3), (24, 8))  # noise shows in the first, and a swing in the last
_NEAR_LAGS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # cycles
_USUAL_LAG = 1.5  # cycles, between two tags of a cache
_PROMPT = np.array([0.0, 1.0, -1.0])  # the lags, in cycles, that need no cache
_LAG_RATIO = 1.6  # from each longer lag to the next
_PV_FILTERS = np.array([0.5, 1, 2, 4, 8, 16, 32, 64])  # cycles
_ZOOMS = 6
_BRACKET = np.array([0.8, 1.0, 1.25])  # about the closest filter
_LONGEST = 0.25  # of the record, for a lag
_UNFILTERED = 1.5  # cycles: a derivative with a shorter filter may be smoothed in another way
_LIVE = 1.5  # changes of the PV in a cycle, from which it is known between the cycles
_FEWEST_FREE, _ENOUGH_FREE = 3, 9  # independent moves, beyond those that the fit uses up
_UNEXPLAINED = 0.4  # of the variance of the moves: with more, something else drives the output
_DEVIATIONS = 6.0  # by which chance may move an estimate
_HIDDEN_ERROR = 1.5  # times the squared misfit: how much of it may lie along a term, where no fit can see it
# What the reads have missed can pass for another law. But it always leaves a misfit, of at least this share.
_LEFT_AS_MISFIT = 1 / 12
_LOOSE = 0.15  # of the moves, as a misfit
_DISTORTION = 0.1  # of the moves: by how much uneven reads, and curves between them, may bend the signals
_FILTER_MEMORY = 3.0  # time constants
_FILTER_SCALE = 0.05  # of td: a filter far shorter than this is as good as none


@dataclass(frozen=True, eq=False)
class _Problem:
    cycles: Cycles
    pv: Floats  # as read in each cycle
    pv_step: float
    output_step: float
    views: Views
    filters: Floats  # s, of the derivative
    is_claimed: NDArray[np.bool_]  # those of them that would not contradict the claim
    equation: Equation
    sound: NDArray[np.bool_]
    tries_every_lag: bool


@dataclass(frozen=True, eq=False)
class _Bounds:
    factors: list[Factor]
    filter_time: Factor  # s
    pv_lag: float


def measure_law(
    reads: Reads, claim: Controller, setpoint_weight: float, longest_lag: float, setpoint_has_moved: bool
) -> MeasuredLaw:
    """`longest_lag` is by how many seconds a server may show one tag later than another."""
    memory = _FILTER_MEMORY * claim.tf if isinstance(claim, Pid) else 0.0
    if isinstance(claim, Pid) and not claim.kp:
        return MeasuredLaw()
    steps = quantum(reads.pv), quantum(reads.output)
    problems = [_posed(each, steps, claim, setpoint_weight, longest_lag) for each in grids(reads, memory)]
    law = _law_of(problems, claim)
    if not law.contradicted:
        return law
    # A ramp or a filter on the setpoint moves the output slowly and unseen, and can pass for another law.
    bare = _law_of([replace(each, equation=each.equation.with_trend()) for each in problems], claim)
    if bare.contradicted:
        return bare if setpoint_has_moved else law
    others = [
        (bare.factors[term], law.factors[term].best) for term in law.contradicted if term in bare.factors
    ]
    if setpoint_has_moved or any(
        each.low <= 1 <= each.high and not each.low <= best <= each.high for each, best in others
    ):
        return bare
    return law


def _law_of(problems: list[_Problem], claim: Controller) -> MeasuredLaw:
    if not (bands := [bounds for each in problems for band in _BANDS if (bounds := _bounds(each, band))]):
        return MeasuredLaw()
    terms = enumerate(problems[0].equation.terms)
    factors: dict[Term, Factor] = {
        term: _common(term, [each.factors[at] for each in bands]) for at, term in terms
    }
    filter_time = _common("filter", [each.filter_time for each in bands])
    if isinstance(claim, Pid) and "derivative" in factors and factors["derivative"].lowest > 0:
        period = max(each.cycles.period for each in problems)
        factors["filter"] = Factor(*map(float, _filter_factor(np.array(filter_time), claim, period)))
    return MeasuredLaw(factors, filter_time.best, max(each.pv_lag for each in bands))


def _filter_factor(filter_times: Floats, claim: Pid, period: float) -> Floats:
    scale = period + _FILTER_SCALE * claim.td
    return (filter_times + scale) / (claim.tf + scale)


def _posed(
    cycles: Cycles, steps: tuple[float, float], claim: Controller, setpoint_weight: float, longest_lag: float
) -> _Problem:
    time, read_at, period = cycles.reads.time, cycles.read_at, cycles.period
    longest = _LONGEST * float(np.ptp(read_at))
    behind, ahead = (
        _lags_up_to(min(reach, longest_lag) / period)
        for reach in (max(longest, read_at[0] - time[0]), longest)
    )
    lags, pv_filters = (
        np.concatenate([[0], behind, -ahead]),
        period * _PV_FILTERS[read_at.size >= _PV_FILTERS],
    )
    views = Views(np.concatenate([lags, 0 * pv_filters]), np.concatenate([0 * lags, pv_filters]))
    sound = cycles.is_sound & (read_at - behind[-1] * period >= time[0] - period / 2)
    sound &= read_at + ahead[-1] * period <= time[-1] + period / 2
    filters = np.zeros(1)
    if isinstance(claim, Pid):
        closest = {
            each: _closest_filter(claim, each, cycles, sound)
            for each in _habits(claim, setpoint_weight, cycles)
        }
        habits = min(closest, key=lambda each: closest[each])
        filters = np.array([claim.tf])
        if "derivative" in acting_terms(claim):
            filters = np.unique([*_coarse_filters(cycles), claim.tf, *closest[habits][1] * _BRACKET])
        equation = pid_equation(claim, habits, cycles, views, filters)
    else:
        equation = rst_equation(claim, cycles, views)
    sound &= read_at - equation.memory >= read_at[0]
    scaled = _filter_factor(filters, claim, period) if isinstance(claim, Pid) else np.ones(1)
    is_claimed = np.array([not Factor(*[each] * 5).contradicts("filter") for each in scaled])
    pv = cycles.signal_at(cycles.reads.pv, read_at)
    return _Problem(cycles, pv, *steps, views, filters, is_claimed, equation, sound, longest >= longest_lag)


def _lags_up_to(reach: float) -> Floats:
    steps = max(math.ceil(math.log(max(reach, 1.0) / _NEAR_LAGS[-1], _LAG_RATIO)), 0)
    return np.unique([*_NEAR_LAGS, *np.round(np.geomspace(_NEAR_LAGS[-1], max(reach, 1.0), steps + 1))])


def _habits(pid: Pid, claimed: float, cycles: Cycles) -> list[Habits]:
    """With the usual weights. Free ones would let a master's setpoint stand in for the PV that it follows."""
    moves, is_live = np.ptp(cycles.reads.setpoint), cycles.pv_changes > _LIVE * cycles.output.size
    weights = [(claimed, 1.0), (claimed, 0.0), (1.0, 1.0), (1.0, 0.0), (0.0, 0.0)] if moves else [(1.0, 1.0)]
    may_span_four = pid.td > 0 and pid.tf < _UNFILTERED * cycles.period
    habits = (
        Habits(b, c * (pid.td > 0), *rest)
        for b, c in weights
        for rest in ((False, False), (is_live, False), (False, may_span_four))
    )
    return list(dict.fromkeys(habits))


def _coarse_filters(cycles: Cycles) -> Floats:
    return np.asarray(cycles.period * (2.0 ** np.arange(math.log2(cycles.output.size / 2)) - 1))


def _closest_filter(
    pid: Pid, habits: Habits, cycles: Cycles, sound: NDArray[np.bool_]
) -> tuple[float, float]:
    """Its misfit and its time. It is sought closely, since blocks differ in how they discretise it."""
    period, lags, step = cycles.period, _PROMPT, 2.0
    is_filtered, sound = (
        "derivative" in acting_terms(pid) and not habits.spans_four,
        sound & (np.arange(sound.size) > 3),
    )
    trials = (
        np.append(_coarse_filters(cycles), pid.tf)
        if is_filtered
        else np.array([pid.tf * (not habits.spans_four)])
    )
    for _ in range(_ZOOMS if is_filtered else 1):
        fit = fit_in_band(pid_equation(pid, habits, cycles, Views(lags, 0 * lags), trials), sound, _BANDS[0])
        lags, best = lags[[fit.best[0]]], trials[fit.best[1]]
        trials = np.maximum((best + period) * step ** np.linspace(-1, 1, 13) - period, 0.0)
        step **= 1 / 6
    return float(fit.misfits[fit.best]), float(best)


def _bounds(problem: _Problem, band: Band) -> _Bounds | None:
    """None if no law of this kind explains the output in that band."""
    equation, sound = problem.equation, problem.sound
    if np.count_nonzero(sound) < sum(band) + _ENOUGH_FREE * band[1]:
        return None
    fit = fit_in_band(equation, sound, band)
    steps = np.diff(problem.pv, prepend=problem.pv[0])  # a coarse PV on a ramp tells no more than one at rest
    moved = np.count_nonzero(
        sound & (equation.moves != 0) & (np.abs(steps - np.median(steps)) > problem.pv_step / 2)
    )
    free = min(fit.independent, moved) - equation.columns.shape[-2] + 1  # few views use their filter's state
    rounding = problem.output_step**2 / 12 * _power(np.array([1.0, -1.0]), band) * np.count_nonzero(sound)
    least = float(fit.misfits[fit.best])
    misfit = max(least, rounding)
    if free < _FEWEST_FREE or not misfit < _UNEXPLAINED * fit.total:
        return None
    chance, most = max(_HIDDEN_ERROR, _DEVIATIONS**2 / free) * misfit, misfit / _LEFT_AS_MISFIT**2
    likely = least + chance - fit.misfits
    worst = 4 * _noise_misfit(problem, band) + _steps_misfit(problem, band) + _setpoint_misfit(problem, band)
    worst += _DISTORTION**2 * fit.total
    # The misfit of few moves says little of their errors. Nor does a loose fit to a few swings.
    telling = min(free, 2 * fit.swings * max(_LOOSE * math.sqrt(fit.total / misfit), 1.0))
    scant = max(_ENOUGH_FREE / telling, 1.0) ** 3
    possible = least + scant * max(2 * chance, min(worst, most)) - fit.misfits
    likely, possible = _near_claim(likely, problem.is_claimed), _near_claim(possible, problem.is_claimed)
    # Only noise pins the timing down. Smooth signals may fit another law at a lag that was not tried.
    if not problem.tries_every_lag and (likely[np.abs(problem.views.lags) > _NEAR_LAGS[-1]] >= 0).any():
        return None
    is_usual = (problem.views.filters == 0) & (np.abs(problem.views.lags) <= _USUAL_LAG)
    likely = _near_claim(likely, is_usual[:, None])
    (low, high), (lowest, highest) = (
        _extremes(problem, fit, likely, False),
        _extremes(problem, fit, possible, True),
    )
    at = np.unravel_index(np.argmax(likely), likely.shape)
    best = np.clip(np.append(fit.factors[at][: len(equation.terms)], problem.filters[at[1]]), low, high)
    lowest, highest = np.minimum(lowest, low), np.maximum(highest, high)
    *factors, filter_time = (
        Factor(*map(float, each)) for each in zip(lowest, low, best, high, highest, strict=True)
    )
    pv_filters = problem.views.filters
    is_filtered = pv_filters[(possible >= 0).any(axis=1)].all()
    return _Bounds(factors, filter_time, float(pv_filters[fit.best[0]]) if is_filtered else 0.0)


def _near_claim(room: Floats, is_claimed: NDArray[np.bool_]) -> Floats:
    """The others count only if none of the claimed ones fits: a long filter can stand in for any gain."""
    kept = np.where(is_claimed, room, -1.0)
    return kept if (kept >= 0).any() else room


def _extremes(problem: _Problem, fit: Fit, room: Floats, at_worst: bool) -> tuple[Floats, Floats]:
    """Of each term's factor and then of the filter's time, over all laws that have room for more misfit."""
    count, has_room = len(problem.equation.terms), room >= 0
    factors = fit.factors[..., :count]
    between_lags = (
        np.maximum(np.abs(problem.views.lags) - _NEAR_LAGS[-1], 0)[:, None] * (_LAG_RATIO - 1) / 3 * at_worst
    )
    reach = (np.sqrt(np.maximum(room, 0)) + between_lags * fit.pace)[..., None] * fit.spreads[..., :count]
    # Another difference equation passes some of the integral for gain, and some of the gain for derivative.
    doubt = at_worst * problem.cycles.period / 2
    reach += doubt * problem.equation.slack * np.abs(factors[..., [min(1, count - 1), 0, 0][:count]])
    places = np.flatnonzero(has_room.any(axis=0))
    beside = np.concatenate([[0.0], problem.filters, [math.inf]])  # the truth may lie between two of them
    return (
        np.append((factors - reach)[has_room].min(axis=0), beside[places[0]]),
        np.append((factors + reach)[has_room].max(axis=0), beside[places[-1] + 2]),
    )


def _common(term: Term, factors: list[Factor]) -> Factor:
    """What every band allows. If they disagree, no law of this kind holds, and all between them is open."""
    lowest, low, _, high, highest = zip(*factors, strict=True)
    sharpest = min(factors, key=lambda each: each.rank(term))
    best = sharpest.best
    if term != "filter" and sharpest.confirms(term) and not any(each.contradicts(term) for each in factors):
        return sharpest
    if max(low) > min(high):
        return Factor(min(lowest), min(low), best, max(high), max(highest))
    return Factor(max(lowest), max(low), min(max(best, max(low)), min(high)), min(high), min(highest))


def _noise_misfit(problem: _Problem, band: Band) -> float:
    """What a true claim may leave, if the block saw other noise, or other curves, than the reads did."""
    roughness = float(np.sum(np.diff(problem.pv, 2)[problem.sound[2:]] ** 2)) / 6
    return roughness * _power(problem.equation.noise_response, band)


def _steps_misfit(problem: _Problem, band: Band) -> float:
    """Likewise, if it saw a finer PV than the tag holds. That error need not average out."""
    response = float(np.abs(in_band(problem.equation.noise_response, band)).sum())
    return (problem.pv_step * response) ** 2 / 12 * np.count_nonzero(problem.sound)


def _setpoint_misfit(problem: _Problem, band: Band) -> float:
    """Likewise, if it weighs or ramps its setpoint in a way of its own."""
    cycles, response = problem.cycles, in_band(problem.equation.noise_response, band)
    setpoint = cycles.signal_at(cycles.reads.setpoint, cycles.read_at)
    return float(np.var(np.convolve(setpoint - setpoint[0], response, "valid")) * setpoint.size)


def _power(response: Floats, band: Band) -> float:
    return float(np.sum(in_band(response, band) ** 2))
