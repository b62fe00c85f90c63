"""A journal that cannot be carried out is state 9, until it can be or someone clears it."""

import asyncio
import contextlib
import subprocess
import sys
from unittest import mock

import pytest

from relaytune.config.load import load_config
from relaytune.service.clearing import set_journal_aside
from relaytune.service.crash_recovery import entry_of
from relaytune.service.service import Service
from relaytune.store.command_inbox import Choice
from relaytune.store.journal import Journal
from relaytune.store.locks import Locks
from relaytune.store.run_entry import State
from tests.service.rig import GUARD, PREFIX

TIC101 = PREFIX.format(loop="TIC101")
RENAMED = {"Heater": {"prefix": TIC101, "hmi.prefix": TIC101 + "Tune.", "tags.permit": TIC101 + "Permit"}}
OTHER_TAGS = {"TIC101": {"tags.manual_output": PREFIX.format(loop="LIC102") + "ManualOut"}}
REMOVED = {"LIC102": {}}
CASES = [(RENAMED, {"TIC101", "Heater"}), (OTHER_TAGS, {"TIC101"}), (REMOVED, {"TIC101"})]


@pytest.fixture
def crashed(rig):
    rig.reach(State.RELAY)
    rig.kill()
    return rig


def journal(rig):
    return Journal(rig.path.parent / "state", "TIC101").path


def damage(rig):
    journal(rig).write_bytes(bytes(journal(rig).stat().st_size))


def restart(rig, loops):
    rig.write_config(loops)
    rig.start()
    rig.wait(0.5)


def alarms(service):
    return {name for name, loop in service.status.loops.items() if loop.state is State.NEEDS_ATTENTION}


def clear(rig):
    config = load_config(rig.path)
    with contextlib.closing(Locks(config.state_dir)) as locks:
        return set_journal_aside(config, locks, "TIC101")


@pytest.mark.parametrize(("loops", "expected"), CASES)
def test_it_needs_attention_until_the_old_configuration_is_back(crashed, logs, loops, expected):
    rig, kept = crashed, journal(crashed).read_bytes()
    logs.clear()
    restart(rig, loops)
    if loops is not REMOVED:
        for button in ("Start", "Abort", "Undo"):
            rig.press(button)
        assert rig.state is State.NEEDS_ATTENTION
    rig.wait(22)
    assert (alarms(rig.service), journal(rig).read_bytes()) == (expected, kept)
    assert sum(line["log_level"] == "error" and line["loop"] == "TIC101" for line in logs) == 3

    rig.write_config({"TIC101": {}})
    rig.service.reconfigure(load_config(rig.path))
    rig.wait(3)
    assert (rig.loop.mode, rig.state, rig.entry.code) == ("auto", State.ABORTED, "interrupted")
    assert alarms(rig.service) == set()


@pytest.mark.parametrize("loops", [{"TIC101": {}}, REMOVED])
def test_a_damaged_one_needs_attention(crashed, loops):
    damage(crashed)
    restart(crashed, loops)
    assert (alarms(crashed.service), journal(crashed).exists()) == ({"TIC101"}, True)
    assert clear(crashed).held is None
    assert crashed.until(lambda: not alarms(crashed.service)) < 1.5


def test_a_loop_with_the_same_tags_on_another_plc_is_not_barred(crashed):
    crashed.write_config(RENAMED)
    crashed.path.write_text(crashed.path.read_text().replace("127.0.0.2", "127.0.0.3"))
    crashed.start()
    assert alarms(crashed.service) == {"TIC101"}


def test_clearing_in_the_probation_gives_the_old_coefficients(rig):
    old = rig.loop["Kp"]
    rig.reach(State.WATCHING)
    rig.kill()
    assert clear(rig).held["kp"] == old != rig.loop["Kp"]


@pytest.mark.parametrize("is_running", [True, False])
@pytest.mark.parametrize("loops", [RENAMED, OTHER_TAGS, REMOVED])
def test_clearing_ends_the_alarm_for_good(make_rig, loops, is_running):
    guard = GUARD | {"guard.prefix": TIC101 + "Guard."}
    rig = make_rig({"TIC101": guard})
    rig.reach(State.RELAY)
    rig.kill()
    kept, loops = journal(rig).read_bytes(), {name: keys | guard for name, keys in loops.items()}
    rig.write_config(loops)
    is_running and restart(rig, loops)
    cleared = clear(rig)
    is_running or restart(rig, loops)
    assert rig.until(lambda: not alarms(rig.service)) < 1.5
    assert (cleared.held, cleared.kept_as.read_bytes()) == (
        {"mode": "auto", "output": pytest.approx(50, abs=1), "setpoint": 60},
        kept,
    )
    if "LIC102" not in loops:
        rig.wait(30)
        assert (alarms(rig.service), rig.state.is_busy) == (set(), False)


@pytest.mark.parametrize(
    ("loops", "only", "expected"),
    [
        ({"TIC101": {}, "LIC102": {}}, "LIC102", set()),
        (RENAMED, "Heater", {"TIC101", "Heater"}),
    ],
)
def test_a_command_for_some_loops_knows_the_whole_configuration(crashed, loops, only, expected):
    async def abort():
        async with service.running():
            await asyncio.sleep(1)
            return await service.served_loops[only].command("abort", "anna", Choice())

    crashed.write_config(loops)
    service = Service(load_config(crashed.path), only=[only])
    reply = crashed.events.run_until_complete(abort())
    assert (alarms(service), "relaytune clear" in reply.message) == (expected, bool(expected))


def test_the_journal_of_a_service_that_shares_the_folder_is_no_alarm_while_that_lives(crashed):
    script = (
        "import pathlib, sys; from relaytune.config.load import load_config;"
        "from relaytune.service.ownership import claim; from relaytune.store.locks import Locks;"
        "config = load_config(pathlib.Path(sys.argv[1]));"
        "print(bool(claim(Locks(config.state_dir), config, config.loop('TIC101'))), flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, crashed.path], **pipes) as other:
        assert other.stdout.readline() == "True\n"
        restart(crashed, REMOVED)
        assert alarms(crashed.service) == set()
        other.communicate("\n")
    crashed.wait(1)
    assert alarms(crashed.service) == {"TIC101"}


def test_a_loop_is_not_called_ready_while_its_journal_is_being_taken_up(crashed):
    async def slowly(*arguments):
        await asyncio.sleep(2)
        return await entry_of(*arguments)

    with mock.patch("relaytune.service.loop_runs.entry_of", slowly):
        crashed.start()
    assert crashed.state is State.CHECKING
    assert crashed.finish().code == "interrupted"
