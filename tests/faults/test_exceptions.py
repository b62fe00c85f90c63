"""Each exception to the rules is granted in the case that it argues, and not in the one beside it."""

import json

import pytest

from benchmarks.faults.rules import names as rules
from benchmarks.faults.rules.verdict import violations
from benchmarks.faults.setups import SCAN, Setup
from benchmarks.faults.witness import COMPUTING, DONE
from tests.faults.client import ARM, NEW, OLD, TAKE

SETPOINT_TEST = Setup("L1", guard="watchdog", test="setpoint")
TRACKING = Setup("L1", guard="watchdog", setpoint_tracks=True)


def verdict(client, message=""):
    return client.end(message), client.case.excused


def verdict_in_manual(client):
    client.write({"Tune.State": DONE})
    return {rule for rule, _ in violations(client.case)}, client.case.excused


@pytest.mark.parametrize(
    ("in_touch", "broken", "excused"),
    [(False, set(), {rules.CLOSED_ON_A_PART}), (True, {rules.MIXED}, set())],
)
def test_a_guard_may_close_the_loop_on_part_of_a_set_only_while_the_service_is_away(
    client, in_touch, broken, excused
):
    client.write(ARM | TAKE)
    client.loop.spoil_writes("Ti", "lost", count=1)
    client.write(NEW)
    client.watch(2.5, ("PV",) * in_touch)
    client.write(OLD)

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("status", "broken", "excused"),
    [("BadCommunicationError", set(), {rules.HIDDEN}), ("Good", {rules.OPERATOR}, set())],
)
def test_an_operators_output_may_be_overridden_only_if_it_could_not_be_read(client, status, broken, excused):
    client.write(TAKE)
    client.loop.set_habits("ManualOut", status=status)
    client.case.take_over({"ManualOut": 55.0}, "manual")
    client.watch(1, ("ManualOut",))
    client.write({"ManualOut": 50.0})

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("seconds", "read", "broken", "excused"),
    [
        (1, (), set(), {rules.LIKE_A_REFUSAL}),
        (2 * SCAN, ("Manual",), set(), {rules.LIKE_A_REFUSAL}),  # that may be an echo
        (2 * SCAN, ("Manual", "OUT"), {rules.OPERATOR}, set()),
        (1, ("Manual",), {rules.OPERATOR}, set()),
    ],
)
def test_a_return_to_manual_may_be_overridden_only_if_automatic_was_never_read(
    client, seconds, read, broken, excused
):
    client.write(TAKE)
    client.write({"Manual": False})
    client.watch(seconds, ("PV", *read))
    client.case.take_over({"ManualOut": 50.0}, "manual")
    client.watch(1, ("Manual", "ManualOut"))

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("state", "away", "broken", "excused"),
    [
        ("asked for manual", 0.5, set(), {rules.LIKE_THE_TAKE}),
        ("asked for manual", 2, {rules.OPERATOR}, set()),
        ("free", 0.5, {rules.OPERATOR}, set()),
    ],
)
def test_a_bumpless_change_to_manual_may_be_overridden_only_just_after_an_outage_in_a_take(
    client, state, away, broken, excused
):
    journal = client.case.site.service.state_dir / "journal" / "L1.jsonl"
    journal.parent.mkdir(parents=True)
    journal.write_text("\n".join(json.dumps({"state": [each, "old"]}) for each in ("armed", state)))
    client.watch(1)
    client.wait(1)
    client.watch(away)
    client.case.take_over({"ManualOut": client.loop.block.output}, "manual")
    client.watch(1, ("Manual", "ManualOut"))

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("state", "change", "broken"),
    [
        ("asked for manual", 4, set()),
        ("asked for manual", 6, {rules.OPERATOR}),
        ("armed", 4, {rules.OPERATOR}),
    ],
)
def test_a_request_that_never_arrived_counts_as_unanswered(client, state, change, broken):
    journal = client.case.site.service.state_dir / "journal" / "L1.jsonl"
    journal.parent.mkdir(parents=True)
    journal.write_text(json.dumps({"state": [state, "old"]}))
    client.watch(1)
    client.wait(1)
    client.case.take_over({"ManualOut": client.loop.block.output + change}, "manual")
    client.watch(1, ("Manual", "ManualOut"))

    assert client.end() & {rules.OPERATOR} == broken


@pytest.mark.parametrize(("follows", "broken"), [(True, set()), (False, {rules.OPERATOR})])
def test_in_a_rollback_any_output_may_be_taken_for_the_controllers_if_it_follows_that(
    client, follows, broken
):
    client.write(NEW)
    for _ in range(10):
        client.loop["ManualOut"] = client.loop.block.output if follows else 50.0
        client.watch(SCAN, ("ManualOut",))
    client.write({"Manual": True})
    client.wait(1)
    client.case.take_over({"ManualOut": 70.0}, "manual")
    client.watch(1, ("Manual", "ManualOut"))

    assert client.end() & {rules.OPERATOR} == broken


@pytest.mark.parametrize("client", [TRACKING], indirect=True)
@pytest.mark.parametrize(
    ("after", "change", "broken"), [(0.1, 0.3, set()), (0.1, 3, {rules.OPERATOR}), (1, 0.3, {rules.OPERATOR})]
)
def test_a_setpoint_may_be_taken_for_tracked_only_near_the_pv_and_the_hand_back(
    client, after, change, broken
):
    stood = client.loop["SP"]
    client.write(TAKE)
    client.write({"Manual": False})
    client.watch(after, ("SP",))
    client.case.take_over({"SP": stood + change})
    client.watch(1, ("SP",))
    client.write({"SP": stood})

    assert client.end() == broken


@pytest.mark.parametrize(
    ("before", "broken", "excused"), [(0, set(), {rules.LATE_MOVE}), (1, {rules.BUMP}, set())]
)
def test_a_late_move_may_bump_the_hand_back_only_if_it_crosses_it(client, before, broken, excused):
    client.write(TAKE)
    client.case.note_strike(rules.LATE_WRITE)
    client.watch(2)
    client.write({"ManualOut": 55.0})
    client.watch(before)

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("unread_for", "broken", "excused"), [(SCAN, set(), {rules.CROSSED}), (1, {rules.OPERATOR}, set())]
)
def test_an_operators_change_may_cross_a_write_only_for_a_few_scans(client, unread_for, broken, excused):
    client.write(TAKE)
    client.watch(1, ("ManualOut",))
    client.case.take_over({"ManualOut": 55.0}, "manual")
    client.watch(unread_for)
    client.write({"ManualOut": 50.0})

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize("client", [TRACKING], indirect=True)
@pytest.mark.parametrize(
    ("in_touch", "message", "broken", "excused"),
    [
        (False, "The setpoint was 60.", set(), {rules.TRACKED}),
        (False, "", {rules.SETPOINT}, set()),
        (True, "The setpoint was 60.", {rules.SETPOINT}, set()),
    ],
)
def test_a_tracked_setpoint_may_stay_only_if_the_hand_back_was_missed_and_is_told(
    client, in_touch, message, broken, excused
):
    client.write(ARM | TAKE)
    client.watch(3, ("PV",) * in_touch)

    assert verdict(client, message) == (broken, excused)


@pytest.mark.parametrize(
    ("client", "seconds", "broken", "excused"),
    [
        (SETPOINT_TEST, 1, set(), {rules.IN_PIECES}),
        (SETPOINT_TEST, 4, {rules.MIXED}, set()),
        (Setup("L1", guard="watchdog"), 1, {rules.MIXED}, set()),
    ],
    indirect=["client"],
)
def test_a_write_may_be_taken_in_pieces_only_briefly_and_after_a_setpoint_test(
    client, seconds, broken, excused
):
    client.write({"Tune.State": COMPUTING})
    client.loop.spoil_writes("Ti", "lost", count=1)
    client.write(NEW)
    client.watch(seconds)
    client.write(OLD)

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("status", "disk", "broken", "excused"),
    [
        ("BadCommunicationError", None, set(), {rules.BLIND_ROLLBACK}),
        ("Good", rules.DISK_FULL, set(), {rules.UNJOURNALLED}),
        ("Good", rules.DISK_SLOW, {rules.MIXED}, set()),
    ],
)
def test_a_rollback_in_automatic_needs_a_blind_service_or_a_failed_disk(
    client, status, disk, broken, excused
):
    client.write(TAKE)
    client.write(NEW | {"Manual": False})
    client.loop.set_habits("Manual", status=status)
    disk and client.case.note_strike(disk)
    client.watch(1, ("Manual",))
    client.loop.spoil_writes("Ti", "lost", count=1)
    client.write(OLD)
    client.write(OLD)

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("written", "output", "broken", "excused"),
    [(NEW, 55.0, set(), {rules.RECENTRED}), (OLD, 55.0, {rules.BUMP}, set())],
)
def test_only_a_rollback_may_move_the_output(client, written, output, broken, excused):
    client.write(TAKE)
    client.write(written | {"Manual": False})
    client.write(TAKE)
    client.write(OLD | {"ManualOut": output})

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("cut_after", "broken", "excused"), [(1, set(), {rules.UNSAVED}), (3, {rules.MODE}, set())]
)
def test_a_power_failure_may_lose_only_a_level_that_a_slow_disk_was_saving(
    client, cut_after, broken, excused
):
    client.write(TAKE)
    client.case.note_strike(rules.DISK_SLOW)
    client.write({"ManualOut": 55.0})
    client.watch(cut_after)
    client.case.note_strike(rules.POWER_FAILURE)

    assert verdict_in_manual(client) == (broken, excused)


@pytest.mark.parametrize(
    ("read", "broken", "excused"),
    [((), set(), {rules.GUARD_OVERRODE}), (("ManualOut",), {rules.OPERATOR}, set())],
)
def test_a_guard_may_override_only_an_output_that_the_service_has_not_read(client, read, broken, excused):
    client.write(ARM | TAKE)
    client.watch(1, ("ManualOut",), beats=True)
    client.case.take_over({"ManualOut": 55.0}, "manual")
    client.watch(3, ("PV", *read))

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("held_for", "theirs", "broken", "excused"),
    [
        (SCAN, 56.0, set(), {rules.LIKE_AN_OUTPUT_LIMIT}),
        (SCAN, 52.0, {rules.OPERATOR}, set()),
        (1, 56.0, {rules.OPERATOR}, set()),
    ],
)
def test_an_output_may_be_taken_for_a_limit_only_short_of_an_extreme_not_yet_read_back(
    client, held_for, theirs, broken, excused
):
    client.write(TAKE)
    client.write({"ManualOut": 54.0})
    client.write({"ManualOut": 58.0})
    client.watch(held_for, ("ManualOut",))
    client.case.take_over({"ManualOut": theirs}, "manual")
    client.watch(1, ("ManualOut",))
    client.write({"ManualOut": 50.0})

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("after", "broken", "excused"), [(5, set(), {rules.LIKE_A_LATE_WRITE}), (15, {rules.OPERATOR}, set())]
)
def test_a_mode_may_be_taken_for_a_late_request_only_while_its_session_lives(client, after, broken, excused):
    client.case.note_strike("connection drops")
    client.case.site.service.log.append({"loop": "L1", "level": "error", "event": "A write may still land."})
    client.watch(after, ("Manual",))
    client.case.take_over({"ManualOut": client.loop.block.output}, "manual")
    client.watch(1, ("Manual",))

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("held_for", "broken", "excused"), [(SCAN, set(), {rules.LIKE_A_LIMIT}), (2, {rules.OPERATOR}, set())]
)
def test_an_engineers_change_may_be_taken_for_a_limit_only_during_the_read_back(
    client, held_for, broken, excused
):
    client.write(TAKE)
    client.write(NEW)
    client.watch(held_for, tuple(NEW))
    client.case.take_over(NEW | {"Kp": 0.7})
    client.watch(1, tuple(NEW))
    client.write(OLD)

    assert verdict(client) == (broken, excused)


@pytest.mark.parametrize(
    ("limit", "broken", "excused"), [(52.0, set(), {rules.LIKE_AN_OPERATOR}), (55.0, {rules.MODE}, set())]
)
def test_a_limit_on_the_way_back_may_be_taken_for_an_operator_only_at_a_value_never_sent(
    client, limit, broken, excused
):
    client.write(TAKE)
    client.write({"ManualOut": 55.0})
    client.loop.spoil_writes("ManualOut", "clamped", limits=(limit, 100.0))
    client.write({"ManualOut": 50.0})

    assert verdict_in_manual(client) == (broken, excused)
