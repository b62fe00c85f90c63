"""From a loop's history to a model that a design may rely on, or to the reasons why there is none."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relaytune.support.durations import in_words
from relaytune.tuning.closed_loop.history import doubt
from relaytune.tuning.closed_loop.history.noise import evidence_of
from relaytune.tuning.closed_loop.history.pooled_fit import PooledFit
from relaytune.tuning.closed_loop.history.running import made_in_control, while_running
from relaytune.tuning.closed_loop.history.search import Found, search, shown_backlash
from relaytune.tuning.closed_loop.instrument import opinion_of
from relaytune.tuning.closed_loop.setpoint_moves import SetpointMoves
from relaytune.tuning.datatypes.evidence import DisturbanceModel
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Check, Findings, Reason
from relaytune.tuning.estimation.model_family import DELAY, LEAK, SECOND, ZERO
from relaytune.tuning.estimation.signals.measured_inputs import held
from relaytune.tuning.estimation.signals.readings import Readings
from relaytune.tuning.linear.frequency_response import ultimate
from relaytune.tuning.linear.model import Model, delayed
from relaytune.tuning.validation.explanations import friction_note

USUAL_PERIOD = 1.0  # seconds: a controller is taken to be this quick, however slowly it is logged
_LEAST_SHOWN = 10  # readings of a stretch, to lay the model over
_ROWS_CHECK = "rows_in_response"
_LEAST_ROWS = 1.5  # in the dead time and the lags together. Fewer cannot tell the one from the others.
_MIN_SIGNIFICANCE = 10.0  # standard errors. Under this the gain may be known, but not the lag and the delay.
_SENSOR_ROWS = 8000  # that show a sensor's habits
_MAX_REPEATING_MISFIT = 0.25
_MIN_DAMPING = 0.2
_MOST_DEAD_TIME = 1.25  # times what the PV takes to follow its setpoint, which is known only roughly
_TELLING_CHANGES = 3  # fewer cannot tell a valve's backlash from a load
_NOTABLE_GAINS = 1.3  # the ratio of two windows' gains

_NO_CLEAR_CHANGE = Reason(
    code="no_excitation",
    message="Each change of setpoint lies too near a gap, a shutdown or a spell in manual. Choose a period "
    "in which the setpoint was changed while the loop ran undisturbed, or run a test.",
)


def from_history(record: Record, period: float | None) -> Findings:
    """`period` is the controller's, if that is known."""
    assert record.setpoint is not None
    record = while_running(record, SetpointMoves.of(record, record.setpoint))
    assert record.setpoint is not None
    moves = made_in_control(record, SetpointMoves.of(record, record.setpoint))
    if not moves.size.size:
        return Findings(reasons=(_NO_CLEAR_CHANGE,))
    row, period = row_interval(record), period or min(row_interval(record), USUAL_PERIOD)
    first = int(np.searchsorted(record.time, moves.begin[np.argmax(np.abs(moves.size))]))
    near = slice(max(first - _SENSOR_ROWS // 10, 0), first + _SENSOR_ROWS)
    sensor = Readings.of(record.time[near], record.pv[near])
    found = search(record, moves, row, min(period, row), sensor.refresh)
    if found is None:
        return Findings(reasons=(_NO_CLEAR_CHANGE,))
    fit, windows = found.best, found.best.problem.windows
    basis = doubt.instruments(fit)
    second = opinion_of(
        doubt.model_of(fit),
        doubt.gain_and_delay_slopes(fit),
        basis,
        fit.errors,
        fit.variance,
        _MIN_SIGNIFICANCE,
    )
    # A loop that follows within a row has made most of its output's move, and taken it back, unseen.
    follows_in = moves.response_time(record, row) + moves.duration
    loop_time = math.inf if windows.pace.shows_scans else follows_in
    checks = (
        Check.at_least(_ROWS_CHECK, min(_response_time(fit), loop_time) / row, _LEAST_ROWS),
        Check.at_least("damping", fit.process.paths[0].dynamics.damping, _MIN_DAMPING),
        Check.at_most("repeating_misfit", doubt.repeating_misfit(fit, basis), _MAX_REPEATING_MISFIT),
        Check.at_most("dead_time_share", doubt.model_of(fit).delay / (follows_in + row), _MOST_DEAD_TIME),
    )
    # The rows cannot show when the controller acted between them, nor a dead time shorter than that.
    blind = (row - windows.pace.period) / 2
    late = doubt.output_lateness(windows)

    def dated(model: Model) -> Model:
        return delayed(model, late + max(blind - model.delay, 0.0))

    model, gains = dated(doubt.model_of(fit)), doubt.window_gains(fit)
    levels = [_scaled(model, gain) for gain in (gains.min(), gains.max()) if abs(gain - 1) > 0.02]
    others = [dated(each) for each in (*_other_models(found), *second.models)]
    others += [delayed(model, each) for each in (blind, record.timing_doubt) if each]
    gain_ratio = float(gains.max() / max(gains.min(), 0.1))
    return Findings(
        reasons=(_reasons(*checks, row) if second.checks[0].passed else ()) or second.reasons,
        notes=tuple(_notes(fit, model, blind, _is_compressed(record, sensor), gain_ratio)),
        checks=checks + second.checks,
        model=model,
        alternatives=(*levels, *others),
        level_models=tuple(levels),
        evidence=evidence_of(fit, record, sensor, period),
        stretches=windows.spans,
        ultimate=ultimate(model),
        disturbances=tuple(
            DisturbanceModel(name=name, model=path.dynamics.model(path.gain))
            for name, path in zip(windows.disturbances, fit.process.paths[1:], strict=True)
        ),
    )


def is_from_history(findings: Findings) -> bool:
    return any(check.name == _ROWS_CHECK for check in findings.checks)


def fitted_stretches(record: Record, findings: Findings) -> Iterator[tuple[slice, Record]]:
    """The rows of each, and those as a record whose output moves when the fit took it to."""
    assert findings.evidence
    early = max(1 - findings.evidence.scan / row_interval(record), 0.0) / 2
    for span in findings.stretches:
        rows = slice(*np.searchsorted(record.time, span).tolist())
        part = record.part(rows)
        if part.setpoint is not None and np.isfinite(part.pv).sum() > _LEAST_SHOWN:
            output = part.output + early * np.diff(part.output, append=part.output[-1])
            yield rows, replace(part, output=output, setpoint=held(part.setpoint))


def row_interval(record: Record) -> float:
    """Between the PV's readings. A log that leaves out calm moments is closest where it matters."""
    intervals = np.diff(record.time[np.isfinite(record.pv)])
    short, usual = np.quantile(intervals, [0.2, 0.5])
    return float(usual if usual < 1.5 * short else short)


def _is_compressed(record: Record, sensor: Readings) -> bool:
    """A historian's dead band looks like a valve's."""
    intervals = np.diff(record.time[np.isfinite(record.pv)])
    return sensor.on_change or bool(np.quantile(intervals, 0.75) > 2 * row_interval(record))


def _response_time(fit: PooledFit) -> float:
    """The dead time and the lags together, as far as the windows reach."""
    values, tail = fit.process.paths[0].dynamics.values, fit.problem.windows.pace.tail
    return float(values[DELAY] + 1 / max(values[LEAK], 1 / tail))


def _scaled(model: Model, gain: float) -> Model:
    return model.model_copy(update={"num": tuple(term * max(gain, 0.1) for term in model.num)})


def _other_models(found: Found) -> Iterator[Model]:
    fit = found.best
    yield from doubt.extremes(fit)
    yield from map(doubt.model_of, found.rivals)
    path, pace = fit.process.paths[0], fit.problem.windows.pace
    leak, second, third, zero, _ = path.dynamics.values
    if 0 < leak < math.pi / pace.tail:  # a level can pass for a lag that outlasts the windows
        yield path.dynamics.without(LEAK).model(path.gain)
    if 0 < second < pace.row - pace.period and not (zero or third):  # it may as well be dead time
        yield path.dynamics.without(SECOND).without(ZERO).model(path.gain, second)


def _reasons(rows: Check, damping: Check, misfit: Check, dead_time: Check, row: float) -> tuple[Reason, ...]:
    if not rows.passed:
        message = (
            f"The rows are {in_words(row)} apart, and the PV has all but answered within one of them. "
            "They cannot show its lag or its dead time. Export the loop with rows at least five times as "
            "close, or run a test."
        )
        return (Reason(code="too_few_samples", message=message),)
    if not damping.passed:
        message = (
            f"The PV seems to oscillate by itself. The model's damping is {damping.value:.2g}, and "
            f"{damping.limit:.2g} is needed. Look for a disturbance from another loop."
        )
        return (Reason(code="oscillating", message=message),)
    if not misfit.passed:
        message = (
            f"The model misses the same way after every change of setpoint, by {misfit.value:.0%} of the "
            f"response. The limit is {misfit.limit:.0%}. Check the valve and the historian's compression, or "
            "run a test."
        )
        return (Reason(code="poor_fit", message=message),)
    if not dead_time.passed:
        message = (
            f"The model's dead time is {dead_time.value:.2g} times as long as the PV takes to follow its "
            "setpoint, which cannot be. A disturbance may have misled the fit. Choose another period, or run "
            "a test."
        )
        return (Reason(code="poor_fit", message=message),)
    return ()


def _notes(
    fit: PooledFit, model: Model, blind: float, is_compressed: bool, gain_ratio: float
) -> Iterator[Reason]:
    windows = fit.problem.windows
    span = float(np.median(np.ptp(windows.output, axis=1)))
    is_telling = len(windows.size) >= _TELLING_CHANGES and not is_compressed
    if is_telling and (note := friction_note(shown_backlash(fit), 0.0, span)):
        yield note
    if gain_ratio > _NOTABLE_GAINS:
        message = (
            f"The process answered one change of setpoint {gain_ratio:.2g} times as strongly as another. The "
            "tuning holds for both."
        )
        yield Reason(code="nonlinear", message=message)
    if model.delay < 4 * blind:
        message = (
            f"The rows are {in_words(windows.pace.row)} apart, which hides how short the dead time is. The "
            "tuning allows for the longest that it may be. Closer rows or a test would give a quicker one."
        )
        yield Reason(code="slow_rows", message=message)
