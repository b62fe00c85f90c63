"""`discover` against the simulator, over real OPC UA. What it prints is pasted, and then checked."""

import json
import re
import tomllib

import pytest

from relaytune.config.load import load_config
from tests.commissioning.site import NOISY, plant
from tests.plc.blocks.sites import SITES

HEAD = '[plc.main]\nendpoint = "{}"\nsecurity = "none"'
LIMITS = ("--max-step", "10%", "--max-deviation", "2.5%")
MEASURED = {"eu_range": [0, 400], "unit": "°C"}
WITH_SPANS = {"gateway": {"PV": MEASURED, "OUT": {"eu_range": [4, 84], "unit": "%"}}}


def configure(folder, sim, text=""):
    path = folder / "plant.toml"
    path.write_text(HEAD.format(sim.endpoint) + text)
    return path


def paste(config, text):
    config.write_text(config.read_text() + text)
    return load_config(config).loops


@pytest.mark.parametrize(
    "server",
    [{}, {"node_ids": "numeric", "nested": True, "folders": ["Area 1", "PLC.1"]}],
    ids=["named", "numeric"],
)
async def test_every_shipped_block_is_found_and_passes_the_check(tmp_path, relaytune, server):
    loops = {
        site.profile: site.simulated(**NOISY, pv_range=(-50, 350)).model_dump(exclude_unset=True)
        for site in SITES
    }
    loops["rst"] = {"block": "rst", "staged": True}
    async with plant(loops, server=server | {"max_nodes_per_read": 70}) as sim:
        writes = []
        for loop in sim.loops.values():
            loop.write_hooks.append(writes.append)
        config = configure(tmp_path, sim, "\n[defaults]\nscan = 0.05\nmax_step = 5\nmax_deviation = 3\n")
        found = await relaytune("discover", config)
        # As the notes say: the direction and the codes of a DCS are the user's to settle.
        settled = re.sub(r"(?m)^# ", "", found.out).replace("raises_pv = ...", "raises_pv = true")
        as_printed, pasted = tomllib.loads(found.out)["loop"], paste(config, settled)
        checked, again = await relaytune("check", config, "--json"), await relaytune("discover", config)

    assert {name: loop.settings.block for name, loop in pasted.items()} == {name: name for name in loops}
    assert pasted.keys() - as_printed.keys() == {site.profile for site in SITES if site.codes}
    assert {
        name: each["problems"] for name, each in json.loads(checked.out)["loops"].items() if each["problems"]
    } == {}
    assert "commit" in pasted["rst"].tag_map.tags
    assert (again.status, again.out, f"has {len(loops)} more already" in again.err, writes) == (
        0,
        "",
        True,
        [],
    )


async def test_ranges_units_and_scan_come_from_the_server_and_limits_from_the_user(tmp_path, relaytune):
    loops = {
        "Generic": WITH_SPANS,
        "Compact": {"block": "siemens-pid-compact", "pv_range": [-20, 60], "output_range": [10, 90]},
        "Smoothed": {"block": "rockwell-pid", "setpoint_tracks": True},
        "Bare": {},
        "Unwrapped": {"block": "beckhoff-basic-pid", "gateway": {"bManual": {"hidden": True}}},
    }
    async with plant(loops, scan=0.25) as sim:
        config = configure(tmp_path, sim)
        limited, unlimited = await relaytune("discover", config, *LIMITS), await relaytune("discover", config)
        one = await relaytune("discover", config, "--under", "nsu=urn:example:plc;s=Compact")
        none = await relaytune("discover", config, "--block", "codesys-pid")

    found = {name: loop.settings for name, loop in paste(config, limited.out).items()}
    generic, compact, smoothed = found["Generic"], found["Compact"], found["Smoothed"]
    assert (generic.output_range, generic.pv_range, generic.pv_unit) == ((4, 84), (0, 400), "°C")
    assert (generic.max_step, generic.max_deviation, generic.scan) == (8, 10, 0.1)
    assert (compact.output_range, compact.max_step, compact.max_deviation, compact.scan) == (
        (10, 90),
        8,
        2,
        0.25,
    )
    assert (smoothed.controller, smoothed.setpoint_tracks) == ("pi", True)
    assert ("Bare" in found, "# [loop.Bare]" in limited.out, "shows no bManual" in limited.out) == (
        False,
        True,
        True,
    )
    for keys in tomllib.loads(unlimited.out)["loop"].values():
        assert not keys.keys() & {"max_step", "max_deviation"}
    assert ("--max-step" in unlimited.err, "--max-step" in limited.err) == (True, False)
    assert list(tomllib.loads(one.out)["loop"]) == ["Compact"]
    assert (none.status, none.out) == (1, "")


@pytest.mark.parametrize("share", ["5", "0%", "101%", "nan%", "-1%", "2,5%"])
async def test_a_limit_must_be_a_share(tmp_path, relaytune, share):
    done = await relaytune("discover", tmp_path / "unread.toml", "--max-step", share)
    assert (done.status, "no share of span" in done.err) == (2, True)
