"""A loop comes back, or someone is told. And what they are told is so."""

import errno
import re
from pathlib import Path
from unittest import mock

import pytest

from plant_sim.blocks.rst import RstController
from relaytune.report.stored import write_report
from relaytune.runs import run as run_module
from relaytune.runs.run_log import RunLog
from relaytune.store.history import History, StorageError
from relaytune.store.journal import Journal
from relaytune.store.run_entry import State
from tests.runs.gateways import OPTIMISTIC, ended
from tests.runs.test_faults_in_a_run import assert_restored
from tests.service.rig import COMMIT, GUARD

CONFIRM = {"TIC101": {"apply": "confirm"}}
TWIN = "opc.tcp://127.0.0.3:4840"  # never dialled: the rig's one PLC answers for any address


def loop_writes(rig):
    return [write for write in rig.seen.writes if not write.tag.startswith("Tune.")]


def journal_of(rig):
    return Journal(rig.path.parent / "state", "TIC101")


@pytest.mark.parametrize("end", ["kill", "stop with the link down"])
def test_an_accept_that_is_cut_short_just_after_the_taking(make_rig, end):
    rig = make_rig(CONFIRM)
    rig.reach(State.PROPOSED)
    rig.press("Accept")
    rig.until(lambda: rig.loop.mode == "manual")
    rig.network.down = True
    rig.kill() if end == "kill" else rig.stop()
    rig.network.down = False
    rig.start()
    assert_restored(rig, "interrupted")
    assert rig.loop["Tune.Message"] == "relaytune died in the run. The loop is back as it was."


def test_a_loop_is_not_taken_on_a_preload_that_a_cache_only_echoes(make_rig):
    rig = make_rig(plant={"gateway": {"ManualOut": OPTIMISTIC}})
    rig.loop["ManualOut"] = 20.0
    rig.loop.spoil_writes("ManualOut", "lost")
    rig.press("Start")
    assert (rig.finish().code, rig.seen.mode_changes) == ("output_ignored", [])


def test_the_guard_gets_its_turn_when_the_mode_is_refused(make_rig):
    rig = make_rig({"TIC101": GUARD})
    rig.reach(State.RELAY)
    rig.loop.spoil_writes("Manual", "refused")
    rig.press("Abort")
    assert rig.until(lambda: rig.loop.mode == "auto") < GUARD["guard.timeout"] + 1
    assert_restored(rig, "aborted")


def test_but_not_while_the_coefficients_are_mixed(make_rig):
    rig = make_rig({"TIC101": GUARD})
    rig.loop.spoil_writes("Ti", "lost", count=1)
    rig.press("Start")
    rig.until(lambda: rig.loop["Kp"] != 0.5)
    rig.loop.spoil_writes("Kp", "refused")
    rig.wait(10 * GUARD["guard.timeout"])
    assert (rig.state, rig.loop.mode) == (State.NEEDS_ATTENTION, "manual")
    rig.loop.heal()
    assert_restored(rig, "write_not_held")


def test_the_guard_is_disarmed_at_once_for_an_operator_who_sets_the_output_in_a_write(make_rig):
    rig = make_rig({"TIC101": GUARD})
    rig.press("Start")
    rig.until(lambda: rig.loop["Kp"] != 0.5)
    rig.loop["ManualOut"] = 33.0
    assert rig.until(lambda: not rig.loop["Guard.Enable"]) < 0.2
    assert (rig.finish().code, rig.loop.mode, rig.loop["ManualOut"]) == ("operator_output", "manual", 33.0)
    assert rig.coefficients == rig.seen.sets_in_control[0]


def test_coefficients_that_got_no_answer_are_awaited_in_manual(make_rig):
    rig = make_rig(plant={"gateway": {"Ti": {"write_delay": 0.1}}})
    rig.network.hold_write_to = ("Kp", 9)
    rig.press("Start")
    assert_restored(rig, "no_connection")
    assert len(rig.seen.sets_in_control) == 1


def test_a_request_for_manual_that_lands_after_the_controller_has_moved_on_is_taken_back(make_rig):
    rig = make_rig(plant={"tracking": True})
    rig.network.hold_write_to = ("Manual", 2.9)
    rig.press("Start")
    rig.until(lambda: rig.network.land_held_write)
    rig.loop["Load"] = 3
    assert (rig.finish().code, rig.loop.mode) == ("no_connection", "auto")


def test_a_run_that_hangs_gives_no_heartbeat(make_rig):
    rig = make_rig({"TIC101": GUARD})
    rig.reach(State.RELAY)
    with mock.patch.object(RunLog, "save", mock.Mock(return_value=rig.events.create_future())):
        rig.until(lambda: rig.loop["Guard.Tripped"])
    rig.wait(0.1)
    assert rig.loop.mode == "auto"


@pytest.mark.parametrize("output", [50.7, 58.3], ids=["PV within its limit", "PV past it"])
def test_a_guard_that_cannot_be_disarmed_leaves_an_operators_output_alone(make_rig, output):
    rig = make_rig({"TIC101": GUARD})
    rig.reach(State.RELAY)
    rig.loop.spoil_writes("Guard.Enable", "refused")
    rig.loop["ManualOut"] = output
    rig.wait(10)
    assert (rig.state, rig.loop["Guard.Tripped"]) == (State.NEEDS_ATTENTION, 0)
    rig.loop.heal()
    assert (rig.finish().code, rig.loop.mode) == ("operator_output", "manual")
    assert rig.loop["OUT"] == pytest.approx(output)


def test_a_journal_is_not_carried_out_on_a_twin_but_on_a_server_that_has_moved(rig):
    rig.reach(State.RELAY)
    rig.kill()
    writes = len(loop_writes(rig))
    rig.write_config({"TIC101": {}}, endpoint=TWIN)
    rig.start()
    rig.wait(5)
    assert (rig.state, len(loop_writes(rig))) == (State.NEEDS_ATTENTION, writes)
    assert rig.endpoint in rig.service.status.loops["TIC101"].message
    rig.stop()
    rig.write_config({"TIC101": {}}, endpoint=TWIN, other_endpoints=[rig.endpoint + "/"])
    rig.start()
    assert_restored(rig, "interrupted", max_deviation=100)


@pytest.mark.parametrize(("apply", "button"), [("confirm", "Accept"), ("auto", "Undo")])
def test_nor_is_an_accept_or_an_undo(make_rig, apply, button):
    loops = {"TIC101": {"apply": apply, "watch_periods": 0}}
    rig = make_rig(loops)
    rig.press("Start")
    rig.finish()
    for others, code in (([], "other_server"), ([rig.endpoint], None)):
        rig.stop()
        writes = len(loop_writes(rig))
        rig.write_config(loops, endpoint=TWIN, other_endpoints=others)
        rig.start()
        rig.press(button)
        assert (rig.finish().code, len(loop_writes(rig)) > writes) == (code, code is None)


@pytest.mark.parametrize(
    "damage", [lambda data: bytes(len(data)), lambda data: data.replace(b"50.", b"40.", 1)]
)
def test_a_damaged_journal_is_kept_and_needs_attention(rig, damage):
    rig.reach(State.RELAY)
    rig.kill()
    path = journal_of(rig).path
    path.write_bytes(damaged := damage(path.read_bytes()))
    rig.start()
    rig.wait(5)
    assert (rig.state, path.read_bytes()) == (State.NEEDS_ATTENTION, damaged)


def test_a_proposal_whose_samples_are_lost_is_not_written_without_its_probation(make_rig):
    rig = make_rig(CONFIRM)
    rig.reach(State.PROPOSED)
    writes = len(loop_writes(rig))
    rig.service.history.path.unlink()
    rig.press("Accept")
    assert (rig.finish().code, len(loop_writes(rig))) == ("stale", writes)


def test_a_proposal_outlives_a_restart_on_a_read_only_disk(make_rig):
    rig = make_rig(CONFIRM)
    rig.reach(State.PROPOSED)
    rig.kill()
    with mock.patch.object(Path, "unlink", side_effect=OSError(errno.EROFS, "Read-only file system")):
        rig.start()
    rig.press("Accept")
    assert rig.finish().state is State.DONE


def test_a_pause_is_no_part_of_the_probation(make_rig):
    rig = make_rig({"TIC101": {"watch_periods": 2}})
    rig.reach(State.WATCHING)
    rig.events._now += 8  # the plant runs on, and the service does not
    rig.wait(0.5)
    assert rig.state is State.WATCHING
    assert rig.finish().message.startswith("Tuned")


@pytest.mark.parametrize(("button", "end"), [(None, "Tuned"), ("Abort", "Aborted")])
def test_an_end_that_the_history_missed_is_told_at_the_next_start(rig, button, end):
    rig.reach(State.WATCHING)
    with mock.patch.object(History, "save", side_effect=StorageError("The disk is full.")):
        if button:
            rig.press(button)
        rig.until(lambda: not rig.state.is_busy)
        rig.kill()
    rig.start()
    entry = rig.finish()
    assert (entry.id, entry.message.startswith(end), entry.applied) == (1, True, end == "Tuned")
    assert not journal_of(rig).path.exists()


def test_a_run_left_open_in_a_damaged_history_is_ended_once_that_is_mended(rig):
    rig.reach(State.RELAY)
    rig.kill()
    path = rig.service.history.path
    sound = path.read_bytes()
    path.write_bytes(b"not a database" * 100)
    rig.start()
    rig.until(lambda: rig.state is State.ABORTED)
    path.write_bytes(sound)
    rig.wait(2)
    assert rig.service.history.open_runs() == []


def test_an_undo_that_is_stopped_says_that_nothing_was_undone(make_rig):
    rig = make_rig({"TIC101": {"watch_periods": 0}})
    rig.press("Start")
    rig.finish()
    tuned = rig.coefficients
    rig.press("Undo")
    rig.until(lambda: rig.coefficients != tuned)
    rig.stop()
    assert rig.coefficients == tuned
    assert rig.entry.message == "relaytune was told to stop. Nothing was undone. The loop is back in auto."


@pytest.mark.parametrize(
    ("state", "tags", "said"),
    [
        (State.RELAY, {"Manual": False}, "The loop is back in auto."),
        (State.RELAY, {"ManualOut": 30}, "Someone's change since then stands, with the loop in manual."),
        (State.WATCHING, {}, "The old tuning is back. The loop is back in auto."),
        (State.WATCHING, {"Manual": True}, "The old tuning is back. The loop is in manual."),
    ],
)
def test_a_recovery_says_how_the_loop_stands(rig, state, tags, said):
    rig.reach(state)
    rig.kill()
    for tag, value in tags.items():
        rig.loop[tag] = value
    rig.start()
    assert ended(rig).message == f"relaytune died in the run. {said}"


def test_a_report_during_the_probation_has_the_write_and_the_hand_back(rig, tmp_path):
    rig.reach(State.WATCHING)
    write_report(rig.service.history, 1, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert ("Wrote coefficients" in report, "Handed the loop back" in report) == (True, True)


def test_a_run_writes_to_the_plc_from_one_place_and_its_heartbeat_from_another():
    sources = Path(run_module.__file__).parent.rglob("*.py")
    writers = [
        path.name for path in sources for _ in re.findall(r"(?:access|link\(\))\.write\(", path.read_text())
    ]
    assert sorted(writers) == ["heartbeat.py", "sender.py"]


def test_a_guards_relay_that_cannot_be_switched_off_does_not_bump_the_hand_back(make_rig):
    rig = make_rig({"TIC101": GUARD | {"guard.relay": True}})
    rig.press("Start")
    rig.until(lambda: rig.loop["Guard.RelayOn"])
    rig.loop.spoil_writes("Guard.RelayOn", "refused")
    rig.loop["Tune.Abort"] = True
    rig.until(lambda: rig.loop.mode == "auto")

    assert (
        rig.loop["Guard.RelayAbove"] == rig.loop["Guard.RelayBelow"] == rig.seen.mode_changes[0].output_after
    )
    rig.loop.heal()
    assert_restored(rig, "aborted")


def test_an_old_set_that_the_block_rejects_is_not_called_back(make_rig):
    rig = make_rig({"AIC104": COMMIT}, {"staged": True})
    rig.reach(State.WATCHING)
    with mock.patch.object(RstController, "take", return_value=False):
        rig.loop.set_habits("Commit", refresh=1e6, phase=0)
        rig.loop["Tune.Abort"] = True
        rig.wait(20)
        assert rig.state is State.NEEDS_ATTENTION
        assert "rejected" in rig.loop["Tune.Message"]
    rig.loop.set_habits("Commit", refresh=0)

    assert_restored(rig, "aborted")
