import datetime
import re

import pytest

from relaytune.runs.apply import stale_proposal
from relaytune.store.run_entry import RunEntry, State, now
from tests.plc.blocks.sites import SITE
from tests.runs.gateways import FALSE_STAMPS, keys_and_plant


@pytest.fixture
def rig(make_rig):
    rig = make_rig({"TIC101": {"apply": "confirm"}})
    rig.old = rig.coefficients
    rig.reach(State.PROPOSED)
    rig.wait(5)
    return rig


def test_the_loop_runs_as_found_until_accept(rig):
    assert (rig.loop.mode, rig.coefficients) == ("auto", rig.old)
    rig.press("Accept")
    entry = rig.finish()
    assert (entry.id, entry.state, tuple(entry.new.values())) == (1, State.DONE, rig.coefficients)
    assert [change.mode for change in rig.seen.mode_changes] == ["manual", "auto"] * 2
    assert rig.violations() == []


def test_a_proposal_outlives_the_service(rig):
    rig.kill()
    rig.start()
    assert rig.state is State.PROPOSED
    rig.press("Accept")
    assert rig.finish().state is State.DONE


@pytest.mark.parametrize(
    ("tag", "value", "named"),
    [("Ti", 3, "coefficients"), ("SP", 62, "TIC101.SP"), ("Load", 15, "TIC101.OUT")],
)
def test_a_stale_proposal_is_refused(rig, tag, value, named):
    rig.loop[tag] = value
    rig.wait(20)
    held = rig.coefficients
    rig.press("Accept")
    entry = rig.finish()
    assert (entry.state, entry.code, rig.coefficients) == (State.REFUSED, "stale", held)
    assert named in rig.loop["Tune.Message"]


def test_a_proposal_expires(rig, monkeypatch):
    monkeypatch.setattr(stale_proposal, "now", lambda: now() + datetime.timedelta(hours=1))
    rig.wait(1)
    assert (rig.state, rig.entry.code) == (State.REFUSED, "expired")
    rig.press("Accept")
    assert rig.coefficients == rig.old


def test_one_that_was_accepted_in_time_does_not_expire_while_the_loop_is_checked(rig, monkeypatch):
    rig.press("Accept")
    rig.wait(0.2)
    assert rig.state is State.CHECKING
    monkeypatch.setattr(stale_proposal, "now", lambda: now() + datetime.timedelta(hours=1))
    assert rig.finish().state is State.DONE


def test_a_passing_obstacle_does_not_cost_the_proposal(rig):
    rig.loop["Permit"] = False
    rig.press("Accept")
    assert (rig.finish().state, rig.entry.code, rig.coefficients) == (State.PROPOSED, "no_permit", rig.old)
    rig.loop["Permit"] = True
    rig.press("Accept")
    assert (rig.finish().state, rig.entry.code) == (State.DONE, None)


def test_abort_discards_it(rig):
    rig.press("Abort")
    rig.press("Accept")
    assert (rig.state, rig.coefficients) == (State.ABORTED, rig.old)


def test_a_new_test_replaces_it(rig):
    rig.press("Start")
    rig.finish()
    assert [(run.state, run.code) for run in rig.service.history.runs()] == [
        (State.PROPOSED, None),
        (State.ABORTED, "superseded"),
    ]


def test_a_proposal_from_before_the_setpoint_weights_were_read_is_not_stale(make_rig):
    keys, plant = keys_and_plant(SITE["siemens-pid-compact"])
    rig = make_rig({"TIC101": keys | {"apply": "confirm", "watch_periods": 0}}, plant)
    rig.reach(State.PROPOSED)
    assert re.fullmatch(r"Proposed Kp .*; overshoot \d+%, noise [\d.]+\..*", rig.loop["Tune.Message"])
    rig.stop()
    stored = rig.entry.model_dump()
    for key in ("setpoint_weight", "derivative_weight", "setpoint_weight_writable"):
        del stored["goal"]["block"][key]
    rig.service.history.save(RunEntry.model_validate(stored))
    rig.start()
    rig.press("Accept")
    assert rig.finish().state is State.DONE, rig.entry.message


@pytest.mark.parametrize(
    ("apply", "button", "code"),
    [("confirm", "Accept", "stale"), ("auto", "Undo", "stale"), ("auto", "Start", None)],
)
def test_a_command_acts_on_a_change_that_a_cache_still_hides(make_rig, apply, button, code):
    rig = make_rig({"TIC101": {"apply": apply}})
    rig.press("Start")
    rig.finish()
    rig.loop.set_habits("Ti", **FALSE_STAMPS)
    rig.wait(5)
    rig.loop["Ti"] = 3
    changes = len(rig.seen.mode_changes)

    rig.press(button)

    entry = rig.finish()
    assert entry.code == code, entry.message
    assert entry.old["ti"] == 3 if button == "Start" else len(rig.seen.mode_changes) == changes
