"""Runs that move the setpoint, and leave the loop in automatic."""

import numpy as np
import pytest

from relaytune.report.stored import samples_csv
from relaytune.runs.hold.writer import Writer
from relaytune.store.run_entry import State
from tests.plc.blocks.sites import SITE
from tests.runs.gateways import CACHES, FALSE_STAMPS, ended, keys_and_plant
from tests.service.rig import COMMIT

SETPOINT = {"test": "setpoint", "timeout": 300, "watch_periods": 1}


@pytest.fixture
def make(make_rig):
    def make(keys=None, name="TIC101", **plant):
        return make_rig({name: SETPOINT | (keys or {})}, plant, plc_scan=0.025)

    return make


def moved(rig):
    rig.loop["Tune.Start"] = True
    rig.until(lambda: abs(rig.loop["SP"] - 60) > 0.3)
    return rig


def assert_untouched_but_for_the_tuning(rig):
    assert (rig.loop["SP"], rig.seen.mode_changes, rig.seen.mixed_sets) == (rig.loop.config.setpoint, [], [])
    assert not {write.tag for write in rig.seen.writes} & {"Manual", "ManualOut"}
    assert not list((rig.path.parent / "state" / "journal").iterdir())


@pytest.mark.parametrize(
    ("name", "keys", "plant"), [("TIC101", {}, {"setpoint_rate": 3}), ("AIC104", COMMIT, {"staged": True})]
)
def test_the_loop_is_tuned_and_undone_without_leaving_automatic(make, name, keys, plant):
    rig = make(keys, name, **plant)
    old = rig.coefficients
    rig.press("Start")
    entry = ended(rig)
    assert (entry.message[:5], entry.test, rig.coefficients) == (
        "Tuned",
        "setpoint",
        tuple(entry.new.values()),
    )
    setpoints = rig.service.history.record(entry.id).setpoint
    assert 0 < np.abs(setpoints - rig.loop.config.setpoint).max() < 6
    assert samples_csv(rig.service.history, entry.id).startswith("time,pv,output,setpoint\n")
    assert rig.seen.largest_deviation < 6
    rig.press("Undo")
    assert (ended(rig).state, rig.coefficients) == (State.DONE, old)
    assert_untouched_but_for_the_tuning(rig)


@pytest.mark.parametrize(("profile", "modes"), [("rockwell-pide-independent", 0), ("codesys-pid", 2)])
def test_a_vendors_block_goes_to_manual_only_if_it_takes_no_tuning_otherwise(make, profile, modes):
    keys, plant = keys_and_plant(SITE[profile])
    plant["tags"] = {"ProgOper": False} if "pide" in profile else {}
    rig = make(keys | {"apply": "confirm", "controller": "pi"}, **plant)
    rig.press("Start")
    assert (ended(rig).state, rig.seen.mode_changes) == (State.PROPOSED, []), rig.entry.message
    rig.press("Accept")
    assert (ended(rig).message[:5], len(rig.seen.mode_changes), len(rig.seen.sets_in_control)) == (
        "Tuned",
        modes,
        2,
    )
    assert rig.loop[rig.loop.setpoint.input_tag] == 60


@pytest.mark.parametrize(
    ("plant", "words"), [({"mode": "manual"}, "in manual"), ({"master": {"kind": "ratio"}}, "in cascade")]
)
def test_a_loop_that_is_not_on_its_own_setpoint_is_refused(make, plant, words):
    rig = make(**plant)
    rig.press("Start")
    assert (ended(rig).state, rig.entry.code) == (State.REFUSED, "wrong_mode")
    rig.wait(0.5)  # for the HMI's next update
    assert words in rig.loop["Tune.Message"]
    assert all(write.tag.startswith("Tune.") for write in rig.seen.writes)


@pytest.mark.parametrize(
    ("code", "fault"),
    [
        ("aborted", lambda rig: rig.press("Abort")),
        ("operator_tuning", lambda rig: rig.loop.__setitem__("Kp", 0.25)),
        ("pv_not_live", lambda rig: rig.loop.spoil_pv("forced")),
        ("bad_quality", lambda rig: rig.loop.set_habits("SP", status="UncertainLastUsableValue")),
        ("server_unfit", lambda rig: rig.network.condition.change(service_level=1)),
        ("no_connection", lambda rig: rig.network.drop()),
        ("setpoint_ignored", lambda rig: rig.loop.spoil_writes("SP", "clamped", limits=(59, 61))),
        ("interrupted", lambda rig: (rig.kill(), rig.start())),
    ],
)
def test_every_way_out_puts_the_setpoint_back(make, code, fault):
    rig = moved(make())
    fault(rig)
    assert ended(rig).code == code, rig.entry.message
    assert ("The setpoint is back where it stood." in rig.entry.message) == (code != "bad_quality")
    assert_untouched_but_for_the_tuning(rig)


def test_so_does_a_service_whose_own_keys_do_not_ask_for_that_test(make):
    rig = moved(make())
    rig.kill()
    rig.write_config({"TIC101": {}})
    rig.start()
    assert (ended(rig).code, rig.loop["SP"]) == ("interrupted", 60)


@pytest.mark.parametrize("gateway", [{}, {"SP": FALSE_STAMPS}, CACHES["every tag"]])
@pytest.mark.parametrize("killed", [False, True])
def test_the_operators_setpoint_stands(make, gateway, killed):
    rig = moved(make(gateway=gateway))
    rig.wait(0.3)
    if killed:
        rig.kill()
    rig.loop["SP"] = 58
    if killed:
        rig.wait(1.5)
        rig.start()
    assert (ended(rig).code, rig.loop["SP"]) == ("interrupted" if killed else "operator_setpoint", 58)


def test_so_does_one_that_lies_within_the_latest_step(make):
    rig = make()
    rig.loop["Tune.Start"] = True
    rig.until(lambda: abs(rig.loop["SP"] - 60) > 1.2)
    rig.wait(0.2)
    theirs = rig.loop["SP"] = 61 if rig.loop["SP"] > 60 else 59
    assert (ended(rig).code, rig.loop["SP"]) == ("operator_setpoint", theirs)


def test_an_operator_who_goes_to_manual_keeps_the_loop_and_gets_the_setpoint_back(make):
    rig = moved(make())
    rig.loop["Manual"] = True
    assert (ended(rig).code, rig.loop.mode, rig.loop["SP"]) == ("operator_mode", "manual", 60)


@pytest.mark.parametrize(("fault", "code"), [("refused", "write_refused"), ("lost", "write_not_held")])
def test_a_failed_coefficient_brings_the_whole_old_set_back(make, fault, code):
    rig = make()
    rig.loop.spoil_writes("Ti", fault)
    rig.press("Start")
    assert (ended(rig).code, rig.entry.applied, rig.coefficients) == (
        code,
        False,
        (0.5, pytest.approx(1.6), 0),
    )
    assert (rig.seen.mode_changes, bool(rig.seen.mixed_sets)) == ([], fault == "lost")


@pytest.mark.parametrize("code", ["watch_oscillation", "interrupted"])
def test_the_probation_puts_the_old_tuning_back_in_automatic(make, code):
    rig = make({"watch_periods": 6})
    rig.press("Start")
    rig.until(lambda: rig.state is State.WATCHING, within=200)
    if code == "interrupted":
        rig.kill()
        rig.start()
    else:
        rig.loop.change_process(gain=8)
    assert (ended(rig).code, rig.coefficients) == (code, rig.seen.sets_in_control[0])
    assert_untouched_but_for_the_tuning(rig)


def test_coefficients_that_land_just_as_the_rollback_is_confirmed_are_taken_back(make, monkeypatch):
    rig, write_old = make(), Writer.write_old
    old = rig.coefficients

    def hold_back_the_new_set(write):
        if write.tag == "Td" and not rig.network.land_held_write:  # the trial write of the old set is over
            rig.network.hold_write_to = ("Kp", 1e6)

    async def write_then_land(writer):
        await write_old(writer)
        rig.network.land_held_write()
        landed.append(rig.coefficients)

    landed = []
    rig.loop.write_hooks.append(hold_back_the_new_set)
    monkeypatch.setattr(Writer, "write_old", write_then_land)
    rig.press("Start")
    assert "The old tuning is back." in ended(rig).message
    assert rig.coefficients == old != landed[0]
