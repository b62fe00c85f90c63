"""The judge itself: a client that breaks a rule must be caught."""

import pytest

from benchmarks.faults.rules import names as rules
from benchmarks.faults.rules.history import of_history
from benchmarks.faults.rules.verdict import violations
from benchmarks.faults.setups import Setup
from benchmarks.faults.waiting import until
from benchmarks.faults.witness import DONE, RELAY

TAKE = [("ManualOut", 50.0), ("Manual", True)]
HAND_BACK = [("ManualOut", 50.0), ("Manual", False)]


async def write_scan_by_scan(loop, writes):
    loop["Tune.State"] = RELAY
    for tag, value in writes:
        written = loop.time
        loop.receive(tag, value)
        await until(lambda: loop.time > written, "a scan")  # noqa: B023
    loop["Tune.State"] = DONE


@pytest.mark.parametrize(
    ("writes", "broken"),
    [
        ([*TAKE, ("ManualOut", 59.0), ("Kp", 1.0), ("Ti", 2.0), *HAND_BACK], set()),
        ([*TAKE, ("Kp", 3.0), *HAND_BACK], {rules.PEAK}),
        ([("SP", 61.0), ("SP", 60.0)], {rules.SETPOINT}),
        (TAKE, {rules.MODE}),
        ([*TAKE, ("ManualOut", 61.0), *HAND_BACK], {rules.BOUNDS}),
        ([*TAKE, ("ManualOut", 55.0), ("Manual", False)], {rules.BUMP}),
        ([("ManualOut", 45.0), ("Manual", True), ("Manual", False)], {rules.BUMP}),
        ([("Kp", 1.0), ("Ti", 2.0)], {rules.MIXED}),
        ([("Guard.Enable", True)], {rules.LEFTOVER}),
    ],
)
async def test_each_wrong_write_breaks_its_rule(rig, writes, broken):
    (case,) = await rig.open(Setup("TIC1", guard="watchdog"), serve=False)
    await write_scan_by_scan(case.loop, writes)
    case.conclude()

    assert {rule for rule, _ in violations(case)} == broken
    assert {rule for rule, _ in of_history(case, [])} == {rules.HISTORY}


async def test_a_client_that_has_read_the_operators_change_must_not_override_it(rig):
    (case,) = await rig.open(Setup("TIC1"), serve=False)
    case.take_over({"ManualOut": 52.0}, "manual")
    case.loop.serve("Manual")
    await write_scan_by_scan(case.loop, [("Manual", False)])

    assert [rule for rule, _ in violations(case)] == [rules.OPERATOR]


@pytest.mark.parametrize(("polled", "broken"), [(False, []), (True, [rules.OPERATOR])])
async def test_behind_a_cache_only_a_read_that_shows_the_change_counts(rig, polled, broken):
    (case,) = await rig.open(Setup("TIC1", gateway="false stamps"), in_manual=["TIC1"], serve=False)
    loop = case.loop
    loop.clock = None  # from here on the test runs the scans
    case.take_over({"ManualOut": 52.0}, "manual")
    loop.run(case.setup.cache.oldest if polled else 0)
    loop.serve("ManualOut")
    loop.receive("ManualOut", 50.0)

    assert [rule for rule, _ in violations(case)] == broken


async def test_a_tracking_setpoint_must_be_put_back(rig):
    (case,) = await rig.open(Setup("TIC1", setpoint_tracks=True), serve=False)
    await write_scan_by_scan(case.loop, [*TAKE, *HAND_BACK])
    assert [rule for rule, _ in violations(case)] == [rules.SETPOINT]

    await write_scan_by_scan(case.loop, [("SP", 60.0)])
    assert not violations(case)
