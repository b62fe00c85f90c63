"""Visits every world that the model can reach, and holds each to the promises."""

from collections import deque

from relaytune.runs.hold.machine import TRANSITIONS
from relaytune.store.hold_state import TuningState
from tests.runs.hold.model import NEW, OLD, RELAY_TEST, SETPOINT_TEST, TEST_THEN_ACCEPT, Model, Setup

SETUPS = {
    "relay test": Setup(RELAY_TEST),
    "guard block": Setup(RELAY_TEST, guard=True),
    "found in manual": Setup(RELAY_TEST, found="manual", guard=True),
    "setpoint tracks": Setup(TEST_THEN_ACCEPT, tracks=True),
    "setpoint test": Setup(SETPOINT_TEST),
}


class BrokenPromiseError(AssertionError):
    pass


def search(setup, faults, table=TRANSITIONS):
    """Returns the worlds. Raises BrokenPromiseError with the shortest way to one that breaks a promise."""
    model = Model(setup, table)
    start = model.start(faults)
    came_from, waiting, ends = {start: None}, deque([start]), {}

    def broken(promise, world):
        way = [world]
        while earlier := came_from.get(way[-1]):
            way.append(earlier)
        return BrokenPromiseError("\n".join([promise, *map(_in_brief, reversed(way))]))

    undisturbed = [start]
    while _end_of(model, start, ends) and (following := model.calm(undisturbed[-1])):
        undisturbed.append(following)
    if undisturbed[-1].plc.tuning != NEW or not any(_moves(each) for each in undisturbed):
        raise broken("A run that nothing disturbs tests the loop and tunes it.", undisturbed[-1])
    while waiting:
        world = waiting.popleft()
        if promise := _broken_now(model, world):
            raise broken(promise, world)
        if _end_of(model, world, ends) is None:
            raise broken("Once the faults cease, the run ends.", world)
        following = model.calm(world)
        if following is None and (promise := _broken_at_the_end(setup, world)):
            raise broken(promise, world)
        for each in (following, *model.upsets(world)):
            if each and each not in came_from:
                came_from[each] = world
                waiting.append(each)
    return came_from.keys()


def _moves(world):
    return any(value == "moved" for _, value in world.writes)


def _end_of(model, world, ends):
    """None if it goes round in a ring."""
    way = {}
    while world not in ends and world not in way:
        way[world] = None
        if (following := model.calm(world)) is None:
            ends[world] = world
        else:
            world = following
    end = ends.get(world)
    ends.update(dict.fromkeys(way, end))
    return end


def _broken_now(model, world):
    plc, setup = world.plc, model.setup
    if world.is_manual_by_us and (world.state.is_settled or (world.safe and world.safe.is_settled)):
        return "A loop that is in manual by our doing is in the journal."
    if world.is_manual_by_us and plc.output == "junk":
        return "The loop is taken without a bump."
    if world.has_jumped and ("mode", "auto") not in world.writes:
        return "A loop whose output jumps is given back at once."
    if world.has_asked_blind and any(tag == "mode" for tag, _ in world.writes):
        return "A request that was sent blind is not sent again."
    if model.may_override_operator(world):
        return "A guard is kept from acting on an operator's output that was seen."
    is_mixed = plc.gain != plc.reset or "limited" in plc.tuning
    if is_mixed and plc.mode == "auto" and not (world.is_mixing_excused or setup.script is SETPOINT_TEST):
        return "No block controls on a mixed set, but for the stated exceptions."
    return None


def _broken_at_the_end(setup, world):
    plc, change = world.plc, dict(world.change)
    has_yielded = change.get("mode") and not world.is_manual_by_us
    tuning = NEW if world.state.tuning is TuningState.KEPT else OLD
    promises = {
        "Nothing is left to put back.": world.state.is_settled,
        "The loop ends as it was found, or is someone else's.": plc.mode == setup.found or has_yielded,
        "The output is back.": plc.output != "moved" or has_yielded or (plc.mode == "auto" and change),
        "An operator's change that was seen stands.": not world.is_seen
        or all(getattr(plc, tag) == value for tag, value in change.items()),
        "New coefficients stay only if they have passed their probation.": plc.tuning == tuning
        or "gain" in change,
        "The setpoint is back.": plc.setpoint != "moved" or (setup.tracks and has_yielded),
        "No guard or request bit is left set.": not (plc.armed or plc.relay or plc.pulse),
    }
    return next((promise for promise, is_kept in promises.items() if not is_kept), None)


def _in_brief(world):
    defaults = type(world)._field_defaults
    rest = {name: value for name, value in world._asdict().items() if defaults.get(name, value) != value}
    rest.pop("state", None)
    return f"{[part.value for part in world.state]} {tuple(world.plc)} {rest}"
