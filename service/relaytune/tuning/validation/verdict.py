"""From a record to a model that a design may rely on, or to the reasons why there is none."""

import numpy as np

from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Findings, Reason
from relaytune.tuning.estimation.free_form.other_form import other_form, straightened
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.structure_search import identify
from relaytune.tuning.linear.frequency_response import ultimate
from relaytune.tuning.validation.automatic import NO_TEST_SIGNAL, found_the_controller
from relaytune.tuning.validation.crosstalk import crosstalk
from relaytune.tuning.validation.evidence import disturbance_models, evidence_of
from relaytune.tuning.validation.explanations import explain, findings
from relaytune.tuning.validation.late_model import late_models
from relaytune.tuning.validation.model_checks import validate
from relaytune.tuning.validation.staircase import staircase
from relaytune.tuning.validation.two_sides import side_models
from relaytune.tuning.validation.uncertainty import alternatives, bend_extremes

_STRAIGHTENINGS = 3
_FEW_STEPS = 12  # of the sensor, in the PV's whole range
_FEW_REPORTS = 20  # too few for a model and its checks


def modelled(record: Record) -> tuple[Findings, Fit]:
    """A PV whose curve is too strong for a linear model is fitted on a scale that straightens it."""
    found, fit = straight, straight_fit = _as_linear(record)
    curvature = 0.0
    for _ in range(_STRAIGHTENINGS):
        seen = straight.evidence
        if not (straight.reasons and seen and seen.curvature and seen.shows_other_form):
            break
        curvature += seen.curvature
        straight, straight_fit = _as_linear(straightened(record, curvature))
    if straight is found or straight.reasons or not straight.evidence:
        return found, fit
    curved = {"curvature": curvature + straight.evidence.curvature, "may_be_loads": False}
    return straight.model_copy(update={"evidence": straight.evidence.model_copy(update=curved)}), straight_fit


def _as_linear(record: Record) -> tuple[Findings, Fit]:
    steps = None if record.split else staircase(record)
    identified = steps.strongest if steps else identify(Samples.of(record))
    fit = identified.best
    validation, levels = validate(fit), steps.models if steps else [*bend_extremes(fit), *side_models(fit)]
    evidence = evidence_of(fit).model_copy(update=vars(other_form(fit)))
    result = Findings(
        model=fit.model,
        alternatives=(*levels, *alternatives(identified, validation), *late_models(record, fit)),
        level_models=tuple(levels),
        checks=validation.checks,
        notes=(steps.note, *findings(fit)) if steps else findings(fit),
        evidence=evidence,
        ultimate=ultimate(fit.model),
        disturbances=disturbance_models(fit),
    )
    failed = explain(validation.checks)
    if found_the_controller(record, fit, bool(failed)):
        return Findings(reasons=(NO_TEST_SIGNAL,), checks=validation.checks), fit
    failed = crosstalk(fit, evidence) or _coarse_sensor(fit, bool(failed)) + failed
    return result.refused(*failed) if failed else result, fit


def _coarse_sensor(fit: Fit, failed: bool) -> tuple[Reason, ...]:
    readings = fit.problem.samples.readings
    span = float(np.ptp(readings.pv))
    too_few = readings.on_change and len(readings.pv) < _FEW_REPORTS
    if not (too_few or (failed and span < _FEW_STEPS * readings.step)):
        return ()
    habit = "reports only a change" if readings.on_change else "moves in steps"
    message = (
        f"The sensor {habit} of {readings.step:.2g}, too coarse for this test. The PV moved by only "
        f"{span:.2g}. Allow a larger step and max_deviation, or set the sensor to report finer changes."
    )
    return (Reason(code="too_little_signal", message=message),)
