"""From a record to a verdict: screen, identify, validate, design, check."""

import numpy as np
from threadpoolctl import ThreadpoolController

from relaytune.support.value import Floats
from relaytune.tuning.classic.assess import assess_classic, verify_classic
from relaytune.tuning.closed_loop.instrument import second_opinion
from relaytune.tuning.closed_loop.screening import Screened, screen
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Effects, Reason, Result
from relaytune.tuning.design.assumed_limits import with_limits
from relaytune.tuning.design.notes import with_design_notes
from relaytune.tuning.design.output_noise import with_noise_limit
from relaytune.tuning.design.proposal import designed
from relaytune.tuning.design.quick_level import quick_level
from relaytune.tuning.design.robustness_check import checked, described, wrong_direction
from relaytune.tuning.design.stored_result import without_design
from relaytune.tuning.estimation.least_squares import solve
from relaytune.tuning.estimation.regressors import Regressors
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.structure_search import identify
from relaytune.tuning.linear.controllers import Controller, Rst
from relaytune.tuning.linear.frequency_response import ultimate
from relaytune.tuning.linear.model import delayed
from relaytune.tuning.validation.evidence import evidence_of
from relaytune.tuning.validation.uncertainty import bend_extremes
from relaytune.tuning.validation.verdict import modelled

_THREADS = ThreadpoolController()  # the matrices are small, so more threads would only spin
_NO_MODEL = Reason(
    code="no_model",
    message="No model could be fitted to the record. Check that it holds the right PV and output.",
)


def assess(record: Record, goal: Goal) -> Result:
    """Bad data gives a refusal, never an exception."""
    try:
        with np.errstate(all="ignore"), _THREADS.limit(limits=1):
            screened = screen(record, goal)
            if screened.refusal:
                return Result.refusal(screened.refusal)
            goal, assumed = with_limits(goal, record)
            result = _classic(screened.record, goal) if goal.method == "classic" else _auto(screened, goal)
            result = screened.placed(result)
    except (ArithmeticError, ValueError):  # a singular matrix, or a model that is not finite
        return Result.refusal(_NO_MODEL)
    return result.noted(*assumed) if result.accepted else result


def redesign(result: Result, goal: Goal, record: Record) -> Result:
    """What `assess` would give for another goal. It fits the record again only if `result` cannot serve."""
    validated = without_design(result, goal)
    if validated is None or validated.model is None:
        return assess(record, goal)
    if reason := wrong_direction(validated.model, goal):
        return validated.refused(reason)
    with np.errstate(all="ignore"), _THREADS.limit(limits=1):
        return designed(validated, goal)


def verify(result: Result, controller: Controller, goal: Goal) -> Result:
    """The robustness check again, for the controller as the block will hold it."""
    if not result.accepted:
        return result
    if result.evidence is None and isinstance(controller, Rst):
        return verify_classic(result, controller, goal)
    with np.errstate(all="ignore"):
        return checked(result, controller, goal)


def fitted_pv(record: Record, result: Result) -> Floats | None:
    """The model's PV at `record.time`, with the effects that the fit found.

    It is NaN outside the stretches of a very long record that was fitted.
    """
    if result.model is None or (screened := screen(record, Goal())).refusal:
        return None
    record = screened.record
    samples, model = Samples.of(record), result.model
    regressors = Regressors(samples, result.evidence.effects if result.evidence else Effects(unsettled=True))
    s = samples.grid.s
    numerator = np.polyval(model.num, s) * np.exp(-s * max(model.delay - samples.age, 0.0))
    rows = regressors.rows(regressors.transforms(numerator, np.polyval(model.den, s), len(model.den) - 1))
    columns = {each.name: each.transform for each in samples.measured}
    paths = (columns[d.name] * d.model.response(-1j * s) for d in result.disturbances if d.name in columns)
    driven = rows[0] + sum(samples.at_readings(path) for path in paths)
    fitted = driven + solve(rows[1:], samples.pv - driven) @ rows[1:]
    time, slack = record.time - samples.start, samples.resolution + 3 * samples.age
    inside = (time >= 0) & (time <= samples.duration + 2 * slack)
    return screened.spread(np.where(inside, np.interp(time, samples.time, fitted), np.nan))


def _classic(record: Record, goal: Goal) -> Result:
    fit = identify(Samples.of(record)).best
    # The block reads its PV and sets its output at other moments than the test did.
    later = delayed(fit.model, fit.problem.samples.scan / 2)
    witnesses, evidence = [fit.model, later, *bend_extremes(fit)], with_noise_limit(evidence_of(fit), goal)
    result = assess_classic(record, goal, witnesses, evidence)
    if result.model is None or result.rst is None:
        return result
    reason, point = wrong_direction(result.model, goal), ultimate(result.model)
    result = described(result, result.rst, goal, evidence).model_copy(update={"ultimate": point})
    return result.refused(reason) if reason else with_design_notes(result, witnesses, goal, evidence)


def _auto(screened: Screened, goal: Goal) -> Result:
    result, fit = modelled(screened.record)
    if result.model is None:
        return result
    second = second_opinion(fit, screened.record)
    quick = quick_level(fit.model, list(result.level_models), fit.problem.samples.scan)
    result = result.model_copy(
        update={
            "alternatives": (*quick, *result.alternatives, *second.models, *screened.rivals),
            "level_models": (*quick, *result.level_models),
            "checks": result.checks + second.checks,
        }
    )
    if failed := result.reasons or second.reasons:
        return result.refused(*failed)
    if reason := wrong_direction(fit.model, goal):
        return result.refused(reason)
    return designed(result, goal)
