"""What the network, the disk and the death of the service can do to a run."""

from pathlib import Path
from unittest import mock

import pytest

from relaytune.runs.states import AbortError
from relaytune.store.hold_state import TuningState
from relaytune.store.journal import Journal
from relaytune.store.run_entry import State
from tests.runs.test_faults_in_a_run import UNDER_WAY, assert_restored
from tests.service.rig import GUARD


def fill_journal(rig):
    path = Journal(rig.path.parent / "state", "TIC101").path
    path.unlink()
    path.symlink_to("/dev/full")


@pytest.mark.parametrize("state", UNDER_WAY)
def test_a_lost_connection_needs_attention_until_the_loop_is_back(rig, state):
    rig.reach(state)
    rig.network.down = True
    rig.wait(0.4)
    assert rig.service.status.loops["TIC101"].state is State.NEEDS_ATTENTION
    rig.network.down = False
    assert_restored(rig, "no_connection", max_deviation=100)


@pytest.mark.parametrize("tag", ["Manual", "ManualOut", "Kp"])
@pytest.mark.parametrize("delay", [1, 6])
@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_write_that_timed_out_lands_later(make_rig, tag, delay, mode):
    if (tag, mode) == ("Manual", "manual"):
        tag = "Ti"
    rig = make_rig(plant={"mode": mode})
    rig.network.hold_write_to = (tag, delay)
    rig.press("Start")
    rig.finish()
    rig.wait(10)
    assert_restored(rig, "no_connection")
    assert rig.loop["OUT"] == pytest.approx(50, abs=1)


@pytest.mark.parametrize("state", UNDER_WAY)
@pytest.mark.parametrize("end", ["stop", "kill"])
def test_the_service_ends_in_a_run(rig, state, end):
    rig.reach(state)
    getattr(rig, end)()
    assert end == "kill" or (rig.loop.mode, rig.state) == ("auto", State.ABORTED)
    rig.start()
    assert_restored(rig, {"stop": "stopped", "kill": "interrupted"}[end])


@pytest.mark.parametrize(("tag", "value", "mode"), [("ManualOut", 52, "manual"), ("Manual", False, "auto")])
def test_a_change_made_while_the_service_was_dead_stands(rig, tag, value, mode):
    rig.reach(State.RELAY)
    rig.kill()
    rig.loop[tag] = value
    writes = len(rig.seen.writes)
    rig.start()
    assert (rig.finish().code, rig.loop[tag], rig.loop.mode) == ("interrupted", value, mode)
    assert all(write.tag.startswith("Tune.") for write in rig.seen.writes[writes:])


def test_death_between_two_coefficients(rig):
    rig.loop.spoil_writes("Ti", "lost", count=1)
    rig.press("Start")
    rig.until(lambda: rig.loop["Kp"] != 0.5)
    rig.kill()
    rig.start()
    assert_restored(rig, "interrupted")


def test_a_stop_gives_up_on_a_dead_link_and_the_next_start_restores(rig):
    rig.reach(State.RELAY)
    rig.network.down = True
    rig.stop()
    assert (rig.service.unrestored, rig.loop.mode) == (["TIC101"], "manual")
    rig.network.down = False
    rig.start()
    assert_restored(rig, "interrupted", max_deviation=100)


@pytest.mark.parametrize("relay", [False, True])
def test_the_guard_hands_the_loop_back_without_the_service(make_rig, relay):
    rig = make_rig({"TIC101": GUARD | {"guard.relay": relay}})
    rig.reach(State.COMPUTING)
    rig.kill()
    assert rig.until(lambda: rig.loop.mode == "auto") <= GUARD["guard.timeout"] + 0.05
    rig.start()
    assert rig.finish().code == "interrupted"
    assert not rig.loop["Guard.Enable"]


def test_buttons_found_high_are_cleared_and_ignored(rig):
    rig.stop()
    rig.loop["Tune.Start"] = True
    rig.start()
    rig.network.down = True
    rig.wait(1)
    rig.loop["Tune.Start"] = True
    rig.network.down = False
    rig.wait(5)
    assert (rig.loop["Tune.Start"], rig.state, rig.service.history.runs()) == (False, State.IDLE, [])


def test_a_button_that_cannot_be_cleared_fires_once(rig):
    rig.loop.spoil_writes("Tune.Start", "lost")
    rig.loop["Tune.Start"] = True
    rig.finish()
    rig.wait(5)
    assert len(rig.service.history.runs()) == 1


def test_a_damaged_history_starts_no_run_but_the_journal_still_restores(rig):
    rig.reach(State.RELAY)
    rig.kill()
    rig.service.history.path.write_bytes(b"not a database" * 100)
    rig.start()
    rig.until(lambda: rig.state is State.ABORTED)
    rig.press("Start")
    assert (rig.state, len(rig.seen.mode_changes), rig.violations()) == (State.REFUSED, 2, [])
    assert "damaged" in rig.loop["Tune.Message"]
    rig.service.history.path.unlink()
    rig.wait(1)
    assert [run.code for run in rig.service.history.runs()] == ["storage", "interrupted"]


def test_no_run_starts_without_a_journal(rig):
    (rig.path.parent / "state" / "journal").touch()
    rig.press("Start")
    assert (rig.finish().state, rig.entry.code, rig.seen.mode_changes) == (State.REFUSED, "storage", [])


def test_a_journal_that_fails_in_a_run_aborts_it(rig):
    rig.reach(State.RELAY)
    fill_journal(rig)
    assert_restored(rig, "storage")


def test_a_journal_for_other_tags_blocks_the_loop(rig):
    rig.reach(State.RELAY)
    rig.kill()
    rig.write_config({"TIC101": {"tags.manual_output": "nsu=urn:example:plc;s=LIC102.ManualOut"}})
    rig.start()
    rig.press("Start")
    assert (rig.state, rig.plant["LIC102"]["ManualOut"]) == (State.NEEDS_ATTENTION, 50)
    assert "tags changed" in rig.loop["Tune.Message"]


def test_a_test_from_another_host_is_left_alone(rig):
    rig.stop()
    rig.loop["Tune.State"], rig.loop["Manual"] = State.RELAY, True
    rig.start()
    rig.press("Start")
    rig.wait(1)
    assert (rig.state, rig.service.history.runs()) == (State.RELAY, [])


def test_an_operator_who_takes_over_after_the_guard_keeps_the_loop(make_rig):
    rig = make_rig({"TIC101": GUARD})
    rig.reach(State.RELAY)
    rig.kill()
    rig.until(lambda: rig.loop.mode == "auto")
    rig.loop["Manual"] = True
    rig.start()
    assert (rig.finish().code, rig.loop.mode) == ("interrupted", "manual")


def test_a_stop_while_the_disk_syncs_keeps_new_coefficients_from_the_plc(rig):
    flush, served = Journal.flush, rig.service.served_loops["TIC101"]

    async def stop_meanwhile(journal):
        await flush(journal)
        if journal.on_disk and journal.on_disk.state.tuning is TuningState.READY:
            served.stop(AbortError("aborted", "Aborted."))

    before = rig.loop["Kp"]
    with mock.patch.object(Journal, "flush", stop_meanwhile):
        rig.press("Start")
        assert_restored(rig, "aborted")
    assert all(each.value == before for each in rig.seen.writes if each.tag == "Kp")


def test_a_full_disk_in_the_watch_brings_the_old_tuning_back(rig):
    rig.reach(State.WATCHING)
    fill_journal(rig)
    assert_restored(rig, "storage")


@pytest.mark.parametrize("restarts_first", [False, True])
def test_a_journal_that_could_not_be_cleared_is_not_replayed(rig, restarts_first):
    rig.reach(State.RELAY)
    path = Journal(rig.path.parent / "state", "TIC101").path
    with mock.patch.object(Path, "unlink", side_effect=PermissionError(13, "Permission denied")):
        rig.press("Abort")
        rig.finish()
    rig.loop["Manual"] = True
    if restarts_first:
        rig.kill()
        rig.start()
    rig.wait(3)
    assert (path.exists(), rig.loop.mode, rig.entry.code) == (False, "manual", "aborted")


def test_a_tuning_that_was_changed_while_the_link_was_down_is_not_called_as_it_was(rig):
    rig.reach(State.WATCHING)
    rig.network.down = True
    rig.loop["Kp"], rig.loop["Manual"] = 0.75, True
    rig.wait(1)
    rig.network.down = False
    assert rig.finish().message.endswith(
        "lost. Someone has changed the new tuning since. Theirs stands. The loop is in manual."
    )
    assert (rig.loop["Kp"], rig.loop.mode) == (0.75, "manual")


@pytest.mark.parametrize("fault", ["after the request", "before it, with a guard"])
def test_a_loop_that_is_back_on_the_new_set_is_rolled_back_in_manual(make_rig, fault):
    rig = make_rig({"TIC101": GUARD}, {"gateway": {"Ti": {"write_delay": 0.1}}})
    old = rig.coefficients
    rig.press("Start")
    rig.until(lambda: rig.coefficients != old)
    if fault == "after the request":
        rig.until(lambda: rig.loop.mode == "auto")
    else:
        journal = Journal(rig.path.parent / "state", "TIC101")
        rig.until(lambda: journal.load().state.tuning is TuningState.ON_PROBATION)
    rig.kill()
    rig.wait(3)
    assert (rig.loop.mode, rig.coefficients != old) == ("auto", True)
    rig.start()
    assert (rig.finish().code, rig.coefficients, rig.loop.mode) == ("interrupted", old, "auto")
    assert rig.seen.mixed_sets == []


@pytest.mark.parametrize(("output", "mode"), [(None, "auto"), (48.2, "manual")])
def test_an_operators_small_move_stands_after_a_crash_in_the_taking(make_rig, output, mode):
    rig = make_rig(plant={"tracking": True})
    rig.press("Start")
    rig.until(lambda: rig.loop["Manual"])
    rig.kill()
    rig.wait(0.5)
    rig.loop["ManualOut"] = output or rig.loop["ManualOut"]
    rig.start()
    assert (rig.finish().code, rig.loop.mode) == ("interrupted", mode)
