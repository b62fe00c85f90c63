"""Runs on blocks that differ from their profiles, and on those that cannot be measured. In virtual time."""

import re
from itertools import pairwise

import pytest

from benchmarks.faults.true_peak import Controller, true_peak
from relaytune.store.run_entry import State
from tests.plc.blocks.sites import SITE
from tests.runs.gateways import CACHES, ended, keys_and_plant

OWN = {"block": "own.toml"}
LEVEL = {
    "kp": 1,
    "ti": 4,
    "process": {"gain": 0.6, "integrating": True, "lags": [0.2], "delay": 0.3, "noise": 0.003},
}


@pytest.fixture
def site(make_rig, tmp_path):
    def make(quirks, keys=None, profile="", **plant):
        (tmp_path / "own.toml").write_text(f'title = "Own"\nextends = "generic"\n{profile}')
        return make_rig({"TIC101": keys or {}}, {"quirks": quirks, **plant}, real_numerics=True)

    return make


def run(rig, button="Start"):
    rig.press(button)
    return ended(rig)


def again_with(rig, keys):
    rig.stop()
    rig.write_config({"TIC101": keys})
    rig.start()
    return run(rig)


def peak(rig):
    return true_peak(Controller.of(rig.loop.block), rig.loop.config.process)


def notes(entry):
    return [note.code for note in entry.result.notes]


@pytest.mark.parametrize(
    ("quirks", "plant", "words"),
    [
        ({"gain": 2.5}, {}, "gain is 2.5 times what its profile says. It is probably in per cent of span"),
        ({"gain": 0.01}, {}, "gain is 1/100 of what its profile says. Its tag is probably scaled"),
        ({"ti": 1e-3, "td": 1e-3}, {"td": 0.1}, "It probably takes milliseconds"),
        ({"ti": 0.1, "td": 0.1}, {"td": 0.1}, "integral time is 0.1 times"),
        ({"ti": 60}, {}, "It probably takes minutes"),
        ({"td": 60}, {"td": 0.1}, "derivative time is 60 times"),
    ],
)
def test_a_wrong_block_is_not_touched_and_the_keys_that_are_named_mend_it(site, quirks, plant, words):
    rig = site(quirks, **plant)
    entry = run(rig)
    assert (entry.state, entry.code) == (State.REFUSED, "block_mismatch")
    assert words in entry.message
    assert [write for write in rig.seen.writes if not write.tag.startswith("Tune.")] == []

    keys = {key: float(value) for key, value in re.findall(r"(scale\.\w+) = ([\d.e-]*\d)", entry.message)}
    assert again_with(rig, keys).state is State.DONE
    assert 1.4 < peak(rig) < 1.75


@pytest.mark.parametrize(
    ("quirks", "plant", "keys", "code", "key"),
    [
        ({"gain": -1}, {}, {"output_raises_pv": True}, "wrong_direction", "equation.reversed_error = true"),
        ({"filter_ratio": 0.5}, {"td": 0.2}, {}, "block_mismatch", "constants.filter_ratio = 0.5"),
    ],
)
def test_so_do_the_keys_of_a_profile(site, tmp_path, quirks, plant, keys, code, key):
    rig = site(quirks, keys, **plant)
    entry = run(rig)
    assert (entry.code, key in entry.message, len(rig.seen.sets_in_control)) == (code, True, 1)
    (tmp_path / "own.toml").write_text(f'title = "Own"\nextends = "generic"\n{key}')
    assert again_with(rig, keys | OWN).state is State.DONE
    assert 1.4 < peak(rig) < 1.75


@pytest.mark.parametrize(
    ("quirks", "key"),
    [({"gain": 0.5**2 / 100}, 'equation.gain = "band"'), ({"ti": 1.6**2 / 60}, '"repeats/min"')],
)
def test_a_tag_that_holds_the_inverse_is_called_so(site, quirks, key):
    assert key in run(site(quirks)).message


def test_what_the_calm_loop_does_not_show_is_measured_after_the_hand_back(site):
    rig = site({"ti": 1e-3}, gateway={"*": {"refresh": 0.1}})
    entry = run(rig)
    assert (entry.code, len(rig.seen.mode_changes)) == ("block_mismatch", 2)
    assert (len(rig.seen.sets_in_control), rig.violations()) == (1, [])


def test_a_right_block_is_then_tuned_in_full_and_is_remembered_until_its_configuration_changes(site):
    rig = site({}, gateway={"*": {"refresh": 0.1}})
    first = run(rig)
    assert (first.state, first.proof.confirmed) == (State.DONE, ("gain", "integral"))
    assert (len(rig.seen.mode_changes), "block_unconfirmed" in notes(first), rig.violations()) == (
        4,
        False,
        [],
    )

    rig.loop["Manual"], rig.loop["ManualOut"] = True, 50.0
    rig.wait(10)
    assert run(rig).proof.confirmed == ("gain", "integral")
    assert again_with(rig, {"scale.kp": 2}).proof.confirmed == ()


def test_what_was_refuted_stays_so_in_manual_until_it_is_measured_again(site):
    rig = site({"gain": 2.5})
    run(rig)
    rig.loop["Manual"] = True
    entry = run(rig)
    assert (entry.code, "measured earlier" in entry.message) == ("block_mismatch", True)
    assert rig.loop["Kp"] == pytest.approx(0.2)

    rig.loop.download(quirks={})
    rig.loop["Manual"] = False
    rig.wait(10)
    assert run(rig).state is State.DONE


@pytest.mark.parametrize("test", ["output", "setpoint"])
@pytest.mark.parametrize("factor", [1e-3, 0.5, 2, 60, 60_000])
def test_a_derivative_that_was_off_is_measured_on_probation(site, factor, test):
    rig = site({"td": factor}, {"test": test, "timeout": 300})
    found, entry = rig.coefficients, run(rig)
    assert (entry.state, entry.code, rig.coefficients) == (State.ABORTED, "block_mismatch", found)
    assert "derivative" in entry.message
    assert rig.seen.largest_deviation < 6


def test_so_is_one_that_stays_off_in_a_slave_whose_setpoint_keeps_moving(site):
    master = {"kind": "cascade", "swing": 0.3, "period": 60}
    rig = site({"td": 1e-5}, {"remote_setpoint": True}, master=master, **LEVEL)
    found, entry = rig.coefficients, run(rig)
    assert (entry.state, entry.code, rig.coefficients) == (State.ABORTED, "block_mismatch", found)


def test_a_wild_derivative_is_caught_at_once_though_the_pv_drifted_during_the_write(make_rig):
    keys, plant = keys_and_plant(SITE["codesys-pid"])
    rig = make_rig({"TIC101": keys}, plant | LEVEL | {"td": 0, "quirks": {"td": 1e4}}, real_numerics=True)
    found = rig.coefficients
    rig.reach(State.COMPUTING)
    rig.loop["Load"] = 1
    entry = ended(rig)
    assert (entry.code, rig.coefficients) == ("block_mismatch", found)
    assert "far more than the new tuning asks for" in entry.message


def test_an_unmeasured_derivative_time_that_is_far_from_the_new_one_gives_a_pi(site):
    rig = site({"td": 1000}, td=0.1, gateway={"*": {"refresh": 0.3}})
    entry = run(rig)
    assert (entry.state, entry.result.pid.td) == (State.DONE, 0), entry.message
    assert "block_unconfirmed" in notes(entry)
    assert peak(rig) < 1.8


def test_such_a_block_gets_no_second_derivative_but_does_get_a_pi(site):
    rig = site({"td": 0.1})
    run(rig)
    rig.wait(10)
    assert (run(rig).code, len(rig.seen.sets_in_control)) == ("block_mismatch", 3)
    assert again_with(rig, {"controller": "pi"}).state is State.DONE


def test_the_proposal_says_what_the_probation_must_show_until_it_has(site):
    rig = site({}, {"apply": "confirm"})
    assert "measured_on_probation" in notes(run(rig))
    entry = run(rig, "Accept")
    assert (entry.state, "derivative" in entry.proof.confirmed) == (State.DONE, True)
    assert "measured_on_probation" not in notes(entry)


def test_a_block_that_changes_while_its_proposal_waits_is_not_written(site):
    rig = site({}, {"apply": "confirm"})
    run(rig)
    rig.loop.block.quirks = rig.loop.block.quirks.model_copy(update={"gain": 2.5})
    assert (run(rig, "Accept").code, len(rig.seen.sets_in_control)) == ("block_mismatch", 1)


@pytest.mark.parametrize(
    ("quirks", "highest"),
    [({}, 1.45), ({"gain": 1.5}, 1.7), ({"gain": 2.5}, 2.5), ({"ti": 1e-3, "td": 1e-3}, 1.7)],
)
def test_a_first_write_in_manual_errs_on_the_safe_side_and_says_so(site, quirks, highest):
    rig = site(quirks, mode="manual")
    entry = run(rig)
    assert (entry.state, rig.loop["Td"], "block_unconfirmed" in notes(entry)) == (State.DONE, 0, True)
    assert entry.message.endswith("The block's gain and integral time could not be measured.")
    assert 1.1 < peak(rig) < highest


def test_behind_a_slow_cache_the_second_write_is_no_longer_held_back(site):
    rig = site({}, gateway=CACHES["every tag"], td=0.05)
    first = run(rig)
    rig.wait(20)
    second = run(rig)
    assert ["safe side" in each.result.notes[-1].message for each in (first, second)] == [True, False]
    assert second.new["kp"] > 1.15 * first.new["kp"]


def test_a_sign_that_cannot_be_measured_is_not_reversed_in_automatic(site):
    rig = site({"gain": -1}, {"output_raises_pv": True}, gateway=CACHES["every tag"], td=0.05)
    assert (run(rig).code, len(rig.seen.sets_in_control)) == ("wrong_direction", 1)


@pytest.mark.parametrize(("profile", "tag"), [("rockwell-pid-independent", "KP"), ("generic", "Ti")])
def test_a_term_that_is_off_is_left_to_the_probation(site, profile, tag):
    keys, plant = keys_and_plant(SITE[profile])
    rig = site({}, keys, **plant | {"tags": plant["tags"] | {tag: 0.0}, "ti": 4})
    assert run(rig).state is State.DONE
    assert 1.4 < peak(rig) < 1.75


def test_a_block_that_has_yet_to_take_up_its_tags_is_judged_after_manual(site):
    keys, plant = keys_and_plant(SITE["codesys-pid"])
    rig = site({}, keys, **plant)
    rig.loop["KP"] = 1.0
    assert run(rig).state is State.DONE


@pytest.mark.parametrize("shaping", [{"setpoint_filter": 1.5}, {"setpoint_rate": 3}])
@pytest.mark.parametrize("gateway", [{}, {"*": {"refresh": 0.1}}])
def test_a_setpoint_that_is_still_on_its_way_is_not_held_against_a_block(site, shaping, gateway):
    rig = site({}, {"test": "setpoint", "timeout": 600}, gateway=gateway, **shaping)
    rig.loop["SP"] = 61
    assert run(rig).state is State.DONE


def test_a_kick_that_falls_between_two_scans_is_allowed_for_in_a_setpoint_test(make_rig):
    keys, plant = keys_and_plant(SITE["codesys-pid"])
    plant |= {"td": 0.15, "process": {"gain": 1.6, "lags": [2, 0.3], "delay": 0.25, "noise": 0.003}}
    rig = make_rig({"TIC101": keys | {"test": "setpoint", "timeout": 300}}, plant, real_numerics=True)
    assert run(rig).state is State.DONE, rig.entry.message
    assert 1.4 < peak(rig) < 1.75


def test_a_filter_behind_the_pvs_tag_is_allowed_for(site):
    rig = site({"pv_filter": 0.16})
    assert run(rig).state is State.DONE
    assert rig.service.history.record(rig.entry.id).timing_doubt == pytest.approx(0.16, rel=0.3)
    assert peak(rig) < 1.85


@pytest.mark.parametrize("plc_scan", [0.01, 1.2])
def test_a_manual_output_that_the_program_sets_keeps_the_loop_from_being_taken(make_rig, plc_scan):
    plant = {"quirks": {"manual_output_wired": 0}, "guard": False, "kp": 0.1, "ti": 10}
    rig = make_rig({"TIC101": {"block_period": plc_scan}}, plant, plc_scan=plc_scan)
    entry = run(rig)
    assert (entry.code, rig.seen.mode_changes) == ("output_ignored", [])
    assert "Its program may set that tag" in entry.message


@pytest.mark.parametrize("button", ["Start", "Accept"])
def test_an_output_that_jumps_is_given_back_at_once(site, button):
    rig = site({}, {"apply": "confirm"}, kp=0.9)
    if button == "Accept":
        run(rig)
    rig.loop.download(quirks={"manual_output_times_gain": True})
    entry = run(rig, button)
    taken, given = rig.seen.mode_changes[-2:]
    assert (entry.code, given.mode, len(rig.seen.sets_in_control)) == ("output_jumped", "auto", 1)
    assert given.time - taken.time < 3 * 0.05
    stood, jumped = map(
        float, re.match(r"TIC101.OUT jumped from (\S+) to (\S+) in manual", entry.message).groups()
    )
    assert (stood, jumped) == pytest.approx((taken.output_before, 0.9 * taken.output_before), abs=0.2)


@pytest.mark.parametrize(("load", "changes"), [(0, 0), (6, 2)])
@pytest.mark.parametrize("profile", ["siemens-cont-c", "oscat-ctrl-pid"])
def test_an_undo_goes_through_manual_where_the_old_gain_would_bump(site, profile, load, changes):
    keys, plant = keys_and_plant(SITE[profile])
    rig = site({}, keys | {"test": "setpoint", "timeout": 300, "controller": "pi"}, **plant)
    assert run(rig).state is State.DONE
    rig.wait(10)
    rig.loop["Load"] = load
    outputs = []
    rig.loop.hooks.append(lambda loop: outputs.append(loop.block.output))
    assert (run(rig, "Undo").state, len(rig.seen.mode_changes)) == (State.DONE, changes)
    assert max(abs(later - earlier) for earlier, later in pairwise(outputs)) < 0.75
