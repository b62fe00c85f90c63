"""Each family's way of changing mode, cut short at any moment."""

import pytest

from relaytune.store.run_entry import State
from tests.plc.blocks.sites import SITES
from tests.runs.gateways import keys_and_plant


@pytest.mark.parametrize("site", SITES, ids=lambda site: site.profile)
def test_a_killed_run_is_restored_to_the_mode_it_was_found_in(make_rig, site):
    mode = "cascade" if site.cascade else "auto"
    keys, plant = keys_and_plant(site)
    rig = make_rig({"TIC101": keys}, plant | {"mode": mode})
    for moment in (0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 2):
        rig.press("Start")
        writes = len(rig.seen.writes)
        rig.until(lambda writes=writes: any("Tune." not in write.tag for write in rig.seen.writes[writes:]))
        rig.wait(moment)
        rig.kill()
        rig.start()
        assert (rig.finish().state, rig.entry.code) == (State.ABORTED, "interrupted"), rig.entry.message
        rig.wait(2)
        assert rig.loop.mode == mode, (moment, rig.entry.message)
    assert len(rig.seen.mode_changes) >= 2


def test_a_blind_rollback_is_finished_in_manual_for_a_block_that_reads_its_tuning_only_there(make_rig):
    keys, plant = keys_and_plant(next(site for site in SITES if site.profile == "codesys-pid"))
    rig = make_rig({"TIC101": keys}, plant)
    rig.reach(State.WATCHING)
    rig.loop.set_habits("MANUAL", status="BadNoCommunication")
    rig.wait(20)
    assert rig.state is State.NEEDS_ATTENTION
    assert rig.coefficients != rig.seen.sets_in_control[0]

    rig.loop.set_habits("MANUAL", status="Good")

    assert (rig.finish().code, rig.loop.mode) == ("bad_quality", "auto")
    assert rig.coefficients == rig.seen.sets_in_control[0]


def test_a_new_set_is_not_called_tuned_if_such_a_block_has_left_manual_before_it_came(make_rig):
    keys, plant = keys_and_plant(next(site for site in SITES if site.profile == "codesys-pid"))
    rig = make_rig({"TIC101": keys}, plant)

    def close_the_loop(side, tags):
        if side == "before" and "KP" in tags:
            rig.network.on_write = lambda *_: None
            rig.loop["MANUAL"] = False
            rig.events._now += 0.05  # the block runs in automatic before the write arrives

    rig.network.on_write = close_the_loop
    rig.press("Start")

    assert (rig.finish().code, rig.entry.applied, rig.loop.mode) == ("operator_mode", False, "auto")
    assert rig.seen.sets_in_control == [rig.coefficients]
