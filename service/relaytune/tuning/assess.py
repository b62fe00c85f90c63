"""From a record to a verdict: screen, identify, validate, design, check."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from relaytune.support.value import Floats
from relaytune.tuning.classic.assess import assess_classic, verify_classic
from relaytune.tuning.closed_loop.history.verdict import fitted_stretches, from_history, is_from_history
from relaytune.tuning.closed_loop.instrument import second_opinion
from relaytune.tuning.closed_loop.screening import Screened, controller_period, screen
from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import Effects, OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Findings, OtherTests, Reason, Result
from relaytune.tuning.design.assumed_limits import with_limits
from relaytune.tuning.design.conclusion import concluded, rechecked, tried
from relaytune.tuning.design.expectations import described
from relaytune.tuning.design.given_models import IncompleteGoalError, concluded_for
from relaytune.tuning.design.notes import design_notes
from relaytune.tuning.design.output_noise import with_noise_limit
from relaytune.tuning.design.quick_level import quick_level
from relaytune.tuning.design.robustness_check import wrong_direction
from relaytune.tuning.design.schedule import schedule_notes
from relaytune.tuning.estimation.least_squares import solve
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.regressors import Regressors
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.structure_search import identify
from relaytune.tuning.linear.controllers import Controller, Pid, Rst
from relaytune.tuning.linear.frequency_response import ultimate
from relaytune.tuning.linear.model import Model, delayed
from relaytune.tuning.validation.evidence import evidence_of
from relaytune.tuning.validation.split_range import of_both_sides, of_no_known_side
from relaytune.tuning.validation.uncertainty import bend_extremes
from relaytune.tuning.validation.verdict import modelled

_Found = TypeVar("_Found", bound=Findings)

_RESTING_READINGS = 10
_THREADS = ThreadpoolController()  # the matrices are small, so more threads would only spin
_NO_MODEL = Reason(
    code="no_model",
    message="No model could be fitted to the record. Check that it holds the right PV and output.",
)
_OUT_OF_SCALE = Reason(
    code="unsupported_model",
    message="The gains or the times are too far apart to compute with. Check their units.",
)


def assess(record: Record, goal: Goal) -> Result:
    """Bad data gives a refusal, never an exception."""
    try:
        with _calmly():
            screened = screen(record, goal)
            if screened.refusal:
                return Result.refusal(screened.refusal)
            goal, assumed = with_limits(goal, record)
            if goal.method == "classic":
                result = _classic(screened.record, goal)
            else:
                result = concluded(_located(screened.placed(_findings(screened, goal)), record), goal)
    except (ArithmeticError, ValueError):  # a singular matrix, or a model that is not finite
        return Result.refusal(_NO_MODEL)
    return result.noted(*assumed) if result.accepted else result


def redesign(result: Result, goal: Goal, record: Record) -> Result:
    """What `assess` would give for another goal. It fits the record again only if `result` cannot serve."""
    findings = result.findings
    if findings is None or goal.limits is None or goal.method == "classic":
        return assess(record, goal)
    if goal.split_at != (findings.split and findings.split.at):
        return assess(record, goal)
    with _calmly():
        return concluded(findings, goal)


def design_for(items: Sequence[Model | Result], goal: Goal, noise: float = 0.0) -> Result:
    """One tuning for them all, with no record. Raises ValueError if the goal lacks what no item gives."""
    try:
        with _calmly():
            return concluded_for(items, goal, noise)
    except IncompleteGoalError:
        raise
    except (ArithmeticError, ValueError):
        return Result.refusal(_OUT_OF_SCALE)


def verify(result: Result, controller: Controller, goal: Goal) -> Result:
    """The robustness check again, for the controller as the block will hold it."""
    if not result.accepted:
        return result
    if result.evidence is None and isinstance(controller, Rst):
        return verify_classic(result, controller, goal)
    with np.errstate(all="ignore"):
        return rechecked(result, controller, goal)


def try_numbers(proposal: Result, pid: Pid, setpoint_weight: float | None, goal: Goal) -> Result:
    """The result for that tuning instead, with a comparison of it, the proposal and the present one."""
    goal = goal.model_copy(update={"limits": goal.limits or proposal.place.limits})
    try:
        with _calmly():
            return tried(proposal, pid, setpoint_weight, goal)
    except (ArithmeticError, ValueError):
        return proposal.refused(_OUT_OF_SCALE).model_copy(update={"margins": None})


def fitted_pv(record: Record, result: Result) -> Floats | None:
    """The model's PV at `record.time`, with the effects that the fit found.

    It is NaN outside the stretches of a very long record that was fitted.
    """
    if result.model is None:
        return None
    if is_from_history(result):
        parts = list(fitted_stretches(record, result))
    else:
        # A record that was fitted as a test stays one, whatever the goal was.
        screened = screen(record, Goal(), is_test=True)
        parts = [] if screened.refusal else [(screened.rows or slice(None), screened.record)]
    fitted = np.full(len(record.time), np.nan)
    for rows, part in parts:
        fitted[rows] = _fitted(part, result.model, result)
    return fitted if parts else None


def _fitted(record: Record, model: Model, result: Result) -> Floats:
    def rows_of(samples: Samples, model: Model) -> Floats:
        regressors, s = Regressors(samples, effects), samples.grid.s
        numerator = np.polyval(model.num, s) * np.exp(-s * max(model.delay - samples.age, 0.0))
        return regressors.rows(regressors.transforms(numerator, np.polyval(model.den, s), len(model.den) - 1))

    effects = result.evidence.effects if result.evidence else Effects(unsettled=True)
    side, other = result.place.side, result.other_side
    split = (side, result.split.at) if side and other and result.split else None
    samples = Samples.of(replace(record, split=split))
    rows, s = rows_of(samples, model), samples.grid.s
    if other and (far := samples.measured[0].move_level) is not None:
        rows[0] += rows_of(replace(samples, move_level=far), other.model)[0]
    columns = {each.name: each.transform for each in samples.measured}
    paths = (columns[d.name] * d.model.response(-1j * s) for d in result.disturbances if d.name in columns)
    driven = rows[0] + sum(samples.at_readings(path) for path in paths)
    fitted = driven + solve(rows[1:], samples.pv - driven) @ rows[1:]
    time, slack = record.time - samples.start, samples.resolution + 3 * samples.age
    inside = (time >= 0) & (time <= samples.duration + 2 * slack)
    return np.where(inside, np.interp(time, samples.time, fitted), np.nan)


@contextmanager
def _calmly() -> Iterator[None]:
    with np.errstate(all="ignore"), _THREADS.limit(limits=1):
        yield


def _classic(record: Record, goal: Goal) -> Result:
    fit = identify(Samples.of(record)).best
    # The block reads its PV and sets its output at other moments than the test did.
    later = delayed(fit.model, fit.problem.samples.scan / 2)
    witnesses, evidence = [fit.model, later, *bend_extremes(fit)], with_noise_limit(evidence_of(fit), goal)
    others = [model for point in goal.other_tests for model in point.without_doubt().models]
    result = assess_classic(record, goal, witnesses + others, evidence)
    if result.model is None or result.rst is None:
        return result
    reason, design = wrong_direction(result.model, goal), Design(result.rst)
    runs = tuple(sorted({point.place.run for point in goal.other_tests if point.place.run}))
    known = {"ultimate": ultimate(result.model), "other_tests": OtherTests(runs=runs)}
    result = described(result, design, (OperatingPoint(model=result.model, evidence=evidence),), goal)
    result = _located(result.model_copy(update=known), record)
    whole = OperatingPoint(model=fit.model, alternatives=tuple(witnesses[1:]), evidence=evidence)
    notes = (*design_notes(design, [whole], goal), *schedule_notes(result, goal))
    return result.refused(reason) if reason else result.noted(*notes)


def _findings(screened: Screened, goal: Goal) -> Findings:
    record, at = screened.record, goal.split_at
    if screened.is_history:
        findings = from_history(record, controller_period(goal))
        return findings if at is None else of_no_known_side(findings, record, at)
    if at is None:
        return _modelled(record)[0]
    assert goal.limits
    return of_both_sides(record, at, goal.limits.output_range, _modelled)


def _modelled(record: Record) -> tuple[Findings, Fit]:
    findings, fit = modelled(record)
    if findings.model is None:
        return findings, fit
    second = second_opinion(fit, record)
    quick = quick_level(fit.model, list(findings.level_models), fit.problem.samples.scan)
    more = {
        "alternatives": (*quick, *findings.alternatives, *second.models),
        "level_models": (*quick, *findings.level_models),
        "checks": findings.checks + second.checks,
        "reasons": findings.reasons or second.reasons,
    }
    return findings.model_copy(update=more), fit


def _located(findings: _Found, record: Record) -> _Found:
    """With where the loop stood when the part that was fitted began."""
    row = int(np.searchsorted(record.time, findings.stretches[0][0])) if findings.stretches else 0
    start = record.part(slice(row, None))
    setpoint = start.setpoint[0] if findings.stretches and start.setpoint is not None else np.nan
    where = {
        "pv": float(np.median(start.pv[np.isfinite(start.pv)][:_RESTING_READINGS])),
        "output": start.initial_output,
        "setpoint": float(setpoint) if np.isfinite(setpoint) else None,
    }
    return findings.model_copy(update={"place": findings.place.model_copy(update=where)})
