"""The RST controller for a model and its uncertainty."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Check, Reason
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.prefilter import matched_bandwidth
from relaytune.tuning.linear.sampling import sample
from relaytune.tuning.rst.checks import advice_for, check_rst, in_scans, room
from relaytune.tuning.rst.failed_checks import summarise
from relaytune.tuning.rst.outcome import Conditions, RstOutcome
from relaytune.tuning.rst.pole_placement import EXTRA_TERMS
from relaytune.tuning.rst.requirements import Requirements
from relaytune.tuning.rst.search import search
from relaytune.tuning.rst.setpoint_polynomial import complete
from relaytune.tuning.rst.setpoint_shaping import shaped
from relaytune.tuning.rst.starting_values import starting_values

_MOST_SAMPLES = 64  # in an ultimate period
_FEWEST_SAMPLES = 6
_H_GROWTH = 2
_WORTH_A_LONGER_H = 1.01  # in IAE: it gives fewer terms, fewer moves and less rounding
_BINDING = 0.97  # of its limit: a peak below this did not hold the design back
_NEAR_MISS, _RESERVE = 1.1, 1.01  # factors on a peak


def design_rst(models: Sequence[Model], goal: Goal, conditions: Conditions) -> RstOutcome:
    """Minimises the load IAE on `models[0]` under the limits, which hold on the other models too."""
    requirements = Requirements.of(models, goal, conditions)
    if goal.h:
        goal = goal.model_copy(update={"h": (h := in_scans(goal.h, requirements.scan))})
        checks, reasons = summarise([room(_terms(requirements, goal, h), h, goal.block)])
        if reasons:
            return RstOutcome(None, reasons, checks)
    outcome, iae = _best_period(models, requirements, goal)
    if outcome.rst is None:
        return outcome
    doubt_cost = 0.0
    if any(check.name == "worst_peak" and check.value > _BINDING * check.limit for check in outcome.checks):
        certain = search(Requirements.of(models[:1], goal, conditions), goal, outcome.rst.h)
        doubt_cost = max(iae / certain.iae - 1, 0.0)
    rst = shaped(outcome.rst, models, requirements, goal) if goal.shapes_setpoint else outcome.rst
    return replace(outcome, rst=rst, adaptive=starting_values(rst, requirements, goal), doubt_cost=doubt_cost)


def _best_period(models: Sequence[Model], requirements: Requirements, goal: Goal) -> tuple[RstOutcome, float]:
    """The longest h that costs next to nothing, with its IAE; failing that, the nearest miss."""
    outcome, least_iae, least_excess = RstOutcome(None), math.inf, math.inf
    for h in _periods(requirements, goal):
        candidate = search(requirements, goal, h)
        if outcome.rst and (candidate.excess or candidate.iae > least_iae * _WORTH_A_LONGER_H):
            break
        rst = complete(candidate, requirements)
        checks, reasons = check_rst(rst, models, goal, requirements.conditions)
        if not (outcome.rst or candidate.excess) and (missed := _peak_missed_by(checks)) > 1:
            # The search looks at fewer frequencies than the checks, and a sharp peak fell between them.
            candidate = search(requirements.tightened(missed * _RESERVE), goal, h)
            rst = complete(candidate, requirements)
            checks, reasons = check_rst(rst, models, goal, requirements.conditions)
        if not reasons and not candidate.excess:
            outcome, least_iae = RstOutcome(rst, (), checks), min(candidate.iae, least_iae)
        elif outcome.rst is None and candidate.excess < least_excess:
            outcome, least_excess = RstOutcome(None, reasons or (_too_bold(goal),), checks), candidate.excess
    return outcome, least_iae


def _peak_missed_by(checks: Sequence[Check]) -> float:
    """As a factor, if a tighter search can make up for it."""
    factors = [check.value / check.limit for check in checks if check.name in ("peak", "worst_peak")]
    return max((factor for factor in factors if factor < _NEAR_MISS), default=0.0)


def _periods(requirements: Requirements, goal: Goal) -> Iterator[float]:
    """Whole numbers of scans that leave the controller room in the block, the shortest first."""
    if goal.h:
        yield goal.h
        return
    longest = np.clip(
        0.5 / (goal.omega or math.inf), requirements.period / _FEWEST_SAMPLES, requirements.period
    )
    scans = math.ceil(requirements.period / _MOST_SAMPLES / requirements.scan)
    while (
        _terms(requirements, goal, scans * requirements.scan) > goal.block.max_terms
        and scans * requirements.scan < longest
    ):
        scans = math.ceil(scans * 1.03)
    while True:
        yield in_scans(scans * requirements.scan, requirements.scan)
        scans *= _H_GROWTH
        if scans * requirements.scan > longest:
            return


def _terms(requirements: Requirements, goal: Goal, h: float) -> int:
    extra = 0 if goal.omega or goal.rst_design == "gpc" else EXTRA_TERMS
    return len(sample(requirements.model, h, matched_bandwidth(h, requirements.scan)).b) + extra


def _too_bold(goal: Goal) -> Reason:
    message = (
        "The controller would rely on more of the model than the test showed, or work the valve too hard."
    )
    return Reason(code="no_design", message=f"{message} {advice_for(goal)}")
