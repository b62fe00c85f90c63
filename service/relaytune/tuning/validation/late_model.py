"""The process as the end of a test shows it, where the start shows another."""

import numpy as np

from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.structure_search import identify
from relaytune.tuning.linear.model import Model
from relaytune.tuning.validation.model_checks import TRAINING_SHARE, validate
from relaytune.tuning.validation.record_checks import unusable
from relaytune.tuning.validation.uncertainty import PLAUSIBLE


def late_models(record: Record, fit: Fit) -> list[Model]:
    """A fit can pass off the process before a change as a motion under way, or as early steps of load."""
    samples = fit.problem.samples
    cut = int((1 - TRAINING_SHARE) * len(samples.time))
    starts_badly = fit.effects.unsettled and np.std(fit.residual[:cut]) >= np.std(fit.residual[cut:])
    if not (starts_badly or any(each < samples.time[cut] for each in fit.effects.loads)):
        return []
    rest = record.part(slice(int(np.searchsorted(record.time, samples.start + samples.time[cut])), None))
    if unusable(rest):
        return []
    late = identify(Samples.of(rest)).best
    is_another = Fit.at(late.problem, fit.dynamics).score > late.score + PLAUSIBLE
    return [late.model] if is_another and all(check.passed for check in validate(late).checks) else []
