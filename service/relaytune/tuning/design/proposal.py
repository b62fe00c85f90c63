"""From a set of operating points to a checked controller, or to the reason that there is none."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Reason
from relaytune.tuning.design.averaging_objective import inflow_held
from relaytune.tuning.design.beyond_the_model import SLOWED, is_off_band, needs_slowing
from relaytune.tuning.design.named_rules import apply_rule
from relaytune.tuning.design.notes import design_notes
from relaytune.tuning.design.objective_check import band_too_narrow
from relaytune.tuning.design.operating_points import critical_frequency, mean_load_iae, strongest_first
from relaytune.tuning.design.optimal_pid import design_pid
from relaytune.tuning.design.reshaping import reshaped
from relaytune.tuning.design.robustness_check import checked, conditions
from relaytune.tuning.design.supported_models import unsupported
from relaytune.tuning.linear.controllers import Controller, Pid
from relaytune.tuning.linear.frequency_response import margins
from relaytune.tuning.rst.design import design_rst

Points = Sequence[OperatingPoint]

_MAX_DOUBT_COST = 4.0
_SLOWING, _MOST_SLOWINGS = 0.75, 14  # of the crossover, until the tuning suits what the model leaves out
_ROOM_TO_AVERAGE = 0.5  # of the greatest step that the band can hold
_GENTLER = (0.75, 0.5)  # of the peak's excess over 1
_TOO_UNCERTAIN = Reason(
    code="uncertain_model",
    message="The model is too uncertain for any useful tuning to be safe. "
    "Allow a larger step or a longer test, or repeat it when the plant is calm.",
)


def designed(points: Points, goal: Goal) -> Design:
    """One tuning that keeps the goal's limits at every point. Their order makes no difference."""
    if reason := unsupported([point.model for point in points], goal.controller == "rst"):
        return Design.refusal(reason)
    points = slowed = strongest_first(points, goal)
    first = found = _within(points, goal)
    is_free = goal.rule == "optimal" and goal.rejects_loads
    if is_free and isinstance(first.controller, Pid) and is_off_band(first.checks):
        found = reshaped(first, points, goal) or first
    for _ in range(_MOST_SLOWINGS if goal.rule == "optimal" else 0):
        if not (needs_slowing(found.checks) and (controller := found.controller)):
            break
        slowed = [_slower(point, controller, goal) for point in slowed]
        found = _within(slowed, goal)
    if found is not first:
        found = checked(found, points, goal).noted(SLOWED) if found.accepted else first
    return found.noted(*design_notes(found, points, goal))


def _slower(point: OperatingPoint, controller: Controller, goal: Goal) -> OperatingPoint:
    evidence = point.evidence
    found = margins(point.model, controller, goal.block.period or evidence.scan)
    fastest = _SLOWING * min((found and found.crossover) or math.inf, evidence.max_crossover)
    return point.model_copy(update={"evidence": evidence.model_copy(update={"max_crossover": fastest})})


def _within(points: Points, goal: Goal) -> Design:
    if goal.controller == "rst":
        slowest = min(points, key=lambda point: critical_frequency(point, goal))
        leads = [points[0]] if slowest is points[0] else [points[0], slowest]
        return _best((_rst(lead, points, goal) for lead in leads), points, goal)
    if goal.rule != "optimal":
        return _best((_by_rule(lead, points, goal) for lead in points), points, goal)
    if goal.objective == "averaging":
        return _for_averaging(points, goal)
    return (_for_load if goal.rejects_loads else _for_setpoint)(points, goal)


def _best(designs: Iterable[Design], points: Points, goal: Goal) -> Design:
    """For methods that start from one model, and must then suit the rest. Or else the first refusal."""

    def error(design: Design) -> float:
        controller = design.controller
        return mean_load_iae(points, controller, goal) if controller and design.accepted else math.inf

    first, *rest = designs
    return min(first, *rest, key=error) if rest else first


def _rst(lead: OperatingPoint, points: Points, goal: Goal) -> Design:
    """The first accepted design, or else the refusal of the goal as it was given."""
    if goal.closed_loop_time:  # it should slow the loop itself, and not T alone, if the limits let it
        paced = goal.model_copy(update={"omega": 1 / goal.closed_loop_time, "zeta": goal.zeta or 1.0})
        if (slowed := _rst_for(lead, points, paced)).accepted:
            return slowed
    asked = _rst_for(lead, points, goal)
    if not {"overshoots", "closed_loop_time"} & {reason.code for reason in asked.reasons}:
        return asked
    # T is too short to keep this loop from ringing, so the loop must ring less.
    gentler = (goal.model_copy(update={"ms": 1 + share * (goal.peak_limit - 1)}) for share in _GENTLER)
    return next((found for each in gentler if (found := _rst_for(lead, points, each)).accepted), asked)


def _rst_for(lead: OperatingPoint, points: Points, goal: Goal) -> Design:
    others = [point for point in points if point is not lead]
    models = [*lead.models, *(model for point in others for model in point.models)]
    peers = tuple((point.model, conditions(goal, point.evidence)) for point in others)
    outcome = design_rst(models, goal, replace(conditions(goal, lead.evidence), peers=peers))
    if outcome.rst is None:
        return Design(reasons=outcome.reasons, checks=outcome.checks)
    if (outcome.doubt_cost or 0.0) > _MAX_DOUBT_COST:
        return Design(reasons=(_TOO_UNCERTAIN,), checks=outcome.checks)
    found = Design(outcome.rst, doubt_cost=outcome.doubt_cost, adaptive=outcome.adaptive)
    return checked(found, points, goal)


def _by_rule(lead: OperatingPoint, points: Points, goal: Goal) -> Design:
    """A rule's PID that is too noisy gives way to the same rule's PI."""
    period = goal.block.period or lead.evidence.scan
    asked = checked(Design(apply_rule(lead.model, goal, period)), points, goal)
    if goal.controller == "pi" or "too_noisy" not in (reason.code for reason in asked.reasons):
        return asked
    pi = apply_rule(lead.model, goal.model_copy(update={"controller": "pi"}), period)
    return plain if (plain := checked(Design(pi), points, goal)).accepted else asked


def _for_load(points: Points, goal: Goal) -> Design:
    certain = [point.without_doubt() for point in points]
    ideal = design_pid(certain, goal)
    if not (ideal and ideal.controller):
        return Design.refusal(_no_design(goal))
    robust = ideal if certain == list(points) else design_pid(points, goal)
    if not (robust and robust.controller):
        return Design.refusal(_TOO_UNCERTAIN)
    cost = mean_load_iae(points, robust.controller, goal) / mean_load_iae(points, ideal.controller, goal) - 1
    if cost > _MAX_DOUBT_COST:
        return Design.refusal(_TOO_UNCERTAIN)
    return checked(replace(robust, doubt_cost=max(cost, 0.0)), points, goal)


def _for_averaging(points: Points, goal: Goal) -> Design:
    """A step that nobody stated, and that no PI can hold, gives way to one that leaves room to average."""
    design = design_pid(points, goal)
    if design is None and goal.inflow_step is None:
        tightest = design_pid(points, goal.model_copy(update={"objective": "load", "controller": "pi"}))
        pid = tightest and tightest.controller
        held = min(inflow_held(point, pid, goal) for point in points) if isinstance(pid, Pid) else 0.0
        if held <= 0:
            return Design.refusal(band_too_narrow(goal))
        goal = goal.model_copy(update={"inflow_step": float(f"{_ROOM_TO_AVERAGE * held:.2g}")})
        design = design_pid(points, goal)
    return checked(design, points, goal) if design else Design.refusal(band_too_narrow(goal))


def _for_setpoint(points: Points, goal: Goal) -> Design:
    if design := design_pid(points, goal):
        return checked(design, points, goal)
    possible = design_pid([point.without_doubt() for point in points], goal)
    return Design.refusal(_TOO_UNCERTAIN if possible else _no_design(goal))


def _no_design(goal: Goal) -> Reason:
    overshoot = "the overshoot under 5 %, " if goal.shapes_setpoint else ""
    return Reason(
        code="no_design",
        message=f"No {goal.controller.upper()} controller meets the limits. The peak must stay under "
        f"{goal.peak_limit:g}, {overshoot}and the output's noise under {goal.noise_limit:.3g}, within "
        "the block's ranges. Allow a higher ms or max_output_noise, or widen the ranges.",
    )
