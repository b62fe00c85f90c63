import itertools

import pytest

from plant_sim.blocks import BLOCKS
from plant_sim.observer import Observer

LIMITS = {"Guard.Timeout": 0.5, "Guard.PvLow": 44, "Guard.PvHigh": 56}
RELAY = {
    "Guard.RelayCentre": 50,
    "Guard.RelayHysteresis": 0.1,
    "Guard.RelayAbove": 40,
    "Guard.RelayBelow": 60,
}


@pytest.fixture
def under_test(make_loop):
    """A guarded loop that a tuner has just taken into manual and moved."""

    def make(**settings):
        loop = make_loop(guard=True, tags=LIMITS | RELAY, **settings)
        loop.run(0.1)
        loop["Guard.Enable"] = True
        loop.run(0.01)
        loop.request("manual")
        loop.run(0.05)
        loop[loop.block.manual_output_tag] = 60
        return loop

    return make


def keep_beating(loop):
    loop.hooks.append(lambda _: loop.__setitem__("Guard.Heartbeat", loop.scans // 20))


@pytest.mark.parametrize(
    ("name", "mode"), [(name, mode) for name, block in BLOCKS.items() for mode in block.modes]
)
def test_lost_heartbeat_puts_output_then_mode_back(under_test, name, mode):
    loop = under_test(block=name, mode=mode)
    loop.run(0.4)
    assert (loop.mode, loop.block.output, loop["Guard.Tripped"]) == ("manual", 60, 0)
    observer = Observer(loop)
    loop.run(0.1)
    assert (loop.mode, loop["Guard.Tripped"]) == (mode, 1)
    assert observer.lowest_output == pytest.approx(50)


def test_pv_limit_trips_in_spite_of_the_heartbeat(under_test):
    loop = under_test()
    keep_beating(loop)
    loop.run(1.2)
    assert loop.mode == "manual"
    loop.run(0.6)
    assert (loop.mode, loop["Guard.Tripped"]) == ("auto", 2)


def test_after_a_trip_it_stays_out_until_enabled_anew(under_test):
    loop = under_test()
    loop.run(1)
    loop["Manual"] = True
    loop.run(1)
    assert (loop.mode, loop["Guard.Tripped"]) == ("manual", 1)
    for enable in (False, True):
        loop["Guard.Enable"] = enable
        loop.run(0.01)
    assert loop["Guard.Tripped"] == 0


def test_it_stands_down_when_the_operator_takes_the_loop(under_test):
    loop = under_test()
    for manual in (False, True):
        loop["Manual"] = manual
        loop.run(0.05)
    loop.run(1)
    assert (loop.mode, loop["OUT"], loop["Guard.Tripped"]) == ("manual", 60, 0)


def test_relay_switches_in_the_scan_that_passes_the_band(under_test):
    loop = under_test()
    keep_beating(loop)
    loop["Guard.RelayOn"] = True
    scans = []
    loop.hooks.append(lambda _: scans.append((loop["PV"], loop["OUT"], loop["Guard.SwitchAge"])))
    loop.run(8)
    switches = 0
    for (_, before, age_before), (pv, output, age) in itertools.pairwise(scans):
        assert output == (40 if pv > 50.1 else 60 if pv < 49.9 else before)
        assert age == pytest.approx(0 if output != before else age_before + 0.01)
        switches += output != before
    assert switches >= 7


def test_an_output_set_by_the_operator_stops_the_relay(under_test):
    loop = under_test()
    keep_beating(loop)
    loop["Guard.RelayOn"] = True
    loop.run(1)
    loop["ManualOut"] = 51
    loop.run(5)
    assert (loop.mode, loop["OUT"]) == ("manual", 51)


def test_it_hands_back_the_output_at_which_the_loop_was_taken(make_loop):
    loop = make_loop(guard=True, tags=LIMITS, tracking=True)
    loop.run(0.1)
    loop["Guard.Enable"] = True
    loop.run(0.05)
    loop["SP"] += 3
    loop.run(0.2)
    loop.request("manual")
    loop.run(0.05)
    taken, loop["ManualOut"], observer = loop["OUT"], 70, Observer(loop)
    loop.run(0.5)
    assert taken > 51
    assert [change.output_before for change in observer.mode_changes] == [pytest.approx(taken)]
