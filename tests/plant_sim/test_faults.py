"""The faults of a loop, and the observer that must notice what they lead to."""

import math

import pytest

from plant_sim.observer import Observer

RULES = {"max_step": 10, "max_deviation": 6, "max_bump": 1}
NEW = {"Kp": 1.0, "Ti": 2.0, "Td": 0.25}


def write(loop, seconds=0.05, **values):
    results = [loop.receive(tag, value) for tag, value in values.items()]
    loop.run(seconds)
    return all(results)


@pytest.mark.parametrize(
    ("fault", "acknowledged", "soon", "later"),
    [("lost", True, 0.5, 0.5), ("refused", False, 0.5, 0.5), ("clamped", True, 2, 2), ("late", True, 0.5, 3)],
)
def test_spoiled_write(make_loop, fault, acknowledged, soon, later):
    loop = make_loop()
    loop.spoil_writes("Kp", fault, count=1, limits=(0, 2), delay=0.5)
    assert write(loop, Kp=3.0) == acknowledged
    assert loop["Kp"] == soon
    loop.run(0.5)
    assert loop["Kp"] == later
    assert write(loop, Kp=4.0)
    assert loop["Kp"] == 4


def test_writes_can_act_a_scan_late(make_loop):
    loop = make_loop(server={"write_delay": 0.01})
    write(loop, 0.01, Manual=True)
    assert loop.mode == "auto"
    loop.run(0.01)
    assert loop.mode == "manual"


def test_slow_refresh_serves_old_values_with_their_own_time(make_loop):
    loop = make_loop(server={"refresh": 0.25}, tags={"Load": 5})
    truth, served = {0: 50}, set()
    for _ in range(100):
        loop.run(0.01)
        truth[loop.time] = loop["PV"]
        served.add(loop.serve("PV")[:2])
    assert sorted(time for _, time in served) == [0, 0.25, 0.5, 0.75, 1]
    assert all(truth[time] == value for value, time in served)


@pytest.mark.parametrize("fault", ["nan", "frozen", "bad"])
def test_spoiled_pv_ends_by_itself_and_does_not_poison_the_block(make_loop, fault):
    loop = make_loop(tags={"Load": 5})
    loop.spoil_pv(fault, 1.0)
    loop.run(0.9)
    assert math.isnan(loop["PV"]) if fault == "nan" else loop["PV"] == 50
    assert loop.process.pv > 51
    loop.run(15)
    assert (loop["PV"], loop["OUT"]) == pytest.approx((50, 45), abs=0.1)


def test_stuck_valve_holds_until_healed(make_loop):
    loop = make_loop(mode="manual", tags={"ManualOut": 60})
    loop.stick()
    loop.run(2)
    assert (loop["PV"], loop["OUT"]) == (50, 60)
    loop.heal()
    loop.run(2)
    assert loop["PV"] > 55


def test_load_steps_come_on_time(make_loop):
    loop = make_loop(load_steps=[{"time": 1, "load": 4}])
    loop.run(1)
    assert loop["Load"] == 0
    loop.run(0.01)
    assert loop["Load"] == 4


@pytest.mark.parametrize("doze", [False, True])
def test_a_late_clock_is_caught_up_exactly(make_loop, doze):
    steady, late, now = make_loop(), make_loop(doze=doze), 7.001
    late.clock = lambda: now
    steady.run(7)
    steady["Load"] = late["Load"] = 5
    steady.run(3)
    now += 3
    assert late["PV"] == steady["PV"] > 51


def test_a_clean_run_breaks_no_rule(make_loop):
    loop = make_loop()
    observer = Observer(loop)
    write(loop, Manual=True)
    write(loop, 0.5, ManualOut=60.0)
    write(loop, ManualOut=50.0)
    for tag, value in NEW.items():
        write(loop, **{tag: value})
    write(loop, Manual=False)
    assert observer.violations(**RULES) == []
    assert observer.sets_in_control[1:] == [(1, 2, 0.25)]
    assert [entry.tag for entry in observer.writes][:3] == ["Manual", "ManualOut", "ManualOut"]


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ([{"Manual": True}], "left in manual"),
        ([{"Manual": True}, {"ManualOut": 60.5}, {"Manual": False}], "output moved 10.5"),
        ([{"Manual": True}, {"ManualOut": 41.0}, {"Manual": False}], "output fell to 41"),
        ([{"Manual": True}, {"ManualOut": 60.0, "seconds": 2}, {"Manual": False}], "PV moved"),
        ([{"Manual": True, "ManualOut": 55.0}, {"Manual": False}], "bumped by 5"),
        ([{"Kp": 1.0}, {"Ti": 2.0}], "mixed coefficients"),
    ],
)
def test_each_broken_rule_is_reported(make_loop, script, complaint):
    loop = make_loop()
    observer = Observer(loop)
    for step in script:
        write(loop, **step)
    (violation,) = observer.violations(**RULES, output_range=(45, 100))
    assert complaint in violation


@pytest.mark.parametrize("fault", ["lost", "refused", "clamped", "late"])
@pytest.mark.parametrize("rolled_back", [False, True])
def test_a_partly_written_set_is_mixed_unless_it_is_rolled_back(make_loop, fault, rolled_back):
    loop = make_loop()
    old = {tag: loop[tag] for tag in NEW}
    observer = Observer(loop)
    loop.spoil_writes("Ti", fault, count=1, limits=(0, 1))
    write(loop, Manual=True)
    write(loop, **NEW)
    if rolled_back:
        write(loop, **old)
    write(loop, Manual=False)
    assert bool(observer.mixed_sets) != rolled_back


def test_a_whole_set_that_landed_in_pieces_is_not_made_mixed_by_its_rollback(make_loop):
    loop = make_loop()
    old = {tag: loop[tag] for tag in NEW}
    observer = Observer(loop)
    loop.spoil_writes("Ti", "late", count=2, delay=0.1)
    for tuning in (NEW, old):
        write(loop, **tuning, seconds=0.5)
    assert observer.mixed_sets
    assert tuple(NEW.values()) in set(observer.sets_in_control) - set(observer.mixed_sets)


def test_a_piece_that_lands_after_its_rollback_makes_a_mixed_set(make_loop):
    loop = make_loop()
    old = {tag: loop[tag] for tag in NEW}
    observer = Observer(loop)
    loop.spoil_writes("Ti", "late", count=1, delay=1.0)
    for tuning in (NEW, old):
        write(loop, **tuning, seconds=0.2)
    loop.run(1.0)
    assert observer.mixed_sets[-1] == tuple((old | {"Ti": NEW["Ti"]}).values())


def test_the_operators_own_tuning_is_not_mixed(make_loop):
    loop = make_loop()
    observer = Observer(loop)
    write(loop, **NEW)
    for tag in NEW:
        loop[tag] = 0.75
        loop.run(0.05)
    assert len(observer.sets_in_control) == 5
    assert observer.mixed_sets == []
