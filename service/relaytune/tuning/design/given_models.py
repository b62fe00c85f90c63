"""One tuning for models and earlier results that are handed in, with no record."""

from collections.abc import Sequence

import numpy as np

from relaytune.tuning.datatypes.evidence import Evidence, OperatingPoint
from relaytune.tuning.datatypes.goal import Goal, Limits
from relaytune.tuning.datatypes.result import Findings, Result
from relaytune.tuning.design.conclusion import concluded
from relaytune.tuning.design.supported_models import unsupported
from relaytune.tuning.linear.frequency_response import ultimate
from relaytune.tuning.linear.model import Model

_PER_CENT = (0.0, 100.0)


class IncompleteGoalError(ValueError):
    """The goal lacks what no item gives."""


def concluded_for(items: Sequence[Model | Result], goal: Goal, noise: float) -> Result:
    """The result shows the first item's model.

    `goal.block.period` is the scan, and `noise` that of the PV of any model.
    """
    if goal.method == "classic":
        raise IncompleteGoalError(
            'method = "classic" needs the record of a relay test, and cannot work from a model'
        )
    results = [item for item in items if isinstance(item, Result)]
    if failed := next((each for each in results if not (each.accepted or each.validated)), None):
        return failed
    scan = goal.block.period or max((each.evidence.scan for each in results if each.evidence), default=None)
    if scan is None:
        raise IncompleteGoalError("scan is needed: the seconds between two runs of the controller")
    if reason := unsupported([item for item in items if isinstance(item, Model)]):
        return Result.refusal(reason)
    groups = [_points_of(item, scan, noise) for item in items]
    if len(items) > 1:
        groups = [_named(group, number) for number, group in enumerate(groups, 1)]
    first, *rest = (point for group in groups for point in group)
    findings = Findings(**dict(first), ultimate=ultimate(first.model))
    if isinstance(items[0], Result) and (own := items[0].findings):
        findings = own.model_copy(update=dict(first) | {"other_side": own.other_side and rest.pop(0)})
    known = {
        "block": goal.block.model_copy(update={"period": scan}),
        "limits": goal.limits or _limits([first, *rest], goal),
        "other_tests": tuple(rest),
    }
    return concluded(findings, goal.model_copy(update=known))


def _points_of(item: Model | Result, scan: float, noise: float) -> tuple[OperatingPoint, ...]:
    if isinstance(item, Result):
        return item.points if item.evidence else item.as_other_test(scan)
    num, den = (tuple(np.trim_zeros(terms, "f")) for terms in (item.num, item.den))
    model = Model(num=num, den=den, delay=item.delay)
    return (OperatingPoint(model=model, evidence=Evidence.without_record(scan, noise)),)


def _named(points: Sequence[OperatingPoint], number: int) -> tuple[OperatingPoint, ...]:
    def named(point: OperatingPoint) -> OperatingPoint:
        name = point.place.name or f"{'test' if point.evidence.has_record else 'model'} {number}"
        return point.model_copy(update={"place": point.place.model_copy(update={"name": name})})

    return tuple(map(named, points))


def _limits(points: Sequence[OperatingPoint], goal: Goal) -> Limits:
    """The tightest that any test had. Without a test, the output is taken to be in per cent."""
    if known := [point.place.limits for point in points if point.place.limits]:
        return min(known, key=lambda each: (np.ptp(each.output_range), each.max_deviation, each.max_step))
    if goal.objective == "averaging" and not (goal.level_band and goal.inflow_step):
        raise IncompleteGoalError(
            'objective = "averaging" needs level_band and inflow_step where no test gives them'
        )
    return Limits(output_range=_PER_CENT, max_step=1.0, max_deviation=1.0)
