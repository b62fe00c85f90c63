"""The rules on guards, journals, messages and probations, against a client that the test plays itself."""

import pytest

from benchmarks.faults.rules import names as rules
from benchmarks.faults.rules.hand_back import of_guard
from benchmarks.faults.witness import ABORTED, DONE, NEEDS_ATTENTION
from tests.faults.client import ARM, NEW, OLD, TAKE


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


def test_a_plc_that_restarts_keeps_its_mode_but_forgets_its_guard_and_its_hmi(client):
    client.write(ARM | TAKE)
    client.loop.restart()
    client.wait(5)

    assert (client.loop.mode, client.loop["Guard.Enable"], client.case.state) == ("manual", True, 0)


@pytest.mark.parametrize(("beats", "broken"), [(False, set()), (True, {rules.UNGUARDED})])
def test_a_guard_that_has_tripped_need_not_act_again_but_its_heartbeat_must_stop(client, beats, broken):
    client.write(ARM | TAKE)
    client.wait(3)
    client.write({"Manual": True, "ManualOut": 55.0})
    client.write({"Tune.State": NEEDS_ATTENTION})
    client.watch(8, beats=beats)

    assert {rule for rule, _ in of_guard(client.case)} == broken
