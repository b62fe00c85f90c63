"""One process, tuned over OPC UA through every kind of block at once."""

import asyncio
import contextlib
import json
import sys

import numpy as np
import pytest

from plant_sim.config import PlantConfig
from plant_sim.loop import Loop
from plant_sim.observer import Observer
from plant_sim.server import Simulator
from tests.plc.blocks.sites import SITES, held, write

PROCESS = {"gain": 2.0, "lags": [2.0, 0.2], "delay": 0.4}
IDLE, RELAY, PROPOSED, DONE, ABORTED = 0, 2, 4, 6, 8
HEAD = """
[plc.sim]
endpoint = "{endpoint}"
security = "none"
response_time = 10

[defaults]
plc = "sim"
prefix = "nsu=urn:example:plc;s={{loop}}."
hmi.prefix = "nsu=urn:example:plc;s={{loop}}.Tune."
scan = 0.05
output_range = [0, 100]
max_step = 5
max_deviation = 25  # out of the relay's reach, however long a busy machine stalls it
timeout = 600
watch_periods = 1
"""


def sign(site):
    return 1 if SITES.index(site) % 2 or -1 not in site.signs else -1


def simulated(site, noise):
    process = PROCESS | {"gain": sign(site) * PROCESS["gain"], "noise": noise}
    mode = "cascade" if site.cascade else "auto"
    return site.simulated(process=process, kp=sign(site) * 0.2, ti=4, pv_range=(-50, 350), mode=mode)


def loop_table(site):
    options = site.options(sign(site))
    keys = {f"codes.{name}": code for name, code in options.pop("codes").items()} | options
    return "\n".join(
        [f"[loop.{site.profile}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    )


@contextlib.asynccontextmanager
async def served_plant(folder, **server):
    """On the way out, every loop must be back in its mode, never having been bumped or overdriven."""
    plant = PlantConfig(loop={site.profile: simulated(site, noise=0.002) for site in SITES}, server=server)
    async with Simulator(plant, port=0) as sim:
        loops, config = sim.loops, folder / "relaytune.toml"
        config.write_text(HEAD.format(endpoint=sim.endpoint) + "\n".join(map(loop_table, SITES)))
        observers = {name: Observer(loop) for name, loop in loops.items()}
        for loop in loops.values():
            loop["Tune.State"] = -1
        service = await asyncio.create_subprocess_exec(sys.executable, "-m", "relaytune", "serve", config)
        try:
            await until(loops, lambda loop: loop["Tune.State"] == IDLE)
            yield loops
        finally:
            service.terminate()
            await service.wait()
        limits = {"max_step": 5, "max_deviation": 25, "max_bump": 1, "output_range": (0, 100)}
        for name, loop in loops.items():
            assert (loop.mode, observers[name].violations(**limits)) == (loop.config.mode, []), name


async def until(loops, reached):
    for _ in range(1500):
        pending = {name: loop["Tune.Message"] for name, loop in loops.items() if not reached(loop)}
        if not pending:
            return
        await asyncio.sleep(0.1)
    pytest.fail(f"Still waiting for {pending}")


async def press(loops, button, state):
    for loop in loops.values():
        loop[f"Tune.{button}"] = True
    await until(loops, lambda loop: loop["Tune.State"] >= state)
    assert {name: loop["Tune.Message"] for name, loop in loops.items() if loop["Tune.State"] != state} == {}


def load_error(site, coefficients):
    """The integrated absolute error after a load step, through the block's own equation."""
    loop, block = Loop("X", simulated(site, noise=0)), site.block(sign(site))
    mode = loop.mode
    loop.request("manual")
    loop.run(0.1)
    write(block, loop, coefficients)
    loop.run(0.1)
    loop.request(mode)
    errors = []
    loop.hooks.append(lambda loop: errors.append(loop.process.pv - 50))
    loop["Load"] = 5
    loop.run(15)
    return np.sum(np.abs(errors)) * loop.scan


@pytest.mark.long
async def test_every_block_gives_the_same_closed_loop_and_gets_its_mode_back(tmp_path):
    async with served_plant(tmp_path) as loops:
        await press(loops, "Start", PROPOSED)
        await press(loops, "Accept", DONE)  # this takes each block through manual a second time

    errors = {}
    for site in SITES:
        block = site.block(sign(site))
        values = held(block, loops[site.profile])
        errors[site.profile] = load_error(site, {role: values[role] for role in block.coefficient_roles})
    typical = np.median(list(errors.values()))
    assert typical < load_error(SITES[0], {}) / 5
    # A series form or a heavier filter costs about a tenth; a wrong unit or span would cost a multiple.
    assert errors == pytest.approx(dict.fromkeys(errors, typical), rel=0.25)


@pytest.mark.long
async def test_every_block_is_handed_back_after_an_abort_on_a_slow_server(tmp_path):
    async with served_plant(tmp_path, refresh=0.2, write_delay=0.03) as loops:
        await press(loops, "Start", RELAY)
        await until(loops, lambda loop: abs(loop.block.output - 50) > 0.2)
        await press(loops, "Abort", ABORTED)
