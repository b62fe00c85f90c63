"""`start` on many loops: which, in what order, and how many at a time."""

import asyncio
import json

import pytest

from benchmarks.faults.virtual.event_loop import VirtualLoop
from plant_sim.config import PlantConfig, default_plant
from plant_sim.server import Simulator
from relaytune.config.load import load_config
from relaytune.service.many_loops import inner_loops, start_all
from relaytune.store.command_inbox import Reply
from relaytune.store.run_entry import State
from relaytune.support.clock import clock
from relaytune.support.errors import InputError, NoConnectionError
from tests.service.rig import config_text
from tests.service.test_over_opcua import relaytune

LOOPS = {
    "TIC1": {"inner": "TIC2"},
    "TIC2": {"inner": "FIC3"},
    "FIC3": {},
    "FIC4": {"group": "header"},
    "FIC5": {"group": "header"},
    "PIC[6]": {},
}


@pytest.fixture
def configure(tmp_path):
    def configure(loops, endpoint="opc.tcp://127.0.0.1:4840"):
        quoted = {json.dumps(name): keys for name, keys in loops.items()}
        (tmp_path / "plant.toml").write_text(config_text(endpoint, quoted))
        return load_config(tmp_path / "plant.toml")

    return configure


def schedule(config, patterns, at_once, in_cascade=(), apply=False):
    """When each command began, if each takes 10 s. FIC4's server is down."""
    began = {}

    async def obey(loop, command, choice):
        began[f"{command} {loop.name}"] = round(clock() - start)
        await asyncio.sleep(10)
        if loop.name == "FIC4":
            raise NoConnectionError("Down.")
        return Reply(
            obeyed=True, message="", run=1, state=State.PROPOSED if command == "start" else State.DONE
        )

    loops = config.select(patterns, [])
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        start = runner.get_loop().time()
        replies = runner.run(start_all(obey, loops, inner_loops(config, loops, in_cascade), at_once, apply))
    assert replies.keys() == {loop.name for loop in loops}
    return began


def test_loops_are_chosen_by_name_pattern_and_group(configure):
    config = configure(LOOPS)
    chosen = config.select(["PIC[6]", "FIC[35]", "TIC?", "FIC3"], ["header"])
    assert [loop.name for loop in chosen] == ["PIC[6]", "FIC3", "FIC5", "TIC1", "TIC2", "FIC4"]
    for patterns, groups, complaint in (
        (["LIC*"], [], 'no loop matches "LIC'),
        (["FIC33"], [], 'Did you mean "FIC3"'),
        ([], ["heder"], 'Did you mean "header"'),
    ):
        with pytest.raises(InputError, match=complaint):
            config.select(patterns, groups)


def test_a_cascade_must_end_somewhere(configure):
    with pytest.raises(InputError, match="ring: TIC1, TIC2, FIC3, TIC1"):
        configure(LOOPS | {"FIC3": {"inner": "TIC1"}})
    with pytest.raises(InputError, match=r'FIC3\.inner: unknown loop "FIC55"'):
        configure(LOOPS | {"FIC3": {"inner": "FIC55"}})


def test_the_limit_the_groups_and_the_cascades_are_kept(configure):
    config = configure(LOOPS)
    assert sorted(schedule(config, ["*"], 1).values()) == [0, 10, 20, 30, 40, 50]
    assert schedule(config, ["*"], 3, in_cascade={"TIC2", "FIC3"}) == {
        **dict.fromkeys(("start FIC3", "start FIC4", "start PIC[6]"), 0),
        **dict.fromkeys(("start TIC2", "start FIC5"), 10),
        "start TIC1": 20,
    }
    in_turn = {"start FIC3": 0, "accept FIC3": 10, "start TIC1": 20, "accept TIC1": 30}
    assert schedule(config, ["TIC1", "FIC3"], 9, apply=True) == in_turn
    unnamed_inner = schedule(config, ["FIC3", "PIC[6]"], 9, in_cascade={"PIC[6]"})
    assert unnamed_inner == {"start PIC[6]": 0, "start FIC3": 10}


async def test_one_table_shows_the_outcomes_with_the_loop_in_cascade_first(configure):
    table = default_plant().model_dump(exclude_unset=True)
    table["loop"]["TIC103"] = {
        "process": {"gain": 1.0},
        "block": "siemens-pidconl",
        "mode": "cascade",
    }
    async with Simulator(PlantConfig.model_validate(table), port=0) as plant:
        for name in ("TIC101", "TIC103"):
            plant.loops[name]["Permit"] = False
        config = configure({"TIC101": {}, "TIC103": {"block": "siemens-pidconl"}}, plant.endpoint)
        status, out, _ = await relaytune("start", config.path, "TIC*", "--at-once", "2")
    rows = [line.split()[:3] for line in out.splitlines() if line.startswith("TIC")]
    assert (status, rows) == (1, [["TIC103", "1", "refused"], ["TIC101", "2", "refused"]])
