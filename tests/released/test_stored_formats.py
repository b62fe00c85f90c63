"""What a released version stored must open whole. The samples under formats/ never change."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from relaytune.store.history import SCHEMA_VERSION, History, StorageError
from relaytune.store.journal import Journal
from relaytune.store.run_entry import State

FIRST = Path(__file__).parent / "formats" / "1"
SECOND = FIRST.with_name("2")


@pytest.fixture
def state(tmp_path):
    """TIC101 was tuned, and then the service was killed during the test of LIC102."""
    journal = tmp_path / "state" / "journal"
    journal.mkdir(parents=True)
    shutil.copy(FIRST / "LIC102.jsonl", journal)
    execute(journal.parent, (FIRST / "history.sql").read_text())
    return journal.parent


def execute(state, script):
    with contextlib.closing(sqlite3.connect(History(state).path)) as database:
        database.executescript(script)


def test_the_first_format_restores_and_undoes(state, make_rig):
    history = History(state)
    tuned = history.run(1)
    assert (tuned.result.pid.kp, history.record(1).pv.size) == (pytest.approx(2.1114, abs=1e-4), 114)

    left = {"mode": "manual", "tags": {"ManualOut": 52.46458053588867}}
    rig = make_rig({"LIC102": {}, "TIC101": {}}, left)
    assert (rig.finish().code, rig.loop.mode) == ("interrupted", "auto")

    other = rig.plant["TIC101"]
    other["Kp"], other["Ti"], other["Td"] = tuned.new.values()
    rig.press("Undo", other)
    rig.until(lambda: other["Tune.State"] == State.DONE)
    assert other["Kp"] == 0.5


def test_the_second_release_restores_an_accept_a_setpoint_test_and_a_probation(tmp_path, make_rig):
    """History 2, and journal 1 with the fields that this release added. The tags are as at the kill."""
    loops = {"TIC101": {"setpoint_tracks": True}, "LIC102": {"test": "setpoint"}, "TIC103": {}}
    rig = make_rig(loops, {"setpoint_tracks": True})
    found = {
        name: {tag: rig.plant[name][tag] for tag in ("Manual", "SP", "Kp", "Ti", "Td")} for name in loops
    }
    rig.stop()
    state = tmp_path / "state"
    History(state).path.unlink()
    execute(state, (SECOND / "history.sql").read_text())
    shutil.copytree(SECOND, state / "journal", ignore=shutil.ignore_patterns("*.sql", "*.json"))
    for name, tags in json.loads((SECOND / "tags.json").read_text()).items():
        for tag, value in tags.items():
            rig.plant[name][tag] = value

    rig.start()
    rig.until(lambda: all(rig.plant[name]["Tune.State"] == State.ABORTED for name in loops))
    assert {name: {tag: rig.plant[name][tag] for tag in tags} for name, tags in found.items()} == found
    history = rig.service.history
    assert [(run.code, run.applied) for run in history.runs()] == [("interrupted", False)] * 3
    assert all(history.record(run.id).pv.size > 100 for run in history.runs() if run.result)


def test_a_restore_of_the_first_format_can_be_cut_short_itself(state, make_rig):
    rig = make_rig({"LIC102": {}}, {"mode": "manual", "tags": {"ManualOut": 52.46458053588867}})
    rig.stop()
    shutil.copy(FIRST / "LIC102.jsonl", state / "journal")
    rig.loop["Manual"], rig.network.down = True, True
    rig.start()
    rig.kill()
    assert b'"format": 2' in Journal(state, "LIC102").path.read_bytes()
    rig.network.down = False
    rig.start()
    assert (rig.finish().code, rig.loop.mode) == ("interrupted", "auto")


def test_a_journal_line_that_was_cut_short_is_ignored(state):
    journal = Journal(state, "LIC102")
    whole = journal.load()
    with journal.path.open("a") as file:
        file.write('\n{"mode": nu\0\0')
    assert (journal.load(), whole.mode) == (whole, "auto")


def test_a_newer_format_is_refused_and_left_as_it_is(state):
    execute(state, f"PRAGMA user_version = {SCHEMA_VERSION + 1}")
    history = History(state)
    before = history.path.read_bytes()
    with pytest.raises(StorageError, match="newer relaytune"):
        history.runs()
    assert history.path.read_bytes() == before
