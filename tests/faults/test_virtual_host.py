"""The simulated process and disk must fail as real ones do."""

import asyncio
import contextlib
import errno
import random

import pytest

from benchmarks.faults.virtual.disk import Disk
from benchmarks.faults.virtual.event_loop import Process, VirtualLoop
from relaytune.store import journal

TORN = {"safe", "safe!", "safe!?", "safe\0", "safe\0\0"}


@pytest.fixture
def events():
    with contextlib.closing(VirtualLoop()) as events:
        yield events
        events.cancel_all()


@pytest.fixture
def disk(tmp_path):
    disk = Disk(tmp_path, random.Random(0))
    (tmp_path / "journal").mkdir()
    with disk.mounted():
        yield disk


def in_a_process(events, work):
    async def main():
        work(process)

    process = Process(lambda: 0.0)
    events.run_until_complete(events.launch(process, main()))


async def tick(times):
    try:
        while True:
            await asyncio.sleep(1)
            times.append(asyncio.get_running_loop().time())
    finally:
        times.append("handler")


def test_a_paused_process_misses_its_timers_and_a_killed_one_runs_no_handler(events):
    process, times = Process(lambda: 0.0), []
    task = events.launch(process, tick(times))
    events.run_until_complete(asyncio.sleep(1.5))
    process.pauses += 1
    events.run_until_complete(asyncio.sleep(5))
    events.resume(process)
    events.run_until_complete(asyncio.sleep(1.2))
    process.kill()
    task.cancel()
    events.run_until_complete(asyncio.sleep(5))

    assert times == [1, 6.5, 7.5]


def test_a_process_that_is_killed_in_its_turn_cannot_reach_the_disk(events, disk):
    path = disk.folder / "journal" / "L1.jsonl"

    def die_and_go_on(process):
        path.write_text("before")
        process.kill()
        for change in (path.unlink, lambda: path.write_text("after")):
            with pytest.raises(OSError, match="Read-only"):
                change()
        process.pauses = 0  # so that the test can wait for its end

    in_a_process(events, die_and_go_on)
    assert path.read_text() == "before"


def test_a_full_disk_takes_nothing_but_lets_a_file_go(events, disk):
    path = disk.folder / "journal" / "L1.jsonl"
    path.touch()
    disk.failures.append(errno.ENOSPC)

    def write_and_remove(_):
        with pytest.raises(OSError, match="No space"):
            path.write_text("more")
        path.unlink()

    in_a_process(events, write_and_remove)
    assert not path.exists()


@pytest.mark.parametrize(
    ("syncs_folders", "possible"),
    [(True, TORN), (False, {None, *TORN})],
)
def test_a_power_failure_keeps_only_what_was_synced_for_sure(events, disk, syncs_folders, possible):
    path, left = disk.folder / "journal" / "L1.jsonl", set()

    def write(_):
        path.unlink(missing_ok=True)
        journal._sync(path.parent)
        path.write_text("safe")
        journal._sync(path, *[path.parent, disk.folder] * syncs_folders)
        with path.open("a") as file:
            file.write("!?")

    for seed in range(400):
        in_a_process(events, write)
        disk.lose_power(random.Random(seed))
        left.add(path.read_text() if path.exists() else None)

    assert left == possible
