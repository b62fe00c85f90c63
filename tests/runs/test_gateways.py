"""Runs behind a gateway that answers from a cache."""

from itertools import groupby

import pytest

from benchmarks.gateways.cases import Case
from benchmarks.gateways.trial import trial
from relaytune.store.run_entry import State
from tests.plc.blocks.sites import SITE
from tests.runs.gateways import ALWAYS_FLIPS, CACHES, FALSE_STAMPS, POLL, ended, keys_and_plant, under_way
from tests.service.rig import COMMIT, GUARD


@pytest.fixture
def behind(make_rig):
    def make(gateway, keys=None, **plant):
        keys = {"watch_periods": 1} | (keys or {})
        return make_rig({"TIC101": keys}, {"gateway": gateway} | plant, plc_scan=0.025)

    return make


@pytest.mark.parametrize(
    ("gateway", "least", "test", "controller"),
    [
        ("output alone", 1.5, "output", "pid"),
        ("output alone", 1.3, "output", "rst"),
        ("every tag, false stamps", 1.3, "output", "pid"),
        ("optimistic, slow polls", 1.3, "output", "pid"),
        ("output alone, slow polls", 1.3, "setpoint", "pi"),
    ],
)
def test_a_cache_hides_no_dead_time(gateway, least, test, controller):
    outcome = trial(Case("lag and delay", gateway, "test"), {"test": test, "controller": controller})
    assert (outcome.code, outcome.is_back) == (None, True), outcome.message
    assert least < outcome.peak < 1.85


@pytest.mark.parametrize("cache", CACHES)
def test_no_echo_is_taken_for_an_operator(behind, cache):
    rig = behind(CACHES[cache], GUARD | {"guard.relay": True}, tracking=len(cache) % 2 == 0)
    rig.loop["Tune.Start"] = True
    entry = ended(rig)
    assert entry.message.startswith("Tuned"), entry.message
    rig.wait(4 * POLL)
    assert (rig.coefficients, rig.violations()) == (tuple(entry.new.values()), [])
    assert [run.id for run in rig.service.history.runs()] == [entry.id]


def test_the_doubt_is_kept_with_the_samples_and_the_design_holds_across_it(make_rig):
    rig = make_rig(plant={"gateway": CACHES["every tag"]}, real_numerics=True, plc_scan=0.025)
    rig.loop["Tune.Start"] = True
    result, doubt = ended(rig).result, rig.service.history.record(rig.entry.id).timing_doubt
    assert -1.6 * POLL <= doubt < -POLL / 2
    assert min(model.delay for model in result.alternatives) == max(result.model.delay + doubt, 0)
    assert "slow_server" in [note.code for note in result.notes]


def test_a_server_that_is_too_slow_for_the_loop_is_called_so(make_rig):
    plant = {"process": {"gain": 0.5, "lags": [0.1], "delay": 0.1, "noise": 0.02}, "kp": 0.2, "ti": 0.5}
    rig = make_rig(plant=plant, server=FALSE_STAMPS, real_numerics=True, plc_scan=0.025)
    rig.loop["Tune.Start"] = True
    assert (ended(rig).code, len(rig.seen.sets_in_control), rig.loop.mode) == ("server_too_slow", 1, "auto")
    assert rig.entry.message.startswith(
        "The server is too slow for this loop. It refreshes TIC101.PV every 0.7"
    )


@pytest.mark.parametrize("cache", list(CACHES)[:8])
@pytest.mark.parametrize(
    ("tag", "value", "code", "mode"),
    [("ManualOut", 48.75, "operator_output", "manual"), ("Manual", False, "operator_mode", "auto")],
)
def test_an_operator_wins_though_a_switch_is_due_before_the_next_poll(behind, cache, tag, value, code, mode):
    rig = behind(CACHES[cache], tracking=tag == "Manual")
    switches = under_way(rig, switches=3)
    rig.wait(switches[-2] - switches[-3] - 0.75 * POLL)
    rig.loop[tag] = value
    assert ended(rig).code == code, rig.entry.message
    rig.wait(2 * POLL)
    assert (rig.loop[tag], rig.loop.mode) == (value, mode)


def test_an_operators_output_that_shows_only_after_it_was_overwritten_is_written_again(behind):
    rig = behind({"ManualOut": {"poll_delay": 0.5}, "OUT": {"poll_delay": 0.5}})
    under_way(rig, switches=3)
    rig.until(lambda: rig.loop["PV"] < 60)  # the relay is about to switch
    rig.loop["ManualOut"] = 51.25
    assert (ended(rig).code, rig.loop["ManualOut"], rig.loop.mode) == ("operator_output", 51.25, "manual")
    assert "Wrote the operator's value again" in [event.what for event in rig.entry.events]


def test_the_guard_is_not_enabled_before_its_limits_have_arrived(behind):
    rig = behind({"Guard.Pv*": {"write_delay": 0.2}}, GUARD)
    under_way(rig)
    assert (rig.loop["Guard.Enable"], rig.loop["Guard.Tripped"]) == (True, 0)


@pytest.mark.parametrize("delay", [0, 0.25, 0.5])
def test_a_rollback_does_not_take_a_flip_of_the_mode_for_an_operator(behind, delay):
    flips = {"refresh": 0.1, "poll_delay": 0.08, "write_delay": 0.04, "echo": True}
    tracks = {"setpoint_tracks": True}
    rig = behind({"*": flips}, tracks, tracking=True, **tracks)
    rig.reach(State.WATCHING)
    rig.wait(delay)
    rig.loop["Permit"] = False
    assert (ended(rig).code, rig.coefficients) == ("no_permit", rig.seen.sets_in_control[0])
    rig.wait(1)
    assert (rig.loop.mode, rig.loop["SP"]) == ("auto", 60)


def test_the_echo_of_an_output_that_is_written_itself_does_not_end_manual(behind):
    keys, plant = keys_and_plant(SITE["schneider-pidff"])
    rig = behind({"*": FALSE_STAMPS | {"echo": True, "write_delay": 0.04}}, keys, **plant)
    under_way(rig)
    rig.loop["Tune.Abort"] = True
    assert (ended(rig).code, rig.violations()) == ("aborted", [])
    assert rig.seen.mode_changes[-1].output_after == pytest.approx(50, abs=0.3)


def test_a_level_that_returns_after_the_echo_is_not_recorded_as_a_move(behind):
    keys, plant = keys_and_plant(SITE["schneider-pidff"])
    rig = behind({"*": ALWAYS_FLIPS}, keys, **plant)
    rig.press("Start")
    output = rig.service.history.record(ended(rig).id).output
    levels = [level for level, _ in groupby(output.round(3).tolist())]
    assert len(levels) > 6
    assert not [level for level, later in zip(levels[:6], levels[2:], strict=False) if level == later]


def test_a_change_of_mode_just_before_the_start_stands(behind):
    rig = behind({"Manual": FALSE_STAMPS})
    rig.loop["Manual"] = rig.loop["Tune.Start"] = True
    assert (ended(rig).code, rig.loop.mode) == ("operator_mode", "manual")


@pytest.mark.parametrize("fault", ["lost", "clamped"])
def test_the_echo_of_a_coefficient_is_no_read_back(behind, fault):
    rig = behind({"Ti": FALSE_STAMPS | {"echo": True}})
    rig.loop.spoil_writes("Ti", fault, limits=(1.5, 9))
    rig.loop["Tune.Start"] = True
    assert (ended(rig).code, rig.loop.mode, len(rig.seen.sets_in_control)) == ("write_not_held", "auto", 1)


def poll_every(rig, seconds):
    for tag in rig.loop.tags:
        if not tag.startswith("Tune."):
            rig.loop.set_habits(tag, refresh=seconds, phase=0, echo=True)


def test_nor_is_that_of_a_cache_that_has_stopped(make_rig):
    rig = make_rig(proven=True)
    rig.loop.spoil_writes("Ti", "lost", count=1)
    rig.loop.write_hooks.append(lambda write: write.tag == "Kp" and poll_every(rig, 1e6))
    rig.press("Start")
    rig.until(lambda: rig.loop["Kp"] != rig.seen.sets_in_control[0][0])
    rig.wait(15)
    rig.loop.write_hooks.pop()
    poll_every(rig, 0)
    assert (ended(rig).code, rig.loop.mode, len(rig.seen.sets_in_control)) == ("frozen_pv", "auto", 1)


def test_a_rollback_in_automatic_commits_no_set_that_a_stopped_cache_has_echoed(behind):
    rig = behind({}, COMMIT | {"test": "setpoint"}, block="rst", staged=True)
    rig.reach(State.WATCHING)
    rig.loop.spoil_writes("R", "lost", count=1)
    poll_every(rig, 1e6)
    rig.loop["Tune.Abort"] = True
    rig.wait(6 * POLL)
    poll_every(rig, 0)
    assert (ended(rig).code, rig.coefficients) == ("aborted", rig.seen.sets_in_control[0])
    assert len(set(rig.seen.sets_in_control)) == 2


@pytest.mark.parametrize(("test", "tag", "found"), [("output", "Manual", False), ("setpoint", "SP", 60)])
def test_a_hand_back_that_a_stopped_cache_has_only_echoed_is_made_again(behind, test, tag, found):
    rig = behind({}, {"test": test})
    rig.reach(State.RELAY) if test == "output" else rig.press("Start")
    rig.until(lambda: rig.loop[tag] != found)
    rig.wait(POLL / 2)
    poll_every(rig, 1e6)
    rig.loop.spoil_writes(tag, "lost")
    rig.loop["Tune.Abort"] = True
    rig.wait(8)
    rig.loop.heal()
    poll_every(rig, 0)
    assert (ended(rig).code, rig.loop[tag]) == ("aborted", found)


@pytest.mark.parametrize("button", ["Abort", "Undo"])
@pytest.mark.parametrize("test", ["output", "setpoint"])
def test_a_dead_sensor_does_not_keep_the_old_tuning_from_going_back(behind, button, test):
    rig = behind({}, {"test": test})
    rig.reach(State.WATCHING if button == "Abort" else State.DONE)
    rig.loop.spoil_pv("frozen")
    rig.wait(0.3)
    rig.press(button)
    ended(rig)
    assert (rig.coefficients, rig.loop.mode) == (rig.seen.sets_in_control[0], "auto")


def test_nor_is_the_echo_of_a_lost_mode(behind):
    rig = behind({"Manual": FALSE_STAMPS | {"echo": True}})
    under_way(rig)
    rig.loop.spoil_writes("Manual", "lost", count=1)
    rig.loop["Tune.Abort"] = True
    assert (ended(rig).code, rig.loop.mode) == ("aborted", "auto")


def test_a_lost_output_that_was_echoed_is_no_operators(behind):
    rig = behind({"ManualOut": FALSE_STAMPS | {"echo": True}})
    under_way(rig)
    rig.loop.spoil_writes("ManualOut", "lost")
    assert (ended(rig).state, rig.loop.mode) == (State.ABORTED, "auto")
    assert "TIC101.ManualOut" in rig.entry.message


@pytest.mark.parametrize("gateway", [FALSE_STAMPS, ALWAYS_FLIPS])
@pytest.mark.parametrize("tag", ["Manual", "Kp"])
def test_a_restart_does_not_believe_a_cache_that_has_yet_to_show_the_last_write(behind, gateway, tag):
    rig = behind({tag: gateway})
    before = rig.loop[tag]
    rig.loop["Tune.Start"] = True
    rig.until(lambda: rig.loop[tag] != before and rig.loop.serve(tag).value == before)
    rig.kill()
    rig.start()
    assert (ended(rig).code, rig.loop[tag], rig.violations()) == ("interrupted", before, [])


def test_a_button_that_flips_back_is_no_second_press_but_a_real_one_is(behind):
    rig = behind({"Tune.*": ALWAYS_FLIPS}, tags={"Permit": False})
    for presses in (1, 2):
        rig.loop["Tune.Start"] = True
        rig.wait(6 * POLL)
        assert [run.state for run in rig.service.history.runs()] == [State.REFUSED] * presses


def test_a_lost_request_for_manual_that_the_cache_echoed_is_not_blamed_on_an_operator_alone(behind):
    rig = behind(CACHES["every tag, optimistic"])
    rig.loop.spoil_writes("Manual", "lost", count=1)
    rig.loop["Tune.Start"] = True
    assert "the PLC ignored TIC101.Manual" in ended(rig).message
    assert (rig.loop.mode, rig.seen.mode_changes) == ("auto", [])


@pytest.mark.parametrize("delay", [1.0, 1.05, 1.1, 1.15])
def test_a_rollback_does_not_take_a_flip_of_the_manual_output_for_an_operator(behind, delay):
    rig = behind({"*": {"refresh": 0.2, "poll_delay": 0.15, "write_delay": 0.04, "echo": True}})
    rig.reach(State.WATCHING)
    rig.loop["Load"] = 3
    rig.wait(delay)
    rig.loop["Tune.Abort"] = True
    assert (ended(rig).code, rig.coefficients) == ("aborted", rig.seen.sets_in_control[0])
    assert rig.loop.mode == "auto"


@pytest.mark.parametrize("phase", [0.0, 0.1, 0.2, 0.3])
def test_a_limit_on_an_output_that_was_echoed_is_no_operators(behind, phase):
    keys, plant = keys_and_plant(SITE["schneider-pidff"])
    rig = behind({"*": {"refresh": 0.4, "phase": phase, "echo": True}}, keys, **plant)
    rig.reach(State.CHECKING)
    rig.loop.spoil_writes("OUT", "clamped", limits=(48.7, 51.03))
    assert (ended(rig).code, rig.loop.mode) == ("output_ignored", "auto"), rig.entry.message


def test_a_rollback_under_a_load_does_not_let_the_mode_overtake_the_manual_output(behind):
    rig = behind({"ManualOut": {"write_delay": 0.15}})
    rig.reach(State.WATCHING)
    rig.loop["Load"] = 8
    rig.wait(1.5)
    rig.loop["Tune.Abort"] = True
    assert ended(rig).code == "aborted"
    assert rig.seen.mode_changes[-2].output_after < 46


@pytest.mark.parametrize("refresh", [0.1, 0.25, 0.4])
def test_a_cache_that_freezes_on_the_old_mode_does_not_leave_the_loop_in_manual(behind, refresh):
    rig = behind({"*": {"refresh": refresh, "poll_delay": refresh, "write_delay": 0.04, "echo": True}})
    rig.loop["Tune.Start"] = True
    rig.until(lambda: rig.loop.mode == "manual" and not rig.loop.serve("Manual").value)
    rig.loop.set_habits("*", refresh=1e9, phase=0)
    ended(rig)
    assert rig.loop.mode == "auto", rig.entry.message
    assert rig.seen.mode_changes[-1].output_after == pytest.approx(50, abs=0.3)


@pytest.mark.parametrize("phase", [0.0, 0.25, 0.5])
def test_a_request_for_manual_has_its_time_to_show_on_another_tag(behind, phase):
    keys, plant = keys_and_plant(SITE["siemens-pidconl"])
    rig = behind({"*": FALSE_STAMPS | {"phase": phase}}, keys, **plant)
    rig.loop["Tune.Start"] = True
    rig.until(lambda: rig.loop.mode == "manual")
    rig.network.drop()
    assert ended(rig).message.endswith("The loop is back as it was.")
    assert rig.loop.mode == "auto"


def test_a_taking_that_is_cut_short_hands_back_where_the_controller_stopped(behind):
    keys, plant = keys_and_plant(SITE["schneider-pidff"])
    rig = behind({"*": FALSE_STAMPS}, keys, **plant)
    rig.loop["Tune.Start"] = True
    rig.until(lambda: rig.loop.mode == "manual")
    rig.network.drop()
    assert (ended(rig).code, rig.loop.mode) == ("no_connection", "auto")
    taken, handed_back = rig.seen.mode_changes
    assert handed_back.output_before == pytest.approx(taken.output_after, abs=1e-4)


def test_an_echo_does_not_end_a_run_in_manual_while_the_output_is_at_a_level_of_the_test(behind):
    rig = behind({"ManualOut": {"refresh": 0.2, "echo": True}}, mode="manual")
    under_way(rig)
    rig.wait(0.3)
    rig.loop.set_habits("ManualOut", refresh=1e9, phase=0, echo=True)
    rig.loop.spoil_writes("ManualOut", "lost")
    rig.loop["Tune.Abort"] = True
    rig.wait(10)
    assert rig.state is State.NEEDS_ATTENTION
    rig.loop.heal()
    assert (ended(rig).code, rig.loop["OUT"]) == ("aborted", rig.seen.found_output)
