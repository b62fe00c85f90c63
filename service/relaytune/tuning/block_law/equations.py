"""A claimed law as a regression: the output's move in each cycle, and what each term adds to it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.block_law.cycles import Cycles
from relaytune.tuning.datatypes.block_law import Term, acting_terms
from relaytune.tuning.linear.controllers import Pid, Rst

_TREND_ORDER = 5
_UNSEEN_CYCLES = 30  # of a block, within one that shows
_PREFILTER_MEMORY = 6.0  # time constants


class Habits(NamedTuple):
    setpoint_weight: float
    derivative_weight: float
    runs_between: bool  # the block integrates also between the cycles that show
    spans_four: bool = False  # its derivative is that of IEC 61131-3, over four samples


@dataclass(frozen=True, eq=False)
class Equation:
    """`columns` has the axes: view of the PV, derivative filter, column, cycle.

    The first columns are `terms`, each as claimed, so that a true claim has the coefficient 1. The rest are
    free: an offset in the error, and the state in which a filter began.
    """

    moves: Floats
    columns: Floats
    terms: tuple[Term, ...]
    noise_response: Floats  # the most that one noisy sample can add to the moves
    slack: Floats  # by how much each term's factor is off, for each second of doubt in the timing
    memory: float = 0.0  # s of history that each move needs

    def with_trend(self) -> "Equation":
        """Free to leave any slow curve in the output unexplained."""
        *shape, _, count = self.columns.shape
        curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), _TREND_ORDER).T[1:]
        return replace(
            self,
            columns=np.concatenate([self.columns, np.broadcast_to(curves, (*shape, *curves.shape))], axis=-2),
        )


@dataclass(frozen=True, eq=False)
class Views:
    """The ways in which the block may see the PV: sooner or later than its tag shows, or filtered."""

    lags: Floats  # in cycles
    filters: Floats  # s
    starts_anywhere: bool = False  # the filters' first states are fitted too

    def of(self, cycles: Cycles, signal: Floats, earlier: float = 0.0) -> Floats:
        if not np.ptp(signal):
            return np.full((self.lags.size, cycles.output.size), signal[0])
        seen = cycles.signal_at(signal, cycles.times_before(self.lags + earlier / cycles.period))
        return self._filtered(seen, cycles.period)

    def mean_error(self, cycles: Cycles) -> Floats:
        """Over each cycle, from all the reads."""
        reads = cycles.reads
        area = np.cumsum((reads.setpoint - reads.pv) * _moves(reads.time))
        means = _moves(np.interp(cycles.times_before(self.lags), reads.time, area)) / cycles.period
        means[:, 0] = means[:, 1]
        return self._filtered(means, cycles.period)

    def _filtered(self, seen: Floats, period: float) -> Floats:
        return seen[:, :1] + lagged(seen - seen[:, :1], self.filters, period) if self.filters.any() else seen


def lagged(signals: Floats, time_constants: Floats, period: float) -> Floats:
    """Through a first-order lag that starts from zero, along the last axis."""
    count = signals.shape[-1]
    size = 1 << (2 * count - 1).bit_length()
    kept = (time_constants / (time_constants + period))[..., None]
    response = np.fft.rfft((1 - kept) * kept ** np.arange(count), size)
    return np.fft.irfft(np.fft.rfft(signals, size) * response, size)[..., :count]


def pid_equation(pid: Pid, habits: Habits, cycles: Cycles, views: Views, filters: Floats) -> Equation:
    period, places = cycles.period, np.arange(cycles.output.size)
    pv, setpoint = (views.of(cycles, each)[:, None] for each in (cycles.reads.pv, cycles.reads.setpoint))
    rate = period / pid.ti if pid.ti else 0.0
    terms: dict[Term, Floats] = {"gain": pid.kp * _moves(habits.setpoint_weight * setpoint - pv)}
    slack = [rate / period]
    free = [np.ones(places.size)]
    if views.starts_anywhere:
        free.append((views.filters / (views.filters + period))[:, None, None] ** places)
    if pid.ti:
        error = (
            views.mean_error(cycles)[:, None]
            if habits.runs_between
            else setpoint - pv - _moves(setpoint - pv) / 2
        )
        terms["integral"] = pid.kp * rate * error
        slack.append(0.0)
    if pid.td > 0:
        slope = lagged(_moves(habits.derivative_weight * setpoint - pv), filters, period) / period
        if habits.spans_four:
            slope = 0.3 * slope + 0.4 * np.roll(slope, 1, axis=-1) + 0.3 * np.roll(slope, 2, axis=-1)
        terms["derivative"] = pid.kp * pid.td * _moves(slope)
        if "derivative" in acting_terms(pid):
            slack.append(1 / pid.td)
        else:
            terms["gain"] = terms["gain"] + terms.pop("derivative")
        free.append((filters / (filters + period))[:, None] ** places)
    # The block's own period may be far shorter than the one that shows, and its derivative that much sharper.
    sharpest = 1 + max(pid.td, 0.0) / (pid.tf or period / _UNSEEN_CYCLES)
    return Equation(
        _moves(cycles.output),
        np.stack(np.broadcast_arrays(*terms.values(), *free), axis=-2),
        tuple(terms),
        pid.kp * np.array([sharpest + rate, -sharpest]),
        np.array(slack),
        4 * period * habits.spans_four,
    )


def rst_equation(rst: Rst, cycles: Cycles, views: Views) -> Equation:
    """S(1) on the error is the integral action, and what is left of S counts as the gain."""
    reads, delays = cycles.reads, rst.h * np.arange(max(len(rst.r), len(rst.s), len(rst.t)))
    places, pv = np.arange(cycles.output.size), _prefiltered(cycles, rst.prefilter)
    outputs = [np.interp(places - delay / cycles.period, places, cycles.output) for delay in delays]
    pvs = [views.of(cycles, pv, delay)[:, None] for delay in delays[: len(rst.s)]]
    setpoints = cycles.signal_at(reads.setpoint, cycles.times_before(delays / cycles.period))

    def of_changes(polynomial: tuple[float, ...], past: list[Floats] | Floats) -> Floats:
        return np.asarray(sum(each * (past[j] - past[0]) for j, each in enumerate(polynomial)))

    integral = math.fsum(rst.s)
    rest = of_changes(rst.t, setpoints) - of_changes(rst.s, pvs)
    columns = [rest, integral * (setpoints[0] - pvs[0]), np.ones(places.size)]
    size = sum(map(abs, rst.s)) / 2
    return Equation(
        of_changes(rst.r, outputs),
        np.stack(np.broadcast_arrays(*columns), axis=-2),
        ("gain", "integral"),
        np.array(rst.s),
        np.array([abs(integral) / (size * rst.h) if size else 0.0, 0.0]),
        delays[-1] + (_PREFILTER_MEMORY / rst.prefilter if rst.prefilter else 0.0),
    )


def _prefiltered(cycles: Cycles, bandwidth: float | None) -> Floats:
    time, pv = cycles.reads.time, cycles.reads.pv
    if not bandwidth:
        return pv
    even = np.linspace(time[0], time[-1], time.size)
    phase = bandwidth / math.sqrt(2) * (even - even[0])
    step = 1 - np.exp(-phase) * (np.cos(phase) + np.sin(phase))  # of a second-order Butterworth filter
    filtered = pv[0] + np.convolve(_moves(np.interp(even, time, pv)), step)[: time.size]
    return np.asarray(np.interp(time, even, filtered))


def _moves(signal: Floats) -> Floats:
    return np.diff(signal, prepend=signal[..., :1])
