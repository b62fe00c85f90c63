"""The probation takes a bad tuning back soon, and leaves a good one in."""

import numpy as np
import pytest

from relaytune.store.run_entry import State
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.probation.record_features import swing_period

MAX_DEVIATION = 6


def on_probation(make_rig, name="TIC101", **plant):
    rig = make_rig({name: {}}, plant)
    rig.reach(State.WATCHING)
    return rig


@pytest.mark.parametrize(
    ("name", "factor", "farthest"),
    [("TIC101", 4, 1), ("TIC101", 6, 3), ("LIC102", 6, 4), ("TIC101", 25, 100)],
)
@pytest.mark.parametrize("tracking", [False, True])
def test_an_unstable_loop_restarts_from_where_it_swung_about(make_rig, name, factor, farthest, tracking):
    rig = on_probation(make_rig, name, tracking=tracking)
    rig.loop.change_process(gain=factor * rig.loop.config.process.gain)
    entry = rig.finish()
    assert (entry.state, entry.applied) == (State.ABORTED, False), entry.message
    assert entry.code in ("watch_oscillation", "watch_limit")
    assert (rig.coefficients, rig.loop.mode, rig.seen.mixed_sets) == (rig.seen.sets_in_control[0], "auto", [])
    assert abs(rig.seen.mode_changes[-1].output_before - rig.seen.found_output) <= 10
    rig.wait(5)
    assert rig.seen.largest_deviation < farthest * MAX_DEVIATION


@pytest.mark.parametrize("name", ["TIC101", "LIC102"])
@pytest.mark.parametrize(("load", "after"), [(6, 0), (-6, 0.5), (6, 1.5), (-6, 3)])
def test_a_load_is_no_reason_to_go_back(make_rig, name, load, after):
    rig = on_probation(make_rig, name)
    rig.wait(after)
    rig.loop["Load"] = load
    assert rig.finish().message.startswith("Tuned"), rig.entry.message


def test_a_pv_that_freezes_behind_a_cache_does_not_pass_for_a_calm_loop(make_rig):
    rig = on_probation(make_rig, gateway={"PV": {"refresh": 0.15}})
    rig.loop.spoil_pv("frozen")
    assert (rig.finish().code, rig.coefficients) == ("frozen_pv", rig.seen.sets_in_control[0])


def test_after_a_load_past_the_limit_the_output_stays_where_the_controller_had_it(make_rig):
    rig = on_probation(make_rig)
    rig.wait(3)
    rig.loop["Load"] = 40
    assert (rig.finish().code, rig.coefficients) == ("watch_limit", rig.seen.sets_in_control[0])
    *_, taken, given = rig.seen.mode_changes
    assert given.output_before == taken.output_after < 40


def test_a_rollback_does_not_write_a_cached_output_to_a_block_that_holds_its_own(make_rig):
    rig = on_probation(make_rig, tracking=True, gateway={"*": {"refresh": 0.2}})
    rig.wait(3)
    rig.loop["Load"] = 40
    assert rig.finish().code == "watch_limit"
    *_, taken, given = rig.seen.mode_changes
    assert given.output_before == pytest.approx(taken.output_before)


@pytest.mark.parametrize("name", ["TIC101", "TIC103"])
def test_the_watch_begins_while_a_tracked_setpoint_is_still_being_read_back(make_rig, name):
    tracks = {"setpoint_tracks": True}
    rig = make_rig({name: tracks}, tracks)
    old, setpoint = rig.coefficients, rig.loop["SP"]
    rig.press("Start")
    rig.until(lambda: rig.coefficients != old)
    rig.loop.change_process(gain=6 * rig.loop.config.process.gain)
    assert (rig.finish().state, rig.coefficients, rig.loop["SP"]) == (State.ABORTED, old, setpoint)
    assert abs(rig.seen.mode_changes[-1].output_before - rig.seen.found_output) <= 10
    assert rig.seen.largest_deviation < 5 * MAX_DEVIATION


def test_a_few_brief_moves_at_the_end_of_a_test_do_not_shorten_the_watch():
    lengths = [100] * 8 + [60, 20, 3, 50]
    output = np.repeat(np.resize([55.0, 45.0], len(lengths)), lengths)
    record = Record(0.1 * np.arange(len(output)), np.zeros(len(output)), output, 50.0)
    assert swing_period(record, None) == pytest.approx(20)
