"""Poses the regression for a claimed law, with every timing and filter that the block may have."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relaytune.support.value import Floats
from relaytune.tuning.block_law.cycles import Cycles
from relaytune.tuning.block_law.equations import Equation, Habits, Views, pid_equation, rst_equation
from relaytune.tuning.block_law.least_squares import fit_in_band, turns
from relaytune.tuning.datatypes.block_law import Factor, acting_terms
from relaytune.tuning.linear.controllers import Controller, Pid

NEAR_LAGS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # cycles
LAG_RATIO = 1.6  # from each longer lag to the next

_PROMPT = np.array([0.0, 1.0, -1.0])  # the lags, in cycles, that need no cache
_PV_FILTERS = np.array([0.5, 1, 2, 4, 8, 16, 32, 64])  # cycles
_LONGEST = 0.25  # of the record, for a lag or a filter
_NOISY = 0.3  # reversals of the output in a cycle
_LIVE = 1.5  # changes of the PV in a cycle, from which it is known between the cycles
_UNFILTERED = 1.5  # cycles: a derivative with a shorter filter may be smoothed in another way
_FILTER_SCALE = 0.05  # of td: a filter far shorter than this is as good as none
_ZOOMS, _ZOOM = 6, 6  # so many times, each so much closer: an integral is a small part of the noise in a PID
_BRACKET = np.array([0.8, 1.0, 1.25])  # about the closest filter


@dataclass(frozen=True, eq=False)
class Problem:
    cycles: Cycles
    pv: Floats  # as read in each cycle
    views: Views
    filters: Floats  # s, of the derivative
    is_claimed: NDArray[np.bool_]  # those of them that would not contradict the claim
    equation: Equation
    sound: NDArray[np.bool_]  # the cycles that count
    tries_every_lag: bool


def posed(cycles: Cycles, claim: Controller, setpoint_weight: float, longest_lag: float) -> Problem:
    time, read_at, period = cycles.reads.time, cycles.read_at, cycles.period
    longest = _LONGEST * float(np.ptp(read_at))
    behind = _lags_up_to(min(max(longest, read_at[0] - time[0]), longest_lag) / period)
    ahead = _lags_up_to(min(longest, longest_lag) / period)
    views = _views(cycles, np.concatenate([[0], behind, -ahead]))
    sound = cycles.is_sound & (read_at - behind[-1] * period >= time[0] - period / 2)
    sound &= read_at + ahead[-1] * period <= time[-1] + period / 2
    filters, is_claimed = np.zeros(1), np.ones(1, dtype=bool)
    if isinstance(claim, Pid):
        habits, filters = _habits_and_filters(claim, setpoint_weight, cycles, sound)
        equation = pid_equation(claim, habits, cycles, views, filters)
        factors = (Factor(*[each] * 5) for each in filter_factors(filters, claim, period))
        is_claimed = np.array([not each.contradicts("filter") for each in factors])
    else:
        equation = rst_equation(claim, cycles, views)
    sound &= read_at - equation.memory >= read_at[0]
    pv = cycles.signal_at(cycles.reads.pv, read_at)
    return Problem(cycles, pv, views, filters, is_claimed, equation, sound, longest >= longest_lag)


def filter_factors(filter_times: Floats, claim: Pid, period: float) -> Floats:
    scale = period + _FILTER_SCALE * claim.td
    return (filter_times + scale) / (claim.tf + scale)


def _lags_up_to(reach: float) -> Floats:
    steps = max(math.ceil(math.log(max(reach, 1.0) / NEAR_LAGS[-1], LAG_RATIO)), 0)
    return np.unique([*NEAR_LAGS, *np.round(np.geomspace(NEAR_LAGS[-1], max(reach, 1.0), steps + 1))])


def _views(cycles: Cycles, lags: Floats) -> Views:
    """Only noise tells a long filter on the PV from another law."""
    count = cycles.output.size
    is_noisy = turns(np.diff(cycles.output)) > _NOISY * count
    filters = cycles.period * _PV_FILTERS[count * (1.0 if is_noisy else _LONGEST) >= _PV_FILTERS]
    return Views(np.concatenate([lags, 0 * filters]), np.concatenate([0 * lags, filters]), is_noisy)


def _habits_and_filters(
    pid: Pid, setpoint_weight: float, cycles: Cycles, sound: NDArray[np.bool_]
) -> tuple[Habits, Floats]:
    """The habits that fit best, and the derivative's filters that are worth trying with them."""
    closest = {
        each: _closest_filter(pid, each, cycles, sound) for each in _habits(pid, setpoint_weight, cycles)
    }
    habits = min(closest, key=lambda each: closest[each])
    if "derivative" not in acting_terms(pid):
        return habits, np.array([pid.tf])
    return habits, np.unique([*_coarse_filters(cycles), pid.tf, *closest[habits][1] * _BRACKET])


def _habits(pid: Pid, claimed: float, cycles: Cycles) -> list[Habits]:
    """With the usual weights. Free ones would let a master's setpoint stand in for the PV that it follows."""
    moves, is_live = np.ptp(cycles.reads.setpoint), cycles.pv_changes > _LIVE * cycles.output.size
    weights = [(claimed, 1.0), (claimed, 0.0), (1.0, 1.0), (1.0, 0.0), (0.0, 0.0)] if moves else [(1.0, 1.0)]
    may_span_four = pid.td > 0 and pid.tf < _UNFILTERED * cycles.period
    others = ((False, False), (is_live, False), (False, may_span_four))
    return list(dict.fromkeys(Habits(b, c * (pid.td > 0), *rest) for b, c in weights for rest in others))


def _coarse_filters(cycles: Cycles) -> Floats:
    return np.asarray(cycles.period * (2.0 ** np.arange(math.log2(cycles.output.size / 2)) - 1))


def _closest_filter(
    pid: Pid, habits: Habits, cycles: Cycles, sound: NDArray[np.bool_]
) -> tuple[float, float]:
    """Its misfit and its time. It is sought closely, since blocks differ in how they discretise it."""
    period, lags, step = cycles.period, _PROMPT, 2.0
    sound = sound & (np.arange(sound.size) > 3)  # alike for every habit
    is_sought = "derivative" in acting_terms(pid) and not habits.spans_four
    trials = np.append(_coarse_filters(cycles) if is_sought else [], 0.0 if habits.spans_four else pid.tf)
    for _ in range(_ZOOMS if is_sought else 1):
        fit = fit_in_band(pid_equation(pid, habits, cycles, Views(lags, 0 * lags), trials), sound, (1, 1))
        lags, best = lags[[fit.best[0]]], trials[fit.best[1]]
        trials = np.maximum((best + period) * step ** np.linspace(-1, 1, 2 * _ZOOM + 1) - period, 0.0)
        step **= 1 / _ZOOM
    return float(fit.misfits[fit.best]), float(best)
