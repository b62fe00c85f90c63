"""From a validated model to a checked controller, or to the reason that there is none."""

import math

from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Evidence, Reason, Result
from relaytune.tuning.design.averaging_objective import inflow_held
from relaytune.tuning.design.beyond_the_model import SLOWED, needs_slowing
from relaytune.tuning.design.named_rules import apply_rule
from relaytune.tuning.design.notes import with_design_notes
from relaytune.tuning.design.objective_check import band_too_narrow
from relaytune.tuning.design.optimal_pid import design_pid
from relaytune.tuning.design.output_noise import with_noise_limit
from relaytune.tuning.design.robustness_check import checked, conditions
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.time_response import load_iae
from relaytune.tuning.rst.design import design_rst

_MAX_DOUBT_COST = 4.0
_SLOWING, _MOST_SLOWINGS = 0.75, 14  # of the crossover, until the tuning suits what the model leaves out
_ROOM_TO_AVERAGE = 0.5  # of the greatest step that the band can hold
_GENTLER = (0.75, 0.5)  # of the peak's excess over 1
_TOO_UNCERTAIN = Reason(
    code="uncertain_model",
    message="The model is too uncertain for any useful tuning to be safe. "
    "Allow a larger step or a longer test, or repeat it when the plant is calm.",
)


def designed(result: Result, goal: Goal) -> Result:
    """`result` has a model that passed validation, its evidence and its alternatives."""
    assert result.model
    assert result.evidence
    models, evidence = [result.model, *result.alternatives], with_noise_limit(result.evidence, goal)
    result = result.model_copy(update={"evidence": evidence})
    first = found = _within(result, models, goal, evidence)
    slowed = evidence
    for _ in range(_MOST_SLOWINGS if goal.rule == "optimal" else 0):
        if not (needs_slowing(found.checks) and found.margins and found.margins.crossover):
            break
        fastest = _SLOWING * min(found.margins.crossover, slowed.max_crossover)
        slowed = evidence.model_copy(update={"max_crossover": fastest})
        found = _within(result, models, goal, slowed)
    if found is not first:
        found = found.noted(SLOWED) if found.accepted else first
    return with_design_notes(found, models, goal, evidence)


def _within(result: Result, models: list[Model], goal: Goal, evidence: Evidence) -> Result:
    if goal.controller == "rst":
        return _rst(result, models, goal, evidence)
    if goal.rule != "optimal":
        return _by_rule(result, models, goal, evidence)
    if goal.objective == "averaging":
        return _for_averaging(result, models, goal, evidence)
    return (_for_load if goal.rejects_loads else _for_setpoint)(result, models, goal, evidence)


def _rst(result: Result, models: list[Model], goal: Goal, evidence: Evidence) -> Result:
    """The first accepted design, or else the refusal of the goal as it was given."""
    if goal.closed_loop_time:  # it should slow the loop itself, and not T alone, if the limits let it
        paced = goal.model_copy(update={"omega": 1 / goal.closed_loop_time, "zeta": goal.zeta or 1.0})
        if (slowed := _rst_for(result, models, paced, evidence)).accepted:
            return slowed
    asked = _rst_for(result, models, goal, evidence)
    if not {"overshoots", "closed_loop_time"} & {reason.code for reason in asked.reasons}:
        return asked
    # T is too short to keep this loop from ringing, so the loop must ring less.
    gentler = (goal.model_copy(update={"ms": 1 + share * (goal.peak_limit - 1)}) for share in _GENTLER)
    return next(
        (found for each in gentler if (found := _rst_for(result, models, each, evidence)).accepted), asked
    )


def _rst_for(result: Result, models: list[Model], goal: Goal, evidence: Evidence) -> Result:
    outcome = design_rst(models, goal, conditions(goal, evidence))
    result = result.model_copy(update={"checks": result.checks + outcome.checks})
    if outcome.rst is None:
        return result.refused(*outcome.reasons)
    if (outcome.doubt_cost or 0.0) > _MAX_DOUBT_COST:
        return result.refused(_TOO_UNCERTAIN)
    found: dict[str, object] = {"adaptive": outcome.adaptive, "doubt_cost": outcome.doubt_cost}
    return checked(result.model_copy(update=found), outcome.rst, goal)


def _by_rule(result: Result, models: list[Model], goal: Goal, evidence: Evidence) -> Result:
    """A rule's PID that is too noisy gives way to the same rule's PI."""
    period = goal.block.period or evidence.scan
    asked = checked(result, apply_rule(models[0], goal, period), goal)
    if goal.controller == "pi" or "too_noisy" not in (reason.code for reason in asked.reasons):
        return asked
    plain = checked(result, apply_rule(models[0], goal.model_copy(update={"controller": "pi"}), period), goal)
    return plain if plain.accepted else asked


def _for_load(result: Result, models: list[Model], goal: Goal, evidence: Evidence) -> Result:
    model, period = models[0], goal.block.period or evidence.scan
    ideal = design_pid([model, *result.level_models], goal, evidence)
    if ideal is None:
        return result.refused(_no_design(goal))
    robust = design_pid(models, goal, evidence)
    cost = (
        load_iae(model, robust.pid, period) / load_iae(model, ideal.pid, period) - 1 if robust else math.inf
    )
    if robust is None or cost > _MAX_DOUBT_COST:
        return result.refused(_TOO_UNCERTAIN)
    return checked(result.model_copy(update={"doubt_cost": max(cost, 0.0)}), robust.pid, goal)


def _for_averaging(result: Result, models: list[Model], goal: Goal, evidence: Evidence) -> Result:
    """A step that nobody stated, and that no PI can hold, gives way to one that leaves room to average."""
    design = design_pid(models, goal, evidence)
    if design is None and goal.inflow_step is None:
        tightest = design_pid(
            models, goal.model_copy(update={"objective": "load", "controller": "pi"}), evidence
        )
        step = _ROOM_TO_AVERAGE * inflow_held(models, tightest.pid, goal, evidence) if tightest else 0.0
        if step <= 0:
            return result.refused(band_too_narrow(goal))
        goal = goal.model_copy(update={"inflow_step": float(f"{step:.2g}")})
        design = design_pid(models, goal, evidence)
    if design is None:
        return result.refused(band_too_narrow(goal))
    return checked(result, design.pid, goal)


def _for_setpoint(result: Result, models: list[Model], goal: Goal, evidence: Evidence) -> Result:
    if design := design_pid(models, goal, evidence):
        return checked(
            result.model_copy(update={"setpoint_weight": design.setpoint_weight}), design.pid, goal
        )
    possible = design_pid([models[0], *result.level_models], goal, evidence)
    return result.refused(_TOO_UNCERTAIN if possible else _no_design(goal))


def _no_design(goal: Goal) -> Reason:
    overshoot = "the overshoot under 5 %, " if goal.shapes_setpoint else ""
    return Reason(
        code="no_design",
        message=f"No {goal.controller.upper()} controller meets the limits. The peak must stay under "
        f"{goal.peak_limit:g}, {overshoot}and the output's noise under {goal.noise_limit:.3g}, within "
        "the block's ranges. Allow a higher ms or max_output_noise, or widen the ranges.",
    )
