"""What the plant, the PLC and the operator can do to a run."""

from unittest import mock

import pytest

from relaytune.store.journal import Journal
from relaytune.store.run_entry import State
from tests.service.rig import COMMIT, GUARD

SCAN = 0.05
UNDER_WAY = [State.RELAY, State.COMPUTING, State.WATCHING]


def assert_restored(rig, code, **limits):
    entry = rig.finish()
    assert (entry.state, entry.code, entry.applied) == (State.ABORTED, code, False), entry.message
    assert rig.coefficients == rig.seen.sets_in_control[0]
    assert rig.violations(**limits) == []
    assert not list((rig.path.parent / "state" / "journal").iterdir())


@pytest.mark.parametrize("state", UNDER_WAY)
@pytest.mark.parametrize(
    ("tag", "value", "code"), [("Tune.Abort", True, "aborted"), ("Permit", False, "no_permit")]
)
def test_abort_and_permit(rig, state, tag, value, code):
    rig.reach(state)
    rig.loop[tag] = value
    assert_restored(rig, code)


def test_the_output_is_back_within_two_scans_of_the_permit(rig):
    rig.reach(State.RELAY)
    rig.loop["Permit"] = False
    assert rig.until(lambda: abs(rig.loop["OUT"] - rig.seen.found_output) < 0.2) <= 2 * SCAN


@pytest.mark.parametrize("state", UNDER_WAY)
@pytest.mark.parametrize("fault", ["bad", "uncertain", "nan"])
def test_a_lasting_bad_pv_aborts(rig, state, fault):
    rig.reach(state)
    rig.loop.spoil_pv(fault, seconds=1)
    assert_restored(rig, "bad_quality")


@pytest.mark.parametrize("state", [State.RELAY, State.WATCHING])
def test_a_frozen_pv_aborts(rig, state):
    rig.reach(state)
    rig.loop.spoil_pv("frozen")
    rig.until(lambda: not rig.state.is_busy)
    assert_restored(rig, "frozen_pv", max_deviation=6 if state is State.RELAY else 100)


def test_a_glitch_is_ridden_out(make_rig):
    rig = make_rig(real_numerics=True)
    rig.reach(State.RELAY)
    rig.loop.spoil_pv("bad", seconds=2 * SCAN)
    assert rig.finish().state is State.DONE


def test_the_time_runs_out(make_rig):
    rig = make_rig({"TIC101": {"timeout": 3}})
    rig.press("Start")
    assert_restored(rig, "timeout")
    taken, given = rig.seen.mode_changes
    assert given.time - taken.time < 3 + 6 * SCAN


def test_a_load_drives_the_pv_to_its_limit(rig):
    rig.reach(State.RELAY)
    rig.loop["Load"] = 25
    rig.until(lambda: abs(rig.loop["ManualOut"] - rig.seen.found_output) < 0.1)
    assert rig.seen.largest_deviation < 6
    assert rig.until(lambda: rig.loop.mode == "auto") < 0.2
    assert_restored(rig, "pv_limit", max_deviation=100)


@pytest.mark.parametrize("keys", [{}, GUARD, GUARD | {"guard.relay": True}])
@pytest.mark.parametrize(
    ("tag", "value", "code", "mode"),
    [
        ("Manual", False, "operator_mode", "auto"),
        ("ManualOut", 51.5, "operator_output", "manual"),
        ("SP", 61, "operator_setpoint", "auto"),
    ],
)
def test_the_operator_wins(make_rig, keys, tag, value, code, mode):
    rig = make_rig({"TIC101": keys})
    rig.reach(State.COMPUTING)
    rig.loop[tag] = value
    assert rig.finish().code == code
    rig.wait(5)
    assert (rig.loop[tag], rig.loop.mode, len(rig.seen.sets_in_control)) == (value, mode, 1)


@pytest.mark.parametrize(("tag", "value"), [("Manual", True), ("SP", 61), ("Kp", 1.5)])
def test_an_operators_change_ends_the_watch(rig, tag, value):
    rig.reach(State.WATCHING)
    rig.loop[tag] = value
    assert "ended early" in rig.finish().message
    assert rig.loop[tag] == value


def test_coefficients_changed_during_the_test_stand(rig):
    rig.reach(State.RELAY)
    rig.loop["Ti"] = 2
    assert (rig.finish().code, rig.coefficients, rig.loop.mode) == ("operator_tuning", (0.5, 2, 0), "auto")


@pytest.mark.parametrize(
    ("tag", "fault", "code"),
    [
        ("Manual", "lost", "mode_ignored"),
        ("Manual", "refused", "write_refused"),
        ("ManualOut", "lost", "output_ignored"),
    ],
)
def test_a_plc_that_ignores_a_write_is_named(rig, tag, fault, code):
    rig.loop.spoil_writes(tag, fault)
    rig.press("Start")
    assert_restored(rig, code)
    assert f"TIC101.{tag}" in rig.loop["Tune.Message"]


def test_a_clamped_output_is_not_taken_for_the_operator(rig):
    rig.loop.spoil_writes("ManualOut", "clamped", limits=(48, 52))
    rig.press("Start")
    assert_restored(rig, "output_ignored")


def test_a_loop_that_will_not_go_back_needs_attention(rig, logs):
    rig.reach(State.RELAY)
    rig.loop.spoil_writes("Manual", "lost")
    rig.press("Abort")
    rig.wait(30)
    assert (rig.state, rig.loop.mode) == (State.NEEDS_ATTENTION, "manual")
    assert sum(line["log_level"] == "error" and line["loop"] == "TIC101" for line in logs) >= 3
    rig.loop.heal()
    assert_restored(rig, "aborted")


@pytest.mark.parametrize("tag", ["Kp", "Ti", "Td"])
@pytest.mark.parametrize(
    ("fault", "code"),
    [("refused", "write_refused"), ("lost", "write_not_held"), ("clamped", "write_not_held")],
)
def test_a_failed_coefficient_brings_the_whole_old_set_back(rig, tag, fault, code):
    rig.loop.spoil_writes(tag, fault, limits={"Kp": (0, 1), "Ti": (1.5, 9), "Td": (0, 0.05)}[tag])
    rig.press("Start")
    assert_restored(rig, code)
    assert len(rig.seen.sets_in_control) == 1


def test_no_tuning_is_tried_on_a_loop_that_stays_at_a_level_of_the_relay(rig):
    rig.compute_time = 0.01
    rig.reach(State.COMPUTING)
    rig.loop.spoil_writes("ManualOut", "lost")

    assert rig.finish().code == "output_ignored"
    assert "ManualOut" in rig.entry.message
    assert not [write for write in rig.seen.writes if write.tag == "Kp"]


def test_a_commit_that_is_not_acknowledged(make_rig):
    rig = make_rig({"AIC104": COMMIT}, {"staged": True})
    rig.loop.spoil_writes("Commit", "lost")
    rig.press("Start")
    assert_restored(rig, "commit_failed")


@pytest.mark.parametrize(
    ("plant", "keys", "code"),
    [
        ({"tags": {"Permit": False}}, {}, "no_permit"),
        ({}, {"pv_range": [0, 55]}, "out_of_range"),
        ({}, {"output_range": [0, 40]}, "out_of_range"),
        ({}, {"tags.kp": "nsu=urn:example:plc;s=TIC101.OUT"}, "bad_tag"),
        ({}, {"tags.pv": "nsu=urn:example:plc;s=LIC102.Tune.Message"}, "bad_tag"),
        ({"tags": {"Guard.Enable": True}}, GUARD, "loop_owned"),
    ],
)
def test_an_unfit_loop_is_refused_untouched(make_rig, plant, keys, code):
    rig = make_rig({"TIC101": keys}, plant)
    rig.press("Start")
    assert (rig.finish().state, rig.entry.code) == (State.REFUSED, code)
    assert all(write.tag.startswith("Tune.") for write in rig.seen.writes)


def alter_in_place(rig, alter):
    """As a PLC program does that runs every 0.1 s, and so after the write has been read back."""

    def scan(loop):
        if loop.scans % 10 == 0:
            loop.values["ManualOut"] = alter(loop.values["ManualOut"])

    rig.loop.hooks.append(scan)


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_a_program_that_rounds_the_output_is_not_the_operator(make_rig, step):
    rig = make_rig(plant={"output": 45.37})
    alter_in_place(rig, lambda output: step * round(output / step))
    rig.press("Start")
    assert (rig.finish().state, rig.loop.mode) == (State.DONE, "auto"), rig.entry.message


def test_nor_is_one_that_limits_it(rig):
    alter_in_place(rig, lambda output: min(output, 54.4))
    rig.press("Start")
    assert_restored(rig, "output_ignored")


@pytest.mark.parametrize("refresh", [0, 0.2])
def test_nor_is_a_noisy_controller_that_the_manual_output_tracks(make_rig, refresh):
    process = {"gain": 1.6, "lags": [2, 0.3], "delay": 0.25, "noise": 0.3}
    plant = {"tracking": True, "kp": 2, "ti": 2, "td": 0.4, "process": process}
    rig = make_rig(plant=plant, server={"refresh": refresh})
    for _ in range(10):
        rig.press("Start")
        rig.until(lambda: rig.state is not State.CHECKING)
        rig.press("Abort")
        assert (rig.finish().code, rig.loop.mode) == ("aborted", "auto")


def test_an_output_that_is_ignored_later_is_named_too(rig):
    rig.reach(State.RELAY)
    rig.loop.spoil_writes("ManualOut", "lost")
    assert (rig.finish().state, rig.loop.mode) == (State.ABORTED, "auto")
    assert "TIC101.ManualOut" in rig.loop["Tune.Message"]


def test_an_operators_round_number_near_a_level_is_not_taken_for_rounding(rig):
    rig.reach(State.RELAY)
    rig.wait(0.2)
    theirs = rig.loop["ManualOut"] = round(rig.loop["ManualOut"])
    assert (rig.finish().code, rig.loop["OUT"], rig.loop.mode) == ("operator_output", theirs, "manual")


def test_a_move_that_a_stall_has_held_up_cannot_be_dated(rig):
    def stall(side, tags):
        if (
            side == "before"
            and "ManualOut" in tags
            and sum(each.tag == "ManualOut" for each in rig.seen.writes) == 4
        ):
            rig.events._now += 0.6

    rig.press("Start")
    rig.network.on_write = stall
    assert_restored(rig, "undated_move")


def test_nor_can_two_switches_of_a_guards_relay_between_two_samples(make_rig):
    rig = make_rig({"TIC101": GUARD | {"guard.relay": True, "guard.timeout": 20}})
    rig.press("Start")
    rig.until(lambda: rig.loop["Guard.RelayOn"])
    rig.wait(0.5)
    level = rig.loop["ManualOut"]
    for is_back in (False, True):
        while (rig.loop["ManualOut"] == level) != is_back:
            rig.events._now += 0.01  # the plant runs on, and the service does not
    assert_restored(rig, "undated_move")


def test_a_move_is_not_sent_on_a_reading_from_before_a_stall(rig):
    append = Journal.append

    def stall(journal, point):
        if point.pending and rig.loop["ManualOut"] != 33.0:
            rig.loop["ManualOut"] = 33.0
            rig.events._now += 3
        append(journal, point)

    rig.reach(State.RELAY)
    with mock.patch.object(Journal, "append", stall):
        entry = rig.finish()
    assert (entry.state, rig.loop.mode, rig.loop["OUT"]) == (State.ABORTED, "manual", 33.0)
