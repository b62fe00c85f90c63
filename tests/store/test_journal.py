import pytest

from relaytune.store import journal as journal_module
from relaytune.store.database import StorageError
from relaytune.store.hold_state import HoldState, LoopState
from relaytune.store.journal import Journal
from relaytune.store.restore_point import RestorePoint

POINTS = [
    RestorePoint(run=1, nodes={"kp": "s=Kp"}, state=HoldState(loop), mode="auto", outputs=(50.0, output))
    for loop, output in ((LoopState.ARMED, 50.0), (LoopState.HELD, 55.0), (LoopState.HELD, 45.0))
]


@pytest.fixture
async def journal(tmp_path):
    journal = Journal(tmp_path, "TIC101")
    for point in POINTS:
        journal.append(point)
        await journal.flush()
    return journal


async def test_any_one_bad_byte_is_found(journal):
    sound = journal.path.read_bytes()
    assert journal.load() == POINTS[-1]
    for place, byte in enumerate(sound):
        for wrong in {0, 10, byte ^ 1, byte ^ 0x80} - {byte}:
            journal.path.write_bytes(sound[:place] + bytes([wrong]) + sound[place + 1 :])
            with pytest.raises(StorageError, match="damaged"):
                journal.load()


@pytest.mark.parametrize(
    "damage", [lambda data: bytes(len(data)), lambda data: b"[1]", lambda data: b"\n[1]"]
)
async def test_so_is_a_file_of_zeros_or_of_anything_else(journal, damage):
    journal.path.write_bytes(damage(journal.path.read_bytes()))
    with pytest.raises(StorageError, match="damaged"):
        journal.load()


@pytest.mark.parametrize("zeros", [b"", bytes(40)], ids=["nothing", "zeros"])
async def test_what_a_power_failure_leaves_of_later_lines_reads_as_an_earlier_state(journal, zeros):
    sound = journal.path.read_bytes()
    for size in range(sound.index(b"\n") + 1, len(sound)):
        journal.path.write_bytes(sound[:size] + zeros)
        assert journal.take_on() == POINTS[sound[:size].count(b"\n") - 1]
        journal.append(POINTS[-1])
        assert journal.load() == POINTS[-1]
    await journal.flush()


async def test_a_new_journal_has_its_name_only_once_it_is_safe(tmp_path):
    journal = Journal(tmp_path, "TIC101")
    journal.append(POINTS[0])
    assert journal.load() is None
    await journal.flush()
    assert journal.load() == POINTS[0]


async def test_one_that_is_taken_away_in_a_run_is_written_whole_again(journal):
    journal.path.unlink()
    journal.append(POINTS[1])
    assert journal.load() == POINTS[1]
    await journal.flush()


async def test_a_restore_that_tries_for_days_does_not_fill_the_disk(journal, monkeypatch):
    monkeypatch.setattr(journal_module, "_LARGEST", 2000)
    for point in POINTS * 50:
        journal.append(point)
        assert (journal.load(), journal.path.stat().st_size < 2200) == (point, True)
    await journal.flush()
