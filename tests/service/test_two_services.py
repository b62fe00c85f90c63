"""A service touches no tag of a run that is another's, and tells a dead run from a live one."""

import shutil

import pytest

from relaytune.store.run_entry import State
from tests.runs.gateways import ALWAYS_FLIPS
from tests.service.rig import GUARD, PREFIX
from tests.service.second_host import SecondHost, begin, carry_out, stalled, status_of

CONFIRM = {"apply": "confirm"}
LONG_WATCH = {"watch_periods": 20}
SILENCE = 15  # seconds by which a dead run must be known


def hmi(*roles):
    return {"hmi.prefix": ""} | {f"hmi.{role}": f"{PREFIX}Tune.{role.capitalize()}" for role in roles}


def bring_to(rig, state):
    begin(rig, rig, "start")
    rig.until(lambda: status_of(rig).state is state)
    rig.wait(0.02)


def lose_the_state_folder(rig):
    rig.kill()
    shutil.rmtree(rig.path.parent / "state")
    rig.start()


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    "state", [State.CHECKING, State.RELAY, State.COMPUTING, State.PROPOSED, State.WATCHING]
)
def test_an_idle_service_leaves_anothers_run_alone(make_rig, state, is_first):
    rig = make_rig({"TIC101": CONFIRM if state is State.PROPOSED else LONG_WATCH})
    idle = SecondHost(rig)
    is_first or idle.stop()
    idle.writes.clear()
    bring_to(rig, state)
    is_first or idle.start()

    replies = [carry_out(rig, idle, command) for command in ("start", "accept", "undo", "abort", "clear")]
    with stalled(rig):
        rig.loop["Tune.Abort"] = True
        rig.wait(0.2)

    rig.until(lambda: rig.state is State.ABORTED)
    rig.wait(SILENCE)
    assert [reply.message[:17] for reply in replies] == ["Another relaytune"] * 5
    assert (rig.entry.code, idle.writes, idle.service.history.runs()) == ("aborted", [], [])
    assert carry_out(rig, idle, "start").obeyed


@pytest.mark.parametrize(
    ("keys", "cache"),
    [
        ({}, {}),
        ({}, {"Tune.*": ALWAYS_FLIPS}),
        ({"scan": 0.2}, {"Tune.*": {"refresh": 3.0}}),
        (hmi("state", "progress"), {}),
    ],
    ids=["plain", "optimistic cache", "slow cache", "no message"],
)
def test_a_proposal_that_waits_for_long_stays_its_services(make_rig, keys, cache):
    rig = make_rig({"TIC101": CONFIRM | keys}, {"gateway": cache})
    idle = SecondHost(rig)
    idle.writes.clear()
    assert carry_out(rig, rig, "start").state is State.PROPOSED
    rig.wait(100)
    assert not carry_out(rig, idle, "start").obeyed
    assert idle.writes == []
    assert carry_out(rig, rig, "accept").state is State.DONE


def test_a_lost_proposal_is_no_alarm_and_frees_the_loop(make_rig, logs):
    rig = make_rig({"TIC101": CONFIRM})
    bring_to(rig, State.PROPOSED)
    lose_the_state_folder(rig)
    assert rig.until(lambda: rig.state is not State.PROPOSED) < SILENCE
    assert (rig.state, [line for line in logs if line["log_level"] == "error"]) == (State.IDLE, [])
    assert carry_out(rig, rig, "start").state is State.PROPOSED


@pytest.mark.parametrize("state", [State.RELAY, State.PROPOSED])
def test_a_service_that_comes_back_with_a_proposal_gives_way(make_rig, state):
    rig = make_rig({"TIC101": CONFIRM})
    other = SecondHost(rig)
    carry_out(rig, other, "start")
    other.stop()
    rig.wait(SILENCE + 2)
    rig.write_config({"TIC101": CONFIRM | {"preset": "gentle"}})
    rig.stop()
    rig._real_numerics = True
    rig.start()
    bring_to(rig, state)
    other.writes.clear()
    other.start()
    assert not carry_out(rig, other, "accept").obeyed
    rig.wait(30)
    assert (other.writes, rig.state) == ([], State.PROPOSED)


@pytest.mark.parametrize("state", [State.RELAY, State.COMPUTING, State.WATCHING])
@pytest.mark.parametrize("keys", [{}, GUARD])
def test_a_run_that_died_with_its_state_folder_needs_attention_until_it_is_cleared(
    make_rig, state, keys, logs
):
    rig = make_rig({"TIC101": keys})
    bring_to(rig, state)
    lose_the_state_folder(rig)
    writes = len(rig.seen.writes)
    assert 10 < rig.until(lambda: rig.state is State.NEEDS_ATTENTION) < SILENCE
    rig.press("Start")
    assert "Check the loop" in rig.loop["Tune.Message"]

    rig.kill()
    rig.start()
    assert status_of(rig).state is State.NEEDS_ATTENTION
    logs.clear()
    rig.wait(25)
    assert [line["state"] for line in logs if line["log_level"] == "error"] == ["needs attention"] * 2

    rig.press("Abort")
    rig.stop()
    rig.start()
    rig.wait(2 * SILENCE)
    assert (rig.state, status_of(rig).state) == (State.IDLE, State.IDLE)
    assert [(run.code, run.origin) for run in rig.service.history.runs()] == [("cleared", "HMI")]
    assert all(write.tag.startswith("Tune.") for write in rig.seen.writes[writes:])


def test_an_abort_from_before_the_alarm_does_not_clear_it(rig):
    bring_to(rig, State.RELAY)
    lose_the_state_folder(rig)
    rig.loop["Tune.Abort"] = True
    rig.wait(2 * SILENCE)
    assert (rig.state, rig.loop["Tune.Abort"]) == (State.NEEDS_ATTENTION, False)


def test_the_alarm_outlasts_a_restart_of_the_plc(rig):
    bring_to(rig, State.RELAY)
    lose_the_state_folder(rig)
    rig.wait(SILENCE)
    rig.loop["Tune.State"], rig.loop["Tune.Message"] = 0, ""
    rig.network.drop()
    rig.wait(5)
    assert (rig.state, status_of(rig).state) == (State.NEEDS_ATTENTION, State.NEEDS_ATTENTION)


def test_the_guard_alone_tells_a_live_run_from_a_dead_one(make_rig):
    rig = make_rig({"TIC101": GUARD | hmi("abort")})
    rig.compute_time = 0.01
    idle = SecondHost(rig)
    bring_to(rig, State.RELAY)
    assert not carry_out(rig, idle, "start").obeyed
    lose_the_state_folder(rig)
    assert rig.until(lambda: status_of(rig).state is State.NEEDS_ATTENTION) < SILENCE
    assert carry_out(rig, rig, "clear").obeyed
    rig.wait(2 * SILENCE)
    assert carry_out(rig, rig, "start").code == "loop_owned"


@pytest.mark.parametrize("state", [State.RELAY, State.WATCHING])
def test_the_alarm_goes_if_the_other_service_was_only_held_up(make_rig, state):
    rig = make_rig({"TIC101": LONG_WATCH})
    idle = SecondHost(rig)
    bring_to(rig, state)
    with stalled(rig):
        rig.until(lambda: rig.state is State.NEEDS_ATTENTION)
        rig.wait(0.1)
    idle.writes.clear()
    assert rig.until(lambda: status_of(idle).state is State.IDLE) < 6
    rig.until(lambda: not rig.service.served_loops["TIC101"].busy, within=300)
    rig.wait(2 * SILENCE)
    assert (rig.state, status_of(idle).state, idle.writes) == (rig.entry.state, State.IDLE, [])


def test_a_lost_link_is_no_silence(rig):
    bring_to(rig, State.RELAY)
    lose_the_state_folder(rig)
    rig.network.down = True
    rig.wait(60)
    rig.network.down = False
    assert rig.until(lambda: rig.state is State.NEEDS_ATTENTION) > 8


def test_a_death_before_the_end_was_shown_is_no_alarm(rig):
    bring_to(rig, State.WATCHING)
    rig.loop.spoil_writes("Tune.State", "lost")
    rig.until(lambda: status_of(rig).state is State.DONE)
    rig.wait(0.1)
    rig.kill()
    rig.loop.heal()
    assert rig.state is State.WATCHING
    rig.start()
    assert rig.state is State.IDLE


def test_a_state_that_lands_late_is_not_taken_for_a_dead_run(rig):
    rig.network.hold_write_to = ("Tune.State", 9)
    rig.loop["Permit"] = False
    carry_out(rig, rig, "start")
    rig.wait(3 * SILENCE)
    assert (rig.state, status_of(rig).state) == (State.REFUSED, State.REFUSED)


def test_nor_is_one_that_would_land_after_the_service_has_stopped(rig):
    rig.network.hold_write_to = ("Tune.State", 9)
    rig.loop["Permit"] = False
    carry_out(rig, rig, "start")
    rig.wait(4)
    rig.stop()
    rig.start()
    rig.wait(3 * SILENCE)
    assert (rig.state, status_of(rig).state) == (State.IDLE, State.IDLE)
