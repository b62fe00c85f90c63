"""New coefficients in automatic, in a block that does not take up a change of its gain."""

import pytest

from plant_sim.blocks.pid import Pid
from relaytune.store.run_entry import State

MAX_STEP = 5
SETPOINT_TEST = {"test": "setpoint", "timeout": 300, "max_step": MAX_STEP}


@pytest.fixture(autouse=True)
def textbook_block(monkeypatch):
    monkeypatch.setattr(Pid, "takes_up_changes", False)


@pytest.fixture
def offset(make_rig):
    """A proposal waits for a loop that has no integral action, and stands 3.6 above its setpoint."""
    rig = make_rig({"TIC101": SETPOINT_TEST | {"apply": "confirm"}}, {"ti": 0})
    rig.press("Start")
    assert rig.finish().state is State.PROPOSED
    rig.loop["Load"] = 4
    rig.wait(10)
    return rig


def test_the_write_waits_until_the_jump_is_small(offset):
    offset.press("Accept")
    offset.until(lambda: offset.loop["Tune.Message"].startswith("Waiting for the PV"))
    offset.loop["Load"] = 0
    offset.until(lambda: offset.loop["Kp"] != 0.5)
    jump = (offset.loop["Kp"] - 0.5) * (offset.loop["PV"] - offset.loop["SP"])
    assert abs(jump) < 0.2 * MAX_STEP
    assert offset.finish().state is State.DONE


def test_a_jump_past_max_step_is_refused_and_the_proposal_waits_on(offset):
    offset.press("Accept")
    entry = offset.finish()
    assert (entry.state, entry.code, offset.loop["Kp"]) == (State.PROPOSED, "output_limit", 0.5)


@pytest.mark.parametrize(
    ("tag", "value", "code"), [("SP", 63, "operator_setpoint"), ("Manual", True, "operator_mode")]
)
def test_an_operator_wins_meanwhile(offset, tag, value, code):
    offset.press("Accept")
    offset.until(lambda: offset.loop["Tune.Message"].startswith("Waiting for the PV"))
    offset.loop[tag] = value
    assert (offset.finish().code, offset.loop["Kp"], offset.loop[tag]) == (code, 0.5, value)
