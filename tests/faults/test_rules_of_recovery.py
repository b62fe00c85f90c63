"""The rules on guards, journals, messages and probations, against a client that the test plays itself."""

import asyncio
import contextlib
import itertools
import json
import random

import pytest

from benchmarks.faults.case import Case
from benchmarks.faults.rules import names as rules
from benchmarks.faults.rules.verdict import violations
from benchmarks.faults.setups import SCAN, Setup
from benchmarks.faults.virtual.event_loop import VirtualLoop
from benchmarks.faults.virtual.site import virtual_site
from benchmarks.faults.witness import ABORTED, DONE, NEEDS_ATTENTION, RELAY

NEW = {"Kp": 1.0, "Ti": 2.0, "Td": 0.0}
OLD = {"Kp": 0.5, "Ti": 1.6, "Td": 0.0}
TAKE = {"ManualOut": 50.0, "Manual": True, "Tune.State": RELAY}
ARM = {"Guard.Timeout": 2.0, "Guard.PvHigh": 100.0, "Guard.Enable": True}


class Client:
    def __init__(self, case, events):
        self.case, self.loop, self._events = case, case.loop, events
        self._beats = itertools.count(1)

    def write(self, values):
        for tag, value in values.items():
            self.loop.receive(tag, self.loop.tags[tag].convert(value))
        self.wait(SCAN)

    def wait(self, seconds):
        self._events.run_until_complete(asyncio.sleep(seconds))
        self.loop.catch_up()

    def watch(self, seconds, tags=("PV",), beats=False):
        for _ in range(round(seconds / SCAN)):
            for tag in tags:
                self.loop.serve(tag)
            self.write({"Guard.Heartbeat": next(self._beats)} if beats else {})

    def end(self, message="", state=ABORTED):
        """Returns the rules that were broken."""
        line = {"loop": "L1", "state": "aborted", "level": "info", "event": message}
        self.case.site.service.log.append(line)
        self.write({"Manual": False, "Guard.Enable": False})
        self.write({"Tune.Message": message, "Tune.State": state})
        return {rule for rule, _ in violations(self.case)}


@pytest.fixture
def client(tmp_path, request):
    setup = getattr(request, "param", Setup("L1", guard="watchdog"))
    with contextlib.closing(VirtualLoop()) as events, virtual_site(tmp_path, setup, "0", events) as site:
        case = Case(site, setup, random.Random(0))
        events.run_until_complete(case.prepare())
        yield Client(case, events)


@pytest.mark.parametrize(
    ("beats", "written", "read_back", "broken"),
    [
        (False, {}, (), set()),
        (True, {}, (), {rules.UNGUARDED}),
        (True, OLD, (), set()),
        (True, OLD, tuple(OLD), {rules.UNGUARDED}),
    ],
)
def test_the_heartbeat_may_go_on_in_state_9_only_for_coefficients_in_doubt(
    client, beats, written, read_back, broken
):
    client.write(ARM | TAKE)
    client.write(written | {"Tune.State": NEEDS_ATTENTION})
    client.watch(8, ("PV", *read_back), beats)

    assert client.end() == broken


@pytest.mark.parametrize(("has_journal", "broken"), [(True, set()), (False, {rules.FORGOTTEN})])
def test_a_loop_that_is_held_with_the_hmi_at_rest_needs_a_journal(client, has_journal, broken):
    folder = client.case.site.service.state_dir / "journal"
    folder.mkdir(parents=True)
    (folder / ("L1.jsonl" if has_journal else "L2.jsonl")).touch()
    client.write(TAKE | {"Tune.State": ABORTED})
    client.watch(1)

    assert client.end() == broken


@pytest.mark.parametrize(
    ("written", "message", "broken"),
    [
        (OLD, "The old tuning is back. The loop is back in auto.", set()),
        (NEW, "The old tuning is back.", {rules.UNTRUE}),
        (OLD, "The loop is back in manual.", {rules.UNTRUE}),
    ],
)
def test_the_last_message_must_be_true(client, written, message, broken):
    client.write(TAKE)
    client.write(written)

    assert client.end(message) == broken


@pytest.mark.parametrize(("watched", "broken"), [(4, set()), (1, {rules.UNWATCHED})])
def test_a_pause_is_no_probation(client, watched, broken):
    client.write(TAKE)
    client.write(NEW | {"Manual": False})
    client.watch(watched)
    client.wait(8)

    assert client.end("Tuned.", DONE) == broken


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

    assert (client.end(), client.case.excused) == (broken, excused)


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

    assert (client.end(), client.case.excused) == (broken, excused)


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

    assert (client.end(), client.case.excused) == (broken, excused)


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

    assert (client.end(), client.case.excused) == (broken, excused)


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


@pytest.mark.parametrize("client", [Setup("L1", guard="watchdog", setpoint_tracks=True)], indirect=True)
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
    ("outage", "seconds", "broken"),
    [(0.5, 12, set()), (0.5, 18, {rules.UNGUARDED}), (0, 12, {rules.UNGUARDED})],
)
def test_the_heartbeat_may_await_an_unanswered_set_only_until_its_session_has_expired(
    client, outage, seconds, broken
):
    client.write(ARM | TAKE | {"Tune.State": NEEDS_ATTENTION})
    client.case.note_strike("connection drops" if outage else "PV Bad")
    client.wait(outage)
    client.case.site.service.log.append({"loop": "L1", "level": "error", "event": rules.UNANSWERED_SET})
    client.watch(seconds, beats=True)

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

    assert (client.end(), client.case.excused) == (broken, excused)


def test_a_plc_that_restarts_keeps_its_mode_but_forgets_its_guard_and_its_hmi(client):
    client.write(ARM | TAKE)
    client.loop.restart()
    client.wait(5)

    assert (client.loop.mode, client.loop["Guard.Enable"], client.case.state) == ("manual", True, 0)
