"""The history's file may be moved away, or restored from a backup, while runs are in memory."""

import asyncio
import shutil
from unittest import mock

import numpy as np
import pytest

from relaytune.store.async_history import AsyncHistory
from relaytune.store.history import History, StorageError
from relaytune.store.monitoring.monitor_store import MonitorStore
from relaytune.store.run_entry import RunEntry, State
from relaytune.tuning.datatypes.record import Record


@pytest.fixture
def history(tmp_path):
    return History(tmp_path)


def entry(loop="TIC101"):
    return RunEntry(loop=loop, origin="HMI")


def samples(pv):
    return Record(np.arange(3.0), np.full(3, pv), np.zeros(3), 50.0)


@pytest.mark.parametrize("loop", ["TIC101", "LIC102"])
def test_a_run_whose_number_is_taken_gets_another(history, tmp_path, loop):
    mine = history.save(entry(), samples(1))
    history.path.unlink()
    theirs = History(tmp_path).save(entry(loop), samples(2))
    assert (theirs.id, history.record_of(mine)) == (mine.id, None)

    history.save(mine, samples(1))
    ended = history.save(mine.model_copy(update={"state": State.DONE}))

    assert history.runs() == [ended, theirs]
    assert [history.record_of(each).pv[0] for each in (mine, theirs)] == [1, 2]


@pytest.mark.parametrize("from_backup", [False, True])
def test_numbers_go_on_where_they_were(history, tmp_path, from_backup):
    history.save(entry())
    backup = shutil.copy(history.path, tmp_path / "backup")
    waiting = history.save(entry())
    service = History(tmp_path)
    service.check()
    shutil.copy(backup, history.path) if from_backup else history.path.unlink()
    assert [service.save(each).id for each in (entry("LIC102"), waiting)] == [3, 2]


def test_a_run_that_never_learnt_its_number_is_saved_once(history):
    unsaved = entry()
    assert history.save(unsaved).id == history.save(unsaved).id


def test_only_the_history_waits_until_a_commit_would_survive_a_power_failure(history, tmp_path):
    def settings(store):
        with store.transaction() as database:
            return [
                database.execute(f"PRAGMA {key}").fetchone()[0] for key in ("journal_mode", "synchronous")
            ]

    full, extra = 2, 3
    assert (settings(history), settings(MonitorStore(tmp_path))) == (["delete", extra], ["delete", full])


async def test_a_run_that_waited_for_the_disk_does_not_replace_its_later_state(history):
    patient, proposed = AsyncHistory(history, 10), entry().model_copy(update={"state": State.PROPOSED})
    with mock.patch.object(history, "save", side_effect=StorageError("full")):
        await patient.save_ended(proposed, samples(1))

    discarded = proposed.model_copy(update={"state": State.ABORTED})
    await asyncio.gather(patient.make_sound(), patient.save_ended(discarded, None))

    [run] = history.runs()
    assert (run.state, history.record_of(run).pv[0]) == (State.ABORTED, 1)
