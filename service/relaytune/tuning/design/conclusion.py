"""Joins what a test found and what is designed from it into a result."""

from relaytune.tuning.datatypes.design import Design
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Findings, Reason, Result
from relaytune.tuning.design.expectations import compared, described, is_tuned
from relaytune.tuning.design.feedforward import with_feedforward
from relaytune.tuning.design.other_tests import in_conflict, other_tests
from relaytune.tuning.design.output_noise import with_noise_limit
from relaytune.tuning.design.proposal import designed
from relaytune.tuning.design.robustness_check import advised_weight, checked, wrong_direction
from relaytune.tuning.design.schedule import priced, schedule_notes, schedule_of
from relaytune.tuning.linear.controllers import Controller, Pid
from relaytune.tuning.linear.frequency_response import gain_sign

_OWN_NUMBERS = Reason(code="own_numbers", message="These numbers were typed in, and were not designed.")


def concluded(findings: Findings, goal: Goal) -> Result:
    """The proposal for these findings and the goal's other tests."""
    result = _undesigned(findings, goal)
    if not result.accepted:
        return result
    design = designed(result.points, goal)
    if not design.accepted:
        refused, runs = _with_design(result, design, goal), result.other_tests.runs
        is_conflict = runs and designed(result.tested_points, goal).accepted
        return refused.refused(in_conflict(result.other_tests), *design.reasons) if is_conflict else refused
    schedule = schedule_of((*result.tested_points, *result.other_tests.points), goal)
    result = _with_design(result.model_copy(update={"schedule": schedule}), design, goal)
    return with_feedforward(result.noted(*schedule_notes(result, goal)), goal)


def rechecked(result: Result, controller: Controller, goal: Goal) -> Result:
    """An accepted result, with another controller in the place of its own."""
    design = Design(
        controller,
        checks=result.checks,
        setpoint_weight=result.setpoint_weight,
        doubt_cost=result.doubt_cost,
        adaptive=result.adaptive,
    )
    return _with_design(result.model_copy(update={"checks": ()}), checked(design, result.points, goal), goal)


def tried(proposal: Result, pid: Pid, weight: float | None, goal: Goal) -> Result:
    """The result for someone's own numbers. They must be robust, but promise no objective."""
    if (findings := proposal.findings) is None:
        return proposal
    goal = goal.unaimed
    result = _undesigned(findings, goal)
    if not result.accepted or any(each.code == "unsupported_model" for each in proposal.reasons):
        return proposal
    points = result.points
    design = checked(Design(pid, notes=(_OWN_NUMBERS,), setpoint_weight=weight), points, goal)
    if pid.kp * gain_sign(points[0].model) < 0:
        design = Design(pid, (_wrong_sign(points[0]),), design.checks)
    result = _with_design(result.model_copy(update={"schedule": proposal.schedule}), design, goal)
    rows = [compared("tried", pid, advised_weight(design, points, goal), points[0], goal)]
    if proposal.controller:
        rows.insert(0, compared("proposed", proposal.controller, proposal.setpoint_weight, points[0], goal))
    if goal.present and is_tuned(goal.present):
        rows.insert(0, compared("present", goal.present, None, points[0], goal))
    result = result.model_copy(update={"comparison": tuple(rows)})
    return with_feedforward(result.noted(*schedule_notes(result, goal)), goal) if result.accepted else result


def _undesigned(findings: Findings, goal: Goal) -> Result:
    """With all the operating points, each under the goal's limit on noise."""
    result = Result.of(findings)
    if not result.accepted:
        return result
    first, *sides = own = [_under_limit(point, goal) for point in findings.tested_points]
    others = tuple(_under_limit(point, goal) for point in goal.other_tests)
    known = {
        "evidence": first.evidence,
        "place": first.place,
        "other_side": sides[0] if sides else None,
        "other_tests": other_tests(own, goal.model_copy(update={"other_tests": others})),
    }
    result = result.model_copy(update=known)
    return result.refused(reason) if (reason := wrong_direction(first.model, goal)) else result


def _under_limit(point: OperatingPoint, goal: Goal) -> OperatingPoint:
    place = point.place.model_copy(update={"limits": goal.limits})
    return point.model_copy(update={"evidence": with_noise_limit(point.evidence, goal), "place": place})


def _with_design(result: Result, design: Design, goal: Goal) -> Result:
    found: dict[str, object] = {
        "checks": result.checks + design.checks,
        "notes": result.notes + design.notes,
        "doubt_cost": design.doubt_cost,
        "adaptive": design.adaptive,
    }
    if design.controller:
        points = result.points
        result = described(result, design, points, goal)
        period = goal.block.period or points[0].evidence.scan
        found["schedule"] = priced(result.schedule, design.controller, period)
    result = result.model_copy(update=found)
    return result.refused(*design.reasons) if design.reasons else result


def _wrong_sign(point: OperatingPoint) -> Reason:
    way, sign = ("rises", "positive") if gain_sign(point.model) > 0 else ("falls", "negative")
    message = (
        f"This gain would drive the PV away from its setpoint. The PV {way} when the output rises, so the "
        f"gain on setpoint minus PV must be {sign}."
    )
    return Reason(code="wrong_direction", message=message)
