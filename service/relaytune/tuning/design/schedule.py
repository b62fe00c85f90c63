"""What one tuning costs at each operating point, against a tuning of that point's own."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

from relaytune.tuning.datatypes.advice import ScheduleRow
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Reason, Result
from relaytune.tuning.design.other_tests import SET_ASIDE
from relaytune.tuning.design.proposal import designed
from relaytune.tuning.linear.controllers import Controller, Pid
from relaytune.tuning.linear.frequency_response import margins
from relaytune.tuning.linear.time_response import load_iae

_HELD_BACK, _COSTLY = 1.15, 1.5  # in load IAE


def schedule_of(points: Sequence[OperatingPoint], goal: Goal) -> tuple[ScheduleRow, ...]:
    """Not yet priced. A block's gain schedule holds no RST controllers."""
    if len(points) < 2:
        return ()
    return tuple(
        ScheduleRow(
            place=point.place,
            model=point.model,
            own=None if goal.controller == "rst" else _own_best(point, goal.alone),
        )
        for point in points
    )


def priced(rows: Sequence[ScheduleRow], controller: Controller, period: float) -> tuple[ScheduleRow, ...]:
    def at(row: ScheduleRow) -> ScheduleRow:
        found, cost = margins(row.model, controller, period), math.inf
        if found and row.own:
            cost = load_iae(row.model, controller, period) / load_iae(row.model, row.own, period)
        return row.model_copy(update={"margins": found, "cost": cost if math.isfinite(cost) else None})

    return tuple(map(at, rows))


def schedule_notes(result: Result, goal: Goal) -> Iterator[Reason]:
    """An averaging level is not meant to have a small error, so its cost says nothing."""
    costs = [(row.cost or 1.0) if goal.objective != "averaging" else 1.0 for row in result.schedule]
    if (others := result.other_tests).runs:
        message = f"This tuning also holds for the test{'s' * (len(others.runs) > 1)} of {others.in_words}."
        if (here := min(costs[: len(result.tested_points)], default=1.0)) > _HELD_BACK:
            message += f" Here it leaves {here:.1f} times the load error of this test's own best. {SET_ASIDE}"
        yield Reason(code="earlier_tests", message=message)
    if (worst := max(costs, default=1.0)) > _COSTLY:
        message = (
            f"One tuning is costly. A gain schedule would cut the load error by up to "
            f"{100 - 100 / worst:.0f} % ({result.schedule[costs.index(worst)].place.title}). "
            "The table gives each point's own tuning."
        )
        yield Reason(code="gain_schedule", message=message)


@lru_cache(maxsize=64)  # someone who tries numbers asks for the same ones again and again
def _own_best(point: OperatingPoint, goal: Goal) -> Pid | None:
    design = designed([point], goal)
    return design.controller if design.accepted and isinstance(design.controller, Pid) else None
